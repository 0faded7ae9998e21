"""Fitting waves to complex maps whose reference is unknown.

The model of a map is ``gains * exp(-1j * lags) + constant``, up to one overall phase.
The gains are real, of any shape and sign, so the jump of π between the poles of a
dipole is no wave. The constant is what a reference subtracts. Maps are centred first,
so that nothing here depends on which reference that was.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .layout import Layout

# The constant is expected within about three standard deviations of the map, and a
# misfit has about five degrees of freedom, as scalp maps are smooth. Without this
# prior, a huge constant and a vanishing wave vector would explain any linear imaginary
# part.
_PRIOR = 1 / (3**2 * 5)
_LEAST_RIDGE = 1e-7
# Until a misfit is known, the prior is weighed against this share of the non-real
# power.
_GOOD_MISFIT = 0.1
# The step of the search, in radians at the typical distance from the focus.
_STEP = 0.25
# A grid of 16 by 16 needs this reach. Beyond, a few close pairs would only fill memory.
_MOST_REACH = 22.0
# A wave may leave the gains this much rougher than the smoothest that any wave leaves.
# Its aliases flip the sign from one sensor to the next, which adds about 1.
_ROUGHER = 0.35
_ITERATIONS = 8
# No real map is known to a smaller share of its power.
_EXACT = 1e-6
# The prior on the bending of the fronts: about half a radian across the array.
_BEND = 1.0


@dataclass(frozen=True)
class PlaneWaves:
    """The plane waves that fit several versions of a map, all of unit norm.

    Attributes
    ----------
    vectors : ndarray, shape (n_maps, 2)
        The wave vectors in rad/m, at the focus.
    misfits : ndarray, shape (n_maps,)
        The power that is left.
    gains : ndarray, shape (n_maps, n_channels)
        The real amplitudes, as they would be without a reference.
    maps : ndarray, shape (n_maps, n_channels)
        The maps as they would be without a reference.
    radial : ndarray of bool, shape (n_maps,)
        Whether the fronts bend so much that they close within the active area.
    focus : ndarray, shape (3,)
        The centre of the first map's power.
    """

    vectors: np.ndarray
    misfits: np.ndarray
    gains: np.ndarray
    maps: np.ndarray
    radial: np.ndarray
    focus: np.ndarray


class _Fits(NamedTuple):
    params: np.ndarray
    misfits: np.ndarray
    costs: np.ndarray
    gains: np.ndarray


def standardise(maps: np.ndarray, layout: Layout) -> np.ndarray:
    """Take any reference out of rows of maps, and give them unit norm."""
    if layout.referenced:
        maps = maps - maps[..., :1]  # a constant map must become exactly zero
        maps -= maps.mean(axis=-1, keepdims=True)
    return maps / np.maximum(np.linalg.norm(maps, axis=-1, keepdims=True), 1e-300)


def standing_misfit(maps: np.ndarray) -> np.ndarray:
    """Return the power of standardised rows that no real map explains."""
    return 0.5 * (1 - np.abs((maps**2).sum(axis=-1))).clip(0)


def is_real(values: np.ndarray) -> bool:
    """Return whether a standardised map is real, or zero, but for rounding."""
    return bool(standing_misfit(values) < 1e-12 or not values.any())


def misfits_of(maps: np.ndarray, doubled: np.ndarray, layout: Layout) -> np.ndarray:
    """Return what each pattern of lags leaves of each map, (n_patterns, n_maps).

    The rows of ``doubled`` are ``exp(2j * lags)``: squaring a map removes the signs of
    its gains, and doubles its lags.
    """
    sums = doubled @ maps.T**2, doubled @ maps.T, doubled.sum(axis=1, keepdims=True)
    return _profile(*sums, layout, _PRIOR * _GOOD_MISFIT * standing_misfit(maps))[0]


def fit_plane_waves(maps: np.ndarray, layout: Layout) -> PlaneWaves:
    """Fit each standardised row by a search of its own over all resolvable waves."""
    focus = layout.focus(np.abs(maps[0]) ** 2)
    if layout.referenced:  # the focus of the gains is not that of the centred map
        focus = layout.focus(fit_at(maps[:1], layout, focus).gains[0] ** 2)
    return fit_at(maps, layout, focus)


def fit_at(
    maps: np.ndarray, layout: Layout, focus: np.ndarray, trust: np.ndarray | float = 1.0
) -> PlaneWaves:
    """Fit each standardised row in the plane that touches the array at a point.

    ``trust`` scales the prior on the constant, for all rows or for each.
    """
    plane = layout.flatten(focus)
    size = np.sqrt((plane**2).sum(axis=1).mean())
    # A wave that is plane in space, or at another point of a cap, has bent fronts here.
    bend = ((layout.positions - focus) ** 2).sum(axis=1) / (2 * size**2)
    features = np.column_stack([plane / size, bend])
    reach = min(layout.nyquist * size, _MOST_REACH)
    starts = _search(maps, plane / size, layout, reach)
    priors = np.resize(_PRIOR * trust, len(maps))
    fits = _best([_refine(maps, features, x, layout, reach, priors) for x in starts])
    if layout.referenced:
        fits = _best([fits, _fit_even(maps, features, fits.params, layout, reach)])
    params, misfits, _, gains = fits
    extent = np.sqrt(gains.real**2 @ (2 * bend) / (gains.real**2).sum(axis=1))
    return PlaneWaves(
        vectors=params[:, :2] / size,
        misfits=misfits,
        gains=gains.real,
        maps=gains * np.exp(-1j * params @ features.T),
        radial=np.abs(params[:, 2]) * extent > np.hypot(*params.T[:2]),
        focus=focus,
    )


def _profile(
    squares: np.ndarray,
    singles: np.ndarray,
    ones: np.ndarray,
    layout: Layout,
    ridge: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Minimise ``sum(imag((turn * map - shift) * exp(1j * lags)) ** 2)`` and the prior.

    The arguments are the sums over ``exp(2j * lags)`` of ``map ** 2``, ``map`` and 1.
    Returns the minimum, ``turn`` (of unit magnitude) and ``shift``.
    """
    if not layout.referenced:
        turn = np.exp(-0.5j * np.angle(squares))
        return 0.5 * (1 - np.abs(squares)), turn, np.zeros_like(turn)
    weight = len(layout.positions) * (1 + 2 * ridge + _LEAST_RIDGE)
    determinant = weight**2 - np.abs(ones) ** 2
    total = squares + ones.conj() * singles**2 / determinant
    cost = 0.5 * (1 - weight * np.abs(singles) ** 2 / determinant - np.abs(total))
    turn = np.exp(-0.5j * np.angle(total))
    turned = turn * singles
    return cost, turn, -(weight * turned.conj() + ones.conj() * turned) / determinant


