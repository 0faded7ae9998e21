"""The large slow waves of the cortex in a recording, which no filter may pass."""

import numpy as np

from ..._dsp.gains import ramp
from ..._dsp.peaks import quantile
from ..._dsp.spatial import strongest
from ..data.bands import Frames
from .judge import Case, Judge

_CASE = Case(("eyes", "electrode"))
# A frame is large at this multiple of the usual power. At most so many are looked at.
_LARGE, _MOST = 2.0, 300
# One frame's map is too noisy to judge. So many that correlate by this make a source.
_RECURS, _ALIKE = 4, 0.9
_SOURCES, _N_ITER = 4, 5
# Cortex must explain a source's map with this evidence, and leave no more than this.
_EVIDENCE, _MISFIT = -1.1, 0.05
# Frontal delta has nearly a blink's map. It gets this evidence for being a rhythm, over
# these depths of the trough in its autocorrelation.
_RHYTHM, _SWING = 0.9, (0.52, 0.64)
# The smaller peak of a rhythm, over the larger one of the other sign.
_EVEN = 0.7


def cortical_covariance(frames: Frames, scales: np.ndarray, judge: Judge) -> np.ndarray:
    """Return the covariance of the scaled channels during such waves.

    They are rare, so a filter that minimises the mean power would not reject them.
    """
    plain, found = judge.plain * scales, np.empty((0, len(scales)))
    # Blinks are larger and hide them, so the second look is blind to what the first
    # saw.
    seen = np.empty((len(scales), 0))
    for _ in range(0 if judge.cannot else 2):
        maps, swings = _recurring(frames, plain - seen @ np.linalg.pinv(seen) @ plain)
        if not len(maps):
            break
        verdict = judge.weigh((maps * scales).T, _CASE)
        evidence = verdict.evidence - _RHYTHM * ramp(swings, *_SWING)
        cortical = (evidence < _EVIDENCE) & (verdict.cortex < _MISFIT)
        found, seen = np.vstack([found, maps[cortical]]), plain @ maps[:2].T
    return found.T @ found


def _recurring(frames: Frames, filters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean maps, (n, n_channels), of frames that are large and alike.

    With them comes how far each one's usual wave swings into its own mirror image.
    """
    filters = filters.astype(np.float32)
    power = frames.filtered_power(filters).sum(axis=1)
    chosen = np.flatnonzero(power > _LARGE * np.median(power))
    chosen = chosen[:: max(-(-len(chosen) // _MOST), 1)]
    values = filters @ frames.values[chosen]
    waves = strongest(values.swapaxes(1, 2) @ values)
    units, each = (values @ waves)[..., 0], _swing(waves[..., 0])
    units /= np.linalg.norm(units, axis=1, keepdims=True) + 1e-30
    likeness = units @ units.T
    alike = np.sign(likeness) * (np.abs(likeness) > _ALIKE)
    rhythmic = each > np.mean(_SWING)
    alike *= rhythmic == rhythmic[:, np.newaxis]
    counts, left = np.abs(alike).sum(axis=1), np.ones(len(units), bool)
    means: list[np.ndarray] = []
    swings = []
    for seed in np.argsort(-counts, kind="stable"):
        if left[seed] and counts[seed] >= _RECURS and len(means) < _SOURCES:
            rows = np.hstack(list(frames.values[chosen[alike[seed] != 0]]))
            course = alike[seed] @ units @ filters @ rows
            means.append(_regressed(rows, course))
            swings.append(np.median(each[alike[seed] != 0]))
            left &= alike[seed] == 0
    return np.reshape(means, (-1, frames.values.shape[1])), np.array(swings)


def _swing(waves: np.ndarray) -> np.ndarray:
    """Return the depth of the trough in each wave's autocorrelation.

    Two blinks in a row have such a trough too, but lie to one side, and get 0.
    """
    likeness = np.fft.irfft(np.abs(np.fft.rfft(waves, 2 * waves.shape[1])) ** 2)
    lesser, greater = np.sort([waves.max(axis=1), -waves.min(axis=1)], axis=0)
    return -likeness.min(axis=1) / (likeness[:, 0] + 1e-30) * (lesser > _EVEN * greater)


def _regressed(rows: np.ndarray, course: np.ndarray) -> np.ndarray:
    """Return a course's map at its usual size; samples with a blink count little."""
    recorded = rows.any(axis=0)  # a frame at the end of an epoch is half zeros
    rows, course = rows[:, recorded].astype(float), course[recorded].astype(float)
    weights, power = np.ones(len(course)), np.einsum("ct,ct->t", rows, rows)
    for _ in range(_N_ITER):
        found = rows @ (weights * course) / (weights @ course**2 + 1e-300)
        left = (power - course * (2 * found @ rows - found @ found * course)).clip(0)
        weights = 1 / (1 + left / (quantile(left, 0.3) + 1e-12 * power.max())) ** 2
    return found * np.sqrt(2 * np.mean(course**2))
