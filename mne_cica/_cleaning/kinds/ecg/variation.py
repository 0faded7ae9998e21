"""How each heartbeat departs from the mean beat.

Beats change in size and in delay, and in whatever other ways stand out against windows
that are not aligned to them. Each way gets a Wiener gain.
"""

import numpy as np

from ...._dsp.segments import Segments
from ...._dsp.spatial import principal
from .beats import BAND, whitened, whitened_beat, whitening_gains
from .windows import Windows, derivative

# A further way must exceed chance by this factor in power.
_MIN_FACTOR, _MAX_WAYS = 1.4, 4
_MAX_BEATS = 400
# Multiples of this spread evenly over a period.
_GOLDEN = 0.618
# The median of the square of a standard Gaussian variable.
_MEDIAN_SQUARE = 0.455


def variation(windows: Windows, rest: Segments, mean: np.ndarray) -> np.ndarray:
    """Return (n_beats, n_rows, size), from what the mean beat leaves of the rows."""
    count, gains = len(windows.samples), whitening_gains(rest)
    step = max(int(rest.sfreq / (2.5 * BAND[1])), 1)
    white = windows.spread(whitened(rest, gains))
    shifts = ((np.arange(count) * _GOLDEN % 1 - 0.5) * windows.size).astype(int)
    beats, others = (
        windows.cut(white, shift)[..., ::step].reshape(count, -1)
        for shift in (0, shifts)
    )
    shapes = np.array([mean, derivative(mean)])
    columns = [
        whitened_beat(shape, rest.sfreq, gains)[:, ::step].ravel() for shape in shapes
    ]
    basis, factor = np.linalg.qr(np.column_stack(columns))
    shapes = np.linalg.pinv(factor).T @ shapes.reshape(2, -1)
    sizes, noise = (
        beats @ basis,
        np.median((others @ basis) ** 2, axis=0) / _MEDIAN_SQUARE,
    )
    (beats, levels), (others, _) = _levelled(beats, basis), _levelled(others, basis)
    ratios = _mean_square(sizes / levels) / (noise + 1e-300)

    further, above = _further_ways(beats, others)
    if len(above):
        plain = windows.cut(windows.spread(rest)) * windows.fade
        found = np.linalg.pinv(further) @ (plain.reshape(count, -1) / levels)
        sizes, shapes = np.hstack([sizes, further * levels]), np.vstack([shapes, found])
    snr = (np.concatenate([ratios, above]) - 1).clip(0) / levels**2
    return (sizes * snr / (1 + snr) @ shapes).reshape(count, -1, windows.size)


def _further_ways(
    beats: np.ndarray, others: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sizes in the ways that stand out, and their power over chance."""
    every = -(-len(beats) // _MAX_BEATS)
    powers, mixtures = principal(beats[::every], _MAX_WAYS)
    chance = principal(others[::every], 1)[0][0] + 1e-300
    kept = powers > _MIN_FACTOR * chance
    axes = beats[::every].T @ mixtures[:, kept] / np.sqrt(powers[kept])
    return beats @ axes, powers[kept] / chance


def _levelled(beats: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return windows without a basis, the noisy ones scaled down, and by how much."""
    beats = beats - beats @ basis @ basis.T
    sizes = np.linalg.norm(beats, axis=1, keepdims=True)
    levels = np.maximum(sizes / (1.2 * np.median(sizes) + 1e-300), 1)
    return beats / levels, levels


def _mean_square(values: np.ndarray) -> np.ndarray:
    """Return the mean square of each column, with far outliers clipped."""
    squares = values**2
    return np.minimum(squares, 20 * np.median(squares, axis=0)).mean(axis=0)
