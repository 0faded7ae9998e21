"""The complex Gaussian distribution, proper or not."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from .._checks import check_int, check_rng
from ._complex import (
    complex_basis,
    covariance,
    covariance_to_composite,
    from_composite,
    pseudo_covariance,
    to_composite,
)
from ._samples import RANK_TOLERANCE, check_samples, orthonormalize


class ComplexGaussian:
    """A multivariate complex Gaussian distribution that may be improper.

    Parameters
    ----------
    mean : array, shape (n_variables,)
        The mean.
    cov : array, shape (n_variables, n_variables)
        The covariance, a Hermitian matrix.
    pseudo_cov : array, shape (n_variables, n_variables) | None
        The pseudo-covariance, a symmetric matrix. None gives a proper distribution.

    Attributes
    ----------
    mean, cov, pseudo_cov : ndarray
        Read-only copies of the parameters.
    """

    def __init__(
        self, mean: ArrayLike, cov: ArrayLike, pseudo_cov: ArrayLike | None = None
    ) -> None:
        self.mean = np.array(mean, complex, ndmin=1)
        self.cov = np.array(cov, complex, ndmin=2)
        self.pseudo_cov = np.array(
            np.zeros_like(self.cov) if pseudo_cov is None else pseudo_cov,
            complex,
            ndmin=2,
        )
        composite = covariance_to_composite(self.cov, self.pseudo_cov)
        if self.mean.shape != self.cov.shape[:1]:
            raise ValueError(
                f"mean must have shape {self.cov.shape[:1]} to match cov, got "
                f"{self.mean.shape}."
            )
        if not (np.isfinite(composite).all() and np.isfinite(self.mean).all()):
            raise ValueError("mean, cov and pseudo_cov must be finite.")
        self._factor = _cholesky(composite)
        for array in (self.mean, self.cov, self.pseudo_cov):
            array.flags.writeable = False

    def __repr__(self) -> str:
        kind = "improper" if self.pseudo_cov.any() else "proper"
        return f"<ComplexGaussian | {kind}, n_variables={len(self.mean)}>"

    @classmethod
    def fit(cls, Z: ArrayLike, *, proper: bool = False) -> Self:
        """Return the distribution of greatest likelihood.

        Parameters
        ----------
        Z : array, shape (n_samples, n_variables)
            Complex samples, more than twice as many as variables.
        proper : bool
            Whether to hold the pseudo-covariance at zero.

        Returns
        -------
        model : instance of ComplexGaussian
            The fit; its second moments are divided by ``n_samples``.
        """
        Z = check_samples("Z", Z)
        complex_basis(Z)
        shrink = 1 - 1 / len(Z)
        if proper:
            return cls(Z.mean(axis=0), shrink * covariance(Z))
        orthonormalize("the real and imaginary parts of Z", to_composite(Z))
        return cls(
            Z.mean(axis=0), shrink * covariance(Z), shrink * pseudo_covariance(Z)
        )

    def logpdf(self, Z: ArrayLike) -> np.ndarray:
        """Return the log-density, which is that of the real and imaginary parts.

        Parameters
        ----------
        Z : array, shape (n_samples, n_variables)
            The points. A vector is one point, unless there is only one variable.

        Returns
        -------
        logpdf : ndarray, shape (n_samples,)
            In nats.
        """
        p = len(self.mean)
        Z = check_samples("Z", np.atleast_2d(Z) if p > 1 else np.atleast_1d(Z))
        if Z.shape[1] != p:
            raise ValueError(f"Z has {Z.shape[1]} variables, but the model has {p}.")
        white = solve_triangular(
            self._factor, to_composite(Z - self.mean).T, lower=True
        )
        constant = p * np.log(2 * np.pi) + np.log(np.diag(self._factor)).sum()
        return -(white**2).sum(axis=0) / 2 - constant

    def sample(
        self,
        n_samples: int,
        *,
        rng: int | np.random.Generator | np.random.RandomState | None = None,
    ) -> np.ndarray:
        """Draw independent samples.

        Parameters
        ----------
        n_samples : int
            How many.
        rng : None | int | numpy.random.Generator
            The seed or generator.

        Returns
        -------
        Z : ndarray, shape (n_samples, n_variables)
            The samples.
        """
        shape = check_int("n_samples", n_samples), len(self._factor)
        white = check_rng(rng).standard_normal(shape)
        return self.mean + from_composite(white @ self._factor.T)


def _cholesky(composite: np.ndarray) -> np.ndarray:
    """Factor a composite covariance, judging it whatever the variables' units."""
    scales = np.sqrt(np.abs(np.diag(composite)))
    scales[scales == 0] = 1
    unit = composite / np.outer(scales, scales)
    if not np.allclose(unit, unit.T, rtol=0, atol=1e-6):
        raise ValueError("cov must be Hermitian and pseudo_cov symmetric.")
    if np.linalg.eigvalsh(unit)[0] <= RANK_TOLERANCE**2:
        raise ValueError(
            "The joint covariance of the real and imaginary parts is singular or "
            "indefinite. cov must be positive definite, and pseudo_cov small enough "
            "to keep every circularity coefficient below 1."
        )
    return scales[:, np.newaxis] * np.linalg.cholesky(unit)
