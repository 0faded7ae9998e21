"""Second-order description of complex random vectors."""

import numpy as np
from numpy.typing import ArrayLike

from ._samples import center, check_samples, orthonormalize


def covariance(Z: ArrayLike) -> np.ndarray:
    """Estimate the covariance E[(z − μ)(z − μ)ᴴ].

    Parameters
    ----------
    Z : array, shape (n_samples, n_variables)
        Complex samples.

    Returns
    -------
    cov : ndarray, shape (n_variables, n_variables)
        The unbiased estimate, a Hermitian matrix.
    """
    centred = center(check_samples("Z", Z, 2))
    return centred.T @ centred.conj() / (len(centred) - 1)


def pseudo_covariance(Z: ArrayLike) -> np.ndarray:
    """Estimate the pseudo-covariance E[(z − μ)(z − μ)ᵀ], which is zero if z is proper.

    Parameters
    ----------
    Z : array, shape (n_samples, n_variables)
        Complex samples.

    Returns
    -------
    pseudo_cov : ndarray, shape (n_variables, n_variables)
        The unbiased estimate, a symmetric matrix.
    """
    centred = center(check_samples("Z", Z, 2))
    return centred.T @ centred / (len(centred) - 1)


def circularity_coefficients(Z: ArrayLike) -> np.ndarray:
    """Estimate the canonical correlations between z and its conjugate.

    Parameters
    ----------
    Z : array, shape (n_samples, n_variables)
        Complex samples, more than twice as many as variables.

    Returns
    -------
    coefficients : ndarray, shape (n_variables,)
        In falling order, from 1 (values on a line) to 0 (proper). No invertible
        complex linear map changes them. They are biased upwards in small samples.
    """
    basis = complex_basis(check_samples("Z", Z))
    return np.linalg.svd(basis.T @ basis, compute_uv=False).clip(max=1)


def to_composite(Z: ArrayLike) -> np.ndarray:
    """Put real and imaginary parts side by side.

    Parameters
    ----------
    Z : array, shape (..., n_variables)
        Complex vectors.

    Returns
    -------
    X : ndarray, shape (..., 2 * n_variables)
        All real parts, then all imaginary parts.
    """
    Z = np.asarray(Z)
    return np.concatenate([Z.real, Z.imag], axis=-1)


def from_composite(X: ArrayLike) -> np.ndarray:
    """Undo :func:`to_composite`.

    Parameters
    ----------
    X : array, shape (..., 2 * n_variables)
        All real parts, then all imaginary parts.

    Returns
    -------
    Z : ndarray, shape (..., n_variables)
        Complex vectors.
    """
    real, imag = np.split(_check_composite("X", X), 2, axis=-1)
    return real + 1j * imag


def covariance_to_composite(cov: ArrayLike, pseudo_cov: ArrayLike) -> np.ndarray:
    """Return the covariance of the real composite vector.

    Parameters
    ----------
    cov, pseudo_cov : array, shape (n_variables, n_variables)
        Covariance and pseudo-covariance of the complex vector.

    Returns
    -------
    composite : ndarray, shape (2 * n_variables, 2 * n_variables)
        The covariance of the real parts followed by the imaginary parts.
    """
    cov, pseudo_cov = _check_square("cov", cov), np.atleast_2d(pseudo_cov)
    if pseudo_cov.shape != cov.shape:
        raise ValueError(
            f"pseudo_cov must have the shape of cov, {cov.shape}, got "
            f"{pseudo_cov.shape}."
        )
    plus, minus = (cov + pseudo_cov) / 2, (cov - pseudo_cov) / 2
    return np.block([[plus.real, -minus.imag], [plus.imag, minus.real]])


def covariance_from_composite(composite: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Undo :func:`covariance_to_composite`.

    Parameters
    ----------
    composite : array, shape (2 * n_variables, 2 * n_variables)
        The covariance of the real parts followed by the imaginary parts.

    Returns
    -------
    cov, pseudo_cov : ndarray, shape (n_variables, n_variables)
        Covariance and pseudo-covariance of the complex vector.
    """
    matrix = _check_composite("composite", _check_square("composite", composite))
    (xx, xy), (yx, yy) = (np.hsplit(rows, 2) for rows in np.vsplit(matrix, 2))
    return xx + yy + 1j * (yx - xy), xx - yy + 1j * (xy + yx)


def complex_basis(Z: np.ndarray, spare: int = 1) -> np.ndarray:
    """Whiten Z, which needs ``spare`` more samples than it has real dimensions."""
    n, p = Z.shape
    if n < 2 * p + spare:
        raise ValueError(
            f"Too few samples: {p} complex variables need at least {2 * p + spare}, "
            f"but Z has {n}. Samples go in rows; add some or use fewer variables."
        )
    return orthonormalize("Z", Z)


def _check_square(name: str, matrix: ArrayLike) -> np.ndarray:
    array = np.atleast_2d(matrix)
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise ValueError(f"{name} must be a square matrix, got shape {array.shape}.")
    return array


def _check_composite(name: str, values: ArrayLike) -> np.ndarray:
    array = np.atleast_1d(values)
    if np.iscomplexobj(array) or array.shape[-1] % 2:
        raise ValueError(
            f"{name} must be real with an even number of columns, got {array.dtype} "
            f"of shape {array.shape}."
        )
    return array
