"""Tests of multivariate normality by skewness and kurtosis."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtr

from .._checks import check_int, check_option
from ._complex import to_composite
from ._samples import (
    RANK_TOLERANCE,
    StatResult,
    center,
    check_samples,
    orthonormalize,
    tail_probability,
)

# From this many samples, and 30 per variable, matching two moments is enough.
_MANY_SAMPLES = 1000
_BLOCK_VALUES = 2**20


class MardiaResult(NamedTuple):
    """The outcome of Mardia's two tests.

    Attributes
    ----------
    skewness : StatResult
        The χ² statistic n b₁ / 6 and its upper tail.
    kurtosis : StatResult
        The z statistic, positive for heavy tails, and its two-sided p-value.
    """

    skewness: StatResult
    kurtosis: StatResult

    @property
    def pvalue(self) -> float:
        """One p-value for both tests, with Bonferroni's correction."""
        return min(1.0, 2 * self.skewness.pvalue, 2 * self.kurtosis.pvalue)


def mardia_test(X: ArrayLike, *, method: str = "auto") -> MardiaResult:
    """Test independent samples for multivariate normality, after Mardia (1970).

    Parameters
    ----------
    X : array, shape (n_samples, n_variables)
        The samples. A complex variable counts as two real ones.
    method : "auto" | "asymptotic" | "corrected" | "simulation"
        Where the p-values come from; the statistics stay the same. "asymptotic"
        takes the χ² and normal limits, as other software does. "corrected" first
        applies Mardia's (1974) finite-sample moments. "simulation" draws the exact
        null distribution, from a fixed seed and once per shape; its p-values stop
        near 1e-4 (1e-3 for large arrays). "auto" is asymptotic from
        ``max(50, 3 * n_variables**2)`` samples, else corrected from
        ``max(1000, 30 * n_variables)``, else simulated.

    Returns
    -------
    result : instance of MardiaResult
        ``skewness`` and ``kurtosis``, each with ``statistic`` and ``pvalue``.

    See Also
    --------
    projection_normality_test : For few samples in many dimensions.

    Notes
    -----
    The covariance is divided by ``n_samples``. Below about 100 samples the asymptotic
    kurtosis test rejects too seldom; ``method="simulation"`` holds its level there.

    References
    ----------
    Mardia (1970). Measures of multivariate skewness and kurtosis with applications.
    Biometrika 57, 519–530.
    """
    check_option("method", method, ("auto", "asymptotic", "corrected", "simulation"))
    X = _real_samples(X, 4)
    n, p = X.shape
    if n < p + 2:
        raise ValueError(
            f"Too few samples: {p} real variables need at least {p + 2}, but X has "
            f"{n}. Samples go in rows. With this few, use projection_normality_test."
        )
    skewness, kurtosis = mardia_statistics(orthonormalize("X", X))
    if method == "auto":
        method = _choose_method(n, p)
    if method == "simulation":
        pvalues = _ranked_pvalues(skewness, kurtosis, _simulate_null(n, p))
    elif method == "corrected":
        pvalues = _corrected_pvalues(skewness, kurtosis, n, p)
    else:
        pvalues = asymptotic_pvalues(skewness, kurtosis, p)
    return MardiaResult(
        StatResult(float(skewness), float(pvalues[0])),
        StatResult(float(kurtosis), float(pvalues[1])),
    )


def projection_normality_test(
    X: ArrayLike, *, n_components: int | None = None
) -> StatResult:
    """Test independent samples for normality, in any number of dimensions.

    The samples are projected on their leading principal axes. If they are normal,
    Mardia's statistics of the projection are distributed exactly as for
    ``n_components`` independent normal variables, whatever the covariance and
    although the data chose the axes.

    Parameters
    ----------
    X : array, shape (n_samples, n_variables)
        The samples, at least 5. A complex variable counts as two real ones.
    n_components : int | None
        The number of axes. None takes 3, or fewer if the rank is lower or there are
        under 12 samples. Departures from normality along other axes go unseen.

    Returns
    -------
    result : instance of StatResult
        ``statistic`` is Fisher's combination of the p-values of skewness and
        kurtosis. Below 1,000 samples ``pvalue`` is simulated from a fixed seed, and
        stops at 1e-4.

    Notes
    -----
    This follows the idea of Liang, Li, Fang and Fang (2000), but has not been checked
    against their paper.

    References
    ----------
    Liang, Li, Fang and Fang (2000). Testing multinormality based on low-dimensional
    projection. J. Stat. Plan. Inference 86, 129–141.
    """
    X = _real_samples(X, 5)
    n = len(X)
    basis, values, _ = np.linalg.svd(center(X), full_matrices=False)
    rank = int(np.count_nonzero(values > RANK_TOLERANCE * values[0]))
    if not rank:
        raise ValueError("The covariance of X is singular: all samples are equal.")
    q = count_components(n, rank) if n_components is None else n_components
    if check_int("n_components", q) > min(rank, n - 3):
        raise ValueError(
            f"n_components must be at most {min(rank, n - 3)} for {n} samples of rank "
            f"{rank}, got {q}."
        )
    skewness, kurtosis = mardia_statistics(basis[:, :q])
    statistic, pvalue = combine_independent(skewness, kurtosis, n, q)
    return StatResult(float(statistic), float(pvalue))


