"""How far from real a complex map is, and the plane wave that fits it."""

from typing import NamedTuple

import numpy as np

from ..._checks import check_positive
from .layout import Layout, check_positions
from .patterns import best_wave, compare_patterns, fit_of
from .plane_wave import fit_plane_waves, is_real, standardise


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
        The part of the map's non-real power that it explains beyond chance, from 0 to
        1. Fewer than one noise map in twenty reaches 0.5. It is 0 if a rotating or a
        radial wave fits clearly better.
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
        From 0, for a standing pattern, to 0.5. Noise alone raises it, and it changes
        with the reference.
    """
    maps = np.asarray(maps)
    axis = 0 if maps.ndim == 1 else -2
    power = np.maximum((np.abs(maps) ** 2).sum(axis=axis), np.finfo(float).tiny)
    return (0.5 * (power - np.abs((maps**2).sum(axis=axis))) / power).clip(0)


def phase_gradient(
    values: np.ndarray, positions: np.ndarray, freq: float, *, referenced: bool = True
) -> PhaseGradient:
    """Fit a plane wave to a complex map, whatever its reference.

    The model is a real map of any shape and sign, delayed in proportion to position,
    less the constant that a reference subtracts. So the jump of π between the poles of
    a dipole is not taken for a wave. Positions count in the plane that touches the
    head, or a grid, where the map is strongest.

    One map says nothing of its own error. :func:`travelling_waves` gives intervals, and
    tests the wave against two dipoles.

    Parameters
    ----------
    values : ndarray, shape (n_channels,)
        The map. A later arrival has a lower phase.
    positions : ndarray, shape (n_channels, 3) | (n_channels, 2)
        The sensors, in metres: x to the right, y to the nose, z up.
    freq : float
        The frequency of the rhythm in Hz.
    referenced : bool
        False for data that have no reference, such as MEG or current source density.

    Returns
    -------
    gradient : instance of PhaseGradient
        Direction, speed and goodness of fit. Waves shorter than twice the spacing of
        the sensors cannot be found.
    """
    values, freq = np.asarray(values, complex), check_positive("freq", freq)
    layout = Layout.of(check_positions(positions), referenced)
    if values.shape != (len(layout.positions),):
        raise ValueError(
            "A phase gradient needs one map and a position for each of its channels, "
            f"got the shapes {values.shape} and {np.shape(positions)}."
        )
    if not (np.isfinite(values).all() and values.any()):
        raise ValueError("The map must be finite, and not zero.")
    maps = standardise(values[np.newaxis], layout)
    if is_real(maps[0]):
        return PhaseGradient(0.0, np.inf, 0.0)
    wave = fit_plane_waves(maps, layout)
    misfits = compare_patterns(maps[0], wave, layout)
    vector = wave.vectors[0] @ [1, 1j]
    return PhaseGradient(
        float(np.angle(vector, deg=True)),
        speed_of(abs(vector) / (2 * np.pi * freq)),
        fit_of(misfits["plane"], layout) * (best_wave(misfits) == "plane"),
    )


def speed_of(slowness: float) -> float:
    """Return the speed for a slowness in s/m; infinite unless that is positive."""
    return float(1 / slowness) if slowness > 0 else np.inf