def _search(
    maps: np.ndarray, plane: np.ndarray, layout: Layout, reach: float
) -> list[np.ndarray]:
    """Return three starts per map: the best, the best opposite it, and a long wave."""
    # Fast waves differ little from each other, so the grid is finer around zero.
    steps = np.arange(4 * _STEP, reach, _STEP)
    steps = np.concatenate([_STEP * np.array([0.2, 0.6, 1.2, 2, 3]), steps])
    axis = np.concatenate([-steps, steps])
    i, j = np.nonzero(np.hypot.outer(axis, axis) <= reach)
    grid = np.column_stack([axis[i], axis[j]])

    def phasors(offsets: np.ndarray, dtype: type) -> np.ndarray:
        x, y = np.exp(1j * axis[:, np.newaxis] * offsets.T[:, np.newaxis]).astype(dtype)
        return x[i] * y[j]

    costs = misfits_of(maps, phasors(2 * plane, complex), layout)
    first, second = layout.edges
    products = (maps[:, first] * maps[:, second].conj()).T.astype(np.complex64)
    smooth = (phasors(plane[first] - plane[second], np.complex64) @ products).real
    smooth /= np.maximum(np.abs(products).sum(axis=0), 1e-30)
    costs += smooth < smooth.max(axis=0) - _ROUGHER
    best = grid[costs.argmin(axis=0)]
    starts = [best]
    for barred in (grid @ best.T > 0, np.hypot(*grid.T)[:, np.newaxis] > reach / 2):
        allowed = (costs + barred).min(axis=0)[:, np.newaxis] < 1
        starts.append(np.where(allowed, grid[(costs + barred).argmin(axis=0)], best))
    return starts


def _best(candidates: list[_Fits]) -> _Fits:
    """Take for each map the candidate of least cost."""
    stacked = _Fits(*map(np.array, zip(*candidates, strict=True)))
    best = stacked.costs.argmin(axis=0)
    return _Fits(*(values[best, np.arange(len(best))] for values in stacked))


