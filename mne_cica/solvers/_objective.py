"""The ICA loss, its relative gradient and an approximate Hessian.

Frames are visited in blocks that stay in the cache, so that the data are read from
memory once per pass and the two matrix products take most of the time.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._densities import Density, plateau
from ._planes import (
    adjoint,
    as_real_matrix,
    band_means,
    diagonal,
    from_stacked,
    multiply,
)

_BLOCK_BYTES = 2**18
# Matrix products lose efficiency on fewer frames than this.
_MIN_BLOCK = 256
# Each thread needs about four times a block's memory, so beyond this it is halved.
_HUGE_BYTES = 12 * 2**20
_LEAST_RIDGE = 1e-4


@dataclass
class Point:
    """The objective at one stack of unmixing matrices, (n_bands, n, n) each.

    ``gradient`` is relative: it refers to ``E`` in ``(I + E) @ unmixing``. In the
    approximate Hessian, ``E[i, j]`` has the curvature ``curvature[i, j]`` and is
    coupled only with ``conj(E[j, i])``.
    """

    unmixing: np.ndarray
    loss: float
    gradient: np.ndarray
    curvature: np.ndarray | None


class Objective:
    """``mean(rho(|W x|**2)) - log|det W|``, summed over sources and bands.

    Parameters
    ----------
    planes : ndarray, shape (n_layers, n_planes, n_sources, n_frames)
        White data. Their precision is that of the passes.
    density : Density
        The source model.
    penalties : ndarray, shape (n_bands, n_sources, n_sources) | None
        Twice the cost for source ``i`` to draw all its power from input ``j``. This
        holds sources near the inputs, but is bounded, so that the data can overrule
        it at a fixed price.
    present : ndarray of bool, shape (n_bands, n_sources) | None
        False where a band lacks a source. Its data are zero, and it is not moved.
    mapper : callable
        ``map``, or that of a thread pool.
    depths : ndarray of int, shape (n_bands,) | None
        How many successive layers of the planes each band's matrix unmixes; None is
        one. A band's loss counts that many times, but not its gradient.
    """

    def __init__(
        self,
        planes: np.ndarray,
        density: Density,
        penalties: np.ndarray | None = None,
        present: np.ndarray | None = None,
        mapper: Callable[..., Iterable[Any]] = map,
        depths: np.ndarray | None = None,
    ) -> None:
        self.planes, self.density, self._penalties = planes, density, penalties
        self._mapper = mapper
        self.depths = np.ones(len(planes), int) if depths is None else depths
        self._weights = self.depths.astype(planes.dtype)[:, np.newaxis, np.newaxis]
        self._free = None
        if present is not None and not present.all():
            self._free = present[:, :, np.newaxis] & present[:, np.newaxis, :]
        n_bands, n_planes, n, self.n_frames = planes.shape
        frames = _BLOCK_BYTES // (n_planes * n * planes.itemsize)
        huge = _MIN_BLOCK * planes[..., 0].nbytes > _HUGE_BYTES
        size = max(frames // n_bands, _MIN_BLOCK // 2 if huge else _MIN_BLOCK)
        # A block of many bands exceeds the cache, so they are taken a few at a time.
        width = max(frames // size, 1)
        self._groups = [slice(k, k + width) for k in range(0, n_bands, width)]
        self._blocks = np.array_split(planes, -(-self.n_frames // size), axis=-1)
        # If a source can vanish on most frames, as it can without noise or with hardly
        # more frames than sources, a likelihood with logarithmic tails has no maximum.
        # Some Gaussian cost restores one.
        self._ridge = 0.0
        if density.adaptive or n_bands > 1:
            self._ridge = max(
                0.5 * (1 - self.n_frames * self.depths.min() / (3 * n)), _LEAST_RIDGE
            )
        # Differences of the loss below this may be rounding errors.
        self.resolution = 4 * np.finfo(planes.dtype).eps * n_bands * n

    def weigh(self, matrices: np.ndarray) -> np.ndarray:
        """Return a relative change or gradient, each band times its depth."""
        return matrices * self._weights

    def __call__(self, unmixing: np.ndarray, curvature: bool = False) -> Point:
        """Make one pass over the data."""
        loss, moments, hessian = self._average(self._terms, unmixing, curvature)
        n = unmixing.shape[-1]
        if np.iscomplexobj(unmixing):
            moments = from_stacked(moments)
        if curvature:
            # The diagonal scales a source, which meets the radial curvature alone.
            own, index = diagonal(hessian), np.arange(n)
            if self.planes.shape[1] == 2:
                own = 2 * own - diagonal(moments).real
            hessian[:, index, index] = own + 1
        point = Point(
            unmixing,
            float(loss - np.linalg.slogdet(unmixing)[1] @ self.depths),
            moments - np.eye(n),
            hessian if curvature else None,
        )
        if self._penalties is not None and self._penalties.any():
            penalise(point, self._penalties, self.depths)
        if self._ridge:
            _add_ridge(point, self._ridge, self.depths)
        if self._free is not None:
            point.gradient *= self._free
        return point

    def flatness(self, unmixing: np.ndarray) -> np.ndarray:
        """Return how much flatter than a Gaussian each source is, (n_bands, n).

        This is the margin by which the flat-topped density would hold the source
        stable (Cardoso and Laheld 1996), and close to a negative excess kurtosis.
        """
        unit = unmixing / np.linalg.norm(unmixing, axis=-1, keepdims=True)
        curvature, power, score = self._average(self._stability, unit)
        return curvature * power / np.maximum(score, 1e-30) - 1

    def _average(
        self,
        function: Callable[..., tuple[Any, ...]],
        unmixing: np.ndarray,
        *args: bool,
    ) -> list[np.ndarray]:
        """Add up the blocks in their order, whichever thread finishes first."""
        matrix = as_real_matrix(unmixing, self.planes.dtype).repeat(self.depths, axis=0)
        results = iter(
            self._mapper(lambda block: function(block, matrix, *args), self._blocks)
        )
        sums = [np.array(part, np.float64) for part in next(results)]
        for parts in results:
            for running, part in zip(sums, parts, strict=True):
                running += part
        return [
            (band_means(running, self.depths) if running.ndim else running)
            / self.n_frames
            for running in sums
        ]

    def _stability(self, block: np.ndarray, matrix: np.ndarray) -> tuple[Any, ...]:
        power = np.square(multiply(matrix, block)).sum(axis=1)
        _, weight, slope = plateau(power, True)
        terms = _curvature(weight, slope, block.shape[1]), power, weight * power
        return tuple(term.sum(axis=-1) for term in terms)

    def _terms(
        self, block: np.ndarray, matrix: np.ndarray, curvature: bool
    ) -> tuple[Any, ...]:
        n_bands, n_planes, n, n_frames = block.shape
        sources, power = [], np.empty((n_bands, n, n_frames), block.dtype)
        for bands in self._groups:
            sources.append(multiply(matrix[bands], block[bands]))
            np.square(sources[-1][:, 0], out=power[bands])
            if n_planes == 2:
                power[bands] += np.square(sources[-1][:, 1])
        loss, weight, slope = self.density(power, curvature)
        moments = np.empty_like(matrix)
        hessian = np.zeros((n_bands, n, n) if curvature else (), block.dtype)
        for bands, part in zip(self._groups, sources, strict=True):
            scores = part * weight[bands, np.newaxis]
            if matrix.shape[-1] == n:
                moments[bands] = (scores @ adjoint(part)).sum(axis=1)
            else:
                stacked = -1, 2 * n, n_frames
                mirrored = adjoint(part.reshape(stacked))
                np.matmul(scores.reshape(stacked), mirrored, out=moments[bands])
            if slope is not None:
                radial = _curvature(weight[bands], slope[bands], n_planes)
                hessian[bands] = radial @ adjoint(power[bands])
        return loss, moments, hessian


def penalise(point: Point, penalties: np.ndarray, depths: np.ndarray) -> None:
    """Add the penalties and their derivatives."""
    unmixing = point.unmixing
    power = (unmixing * unmixing.conj()).real
    norms = power.sum(axis=-1, keepdims=True)
    costs = (penalties * power).sum(axis=-1, keepdims=True) / norms
    excess = (penalties - costs) / norms
    point.loss += 0.5 * float(costs.sum(axis=(1, 2)) @ depths)
    point.gradient += (excess * unmixing) @ adjoint(unmixing)
    if point.curvature is not None:
        # Its diagonal is zero, as the penalty does not depend on scale.
        point.curvature += (excess @ adjoint(power)).clip(0)


def _add_ridge(point: Point, ridge: float, depths: np.ndarray) -> None:
    """Add ``ridge / 2`` times the power of the sources, and its derivatives."""
    cov = ridge * point.unmixing @ adjoint(point.unmixing)
    power = diagonal(cov).real
    point.loss += 0.5 * float(power.sum(axis=1) @ depths)
    point.gradient += cov
    if point.curvature is not None:
        point.curvature += power[:, np.newaxis]


def _curvature(weight: np.ndarray, slope: Any, n_planes: int) -> np.ndarray:
    """Return ``w + 2 p w'``, averaged in the plane with the tangential ``w``."""
    return weight + (slope if n_planes == 2 else 2 * slope)
