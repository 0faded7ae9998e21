"""Keeping pops, steps and bursts out of the estimate of a line.

A narrow filter would spread them over many seconds as a sinusoid.
"""

import numpy as np
from scipy import ndimage, signal

from .baseband import Frames

# A sample is loud if its step has this many times the usual power, lines included.
_LOUD = 30.0
# Seconds over which the lines are averaged, to carry them through loud stretches.
_BRIDGE = 0.7


def calm(data: np.ndarray, frames: Frames, carriers: np.ndarray) -> np.ndarray:
    """Return segments in which loud samples hold little but the continued lines."""
    squares = np.empty_like(data)
    np.subtract(data[..., 1:], data[..., :-1], out=squares[..., 1:])
    squares[..., 0] = 0
    squares *= squares
    whole = squares[..., : frames.n_times // frames.hop * frames.hop]
    power = whole.reshape(*data.shape[:2], -1, frames.hop) @ np.ones(frames.hop, "f")
    power = np.sort(np.hstack(list(power))) / frames.hop
    lower, upper = (power[:, round(q * (power.shape[1] - 1))] for q in (0.7, 0.95))
    # Where a channel is mostly dead, its live part sets the scale.
    usual = np.where(lower > 1e-8 * upper, lower, upper)
    inverse = ((usual > 0) / usual.clip(1e-30) / len(usual)).astype("f")
    weights = _weights(inverse @ squares)
    if weights.min() == 1 or not len(carriers):
        return _damped(data, data, weights)
    amplitudes = frames.analyse(_damped(data, data, weights), carriers)
    shares = frames.analyse(weights[:, np.newaxis], np.zeros(1)).real / 2
    lags = np.arange(-(reach := round(4 * _BRIDGE * frames.rate)), reach + 1)
    bell = np.exp(-0.5 * (lags / (_BRIDGE * frames.rate)) ** 2).astype("f")
    bridged = _smooth(amplitudes, bell) / _smooth(shares, bell).clip(1e-6)
    rest = frames.synthesise(frames.extend(bridged), carriers)
    np.subtract(data, rest, out=rest)
    np.subtract(rest[..., 1:], rest[..., :-1], out=squares[..., 1:])
    squares *= squares
    return _damped(data, rest, _weights(inverse @ squares))


def _smooth(values: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    edges = [(0, 0)] * 3 + [(len(kernel) // 2,) * 2]
    kernel = (kernel / kernel.sum()).reshape(1, 1, 1, -1)
    return signal.fftconvolve(np.pad(values, edges, "symmetric"), kernel, "valid", -1)


def _weights(power: np.ndarray) -> np.ndarray:
    """Return weights, (n_segments, n_times), that are 1 but for loud samples."""
    if power.max() <= _LOUD:
        return np.ones_like(power)
    return _LOUD / ndimage.maximum_filter1d(power, 5).clip(_LOUD)


def _damped(data: np.ndarray, part: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the data with the steps of a part of them multiplied by weights."""
    if weights.min() == 1:
        return data
    damped = np.empty_like(data)
    for k, weight in enumerate(weights):
        loud = np.flatnonzero(weight[1:] < 1) + 1
        lost = (part[k][:, loud] - part[k][:, loud - 1]) * (1 - weight[loud])
        offsets = np.cumsum(np.pad(lost, [(0, 0), (1, 0)]), axis=1)
        lengths = np.diff(loud, prepend=0, append=len(weight))
        np.subtract(data[k], np.repeat(offsets, lengths, axis=1), out=damped[k])
    return damped