def count_components(n_samples: int, rank: int) -> int:
    """Return the default number of axes of the projection test."""
    return min(3, rank, n_samples // 4)


def mardia_statistics(basis: np.ndarray) -> np.ndarray:
    """Return skewness χ² and kurtosis z, (2, ...), of centred orthonormal columns."""
    n, p = basis.shape[-2:]
    transposed = basis.swapaxes(-1, -2)
    # Two forms of the same sum, costing n² p and n p³.
    if n < p**2:
        step = max(_BLOCK_VALUES // n, 1)
        grams = (basis[..., k : k + step, :] @ transposed for k in range(0, n, step))
        cubes = sum(np.einsum("...ij,...ij,...ij->...", g, g, g) for g in grams)
    else:
        moments = (transposed @ (basis * basis[..., k : k + 1]) for k in range(p))
        cubes = sum((m**2).sum(axis=(-2, -1)) for m in moments)
    b2 = n * (np.einsum("...i,...i->...", basis, basis) ** 2).sum(axis=-1)
    return np.array(
        [n**2 * cubes / 6, (b2 - p * (p + 2)) / np.sqrt(8 * p * (p + 2) / n)]
    )


def asymptotic_pvalues(
    skewness: np.ndarray, kurtosis: np.ndarray, p: int
) -> np.ndarray:
    """Return the p-values, (2, ...), of Mardia's statistics in the limit."""
    return np.array(
        [chdtrc(p * (p + 1) * (p + 2) / 6, skewness), 2 * ndtr(-np.abs(kurtosis))]
    )


def combine(
    skewness: np.ndarray, kurtosis: np.ndarray, null: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return Fisher's statistic and its p-value, given null draws (2, n_draws)."""
    statistic = fisher(_ranked_pvalues(skewness, kurtosis, null))
    # Each draw is ranked among the others, as the observation is among all.
    n = null.shape[1]
    ranks = null.argsort(axis=1).argsort(axis=1)
    tails = np.array([n - ranks[0], 2 * np.minimum(n - ranks[1], ranks[1] + 1)])
    return statistic, tail_probability(statistic, fisher(np.minimum(tails / n, 1)))


def combine_independent(
    skewness: np.ndarray, kurtosis: np.ndarray, n: int, p: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return Fisher's statistic and its p-value for n independent samples."""
    if n < max(_MANY_SAMPLES, 30 * p):
        return combine(skewness, kurtosis, _simulate_null(n, p))
    statistic = fisher(_corrected_pvalues(skewness, kurtosis, n, p))
    return statistic, chdtrc(4, statistic)


def fisher(pvalues: np.ndarray) -> np.ndarray:
    """Return −2 Σ log p along the first axis."""
    return -2 * np.log(np.maximum(pvalues, np.finfo(float).tiny)).sum(axis=0)


def _real_samples(X: ArrayLike, minimum: int) -> np.ndarray:
    X = check_samples("X", X, minimum)
    return to_composite(X) if np.iscomplexobj(X) else X


def _choose_method(n: int, p: int) -> str:
    # The kurtosis z is biased by about p / sqrt(2 n), which must stay small.
    if n >= max(50, 3 * p**2):
        return "asymptotic"
    return "corrected" if n >= max(_MANY_SAMPLES, 30 * p) else "simulation"


def _ranked_pvalues(
    skewness: np.ndarray, kurtosis: np.ndarray, null: np.ndarray
) -> np.ndarray:
    return np.array(
        [
            tail_probability(skewness, null[0]),
            tail_probability(kurtosis, null[1], two_sided=True),
        ]
    )


def _corrected_pvalues(
    skewness: np.ndarray, kurtosis: np.ndarray, n: int, p: int
) -> np.ndarray:
    factor = (p + 1) * (n + 1) * (n + 3) / (n * ((n + 1) * (p + 1) - 6))
    bias = -2 * p * (p + 2) / (n + 1) / np.sqrt(8 * p * (p + 2) / n)
    variance = (
        n * (n - 3) * (n - p - 1) * (n - p + 1) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    )
    return asymptotic_pvalues(factor * skewness, (kurtosis - bias) / variance**0.5, p)


@lru_cache(maxsize=64)
def _simulate_null(n: int, p: int) -> np.ndarray:
    """Draw Mardia's statistics, (2, n_draws), for n normal samples of p variables."""
    width = min(n, p**2)
    n_draws = int(np.clip(2e9 / (n * p * (width + 50)), 1000, 10_000))
    block = max(_BLOCK_VALUES // (n * width), 1)
    rng = np.random.default_rng([n, p])
    draws = []
    for start in range(0, n_draws, block):
        samples = center(rng.standard_normal((min(block, n_draws - start), n, p)))
        draws.append(mardia_statistics(np.linalg.qr(samples)[0]))
    return np.concatenate(draws, axis=1)
