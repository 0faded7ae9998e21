"""Circular source densities, as functions of the power ``p = |u|**2``.

A density is given by its contrast ``rho(p)``. Called on powers of shape
(n_bands, n_sources, n_frames), it returns the sum of ``rho``, the weight
``w = 2 rho'(p)``, which makes ``w u`` the score, and on request ``p w'(p)``.
"""

import numpy as np

Terms = tuple[float, np.ndarray, np.ndarray | None]


def total(values: np.ndarray) -> float:
    """Sum in the array's precision along frames, then in double precision."""
    return float(values.sum(axis=-1).sum(dtype=np.float64))


class Density:
    """A fixed density."""

    adaptive = False

    def __call__(self, power: np.ndarray, curvature: bool) -> Terms:
        """Return the contrast, the weights and, if asked for, their slope."""
        raise NotImplementedError

    def adapt(self, flatness: np.ndarray, n_frames: int) -> bool:
        """Match the density to the sources; return whether it changed."""
        return False


class Logistic(Density):
    """The density of Anemüller et al. (2003): ``rho = 2 log cosh(|u| / 2)``."""

    def __call__(self, power: np.ndarray, curvature: bool) -> Terms:
        """Return the contrast, the weights and, if asked for, their slope."""
        radius = np.sqrt(power + 1e-20)
        tanh = np.tanh(0.5 * radius)
        # log cosh(x) = x - log(1 + tanh(x)), which cannot overflow.
        loss = total(radius) - 2 * total(np.log(1 + tanh))
        weight = np.divide(tanh, radius, out=radius)
        return loss, weight, 0.25 * (1 - tanh * tanh) - 0.5 * weight if curvature else None


class Laplace(Density):
    """``rho = |u|``, with the cusp at zero rounded so that the gradient exists."""

    def __init__(self, rounding: float = 0.05) -> None:
        self.rounding = rounding

    def __call__(self, power: np.ndarray, curvature: bool) -> Terms:
        """Return the contrast, the weights and, if asked for, their slope."""
        radius = power + self.rounding
        np.sqrt(radius, out=radius)
        loss = total(radius)
        weight = np.reciprocal(radius, out=radius)
        return loss, weight, -0.5 * power * weight * weight * weight if curvature else None


def student(power: np.ndarray, curvature: bool) -> Terms:
    """Return the terms of Student's t with four degrees of freedom."""
    shifted = power * (1 / 3)
    shifted += 0.5  # with this scale a source of unit variance is nearly stationary
    loss = 1.5 * total(np.log(shifted))
    weight = np.reciprocal(shifted, out=shifted)
    return loss, weight, power * weight * weight * (-1 / 3) if curvature else None


def plateau(power: np.ndarray, curvature: bool) -> Terms:
    """Return the terms of a flat-topped density: quartic, with Gaussian tails."""
    shifted = 1 + power / 8
    loss = 4.5 * total(power) - 36 * total(np.log(shifted))
    weight = 1.125 * power / shifted
    return loss, weight, weight / shifted if curvature else None


class Adaptive(Density):
    """Student's t for peaked sources and a plateau for flat (sub-Gaussian) ones.

    Parameters
    ----------
    shape : tuple of int
        The numbers of bands and sources.
    """

    adaptive = True

    def __init__(self, shape: tuple[int, int]) -> None:
        self.flat = np.zeros(shape, bool)

    def __call__(self, power: np.ndarray, curvature: bool) -> Terms:
        """Return the contrast, the weights and, if asked for, their slope."""
        if not self.flat.any():
            return self._peaked(power, curvature)
        flat_loss, flat_weight, flat_slope = plateau(power[self.flat], curvature)
        # A power of zero adds only a constant to the peaked contrast.
        loss, weight, slope = self._peaked(power * ~self.flat[..., np.newaxis], curvature)
        weight[self.flat] = flat_weight
        if slope is not None:
            slope[self.flat] = flat_slope
        return loss + flat_loss, weight, slope

    def _peaked(self, power: np.ndarray, curvature: bool) -> Terms:
        return student(power, curvature)

    def adapt(self, flatness: np.ndarray, n_frames: int) -> bool:
        """Match the density to the sources; return whether it changed.

        ``flatness`` is zero for a Gaussian, with a standard error of about
        ``0.6 / sqrt(n_frames)``. Asking for evidence before a source counts as
        flat, and for none to stay so, keeps nearly Gaussian ones from switching for
        ever.
        """
        flat = flatness > np.where(self.flat, 0, 1 / np.sqrt(n_frames))
        changed = bool((flat != self.flat).any())
        self.flat = flat
        return changed


import os
BETA=float(os.environ.get("BETA",0.5)); EPS=float(os.environ.get("EPS",0.1))
class Coupled(Adaptive):
    def __init__(self, present, adaptive=True):
        super().__init__(present.shape)
        self.present = present
        self.adaptive = adaptive

    def _peaked(self, power, curvature):
        count = np.maximum((self.present & ~self.flat).sum(0),1).astype(power.dtype)[:,None]
        v = power.sum(0)/count + EPS
        a = 1+EPS*1.2
        loss = BETA*0.5*a*total(count*np.log(v))
        ws = BETA*a/v
        l, w, s = student(power, curvature)
        w *= (1-BETA); w += ws
        if curvature:
            s *= (1-BETA); s -= power*(ws/v/count)
        return loss+(1-BETA)*l, w, s
