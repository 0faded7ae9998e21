"""The time-domain ICA from which every band starts.

Slow waves hold most of the power of EEG and MEG, and few of its independent samples. An
instantaneous mixture stays the same under any filter, so they are turned down. A
thorough fit first takes the data as they are, for the slow bands.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._ica.fitting import Problem
from ..._parallel import single_blas_thread
from ...solvers._planes import unit_rows
from ...solvers._solve import Settings, solve
from ...solvers._whitening import nearest_unitary, random_rotation
from .unmixing import Initialisation

#: Bands below this frequency in Hz are slow. Turning them down halves it there.
SLOW_BELOW = 9.0
# For that, this share of the mean over so many seconds is subtracted from each sample.
_SLOW_SHARE, _SLOW_SECONDS = 0.9, 0.06
# The fit sees at most this many samples per component; decim may halve that.
_SAMPLES, _MOST_THINNING = 1000, 2
_TOL, _STEPS = 1e-3, 150
# A quick fit has so many samples per component and steps. The strong sources are then
# found, and it is only a start.
_QUICK_SAMPLES, _QUICK_STEPS = 200, 20
# Slow waves determine the maps less well, so a rougher solution exhausts them.
_SLOW_TOL = 3e-3
# With fewer samples per component, further steps only fit their noise.
_SCARCE_SAMPLES, _SCARCE_STEPS = 60, 40
# A source that the samples have missed is not raised above this share of the strongest.
_LEAST_VARIANCE = 1e-4
_BLOCK_VALUES = 2**20


def initialise(
    problem: Problem,
    n_inputs: int,
    settings: Settings,
    n_threads: int,
    rng: np.random.Generator,
    quick: bool = False,
) -> Initialisation:
    """Return the maps, in the first ``n_inputs`` white principal components.

    If ``quick``, there is one short fit, whose maps serve the slow bands too.
    """
    n = problem.n_components
    start = random_rotation(n, rng)
    most = (_QUICK_SAMPLES if quick else _SAMPLES) * max(n, 20)
    most //= min(problem.decim, _MOST_THINNING)

    def descend(white: np.ndarray, start: np.ndarray, tol: float) -> np.ndarray:
        scarce = white.shape[1] < _SCARCE_SAMPLES * n
        steps = _QUICK_STEPS if quick else _SCARCE_STEPS if scarce else _STEPS
        own = Settings(density=settings.density, tol=max(tol, settings.tol))
        return solve(
            white.astype(np.float32, order="C")[np.newaxis, np.newaxis],
            replace(own, max_iter=steps),
            start=start[np.newaxis],
            gentle=True,
            n_threads=n_threads,
        ).unmixing[0]

    with single_blas_thread():
        samples, trends = _draw_samples(problem, most, rng)
        slow = start if quick else unit_rows(descend(samples, start, _SLOW_TOL))
        samples -= _SLOW_SHARE * trends
        whitener = _whitener(samples)
        start = nearest_unitary(unit_rows(np.linalg.inv(slow).T @ whitener))
        fast = unit_rows(descend(whitener @ samples, start, _TOL) @ whitener)
        sources = fast @ samples
    slow = fast if quick else slow
    maps, slow_maps = (np.eye(n_inputs, n) @ np.linalg.inv(x) for x in (fast, slow))
    sizes = np.sqrt(np.pi / 2 / samples.shape[1]) * np.abs(unit_rows(sources)).sum(1)
    scales = np.sqrt(problem.space.variances[:n_inputs])
    again = partial(initialise, problem, n_inputs, settings, n_threads, rng)
    departures = np.abs(np.log(sizes.clip(1e-9)))
    return Initialisation(maps, slow_maps, scales, departures, again if quick else None)


def _draw_samples(
    problem: Problem, most: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return up to ``most`` white samples, and the mean of those around each.

    They are drawn at random: a regular stride could fall in step with a rhythm.
    """
    recording, read = problem.recording, problem.reader(problem.n_components)
    keep = np.ones(recording.n_samples, bool)
    if len(keep) > most:
        keep[:] = False
        keep[rng.choice(len(keep), most, replace=False)] = True
    samples, means, done = [], [], 0
    reach = round(_SLOW_SECONDS * recording.sfreq / 2)
    for start, stop in recording.stretches(_BLOCK_VALUES // len(recording.picks)):
        length, white = stop - start, read(start, stop)
        chosen = np.flatnonzero(keep[done : done + length])
        first, last = (chosen - reach).clip(0), (chosen + reach + 1).clip(max=length)
        samples.append(white[:, chosen])
        sums = np.cumsum(white, axis=1, dtype=float)
        means.append(
            (sums[:, last - 1] - sums[:, first] + white[:, first]) / (last - first)
        )
        done += length
    return np.concatenate(samples, axis=1, dtype=float), np.concatenate(means, axis=1)


def _whitener(samples: np.ndarray) -> np.ndarray:
    variances, axes = np.linalg.eigh(samples @ samples.T / samples.shape[1])
    least = _LEAST_VARIANCE * variances[-1] or 1.0
    return axes / np.sqrt(variances.clip(least)) @ axes.T
