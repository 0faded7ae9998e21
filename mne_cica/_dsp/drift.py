"""The offset and drift of a source, which targeted subtraction leaves alone."""

import numpy as np
from scipy import fft, linalg

from .segments import Segments

# Upper edges in Hz of the bands in which drift is looked for, and the band with which
# they are compared. Blinks have a flat spectrum up to there, so only a high-pass makes
# the slow bands clearly weaker, and only drift makes them stronger.
_EDGES = (0.025, 0.05, 0.1, 0.2, 0.4)
_YARDSTICK = (0.6, 2.0)
_UNFILTERED = 0.6
# The drift that may be left, in units of that band, and the bounds of a cutoff in Hz.
_LEFT, _CUTOFFS = 0.003, (0.05, 0.8)
# The rate in Hz at which the drift is computed.
_RATE = 16.0
# A sample has half its weight at this many times the usual power about the curve,
# smoothed over these seconds.
_FAR, _SMOOTHING, _N_ITER = 6.0, 0.1, 6


def without_drift(traces: Segments, led: bool) -> Segments:
    """Subtract from each source a slow curve that passes under its artefacts.

    If ``led``, the artefacts of all are when the first source has one.
    """
    rows, weights = [], np.ones(traces.data.shape[1])
    for index, row in enumerate(traces.data):
        trace, rest = traces.like(row), row
        if cutoff := _cutoff(trace):
            if not (led and index):
                weights = _quiet_weights(trace, cutoff)
            rest = row - _smooth(trace, weights, cutoff)
        rows.append(rest)
    return traces.like(np.array(rows))


def _quiet_weights(trace: Segments, cutoff: float) -> np.ndarray:
    """Return weights that fall where a source is far from its drift."""
    coarse = trace.decimated(2 * _RATE)
    weights = np.ones(coarse.data.shape[1])
    for _ in range(_N_ITER):
        rest = coarse.data[0] - _smooth(coarse, weights, cutoff)
        power = coarse.like(rest**2).smoothed(_SMOOTHING).data[0]
        weights = 1 / (1 + (power / (_FAR * np.median(power) + 1e-300)) ** 2)
    fine, known = (
        each.times(np.arange(each.data.shape[1])) for each in (trace, coarse)
    )
    return np.interp(fine, known, weights)


def _cutoff(trace: Segments) -> float:
    """Return the frequency up to which one source drifts; 0 if it was high-passed."""
    edges = np.array([0, *_EDGES, *_YARDSTICK])
    total, count = np.zeros((2, len(edges) + 1))
    for _, samples in trace.batches():
        power = (fft.dct(trace.data[0, samples], norm="ortho") ** 2).sum(axis=0)
        freqs = np.arange(len(power)) * trace.sfreq / (2 * len(power))
        band = np.searchsorted(edges, freqs)  # the offset alone is in the first
        total += np.bincount(band, power, len(total))
        count += np.bincount(band, None, len(total)) * len(samples)
    density = total / np.maximum(count, 1)
    ratios = density[: len(_EDGES) + 1] / (density[-2] + 1e-300)
    # The smoother leaves (f / cutoff) ** 8 of the power at f, and none of an offset.
    needed = 0.75 * edges[: len(ratios)] * (ratios / _LEFT) ** 0.125
    return float((needed.clip(*_CUTOFFS) * (ratios > _UNFILTERED)).max())


def _smooth(trace: Segments, weights: np.ndarray, cutoff: float) -> np.ndarray:
    """Return a smooth curve through one source, which bridges samples of no weight.

    This is Whittaker's smoother: weighted least squares with a penalty on second
    differences. It follows a straight line exactly, also at the ends of a piece.
    """
    step = max(int(trace.sfreq / _RATE), 1)
    cells = -(-trace.lengths // step)
    piece = np.repeat(np.arange(len(cells)), trace.lengths)
    place = (np.arange(len(piece)) - trace.starts[piece]) / step
    # Knots lie a cell apart, and the curve is straight between them.
    knot = place.astype(int) + (np.cumsum(cells + 1) - cells - 1)[piece]
    right, weights = place % 1, (weights + 1e-5) / step
    left, n = 1 - right, (cells + 1).sum()

    def gather(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.bincount(knot, first, n) + np.bincount(knot + 1, second, n)

    matrix = np.zeros((3, n))
    matrix[0] = gather(weights * left**2, weights * right**2) + 1e-12
    matrix[1] = np.bincount(knot, weights * left * right, n)
    owner = np.repeat(np.arange(len(cells)), cells + 1)
    stiffness = (owner[:-2] == owner[2:]) * (
        trace.sfreq / step / (2 * np.pi * cutoff)
    ) ** 4
    for band, offset, factor in _SECOND_DIFFERENCE:
        matrix[band, offset : n - 2 + offset] += factor * stiffness
    offsets = trace.data[0, trace.starts][piece]  # solved apart, for precision
    values = weights * (trace.data[0] - offsets)
    curve = linalg.solveh_banded(
        matrix, gather(values * left, values * right), lower=True
    )
    return offsets + left * curve[knot] + right * curve[knot + 1]


# Diagonal, column and value of the lower half of the outer product of (1, -2, 1).
_SECOND_DIFFERENCE = (
    (0, 0, 1),
    (0, 1, 4),
    (0, 2, 1),
    (1, 0, -2),
    (1, 1, -2),
    (2, 0, 1),
)
