"""The likelihood-ratio test of impropriety."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from .._checks import check_option
from ._complex import complex_basis
from ._samples import StatResult, center, check_samples

_N_ROTATIONS = 500
# Sixteen angles reproduce the moments of a uniform phase up to order seven.
_PHASORS = np.exp(2j * np.pi * np.arange(16) / 16)
_BLOCK_VALUES = 2**18


def impropriety_test(Z: ArrayLike, *, method: str = "rotation") -> StatResult:
    """Test whether independent complex samples have a pseudo-covariance.

    For n samples of p variables with circularity coefficients k, the likelihood-ratio
    statistic is −(n − p) Σ log(1 − k²). Heavy tails inflate it, so it is divided by
    the kurtosis ⟨(zᴴ C⁻¹ z)²⟩ / (p (p + 1)), which tends to 1 for Gaussian data.

    Parameters
    ----------
    Z : array, shape (n_samples, n_variables)
        Complex samples, at least ``2 * n_variables + 3``. Their mean is removed.
    method : "rotation" | "asymptotic" | "gaussian"
        Where the p-value comes from. "rotation" gives each sample a random phase, 500
        times from a fixed seed, and fits a scaled χ² distribution to the statistics;
        it suits small samples and any circular distribution. "asymptotic" takes χ²
        with p (p + 1) degrees of freedom. "gaussian" does so without dividing by the
        kurtosis: the classical test, which mistakes heavy tails for impropriety.

    Returns
    -------
    result : instance of StatResult
        ``statistic`` and ``pvalue``. A small p-value says that Z is improper.

    References
    ----------
    Neeser and Massey (1993). Proper complex random processes with applications to
    information theory. IEEE Trans. Inf. Theory 39, 1293–1302.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_cica.stats import impropriety_test
    >>> x, y = np.random.default_rng(0).standard_normal((2, 200, 1))
    >>> [bool(impropriety_test(z).pvalue < 0.01) for z in (x + 1j * y, x + 0.5j * y)]
    [False, True]
    """
    check_option("method", method, ("rotation", "asymptotic", "gaussian"))
    Z = check_samples("Z", Z)
    if not np.iscomplexobj(Z):
        raise TypeError(
            "Z must be complex: real data are always improper. If its columns are "
            "real and imaginary parts, join them with from_composite."
        )
    n, p = Z.shape
    basis = complex_basis(Z, spare=3)
    ratio = _log_ratio(basis)
    statistic = (n - p) * ratio
    if method != "gaussian":
        leverage = (np.abs(basis) ** 2).sum(axis=1)
        statistic /= n * (leverage**2).sum() / (p * (p + 1))
    if method == "rotation":
        null = _rotated_ratios(basis)
        scale = null.var(ddof=1) / (2 * null.mean())
        pvalue = chdtrc(null.mean() / scale, ratio / scale)
    else:
        pvalue = chdtrc(p * (p + 1), statistic)
    return StatResult(float(statistic), float(pvalue))


def _log_ratio(basis: np.ndarray) -> np.ndarray:
    """Return −Σ log(1 − k²) of orthonormal columns, (..., n_samples, n_variables)."""
    pseudo = basis.swapaxes(-1, -2) @ basis
    squares = np.linalg.eigvalsh(pseudo @ pseudo.conj())
    return -np.log1p(-squares.clip(0, 1 - np.finfo(float).eps)).sum(axis=-1)


def _robust_center(samples: np.ndarray) -> np.ndarray:
    """Estimate the location as for a Cauchy distribution, by reweighting.

    An outlier drags the mean along, and all other samples would then share a phase.
    """
    p = samples.shape[1]
    weights = np.ones((len(samples), 1))
    for _ in range(10):
        location = (weights * samples).sum(axis=0) / weights.sum()
        basis = np.linalg.qr(np.sqrt(weights) * (samples - location))[0]
        distances = (np.abs(basis) ** 2).sum(axis=1, keepdims=True) / weights
        weights = (2 * p + 1) / (1 + 2 * weights.sum() * distances)
    return location


def _rotated_ratios(basis: np.ndarray) -> np.ndarray:
    """Draw the log ratio of samples that keep their sizes but lose their phases."""
    n = len(basis)
    basis = basis - _robust_center(basis)
    rng = np.random.default_rng(basis.shape)
    block = max(_BLOCK_VALUES // basis.size, 1)
    ratios = []
    for start in range(0, _N_ROTATIONS, block):
        angles = rng.integers(16, size=(min(block, _N_ROTATIONS - start), n, 1))
        # Centred like the data: the lost degree of freedom counts when n is near 2 p.
        rotated = center(_PHASORS[angles] * basis)
        ratios.append(_log_ratio(np.linalg.qr(rotated)[0]))
    return np.concatenate(ratios)
