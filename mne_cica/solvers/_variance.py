"""Sources that are Gaussian, with a variance for each block of time and frequency.

With each variance at its optimum, the loss is ``-log|det W|`` plus half the mean over
blocks of the logarithm of a source's power there (Pham and Cardoso 2001, IEEE Trans.
Signal Process. 49:1837). Three sizes of block are mixed, so that bursts, slow changes
of power and the shape of the spectrum all tell sources apart.

Spectra are planes, (n_bins, 2, n_sources, n_frames), with their frames in the order
that :func:`block_order` gives.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from ._descent import DESCENTS
from ._objective import Point, penalise
from ._planes import adjoint
from ._solve import SHARED_BYTES, Settings, Solution

#: A short block has this many frames and about this many bins.
SHORT_FRAMES, SHORT_BINS = 2, 4
#: A long block lasts this many short ones, and is half as wide.
LONG_BLOCKS = 8
# The weights of short blocks, of long ones, and of single bins over all frames.
_WEIGHTS = 0.4, 0.3, 0.3
# Each block gets one more value, of the source's usual power, so that no block can be
# silent. This share of that power is the mean of all bins, the rest of those near.
_OVERALL = 0.6
# The variance of the log power of white noise in a block, and its covariance with the
# next one's.
_LOG_VARIANCE, _OVERLAP_BIAS = 0.125, 0.012
# A pass takes about so many values at a time, which stay in the cache.
_GROUP_VALUES = 2**17
# BLAS has quicker kernels for products of up to about this many multiplications.
_SMALL_PRODUCT = 10**6


def block_order(n_frames: int) -> np.ndarray:
    """Return an order of frames in which each block is a sum over leading axes.

    The last long block is filled up with the frames before it.
    """
    size = SHORT_FRAMES * LONG_BLOCKS
    frames = np.arange(-(-n_frames // size) * size)
    frames[n_frames:] = (frames[n_frames:] - size) % n_frames
    return frames.reshape(-1, LONG_BLOCKS, SHORT_FRAMES).T.ravel()


def short_power(sources: np.ndarray) -> np.ndarray:
    """Return the power, (n_bins, n_sources, n), summed over a short block's frames."""
    n_bins, _, n, _ = sources.shape
    parts = sources.reshape(n_bins, 2, n, SHORT_FRAMES, -1)
    return np.einsum("fpijt,fpijt->fit", parts, parts)


