"""Effective rank, principal axes and whitening."""

from numbers import Integral, Real
from typing import Any

import numpy as np

# Single-precision storage leaves empty directions with about 1e-14 of the largest
# variance, more under a large offset; real sensors have well over 1e-8.
_EMPTY = 1e-10
# Coarser rounding, such as 16-bit storage, shows as a cliff among the small ones.
_SMALL, _CLIFF = 1e-6, 1e-3


def effective_rank(eigenvalues: np.ndarray) -> int:
    """Count the falling eigenvalues that stand clear of rounding noise."""
    if eigenvalues[0] <= 0:
        return 0
    ratio = eigenvalues / eigenvalues[0]
    empty = ratio < _EMPTY
    empty[1:] |= (ratio[1:] < _SMALL) & (ratio[1:] < _CLIFF * ratio[:-1])
    return int(empty.argmax()) if empty.any() else len(ratio)


def covariance_rank(cov: np.ndarray) -> int:
    """Return the rank that :func:`principal_axes` finds, without the axes."""
    return effective_rank(np.linalg.eigvalsh(_correlation(cov)[0])[::-1])


def _correlation(cov: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the correlation matrix and the standard deviations; 0 where flat."""
    std = np.sqrt(np.diag(cov).real.clip(0))
    std[std <= 1e-12 * std.max()] = 0
    scale = np.divide(1, std, out=np.zeros_like(std), where=std > 0)
    return cov * np.outer(scale, scale), std


def principal_axes(cov: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Decompose a real or complex covariance.

    The rank is that of the correlation matrix, so that one large channel cannot
    make the others look empty.

    Parameters
    ----------
    cov : ndarray, shape (n, n)
        A Hermitian, positive semi-definite matrix.

    Returns
    -------
    axes : ndarray, shape (n, n)
        Unitary; ``axes @ x`` are the principal components.
    variances : ndarray, shape (n,)
        Their variances, falling; zero beyond the rank.
    rank : int
        The effective rank.
    """
    correlation, std = _correlation(cov)
    values, vectors = np.linalg.eigh(correlation)
    values, vectors = values[::-1], vectors[:, ::-1]
    rank = effective_rank(values)
    values[rank:] = 0
    vectors, singular, _ = np.linalg.svd(std[:, np.newaxis] * vectors * np.sqrt(values))
    singular[rank:] = 0
    # Fix the sign or phase that the decomposition leaves open.
    peaks = vectors[np.abs(vectors).argmax(axis=0), np.arange(len(cov))]
    return (vectors * (np.abs(peaks) / peaks)).conj().T, singular**2, rank


def check_n_components(n_components: Any) -> None:
    """Raise unless this is None, a positive count or a share of the variance."""
    if n_components is None:
        return
    if isinstance(n_components, bool) or not isinstance(n_components, Real):
        raise TypeError(
            f"n_components must be an int, a float or None, got {n_components!r}."
        )
    value = float(n_components)
    if not (value >= 1 if isinstance(n_components, Integral) else 0 < value < 1):
        raise ValueError(
            "n_components must be a positive integer, or a share of the explained "
            f"variance between 0.0 and 1.0 (exclusive), got {n_components}."
        )


def count_components(
    n_components: float | None, variances: np.ndarray, rank: int
) -> int:
    """Turn None, a count or a share of the variance into a count within the rank."""
    check_n_components(n_components)
    if n_components is None:
        return rank
    if not isinstance(n_components, Integral):
        share = np.cumsum(variances) / variances.sum()
        return min(int((share <= n_components).sum()) + 1, rank)
    if n_components > rank:
        raise ValueError(
            f"n_components ({n_components}) cannot be greater than the rank of the "
            f"data, which is {rank} for these {len(variances)} channels. Ask for at "
            f"most {rank}, or pass None."
        )
    return int(n_components)


def nearest_unitary(matrix: np.ndarray) -> np.ndarray:
    """Return the matrix with orthonormal rows or columns nearest to ``matrix``."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def random_rotation(n: int, rng: np.random.Generator) -> np.ndarray:
    """Draw a real orthogonal matrix."""
    return nearest_unitary(rng.standard_normal((n, n)))
