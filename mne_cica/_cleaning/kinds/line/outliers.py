"""Keeping pops, steps and bursts out of the estimate of a line.

A narrow filter would spread them over many seconds as a sinusoid.
"""

import numpy as np
from scipy import ndimage

from .baseband import Frames

# A sample is loud if its step has this many times the usual power, lines included.
_LOUD = 30.0
# Seconds over which the lines are averaged, to carry them through loud stretches.
_BRIDGE = 0.7


def calm(data: np.ndarray, frames: Frames, carriers: np.ndarray) -> np.ndarray:
    """Return segments in which loud samples hold little but the continued lines."""
    steps = np.diff(data, prepend=data[..., :1])
    whole = steps[..., : frames.n_times // frames.hop * frames.hop]
    power = np.square(whole).reshape(*data.shape[:2], -1, frames.hop).mean(axis=-1)
    levels = np.quantile(power, [0.7, 0.95], axis=(0, 2))
    # Where a channel is mostly dead, its live part sets the scale.
    usual = np.where(levels[0] > 1e-8 * levels[1], levels[0], levels[1])
    inverse = ((usual > 0) / usual.clip(1e-30) / len(usual)).astype("f")
    weights = _weights(steps, inverse)
    if weights.min() == 1:
        return data
    lines = np.zeros_like(data)
    if len(carriers):
        amplitudes = frames.analyse(np.cumsum(steps * weights, axis=-1), carriers)
        shares = frames.analyse(weights, np.zeros(1)).real / 2
        sigma = _BRIDGE * frames.rate
        bridged = ndimage.gaussian_filter1d(amplitudes, sigma)
        bridged /= ndimage.gaussian_filter1d(shares, sigma).clip(1e-6)
        lines = frames.synthesise(frames.extend(bridged), carriers)
    steps -= np.diff(lines, prepend=lines[..., :1])
    return lines + np.cumsum(steps * _weights(steps, inverse), axis=-1)


def _weights(steps: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """Return weights, (n_segments, 1, n_times), that are 1 but for loud samples."""
    level = ndimage.maximum_filter1d(inverse @ np.square(steps), 5)
    return (_LOUD / level.clip(_LOUD))[:, np.newaxis]
