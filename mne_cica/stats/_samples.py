"""What the tests share: their result, and the checking and whitening of samples."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# Singular values this far below the largest are rounding error, even in float32.
RANK_TOLERANCE = 1e-7


class StatResult(NamedTuple):
    """The outcome of a hypothesis test.

    Attributes
    ----------
    statistic : float
        The test statistic.
    pvalue : float
        The probability, under the null hypothesis, of a statistic as extreme.
    """

    statistic: float
    pvalue: float


def check_samples(name: str, samples: ArrayLike, minimum: int = 1) -> np.ndarray:
    """Return finite samples in rows, in double precision; a vector is one variable."""
    array = np.asarray(samples)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, got dtype {array.dtype}.")
    if array.ndim == 1:
        array = array[:, np.newaxis]
    if array.ndim != 2 or not array.shape[1]:
        raise ValueError(
            f"{name} must have shape (n_samples, n_variables), got {array.shape}."
        )
    if len(array) < minimum:
        raise ValueError(
            f"Too few samples: {name} has {len(array)} and needs at least {minimum}. "
            "Samples go in rows."
        )
    if not (finite := np.isfinite(array)).all():
        row, column = np.argwhere(~finite)[0]
        raise ValueError(
            f"{name} has a non-finite value (NaN or Inf) in row {row}, column "
            f"{column}. Remove that sample."
        )
    return array.astype(complex if array.dtype.kind == "c" else float)


def center(samples: np.ndarray) -> np.ndarray:
    """Remove the mean of (..., n_samples, n_variables); constants become exactly 0."""
    shifted = samples - samples[..., :1, :]
    return shifted - shifted.mean(axis=-2, keepdims=True)


def orthonormalize(name: str, samples: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of the centred columns, or raise if singular."""
    centred = center(samples)
    # Columns are scaled first, so that the rank does not depend on their units.
    scales = np.abs(centred).max(axis=0)
    basis, values, _ = np.linalg.svd(
        centred / np.where(scales > 0, scales, 1), full_matrices=False
    )
    rank = np.count_nonzero(values > RANK_TOLERANCE * values[0])
    if rank < samples.shape[1]:
        raise ValueError(
            f"The covariance of {name} is singular: its rank is {rank} for "
            f"{samples.shape[1]} variables. Remove constant or linearly dependent "
            "variables, or keep the leading principal components."
        )
    return basis


def tail_probability(
    observed: np.ndarray, null: np.ndarray, *, two_sided: bool = False
) -> np.ndarray:
    """Return the Monte Carlo p-values of statistics, given draws under the null."""
    null = np.sort(null)
    above = len(null) - np.searchsorted(null, observed, side="left")
    if two_sided:
        below = np.searchsorted(null, observed, side="right")
        return np.minimum(2 * (1 + np.minimum(above, below)) / (1 + len(null)), 1)
    return (1 + above) / (1 + len(null))
