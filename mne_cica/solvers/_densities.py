"""Circular source densities, as functions of the power ``p = |u|**2``.

A density is given by its contrast ``rho(p)``. Called on powers of shape
(n_bands, n_sources, n_frames), it returns the sum of ``rho``, the weight
``w = 2 rho'(p)``, which makes ``w u`` the score, and on request ``p w'(p)``.
"""

import math

import numpy as np

Terms = tuple[float, np.ndarray, np.ndarray | None]

# Rounds the cusp of Laplace's density, so that the gradient exists.
_ROUNDING = 0.05
# The weight of the variance that coupled bands share, against each band's own density.
_COUPLING = 0.75
# The least shared variance. Without it a few silent frames would decide the fit.
_LEAST_VARIANCE = 0.1


def total(values: np.ndarray) -> float:
    """Sum in the array's precision along frames, then in double precision."""
    return float(values.sum(axis=-1).sum(dtype=np.float64))


def total_log(values: np.ndarray) -> float:
    """Sum the logarithms of values within 1e-9 to 1e9, taking one for every four."""
    flat = values.reshape(-1)
    rest = len(flat) % 4
    products = flat[rest:].reshape(4, -1).prod(axis=0)
    return float(np.log(products).sum()) + math.log(flat[:rest].prod())


def logistic(power: np.ndarray, curvature: bool) -> Terms:
    """Return the terms of ``2 log cosh(|u| / 2)``, as in Anemüller et al. (2003)."""
    radius = np.sqrt(power + np.finfo(power.dtype).eps)
    # One exponential, which cannot overflow, gives both log cosh and tanh.
    decay = np.exp(-radius)
    shifted = 1 + decay
    loss = total(radius) + 2 * (total_log(shifted) - power.size * math.log(2))
    tanh = np.divide(1 - decay, shifted, out=shifted)
    weight = np.divide(tanh, radius, out=radius)
    return loss, weight, 0.25 * (1 - tanh * tanh) - 0.5 * weight if curvature else None


def laplace(power: np.ndarray, curvature: bool) -> Terms:
    """Return the terms of ``|u|``."""
    radius = power + _ROUNDING
    np.sqrt(radius, out=radius)
    loss = total(radius)
    weight = np.reciprocal(radius, out=radius)
    return loss, weight, -0.5 * power * weight * weight * weight if curvature else None


def student(power: np.ndarray, curvature: bool) -> Terms:
    """Return the terms of Student's t with four degrees of freedom."""
    shifted = power * (1 / 3)
    shifted += 0.5  # with this scale a source of unit variance is nearly stationary
    loss = 1.5 * total_log(shifted)
    weight = np.reciprocal(shifted, out=shifted)
    return loss, weight, power * weight * weight * (-1 / 3) if curvature else None


def mild(power: np.ndarray, curvature: bool) -> Terms:
    """Return the terms of ``|u|**2 / 2 + log cosh |u|``, as in extended infomax."""
    loss, weight, slope = logistic(4 * power, curvature)
    loss = 0.5 * (loss + total(power))
    return loss, 2 * weight + 1, None if slope is None else 2 * slope


def plateau(power: np.ndarray, curvature: bool) -> Terms:
    """Return the terms of a flat-topped density: quartic, with Gaussian tails."""
    shifted = 1 + power / 8
    loss = 4.5 * total(power) - 36 * total_log(shifted)
    weight = 1.125 * power / shifted
    return loss, weight, weight / shifted if curvature else None


_PEAKED = {"auto": student, "logistic": logistic, "laplace": laplace}
DENSITIES = tuple(_PEAKED)


class Density:
    """The model of all sources in one band, or in several that are fitted together.

    In several bands a source is also modelled as a Gaussian whose variance changes in
    time and is the same in all of them. That ties its bands to one index.

    Parameters
    ----------
    name : "auto" | "logistic" | "laplace"
        ``"auto"`` is Student's t for peaked sources and a plateau for flat
        (sub-Gaussian) ones, which share no variance.
    present : ndarray of bool, shape (n_bands, n_sources)
        False where a band lacks a source.
    gentle : bool
        Whether ``"auto"`` takes extended infomax's density for peaked sources. That is
        less precise, but has fewer local optima, so it repeats better between runs.
    """

    def __init__(self, name: str, present: np.ndarray, gentle: bool = False) -> None:
        self.adaptive = name == "auto"
        self._own, self._present = (
            (mild if gentle and self.adaptive else _PEAKED[name]),
            present,
        )
        self._set_flat(np.zeros(present.shape, bool))

    def __call__(self, power: np.ndarray, curvature: bool) -> Terms:
        """Return the contrast, the weights and, if asked for, their slope."""
        if not len(self._flat_index[0]):
            return self._peaked(power, curvature)
        flat_power = power[self._flat_index]
        flat_loss, flat_weight, flat_slope = plateau(flat_power, curvature)
        # A power of zero adds only a constant to the peaked contrast.
        power[self._flat_index] = 0
        loss, weight, slope = self._peaked(power, curvature)
        power[self._flat_index], weight[self._flat_index] = flat_power, flat_weight
        if slope is not None:
            slope[self._flat_index] = flat_slope
        return loss + flat_loss, weight, slope

    def adapt(self, flatness: np.ndarray, n_frames: np.ndarray) -> bool:
        """Match the density to the sources; return whether it changed.

        ``flatness`` is zero for a Gaussian, with a standard error of about
        ``0.6 / sqrt(n_frames)``. Asking for evidence before a source counts as
        flat, and for none to stay so, keeps nearly Gaussian ones from switching for
        ever.
        """
        flat = flatness > np.where(self.flat, 0, 1 / np.sqrt(n_frames))
        changed = bool((flat != self.flat).any())
        self._set_flat(flat)
        return changed

    def _set_flat(self, flat: np.ndarray) -> None:
        self.flat, self._flat_index = flat, np.nonzero(flat)
        sharing = (self._present & ~flat).sum(axis=0).clip(1)
        self._sharing = sharing.astype(np.float32)[:, np.newaxis]

    def _peaked(self, power: np.ndarray, curvature: bool) -> Terms:
        loss, weight, slope = self._own(power, curvature)
        if len(power) == 1:
            return loss, weight, slope
        variance = power.sum(axis=0) / self._sharing + _LEAST_VARIANCE
        # This gain makes up for that, so that unit variance is nearly stationary.
        gain = _COUPLING * (1 + 1.2 * _LEAST_VARIANCE)
        shared = gain / variance
        weight *= 1 - _COUPLING
        weight += shared
        if slope is not None:
            slope *= 1 - _COUPLING
            slope -= power * (shared / variance / self._sharing)
        shared_loss = 0.5 * gain * total(self._sharing * np.log(variance))
        return (1 - _COUPLING) * loss + shared_loss, weight, slope
