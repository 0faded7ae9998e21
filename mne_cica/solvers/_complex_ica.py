"""Complex ICA of one array."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_option, check_rng
from .._errors import convergence_warning
from .._parallel import single_blas_thread
from ._conventions import conventional_rotation
from ._planes import adjoint, to_planes, unit_rows
from ._solve import Settings, solve
from ._whitening import (
    count_components,
    nearest_unitary,
    principal_axes,
    random_rotation,
)


@dataclass(frozen=True)
class ICAResult:
    """The outcome of :func:`complex_ica`.

    Attributes
    ----------
    unmixing : ndarray, shape (n_components, n_channels)
        ``unmixing @ X`` are the sources, at the scale that the density prefers.
    mixing : ndarray, shape (n_channels, n_components)
        Their maps, by falling explained variance, each rotated to a real, positive
        sum.
    n_iter : int
        The number of iterations.
    converged : bool
        Whether ``gradient`` is below the tolerance.
    gradient : float
        The largest magnitude in the relative gradient at the end.
    """

    unmixing: np.ndarray
    mixing: np.ndarray
    n_iter: int
    converged: bool
    gradient: float


def complex_ica(
    X: np.ndarray,
    *,
    n_components: float | None = None,
    mixing: str = "complex",
    density: str = "auto",
    method: str = "picard",
    tol: float = 1e-3,
    max_iter: int | str = "auto",
    init: np.ndarray | str | None = None,
    rng: int | np.random.Generator | None = None,
) -> ICAResult:
    """Separate complex signals into independent components.

    Parameters
    ----------
    X : ndarray, shape (n_channels, n_samples)
        Complex or real data. The mean is not removed: in a spectral band it can be a
        source.
    n_components : int | float | None
        The number of principal components to unmix, or the share of the variance
        that they must explain. None takes the effective rank.
    mixing : "complex" | "real"
        With ``"real"`` the maps are real and only the sources are complex.
    density : "auto" | "logistic" | "laplace"
        The source density. ``"auto"`` chooses a super- or a sub-Gaussian one for each
        source. ``"logistic"`` is that of Anemüller et al. (2003), which is infomax on
        real data.
    method : "picard" | "infomax" | "fastica" | "natural-gradient"
        The first two maximise the likelihood by preconditioned L-BFGS. ``"fastica"``
        does so while keeping the sources uncorrelated. ``"natural-gradient"`` is the
        paper's rule, a slow reference.
    tol : float
        Stop when no entry of the relative gradient is larger. From 1e-5 upwards the
        passes over the data are in single precision.
    max_iter : int | "auto"
        The limit on iterations: by default 1000, or 50000 for the natural gradient.
    init : ndarray, shape (n_components, n_channels) | "identity" | None
        An unmixing matrix to start from. None starts from a random rotation of the
        whitened data. ``"identity"`` is the start of Anemüller et al. (2003): the
        channels as they are, neither whitened nor scaled. It needs data of full rank,
        and a unit in which they are not far from 1, such as µV.
    rng : None | int | instance of numpy.random.Generator
        The seed or generator for that rotation.

    Returns
    -------
    result : instance of ICAResult
        The matrices, which are real if ``X`` has a real type or ``mixing="real"``,
        and the state of convergence.

    References
    ----------
    Anemüller J, Sejnowski TJ, Makeig S (2003). Complex spectral-domain independent
    component analysis of electroencephalographic data. Neural Networks 16:1311.

    Ablin P, Cardoso JF, Gramfort A (2018). Faster independent component analysis by
    preconditioning with Hessian approximations. IEEE Trans Signal Process 66:4040.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_cica.metrics import amari_index
    >>> from mne_cica.solvers import complex_ica
    >>> rng = np.random.default_rng(0)
    >>> phases = np.exp(2j * np.pi * rng.random((3, 5000)))
    >>> sources = rng.exponential(size=(3, 5000)) * phases
    >>> mixing = rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3))
    >>> result = complex_ica(mixing @ sources, rng=0)
    >>> print(result.converged, amari_index(result.unmixing, mixing) < 0.03)
    True True
    """
    settings = Settings(mixing, density, method, tol, max_iter)
    rng = check_rng(rng)
    data = _check_data(X)
    with single_blas_thread():
        whitener, colorer = _whiten(data, n_components, mixing)
        start = _start(init, colorer, settings, rng)
        planes = to_planes(whitener @ data, settings.dtype)
        solution = solve(planes[np.newaxis], settings, start=start[np.newaxis])
    rotation = solution.unmixing[0]
    maps = colorer @ np.linalg.inv(rotation)
    order = np.argsort(-np.linalg.norm(maps, axis=0) * np.linalg.norm(rotation, axis=1))
    factors = conventional_rotation(maps)
    if np.iscomplexobj(X) and mixing == "complex":
        factors = factors.astype(complex)
    gradient = float(solution.gradient[0])
    if not gradient < tol:
        warnings.warn(
            f"Complex ICA did not converge in {solution.n_iter} iterations: it reached "
            f"{gradient:.2g}, and tol is {tol:.2g}. Raise max_iter or tol.",
            convergence_warning(),
            stacklevel=2,
        )
    return ICAResult(
        unmixing=(rotation @ whitener / factors.T)[order],
        mixing=(maps * factors)[:, order],
        n_iter=solution.n_iter,
        converged=gradient < tol,
        gradient=gradient,
    )


def _check_data(X: ArrayLike) -> np.ndarray:
    data = np.asarray(X)
    if data.ndim != 2 or data.dtype.kind not in "iufc":
        raise ValueError(
            "X must be numbers of shape (n_channels, n_samples), got an array of "
            f"{data.dtype} with shape {data.shape}."
        )
    if not 0 < len(data) < data.shape[1]:
        raise ValueError(
            f"X has {len(data)} channels and only {data.shape[1]} samples. Its shape "
            "must be (n_channels, n_samples): transpose it, or give more samples."
        )
    if not (finite := np.isfinite(data)).all():
        channel, sample = np.argwhere(~finite)[0]
        raise ValueError(
            f"X has a non-finite value (NaN or Inf) in channel {channel} at sample "
            f"{sample}. Leave such samples out."
        )
    if np.iscomplexobj(data) and data.imag.any():
        return data.astype(complex, copy=False)
    return np.ascontiguousarray(data.real, float)


def _whiten(
    data: np.ndarray, n_components: float | None, mixing: str
) -> tuple[np.ndarray, np.ndarray]:
    cov = data @ adjoint(data) / data.shape[1]
    axes, variances, rank = principal_axes(cov.real if mixing == "real" else cov)
    if not rank:
        raise ValueError("X is all zero, so there is nothing to decompose.")
    n = count_components(n_components, variances, rank)
    scale = np.sqrt(variances[:n])
    return axes[:n] / scale[:, np.newaxis], adjoint(axes[:n]) * scale


def _start(
    init: np.ndarray | str | None,
    colorer: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the first unmixing matrix of the white data."""
    n = colorer.shape[1]
    if init is None:
        return random_rotation(n, rng)
    if isinstance(init, str):
        return _identity_start(init, colorer, settings)
    if np.shape(init) != colorer.T.shape or not np.isfinite(init).all():
        raise ValueError(
            f"init must be finite and have the shape {colorer.T.shape}, got "
            f"{np.shape(init)}."
        )
    start = (init if np.iscomplexobj(colorer) else np.real(init)) @ colorer
    start = unit_rows(start)
    if settings.method == "fastica" or np.linalg.cond(start) > 1e3:
        return nearest_unitary(start)
    return start


def _identity_start(init: str, colorer: np.ndarray, settings: Settings) -> np.ndarray:
    """Return the matrix that turns the white data back into the channels.

    Relative updates are equivariant, so each step from here is the one that would be
    taken from the identity on data that were never whitened.
    """
    check_option("init", init, ("identity",))
    n_channels, n = colorer.shape
    if n < n_channels:
        raise ValueError(
            f"init='identity' needs a component for each of the {n_channels} channels, "
            f"but there are {n}. Leave n_components out, and drop the channels that "
            "depend on others, such as one under an average reference."
        )
    if settings.method == "fastica":
        raise ValueError(
            "method='fastica' keeps the sources white, so it cannot start from "
            "init='identity'. Choose another method."
        )
    return colorer