def steadiness(
    spectra: np.ndarray, overlap: float = 1.0, margin: float = 4.0
) -> np.ndarray:
    """Return how steady each source is, (2, n_sources), from 0 to 1.

    The first row is of its own variance, and the second of that over the median of all.
    The logarithm of a steady one does not correlate between neighbouring blocks, beyond
    a ``margin`` of standard errors, and what follows from the share that ``overlap``.
    """
    power = np.array([short_power(run).mean(axis=0) for run in _runs(spectra)])
    logs = np.log(power + 0.01 * power.mean(axis=(0, 2), keepdims=True) + 1e-30)
    logs -= logs.mean(axis=(0, 2), keepdims=True)
    chance = overlap * _OVERLAP_BIAS + margin * _LOG_VARIANCE / np.sqrt(logs[:, 0].size)
    logs = np.array([logs, logs - np.median(logs, axis=1, keepdims=True)])
    later = np.roll(logs, logs.shape[-1] // LONG_BLOCKS, axis=-1)
    excess = (logs * later).mean(axis=(1, 3)) - chance
    return (1 - excess / _OVERLAP_BIAS).clip(0, 1)


class VarianceObjective:
    """The loss, its relative gradient and an approximate Hessian, for one matrix.

    Parameters
    ----------
    planes : ndarray, shape (n_bins, 2, n_sources, n_frames)
        The spectra of sources of unit power; overwritten.
    penalties : ndarray, shape (n_sources, n_sources)
        As in :class:`Objective`.
    cov : ndarray, shape (n_sources, n_sources) | None
        Their covariance; None if they are white.
    pooled : bool
        Whether all bins share their variances, so that only time tells sources apart.
    mapper : callable
        ``map``, or that of a thread pool.
    """

    def __init__(
        self,
        planes: np.ndarray,
        penalties: np.ndarray,
        cov: np.ndarray | None = None,
        pooled: bool = False,
        mapper: Callable[..., Iterable[Any]] = map,
    ) -> None:
        self.planes, self._penalties = planes, penalties
        self._cov = np.eye(planes.shape[2]) if cov is None else cov
        self._mapper, self._pooled = mapper, pooled
        self._groups = _regroup(np.ascontiguousarray(planes), pooled)
        widths = {group.shape[2] for group in self._groups}
        self._halves = {width: _halves(width, planes.dtype) for width in widths}
        self.resolution = 4 * np.finfo(planes.dtype).eps * planes.shape[2]

    def weigh(self, matrices: np.ndarray) -> np.ndarray:
        """Return a relative change or gradient as it is: there is one matrix."""
        return matrices

    def __call__(self, unmixing: np.ndarray, curvature: bool = False) -> Point:
        """Make one pass over the data; ``unmixing`` is (1, n, n)."""
        n_bins, _, n, n_frames = self.planes.shape
        cov = unmixing[0] @ self._cov @ adjoint(unmixing[0])
        parts = [unmixing[0].real.T]
        if np.iscomplexobj(unmixing):
            parts.append(unmixing[0].imag.T)
        else:
            cov = cov.real
        matrix = np.array(parts, self.planes.dtype, order="C")
        overall = (SHORT_FRAMES * _OVERALL * cov.diagonal().real).astype(matrix.dtype)
        terms = self._mapper(
            lambda group: self._terms(group, matrix, overall, curvature), self._groups
        )
        loss, moments, hessian, slopes = (
            sum(parts) / n_bins for parts in zip(*terms, strict=True)
        )
        count = n_frames // SHORT_FRAMES
        slopes *= SHORT_FRAMES * _OVERALL
        point = Point(
            unmixing,
            float(loss - np.linalg.slogdet(unmixing[0])[1]),
            (moments / count + slopes[:, np.newaxis] * cov - np.eye(n))[np.newaxis],
            None,
        )
        if curvature:
            hessian = hessian / count + np.outer(slopes, np.diag(cov).real)
            np.fill_diagonal(hessian, 2)  # the loss does not depend on scale
            point.curvature = hessian[np.newaxis]
        if self._penalties.any():
            penalise(point, self._penalties[np.newaxis], np.ones(1))
        return point

    def _terms(
        self,
        group: np.ndarray,
        matrix: np.ndarray,
        overall: np.ndarray,
        curvature: bool,
    ) -> tuple[Any, ...]:
        """Return the sums over a group of runs; see :func:`_regroup`."""
        _, _, n_bins, _, n_long, n_runs, n = group.shape
        rows = _rows(group[0].size // n, n)
        planes = group.reshape(2, -1, rows, n)
        sources = planes @ matrix[0]
        if len(matrix) == 2:
            turned = planes @ matrix[1]
            sources[0] -= turned[1]
            sources[1] += turned[0]
        parts = sources.reshape(2 * SHORT_FRAMES, n_bins, LONG_BLOCKS, -1)
        power = np.einsum("jfsk,jfsk->fsk", parts, parts)
        slow = power.sum(axis=1) / LONG_BLOCKS
        if self._pooled:
            slow[:] = slow.mean(axis=0)
        spectrum = slow.reshape(n_bins, n_long, n_runs, n).sum(axis=1) / n_long
        usual = (1 - _OVERALL) / n_bins * spectrum.sum(axis=0) + overall
        variances = power.sum(axis=0) / n_bins, self._halves[n_bins] @ slow, spectrum
        span = SHORT_FRAMES * LONG_BLOCKS
        sizes = SHORT_FRAMES * n_bins, span * 2, span * n_long
        loss, slopes = 0.0, np.zeros(usual.size, group.dtype)
        for blocks, size, weight in zip(variances, sizes, _WEIGHTS, strict=True):
            variance = blocks.reshape(-1, usual.size)
            variance += usual.ravel() / size
            share = n_bins / len(variance)
            loss += 0.5 * weight * share * float(np.log(variance).sum())
            np.divide(weight, variance, out=variance)
            slopes += np.full(len(variance), share / size, group.dtype) @ variance
        short, long, whole = variances
        whole += slopes.reshape(usual.shape) * ((1 - _OVERALL) / n_bins)
        long = long.reshape(n_bins, n_long, n_runs, n) + whole[:, np.newaxis]
        weights = short + long.reshape(n_bins, 1, -1)
        scores = adjoint((parts * weights).reshape(sources.shape))
        moments = (scores @ sources).sum(axis=(0, 1)).astype(float)
        if len(matrix) == 2:
            crossed = (scores[1] @ sources[0]).sum(axis=0)
            moments = moments + 1j * (crossed - (scores[0] @ sources[1]).sum(axis=0))
        hessian = 0.0
        if curvature:
            hessian = (weights.reshape(-1, n).T @ power.reshape(-1, n)).astype(float)
        return loss, moments, hessian, slopes.reshape(-1, n).sum(axis=0, dtype=float)


def solve_variances(
    spectra: np.ndarray,
    settings: Settings,
    penalties: np.ndarray,
    *,
    cov: np.ndarray | None = None,
    pooled: bool = False,
    spent: int = 0,
    n_threads: int = 1,
) -> Solution:
    """Unmix spectra with one matrix, starting from the identity.

    The matrix is real or complex as ``settings.mixing`` says, and iterations are
    counted on from those ``spent``. The other arguments are those
    of :class:`VarianceObjective`; the result does not depend on ``n_threads``.
    """
    kind = complex if settings.mixing == "complex" else float
    start = np.eye(spectra.shape[2], dtype=kind)[np.newaxis]
    with ThreadPoolExecutor(n_threads) as pool:
        shared = n_threads > 1 and spectra.nbytes > SHARED_BYTES
        objective = VarianceObjective(
            spectra, penalties, cov, pooled, pool.map if shared else map
        )
        steps = DESCENTS[settings.method]().steps(objective, start)
        for n_iter, point in enumerate(steps, spent):
            gradient = np.abs(point.gradient).max(axis=(1, 2))
            if gradient[0] < settings.tol or n_iter >= settings.iterations:
                break
    return Solution(point.unmixing, n_iter, gradient)


def _runs(spectra: np.ndarray) -> list[np.ndarray]:
    """Cut spectra into runs of bins that are one short block wide."""
    return np.array_split(spectra, max(round(len(spectra) / SHORT_BINS), 1))


def _regroup(planes: np.ndarray, pooled: bool) -> list[np.ndarray]:
    """Lay spectra out anew, in place, as groups of runs of one width.

    A group is (2, SHORT_FRAMES, n_bins, LONG_BLOCKS, n_long, n_runs, n_sources). Every
    block is then a sum over leading axes, which is what NumPy is quickest at.
    """
    groups, first = [], 0
    for width, alike in groupby([planes] if pooled else _runs(planes), len):
        runs = list(alike)
        count = min(-(-len(runs) * runs[0].size // _GROUP_VALUES), len(runs))
        for chosen in np.array_split(np.arange(len(runs)), count):
            own = planes[first : (first := first + width * len(chosen))]
            shape = len(chosen), width, 2, own.shape[2], SHORT_FRAMES, LONG_BLOCKS, -1
            turned = own.reshape(shape).transpose(2, 4, 1, 5, 6, 0, 3).copy()
            groups.append(own.reshape(turned.shape))
            groups[-1][:] = turned
    return groups


@lru_cache
def _rows(count: int, n: int) -> int:
    """Return into batches of how many rows a product with ``n`` columns is best cut."""
    most = _SMALL_PRODUCT // n**2
    sizes = range(min(most, count), 2 * n, -1)
    return next((rows for rows in sizes if count % rows == 0), count)


def _halves(n_bins: int, dtype: np.dtype) -> np.ndarray:
    """Return the matrix that gives each bin the mean of its half of a run."""
    half = np.arange(n_bins) * max(n_bins // 2, 1) // n_bins
    same = half == half[:, np.newaxis]
    return (same / same.sum(axis=1)).astype(dtype)
