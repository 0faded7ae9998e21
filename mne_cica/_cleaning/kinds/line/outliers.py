"""Keeping pops, steps and bursts out of the estimate of a line.

A narrow filter would spread them over many seconds as a sinusoid.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, signal

from ...._dsp.segments import runs
from .baseband import Frames

# A sample is loud if its step has this many times the usual power, lines included.
_LOUD = 30.0
# Seconds over which the lines are averaged, to carry them through loud stretches.
_BRIDGE = 0.7
_CACHED = 2**17


def calm(data: np.ndarray, frames: Frames, carriers: np.ndarray) -> None:
    """Leave little in the loud samples of segments but the continued lines."""
    inverse, level = np.empty(data.shape[1], "f"), np.zeros(data.shape[::2], "f")
    for rows, squares in _squared_steps(data):
        inverse[rows] = _inverse_level(squares, frames.hop) / len(inverse)
        level += inverse[rows] @ squares
    if (weights := _weights(level)).min() == 1:
        return
    if not len(carriers):
        _damp(data, data, weights)
        return
    amplitudes = frames.analyse(_damp(data.copy(), data, weights), carriers)
    shares = frames.analyse(weights[:, np.newaxis], np.zeros(1)).real / 2
    lags = np.arange(-(reach := round(4 * _BRIDGE * frames.rate)), reach + 1)
    bell = np.exp(-0.5 * (lags / (_BRIDGE * frames.rate)) ** 2).astype("f")
    bridged = _smooth(amplitudes, bell) / _smooth(shares, bell).clip(1e-6)
    rest = frames.synthesise(frames.extend(bridged), carriers)
    np.subtract(data, rest, out=rest)
    level[:] = 0
    for rows, squares in _squared_steps(rest):
        level += inverse[rows] @ squares
    _damp(data, rest, _weights(level))


def _squared_steps(data: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield a few channels at a time, which stay in the cache, and their squares."""
    step = max(_CACHED // data[:, 0].size, 1)
    for first in range(0, data.shape[1], step):
        some = data[:, first : first + step]
        squares = np.empty(some.shape, "f")
        np.subtract(some[..., 1:], some[..., :-1], out=squares[..., 1:])
        squares[..., 0] = 0
        yield slice(first, first + step), np.square(squares, out=squares)


def _inverse_level(squares: np.ndarray, hop: int) -> np.ndarray:
    """Return one over the usual square of each channel; zero for a dead one."""
    whole = squares[..., : squares.shape[-1] // hop * hop]
    power = whole.reshape(*squares.shape[:2], -1, hop) @ np.ones(hop, "f")
    power = np.sort(np.hstack(list(power))) / hop
    lower, upper = (power[:, round(q * (power.shape[1] - 1))] for q in (0.7, 0.95))
    # Where a channel is mostly dead, its live part sets the scale.
    usual = np.where(lower > 1e-8 * upper, lower, upper)
    return (usual > 0) / np.maximum(usual, 1e-30)


def _smooth(values: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    edges = [(0, 0)] * 3 + [(len(kernel) // 2,) * 2]
    kernel = (kernel / kernel.sum()).reshape(1, 1, 1, -1)
    return signal.fftconvolve(np.pad(values, edges, "symmetric"), kernel, "valid", -1)


def _weights(power: np.ndarray) -> np.ndarray:
    """Return weights, (n_segments, n_times), that are 1 but for loud samples."""
    if power.max() <= _LOUD:
        return np.ones_like(power)
    return _LOUD / ndimage.maximum_filter1d(power, 5).clip(_LOUD)


def _damp(data: np.ndarray, part: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Multiply the steps of a part of the data by weights, in place."""
    for own, steps, weight in zip(data, part, weights, strict=True):
        loud = runs(np.r_[False, weight[1:] < 1]).tolist()
        lost = [np.diff(steps[:, a - 1 : b]) * (1 - weight[a:b]) for a, b in loud]
        ends, offset = [a for a, _ in loud[1:]] + [len(weight)], 0
        for (start, stop), end, each in zip(loud, ends, lost, strict=False):
            offsets = offset + np.cumsum(each, axis=1)
            own[:, start:stop] -= offsets
            own[:, stop:end] -= (offset := offsets[:, -1:])
    return data
