"""Unmixing one spectral band, starting from a broadband solution.

Bands arrive as planes (see ``_planes``) of the white broadband principal
components. Each is whitened anew and rotated so that its source ``k`` starts as near
as can be to broadband source ``k``.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...solvers._planes import adjoint, covariance, join_layers, transform, unit_rows
from ...solvers._solve import Settings, solve
from ...solvers._whitening import nearest_unitary, principal_axes


@dataclass(frozen=True)
class Initialisation:
    """What the broadband fit tells the bands.

    Attributes
    ----------
    maps, slow_maps : ndarray, shape (n_inputs, n_components)
        The broadband maps, in the coordinates of the planes, and those for slow bands.
    scales : ndarray, shape (n_inputs,)
        The standard deviations that those coordinates had; PCA needs them.
    non_gaussianity : ndarray, shape (n_components,)
        How far each source's mean magnitude is from a Gaussian's, as the size of the
        logarithm of their ratio: 0.12 for Laplace's density.
    thorough : callable | None
        If this fit was a quick one, what gives the full one.
    """

    maps: np.ndarray
    slow_maps: np.ndarray
    scales: np.ndarray
    non_gaussianity: np.ndarray
    thorough: Callable[[], Initialisation] | None = None


@dataclass(frozen=True)
class Sampling:
    """How a band's frames were taken.

    Attributes
    ----------
    strength : float
        The shrinkage towards the broadband solution, relative to one frame's contrast.
    depth : int
        The number of layers: the values that the band takes from each frame.
    slow : bool
        Whether the band starts from the broadband ``slow_maps``.
    """

    strength: float
    depth: int
    slow: bool

    def penalties(self, n: int) -> np.ndarray:
        """Return the cost for each of ``n`` sources to draw on each other one."""
        return self.strength * (1 - np.eye(n))


@dataclass(frozen=True)
class BandFit:
    """One band's matrices, in the coordinates of its planes.

    Attributes
    ----------
    unmixing : ndarray, shape (n_components, n_inputs)
        Gives the sources.
    mixing : ndarray, shape (n_inputs, n_components)
        Their maps.
    power : ndarray, shape (n_components,)
        Their mean power; zero for those beyond the band's rank.
    n_iter : int
        The number of iterations.
    gradient : float
        The largest entry of the relative gradient at the end.
    own : ndarray of bool, shape (n_components,) | True
        False where a component holds a stand-in and not its own source.
    lagged : ndarray of bool, shape (n_components,) | None
        Which maps have lags that the data support; None if that was not tested.
    """

    unmixing: np.ndarray
    mixing: np.ndarray
    power: np.ndarray
    n_iter: int
    gradient: float
    own: np.ndarray | bool = True
    lagged: np.ndarray | None = None

    def reorder(self, order: np.ndarray) -> BandFit:
        """Return the fit with some of its components, in another order."""
        return replace(
            self,
            unmixing=self.unmixing[order],
            mixing=self.mixing[:, order],
            power=self.power[order],
            own=np.broadcast_to(self.own, self.power.shape)[order],
            lagged=None if self.lagged is None else self.lagged[order],
        )


@dataclass(frozen=True)
class Start:
    """A band's first white sources.

    Attributes
    ----------
    unmixing, mixing : ndarray
        The matrices that give and undo them.
    present : ndarray of bool, shape (n_components,)
        False for those beyond the band's rank.
    """

    unmixing: np.ndarray
    mixing: np.ndarray
    present: np.ndarray

    def finish(self, rotation: np.ndarray, n_iter: int, gradient: float) -> BandFit:
        """Return the fit that ``rotation`` makes of these sources."""
        return BandFit(
            rotation @ self.unmixing,
            self.mixing @ np.linalg.inv(rotation),
            np.linalg.norm(rotation[:, self.present], axis=1) ** 2,
            n_iter,
            float(gradient),
        )


def fit_band(
    planes: np.ndarray, initial: Initialisation, sampling: Sampling, settings: Settings
) -> BandFit:
    """Unmix one band, (n_layers, 2, n_inputs, n_frames), on its own."""
    planes = used_planes(planes)
    shape = *planes.shape[:2], initial.maps.shape[1], planes.shape[-1]
    white: np.ndarray = np.empty(shape, settings.dtype)
    start = prepare(planes, white, initial, sampling, settings)
    solution = solve(
        join_layers(white)[np.newaxis],
        settings,
        penalties=sampling.penalties(len(start.present))[np.newaxis],
        present=start.present[np.newaxis],
    )
    return start.finish(solution.unmixing[0], solution.n_iter, solution.gradient[0])


def used_planes(planes: np.ndarray) -> np.ndarray:
    """Return a band's layers, without the imaginary plane if that is empty."""
    return planes if planes[:, 1].any() else planes[:, :1]


def prepare(
    planes: np.ndarray,
    out: np.ndarray,
    initial: Initialisation,
    sampling: Sampling,
    settings: Settings,
) -> Start:
    """Write a band's first sources to ``out``, which may be ``planes`` itself."""
    cov = np.mean([covariance(layer) for layer in planes], axis=0)
    start = white_start(
        cov.real if settings.mixing == "real" else cov,
        initial.slow_maps if sampling.slow else initial.maps,
        initial.scales,
    )
    for layer, target in zip(planes, out, strict=True):
        transform(start.unmixing * start.present[:, np.newaxis], layer, target)
    return start


def white_start(cov: np.ndarray, maps: np.ndarray, scales: np.ndarray) -> Start:
    """Return the white sources whose maps are nearest to some.

    If there are fewer maps than inputs, the sources span the leading principal
    components in the metric that ``scales`` restores.
    """
    n_inputs, n = maps.shape
    scales = scales if n < n_inputs else np.ones(n)
    axes, variances, rank = principal_axes(cov * np.outer(scales, scales))
    rank = min(rank, n)
    # Empty directions complete the basis. They are not fitted, so any scale will do.
    std = np.sqrt(np.maximum(variances[:n], variances[rank - 1] or 1.0))
    whitener = axes[:n] * scales / std[:, np.newaxis]
    colorer = adjoint(axes[:n]) * std / scales[:, np.newaxis]

    # In white data a map is also the filter that passes its source with least noise.
    targets = unit_rows(adjoint(whitener @ maps))
    rotation, present = np.zeros_like(targets), np.ones(n, bool)
    if rank < n:
        emptiness = np.linalg.norm(nearest_unitary(targets)[:, rank:], axis=1)
        present[np.argsort(emptiness)[rank:]] = False
        rotation[~present, rank:] = nearest_unitary(targets[~present, rank:])
    rotation[present, :rank] = nearest_unitary(targets[present, :rank])
    return Start(rotation @ whitener, colorer @ adjoint(rotation), present)
