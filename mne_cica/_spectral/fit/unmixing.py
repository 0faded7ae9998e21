"""Unmixing one spectral band, starting from a broadband solution.

Bands arrive as planes (see ``_planes``) of the white broadband principal
components. Each is whitened anew and rotated so that its source ``k`` starts as near
as can be to broadband source ``k``.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...solvers._planes import adjoint, covariance, join_layers, transform
from ...solvers._solve import Settings, solve
from ...solvers._whitening import nearest_unitary, principal_axes
from .tones import assign_tones, find_tones


@dataclass(frozen=True)
class Guide:
    """What the broadband fit tells the bands.

    Attributes
    ----------
    maps, slow_maps : ndarray, shape (n_inputs, n_components)
        The broadband maps, in the coordinates of the planes, and those for slow bands.
    scales : ndarray, shape (n_inputs,)
        The standard deviations that those coordinates had; PCA needs them.
    """

    maps: np.ndarray
    slow_maps: np.ndarray
    scales: np.ndarray


@dataclass(frozen=True)
class Sampling:
    """How a band's frames were taken.

    Attributes
    ----------
    strength : float
        The pull towards the broadband solution, relative to one frame's contrast.
    lag : int
        How many frames apart two frames are nearly independent.
    counts : ndarray of int
        The number of frames in each continuous stretch.
    depth : int
        The number of layers: the values that the band takes from each frame.
    slow : bool
        Whether the band starts from the guide's ``slow_maps``.
    """

    strength: float
    lag: int
    counts: np.ndarray
    depth: int
    slow: bool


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
    """

    unmixing: np.ndarray
    mixing: np.ndarray
    power: np.ndarray
    n_iter: int
    gradient: float
    own: np.ndarray | bool = True

    def reorder(self, order: np.ndarray) -> "BandFit":
        """Return the fit with its components in another order."""
        return replace(
            self,
            unmixing=self.unmixing[order],
            mixing=self.mixing[:, order],
            power=self.power[order],
        )


@dataclass(frozen=True)
class Start:
    """A band's first white sources.

    Attributes
    ----------
    unmixing, mixing : ndarray
        The matrices that give and undo them.
    present, penalties : ndarray
        As in :class:`Objective`.
    tones : ndarray of bool, shape (n_components,)
        Which are steady tones.
    """

    unmixing: np.ndarray
    mixing: np.ndarray
    present: np.ndarray
    penalties: np.ndarray
    tones: np.ndarray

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
    planes: np.ndarray, guide: Guide, sampling: Sampling, settings: Settings
) -> BandFit:
    """Unmix one band, (n_layers, 2, n_inputs, n_frames), on its own."""
    planes = used_planes(planes)
    shape = *planes.shape[:2], guide.maps.shape[1], planes.shape[-1]
    white: np.ndarray = np.empty(shape, settings.dtype)
    start = prepare(planes, white, guide, sampling, settings)
    solution = solve(
        join_layers(white)[np.newaxis],
        settings,
        penalties=start.penalties[np.newaxis],
        present=start.present[np.newaxis],
    )
    return start.finish(solution.unmixing[0], solution.n_iter, solution.gradient[0])


def used_planes(planes: np.ndarray) -> np.ndarray:
    """Return a band's layers, without the imaginary plane if that is empty."""
    return planes if planes[:, 1].any() else planes[:, :1]


def prepare(
    planes: np.ndarray,
    out: np.ndarray,
    guide: Guide,
    sampling: Sampling,
    settings: Settings,
) -> Start:
    """Write a band's first sources to ``out``, which may be ``planes`` itself."""
    whitener, colorer, rank = _whiten(planes, guide, settings.mixing == "real")
    maps = guide.slow_maps if sampling.slow else guide.maps
    # In white data a map is also the filter that passes its source with least noise.
    targets = adjoint(whitener @ maps)
    targets /= np.maximum(np.linalg.norm(targets, axis=1, keepdims=True), 1e-300)
    n = len(targets)
    rotation, present = np.zeros_like(targets), np.ones(n, bool)
    penalties = sampling.strength * (1 - np.eye(n))
    if rank < n:
        emptiness = np.linalg.norm(nearest_unitary(targets)[:, rank:], axis=1)
        present[np.argsort(emptiness)[rank:]] = False
        rotation[~present, rank:] = nearest_unitary(targets[~present, rank:])

    free, rest = present.copy(), np.eye(rank)
    if settings.density == "auto" and np.iscomplexobj(whitener):
        tones, evidence = find_tones(
            join_layers(planes),
            whitener[:rank],
            sampling.lag,
            np.tile(sampling.counts, len(planes)),
        )
        if len(tones):
            shares = np.linalg.pinv(maps) @ colorer[:, :rank] @ adjoint(tones)
            slots = np.flatnonzero(present)[assign_tones(np.abs(shares[present]))]
            rotation[slots, :rank], free[slots] = tones, False
            penalties[slots] = np.outer(evidence, free)
            rest = np.linalg.svd(tones)[2][len(tones) :]
    rotation[free, :rank] = nearest_unitary(targets[free, :rank] @ adjoint(rest)) @ rest

    unmixing = rotation @ whitener
    for layer, target in zip(planes, out, strict=True):
        transform(unmixing * present[:, np.newaxis], layer, target)
    return Start(
        unmixing, colorer @ adjoint(rotation), present, penalties, present & ~free
    )


def _whiten(
    planes: np.ndarray, guide: Guide, real: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return a band's whitener, its inverse, and how many of its rows hold data."""
    n_inputs, n = guide.maps.shape
    cov = np.mean([covariance(layer) for layer in planes], axis=0)
    scales = guide.scales if n < n_inputs else np.ones(n)
    axes, variances, rank = principal_axes(
        (cov.real if real else cov) * np.outer(scales, scales)
    )
    rank = min(rank, n)
    # Empty directions complete the basis. They are not fitted, so any scale will do.
    std = np.sqrt(np.maximum(variances[:n], variances[rank - 1] or 1.0))
    whitener = axes[:n] * scales / std[:, np.newaxis]
    return whitener, adjoint(axes[:n]) * std / scales[:, np.newaxis], rank
