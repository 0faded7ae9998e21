"""Maps and spatial filters that set an artefact apart from the brain signal."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

# A covariance is trusted in one direction for this many independent samples.
_SAMPLES_PER_DIRECTION = 8
_RANK_TOLERANCE = 1e-7
# The samples whose products are added up at once.
_RUN = 1024
_N_SQUARINGS = 6


@dataclass(frozen=True, eq=False)
class SpatialFilters:
    """Some sources of an artefact; ``filters @ maps`` is the identity.

    Attributes
    ----------
    filters : ndarray, shape (n_sources, n_channels)
        From the channels to the sources.
    maps : ndarray, shape (n_channels, n_sources)
        From the sources to the channels.
    """

    filters: np.ndarray
    maps: np.ndarray

    def __len__(self) -> int:
        return len(self.filters)

    def select(self, rows: list[int] | np.ndarray) -> SpatialFilters:
        """Return some of the sources."""
        return SpatialFilters(self.filters[rows], self.maps[:, rows])


def covariance(data: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Return the weighted mean of the outer products of samples with no offset."""
    # Short runs stay in the cache, and lose little in single precision.
    total = np.zeros((len(data), len(data)))
    for first in range(0, data.shape[1], _RUN):
        part = data[:, first : first + _RUN]
        if weights is not None:
            own = weights[first : first + _RUN]
            if 2 * np.count_nonzero(own) < len(own):
                part, own = part.compress(own != 0, axis=1), own[own != 0]
            part = part * np.sqrt(own, dtype=part.dtype)
        total += part @ part.T
    return total / max(data.shape[1] if weights is None else weights.sum(), 1e-300)


def whitening(cov: np.ndarray, n_independent: float) -> SpatialFilters:
    """Return filters that whiten a covariance, as far as its samples determine it.

    The weak directions of a covariance from few samples are too weak by chance, and a
    filter would trust them. They are raised to the level of the last reliable one.
    """
    variances, axes = np.linalg.eigh(cov)
    variances, axes = variances[::-1], axes[:, ::-1]
    reliable = int(np.clip(n_independent / _SAMPLES_PER_DIRECTION, 2, len(cov)))
    least = max(variances[reliable - 1], _RANK_TOLERANCE * variances[0], 1e-300)
    sizes = np.sqrt(np.maximum(variances, least))
    return SpatialFilters((axes / sizes).T, axes * sizes)


def least_leak(maps: np.ndarray, white: SpatialFilters) -> SpatialFilters:
    """Return the filters that tell some maps apart and let the least else through."""
    return SpatialFilters(np.linalg.pinv(white.filters @ maps) @ white.filters, maps)


def rising(cov: np.ndarray, white: SpatialFilters) -> tuple[np.ndarray, SpatialFilters]:
    """Return by what factors a covariance exceeds the whitened one, and where."""
    factors, axes = np.linalg.eigh(white.filters @ cov @ white.filters.T)
    return factors[::-1], rotated(white, axes[:, ::-1])


def rotated(directions: SpatialFilters, axes: np.ndarray) -> SpatialFilters:
    """Return the sources along some orthonormal axes, given as columns."""
    return SpatialFilters(axes.T @ directions.filters, directions.maps @ axes)


def principal(rows: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest squared singular values, falling, and their left vectors."""
    wanted = max(len(rows) - count, 0), len(rows) - 1
    powers, axes = linalg.eigh(rows @ rows.T, subset_by_index=wanted)
    return powers[::-1], axes[:, ::-1]


def strongest(covs: np.ndarray) -> np.ndarray:
    """Return the first eigenvector, (..., n, 1), of many small covariances.

    A high power of a matrix leaves little else, and is far quicker than LAPACK.
    """
    for _ in range(_N_SQUARINGS):
        covs = covs / (np.trace(covs, axis1=-2, axis2=-1)[..., None, None] + 1e-30)
        covs = covs @ covs
    best = np.diagonal(covs, axis1=-2, axis2=-1).argmax(axis=-1)
    axes = np.take_along_axis(covs, best[..., np.newaxis, np.newaxis], -1)
    return axes / (np.linalg.norm(axes, axis=-2, keepdims=True) + 1e-30)


def chance_factor(n_directions: int, n_independent: float) -> float:
    """Return the largest eigenvalue of a sample covariance of white noise."""
    return (1 + np.sqrt(n_directions / max(n_independent, 1))) ** 2
