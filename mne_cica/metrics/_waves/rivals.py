"""What else makes a map complex: a rotating wave, a radial one, or two dipoles.

Each function returns the share of a standardised map's non-real power that is left.
"""

from collections.abc import Callable

import mne
import numpy as np
from scipy.optimize import minimize

from ...solvers._conventions import most_real_rotation
from .layout import Layout
from .plane_wave import misfits_of, standing_misfit

# Starting centres are the sensors of a small array, or as many of a larger one.
_MOST_CENTRES = 64
_N_WAVENUMBERS = 16
# Two dipoles have 14 parameters with the reference, so they fit any map of few sensors.
_LEAST_FOR_DIPOLES = 16
# The dipoles fill this much of the head's radius, in steps of this much of it.
_BRAIN, _DIPOLE_STEP = 0.85, 0.08
_N_BLENDS, _SWEEPS = 24, 4


def rotating_misfit(values: np.ndarray, layout: Layout) -> float:
    """Fit a wave that circles a point once per cycle, either way."""

    def bearings(centre: np.ndarray) -> np.ndarray:
        return np.arctan2(*layout.flatten(centre).T)

    return _fit_centred(values, layout, bearings, np.array([-1.0, 1.0]), free=False)


def radial_misfit(values: np.ndarray, layout: Layout) -> float:
    """Fit a wave that spreads from a point, or closes in on it."""

    def phases(centre: np.ndarray) -> np.ndarray:
        return layout.nyquist * np.linalg.norm(layout.positions - centre, axis=1)

    rates = np.linspace(0, 0.9, _N_WAVENUMBERS + 1)[1:] ** 2
    return _fit_centred(values, layout, phases, np.append(-rates, rates), free=True)


def _fit_centred(
    values: np.ndarray,
    layout: Layout,
    shape: Callable[[np.ndarray], np.ndarray],
    rates: np.ndarray,
    free: bool,
) -> float:
    """Fit the lags ``rate * shape(centre)``; ``free`` allows rates between these."""

    def misfits(lags: np.ndarray) -> np.ndarray:
        left = misfits_of(values[np.newaxis], np.exp(2j * lags), layout)[:, 0]
        return left / max(standing_misfit(values), 1e-300)

    centres = layout.positions[:: -(-len(values) // _MOST_CENTRES)]
    costs = np.array([misfits(np.outer(rates, shape(centre))) for centre in centres])
    best, k = np.unravel_index(costs.argmin(), costs.shape)
    axes = layout.spacing * layout.axes(centres[best])

    def cost(x: np.ndarray) -> float:
        lags = shape(centres[best] + x[:2].clip(-2, 2) @ axes)
        return misfits(rates[k] * (1 + x[2:].sum()) * lags[np.newaxis])[0]

    simplex = 0.4 * np.eye(3 + free, 2 + free)
    options = {"initial_simplex": simplex, "xatol": 0.03, "fatol": 1e-3}
    return float(minimize(cost, simplex[-1], method="Nelder-Mead", options=options).fun)


def dipole_fields(layout: Layout) -> np.ndarray | None:
    """Return the standardised fields, (n_places, 3, n_channels), of a spherical head.

    None unless these are enough electrodes, on a cap of the size of a head.
    """
    radius = np.linalg.norm(layout.positions, axis=1).mean()
    names = [f"E{k}" for k in range(len(layout.positions))]
    if not (
        layout.normal is None
        and len(names) >= _LEAST_FOR_DIPOLES
        and 0.03 < radius < 0.2
    ):
        return None
    axis = np.arange(_DIPOLE_STEP / 2 - 1, 1, _DIPOLE_STEP)
    grid = np.stack(np.meshgrid(axis, axis, axis), -1).reshape(-1, 3)
    grid = grid[np.linalg.norm(grid, axis=1) < _BRAIN]
    with mne.use_log_level("error"):
        places = dict(zip(names, layout.positions, strict=True))
        cap = mne.create_info(names, 1.0, "eeg")
        cap.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        sphere = mne.make_sphere_model((0.0, 0.0, 0.0), radius)
        space = mne.setup_volume_source_space(pos={"rr": radius * grid, "nn": grid})
        lead = mne.make_forward_solution(cap, None, space, sphere, meg=False)
    fields = lead["sol"]["data"].T.reshape(-1, 3, len(places))
    return _orthonormal(fields - fields.mean(axis=-1, keepdims=True))


def dipole_misfit(values: np.ndarray, fields: np.ndarray) -> float:
    """Fit two dipoles, each of one orientation and phase.

    Their fields must span both the real and the imaginary part of the map, so the
    result adds what is left of each, as a share of its own power.
    """
    values = values * most_real_rotation(values[:, np.newaxis])[0, 0]
    parts = _orthonormal(np.array([values.real, values.imag]))
    # Each dipole's field is some blend of the two parts.
    angles = np.linspace(0, np.pi, _N_BLENDS, endpoint=False)
    blends = np.column_stack([np.cos(angles), np.sin(angles)]) @ parts
    moments = fields @ blends.T
    places = np.linalg.norm(moments, axis=1).argmax(axis=0)
    found = np.einsum(
        "bd,bdc->bc", moments[places, :, range(_N_BLENDS)], fields[places]
    )
    pairs = _orthonormal(found[np.transpose(np.triu_indices(_N_BLENDS, 1))])
    held = ((pairs @ parts.T) ** 2).sum(axis=(1, 2))
    field = found[np.triu_indices(_N_BLENDS, 1)[0][held.argmax()]]
    for _ in range(_SWEEPS):
        field, misfit = _best_partner(field / np.linalg.norm(field), parts, fields)
    return misfit


def _best_partner(
    field: np.ndarray, parts: np.ndarray, fields: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the field that adds most to this one, and what both leave of the parts."""
    rest = parts - np.outer(parts @ field, field)
    overlaps, products = fields @ field, fields @ rest.T
    # The inverse Gram matrices of what is new in each place, by Sherman and Morrison.
    lift = overlaps / np.maximum(1 - (overlaps**2).sum(axis=1, keepdims=True), 1e-6)
    moments = products + lift[..., np.newaxis] * (overlaps[:, np.newaxis] @ products)
    gains, blends = np.linalg.eigh(products.swapaxes(1, 2) @ moments)
    best = gains[:, -1].argmax()
    partner = moments[best] @ blends[best, :, -1] @ fields[best]
    return partner, float((rest**2).sum() - gains[best, -1])


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    return np.linalg.qr(rows.swapaxes(-1, -2))[0].swapaxes(-1, -2)