def _refine(
    maps: np.ndarray,
    features: np.ndarray,
    starts: np.ndarray,
    layout: Layout,
    reach: float,
    priors: np.ndarray,
) -> _Fits:
    """Descend by Gauss-Newton, under a prior on the constant for each map."""
    n, params = maps.shape[1], np.pad(starts, ((0, 0), (0, 1)))
    misfits = _GOOD_MISFIT * standing_misfit(maps)
    for iteration in range(_ITERATIONS + 1):
        carriers = np.exp(1j * params @ features.T)
        doubled = carriers**2
        squares, singles, ones = ((doubled * x).sum(1) for x in (maps**2, maps, 1))
        _, turn, shift = _profile(squares, singles, ones, layout, priors * misfits)
        turned = turn[:, np.newaxis] * maps * carriers
        gains = turned - shift[:, np.newaxis] * carriers
        misfits = (gains.imag**2).sum(axis=1)
        if iteration == _ITERATIONS:
            break
        others = [turned.real, -carriers.imag, -carriers.real]
        slopes = np.dstack([gains.real[..., np.newaxis] * features, *others])
        ridge = np.zeros((len(maps), 6))
        ridge[:, 2], ridge[:, 4:] = _BEND * misfits, n * (priors * misfits)[:, None]
        state = np.column_stack([params, 0 * misfits, shift.real, shift.imag])
        gradient = np.einsum("mck,mc->mk", slopes, gains.imag) + ridge * state
        ridge[:, 4:] += n * _LEAST_RIDGE if layout.referenced else 1e9
        hessian = slopes.swapaxes(1, 2) @ slopes
        hessian += (ridge + 1e-9)[..., np.newaxis] * np.eye(6)
        step = np.linalg.solve(hessian, gradient[..., np.newaxis])[:, :3, 0]
        params = _move(params, -step, reach)
    prior = np.log1p(n * priors * np.abs(shift) ** 2) + _BEND * params[:, 2] ** 2
    return _score(params, gains, layout, prior)


def _fit_even(
    maps: np.ndarray,
    features: np.ndarray,
    starts: np.ndarray,
    layout: Layout,
    reach: float,
) -> _Fits:
    """Fit a wave that has the same gain everywhere.

    Such a wave, less one of its own values, is exactly a wave of half the wavenumber
    whose gains are a sine. Only the evenness of the gains tells the two apart.
    """
    params = starts * [2, 2, 0]
    for iteration in range(_ITERATIONS + 1):
        wave = np.exp(-1j * params @ features.T)
        unit = standardise(wave, layout)
        overlap = (unit.conj() * maps).sum(axis=1, keepdims=True)
        size = overlap / (unit.conj() * wave).real.sum(axis=1, keepdims=True).clip(1e-9)
        rest = maps - overlap * unit
        if iteration == _ITERATIONS:
            break
        slopes = -1j * (size * wave)[:, np.newaxis] * features.T
        slopes -= slopes.mean(axis=2, keepdims=True)
        slopes -= slopes @ unit.conj()[..., np.newaxis] * unit[:, np.newaxis]
        hessian = (slopes.conj() @ slopes.swapaxes(1, 2)).real
        step = np.linalg.pinv(hessian) @ (slopes.conj() @ rest[..., np.newaxis]).real
        params = _move(params, step[..., 0], reach)
    gains = (size + rest * wave.conj()) * np.exp(-1j * np.angle(size))
    return _score(params, gains, layout, 0.0)


def _move(params: np.ndarray, step: np.ndarray, reach: float) -> np.ndarray:
    """Go no further than a step of the search, and stay among the resolvable waves."""
    lengths = np.linalg.norm(step, axis=1, keepdims=True)
    moved = params + step / (lengths / _STEP).clip(1)
    moved[:, :2] /= (np.hypot(*moved.T[:2])[:, np.newaxis] / reach).clip(1)
    return moved


def _score(
    params: np.ndarray, gains: np.ndarray, layout: Layout, prior: np.ndarray | float
) -> _Fits:
    """Rate solutions by their complex gains: smooth ones count as much as real ones."""
    misfits = (gains.imag**2).sum(axis=1)
    roughness = (np.diff(gains.real[:, layout.edges], axis=1) ** 2).sum(axis=(1, 2))
    costs = np.log((misfits + _EXACT) * (roughness + _EXACT)) + prior
    return _Fits(params, misfits, costs, gains)
