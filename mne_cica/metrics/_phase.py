"""How far from real a complex map is, and the plane wave that fits it."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from .._checks import check_positive

_GRID = 41


class PhaseGradient(NamedTuple):
    """The plane wave that best explains the phases of a map.

    Attributes
    ----------
    direction : float
        Where it goes, in degrees from -180 to 180 seen from above: 0 is to the right
        ear and 90 to the nose.
    speed : float
        In m/s; infinite for a real map.
    fit : float
        The part of the map's non-real power that it explains, from 0 to 1.
    """

    direction: float
    speed: float
    fit: float


def non_real_share(maps: np.ndarray) -> np.ndarray:
    """Return the share of a map's power that no rotation can make real.

    Parameters
    ----------
    maps : ndarray, shape (n_channels,) | (..., n_channels, n_maps)
        Complex maps, of one sensor type or scaled alike.

    Returns
    -------
    share : float | ndarray, shape (..., n_maps)
        From 0, for a standing pattern, to 0.5. Noise alone raises it.
    """
    maps = np.asarray(maps)
    axis = 0 if maps.ndim == 1 else -2
    power = np.maximum((np.abs(maps) ** 2).sum(axis=axis), np.finfo(float).tiny)
    return (0.5 * (power - np.abs((maps**2).sum(axis=axis))) / power).clip(0)


def phase_gradient(
    values: np.ndarray, positions: np.ndarray, freq: float
) -> PhaseGradient:
    """Fit a plane wave to a complex map.

    The model is a real map of any shape and sign, delayed in proportion to position.
    So the jump of π between the poles of a dipole is not taken for a wave. Positions
    count in the plane that touches the head where the map is strongest.

    Parameters
    ----------
    values : ndarray, shape (n_channels,)
        The map. A later arrival has a lower phase.
    positions : ndarray, shape (n_channels, 3) | (n_channels, 2)
        The sensors, in metres: x to the right, y to the nose, z up.
    freq : float
        The frequency in Hz.

    Returns
    -------
    gradient : instance of PhaseGradient
        Direction, speed and goodness of fit. Waves shorter than twice the spacing of
        the sensors cannot be found.
    """
    values, freq = np.asarray(values, complex), check_positive("freq", freq)
    plane = tangent_coordinates(values, np.asarray(positions, float))
    vector, fit = fit_wave_vector(values, plane)
    direction = np.rad2deg(np.arctan2(vector[1], vector[0]))
    return PhaseGradient(float(direction), speed_of(np.hypot(*vector), freq), fit)


def speed_of(wavenumber: float, freq: float) -> float:
    """Return the speed for a wavenumber in rad/m; infinite unless that is positive."""
    return float(2 * np.pi * freq / wavenumber) if wavenumber > 0 else np.inf


def tangent_coordinates(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return (n_channels, 2) in the plane at a map's focus, turned to face up."""
    n = len(values)
    if values.ndim != 1 or positions.shape not in ((n, 2), (n, 3)) or n < 5:
        raise ValueError(
            "A phase gradient needs a map of at least five channels and a position "
            f"for each, got the shapes {values.shape} and {positions.shape}."
        )
    if not (
        np.isfinite(positions).all() and np.isfinite(values).all() and values.any()
    ):
        raise ValueError("The map and positions must be finite, and the map not zero.")
    centred = positions - positions.mean(axis=0)
    _, extents, axes = np.linalg.svd(centred, full_matrices=False)
    if extents[1] <= 1e-3 * extents[0]:
        raise ValueError("The sensors lie on a line, so no direction can be found.")
    if len(extents) == 2:
        return centred
    if extents[2] < 0.05 * extents[0]:  # a flat grid
        normal = axes[2] * np.copysign(1, axes[2, 2])
    else:
        design = np.column_stack([2 * centred, np.ones(n)])
        centre = np.linalg.lstsq(design, (centred**2).sum(axis=1), rcond=None)[0][:3]
        # A map that rings the head has no focus; a little height sends it to the top.
        normal = np.average(centred - centre, axis=0, weights=np.abs(values) ** 2)
        normal[2] += 0.1 * extents[0] / np.sqrt(n)
        normal /= np.linalg.norm(normal)
    # Two rows of the shortest rotation that takes the normal to the vertex.
    tilt = np.outer(normal[:2], normal + np.eye(3)[2]) / max(1 + normal[2], 1e-6)
    return centred @ (np.eye(2, 3) - tilt).T


def fit_wave_vector(
    values: np.ndarray, plane: np.ndarray, start: np.ndarray | None = None
) -> tuple[np.ndarray, float]:
    """Return the wave vector in rad/m, and the share of non-real power it explains."""
    # Squaring a map removes its signs and doubles its phases.
    squares = values**2 / (np.abs(values) ** 2).sum()
    standing = abs(squares.sum())
    if 1 - standing < 1e-12:
        return np.zeros(2), 0.0
    size = plane.std()
    plane = 2 * plane / size

    def cost(vector: np.ndarray) -> tuple[float, np.ndarray]:
        terms = squares * np.exp(1j * plane @ vector)
        total = terms.sum()
        slope = 2 * (total.conj() * terms).imag @ plane
        return (1 - abs(total) ** 2) / (1 - standing), slope / (1 - standing)

    if start is None:
        spacing = np.median(KDTree(plane).query(plane, 2)[0][:, 1])
        axis = np.linspace(-1, 1, _GRID) * 2 * np.pi / max(spacing, 0.3)
        grid = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
        # A regular layout cannot tell a wave from its aliases: prefer the longest.
        heights = np.abs(np.exp(1j * grid @ plane.T) @ squares)
        first = grid[(heights - 0.1 * np.hypot(*grid.T) / axis[-1]).argmax()]
    else:
        first = start * size
    vector = minimize(cost, first, jac=True, method="L-BFGS-B").x
    fitted = abs(squares @ np.exp(1j * plane @ vector))
    return vector / size, float(np.clip((fitted - standing) / (1 - standing), 0, 1))
