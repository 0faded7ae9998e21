"""Schott's test that covariance matrices are equal."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr
from scipy.stats import pearson3

from .._checks import check_option
from ._complex import to_composite
from ._samples import StatResult, center, check_samples

_N_ROTATIONS = 500
_BLOCK_VALUES = 2**18


def schott_test(*groups: ArrayLike, method: str = "auto") -> StatResult:
    """Test whether groups of normal samples share a covariance, after Schott (2007).

    There may be more variables than samples. The samples must be independent, within
    and between groups; heavy tails make the test reject too often.

    Parameters
    ----------
    *groups : array, shape (n_samples, n_variables)
        Two or more groups of at least 4 samples each. Their sizes and means may
        differ. A complex variable counts as two real ones.
    method : "auto" | "asymptotic" | "rotation"
        Where the p-value comes from. "asymptotic" is Schott's upper normal tail, which
        rejects too often if a few directions hold most of the variance. "rotation"
        draws normal groups with the observed pooled covariance S, 500 times from a
        fixed seed, and fits a shifted gamma distribution to their statistics. "auto"
        is asymptotic if every group has 15 samples and tr S⁴ < 0.15 (tr S²)².

    Returns
    -------
    result : instance of StatResult
        ``statistic`` estimates the summed squared distance between the covariances,
        in standard errors. A small ``pvalue`` says that they differ.

    References
    ----------
    Schott (2007). A test for the equality of covariance matrices when the dimension is
    large relative to the sample sizes. Comput. Stat. Data Anal. 51, 6535–6542.
    """
    check_option("method", method, ("auto", "asymptotic", "rotation"))
    arrays = _check_groups(groups)
    stacked = np.concatenate([center(array) for array in arrays])
    if not stacked.any():
        raise ValueError("The covariances are singular: every group is constant.")
    # Only inner products matter, and the samples may span fewer dimensions.
    basis, values, _ = np.linalg.svd(stacked, full_matrices=False)
    values /= values[0]
    sizes = np.array([len(array) for array in arrays])
    statistic = float(schott_statistic(np.split(basis * values, sizes.cumsum()[:-1])))
    if method == "auto":
        spread = (values**8).sum() < 0.15 * (values**4).sum() ** 2
        method = "asymptotic" if spread and sizes.min() >= 15 else "rotation"
    if method == "asymptotic":
        return StatResult(statistic, float(ndtr(-statistic)))
    return StatResult(statistic, _upper_tail(statistic, _rotated(values, sizes - 1)))


def schott_statistic(groups: Sequence[np.ndarray], lost: int = 1) -> np.ndarray:
    """Return the statistic of groups, each (..., n_samples, n_variables).

    They must have zero mean, at a cost of ``lost`` degrees of freedom each.
    """
    dofs = [group.shape[-2] - lost for group in groups]
    covs = [g.swapaxes(-1, -2) @ g / m for g, m in zip(groups, dofs, strict=True)]
    squares = [_trace_of_square(cov, m) for cov, m in zip(covs, dofs, strict=True)]
    pooled = np.average(covs, axis=0, weights=dofs)
    pairs = list(combinations(range(len(groups)), 2))
    distance = sum(
        squares[i] + squares[j] - 2 * (covs[i] * covs[j]).sum(axis=(-2, -1))
        for i, j in pairs
    )
    weight = sum((1 / dofs[i] + 1 / dofs[j]) ** 2 for i, j in pairs)
    weight += (len(groups) - 1) * (len(groups) - 2) * sum(1 / m**2 for m in dofs)
    return distance / (2 * _trace_of_square(pooled, sum(dofs)) * np.sqrt(weight))


def _trace_of_square(cov: np.ndarray, dof: int) -> np.ndarray:
    """Estimate tr Σ² without bias from a sample covariance."""
    trace = np.trace(cov, axis1=-2, axis2=-1)
    excess = (cov**2).sum(axis=(-2, -1)) - trace**2 / dof
    return dof**2 * excess / ((dof + 2) * (dof - 1))


def _check_groups(groups: Sequence[ArrayLike]) -> list[np.ndarray]:
    if len(groups) < 2:
        raise ValueError(
            f"Schott's test compares at least two groups, got {len(groups)}. Pass each "
            "as its own argument: schott_test(a, b)."
        )
    arrays = [check_samples(f"group {k}", group, 4) for k, group in enumerate(groups)]
    if len(set(widths := [array.shape[1] for array in arrays])) > 1:
        raise ValueError(
            f"The groups must have the same variables, but have {widths} columns. "
            "Samples go in rows."
        )
    if any(map(np.iscomplexobj, arrays)):
        arrays = [to_composite(array) for array in arrays]
    return arrays


def _rotated(values: np.ndarray, dofs: np.ndarray) -> np.ndarray:
    """Draw the statistic under the null, given the pooled data's singular values."""
    values = values[: dofs.sum()]
    # The distribution hardly changes beyond a few hundred samples per group.
    dofs = np.ceil(dofs * min(max(200, len(values)) / dofs.min(), 1)).astype(int)
    shape = dofs.sum(), len(values)
    rng = np.random.default_rng(shape)
    block = max(_BLOCK_VALUES // np.prod(shape), 1)
    draws = []
    for start in range(0, _N_ROTATIONS, block):
        noise = rng.standard_normal((min(block, _N_ROTATIONS - start), *shape))
        groups = np.split(np.linalg.qr(noise)[0] * values, dofs.cumsum()[:-1], axis=1)
        draws.append(schott_statistic(groups, lost=0))
    return np.concatenate(draws)


def _upper_tail(statistic: float, null: np.ndarray) -> float:
    """Return the tail of the shifted gamma distribution with the draws' moments."""
    mean, spread = null.mean(), null.std()
    if spread < 1e-10:  # the pooled covariance leaves the groups no freedom
        return 1.0
    # A negative skew would end the distribution, and give p-values of zero.
    skew = max(np.mean(((null - mean) / spread) ** 3), 0)
    return float(pearson3.sf(statistic, skew, mean, spread))
