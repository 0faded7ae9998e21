"""The direction of a wave in single trials, and its mean over a condition."""

import numpy as np
from scipy import stats

from .layout import Layout
from .plane_wave import fit_plane_waves, standardise
from .table import MISFIT_GAIN

_ANGLES = np.deg2rad(np.arange(-180, 180, 2))
# The least error of a turned wave's map, as a share of its power. An adaptive filter
# that trusted the map more would cancel the wave that it is meant to pass.
_MAP_ERROR = 0.01


def scan_trials(
    frames: np.ndarray, values: np.ndarray, layout: Layout
) -> tuple[np.ndarray, np.ndarray]:
    """Turn the wave of a map to every direction, and find the strongest in each trial.

    Other activity is suppressed by the real part of the covariance, which is the same
    for a wave and its reverse, and so favours neither.

    Parameters
    ----------
    frames : ndarray, shape (n_trials, n_channels, n_frames)
        The band of the wave.
    values : ndarray, shape (n_channels,)
        Its map.
    layout : Layout
        The sensors.

    Returns
    -------
    directions : ndarray, shape (n_trials,)
        In degrees; NaN in a flat trial.
    contrasts : ndarray, shape (n_trials,)
        The power in that direction less that in the opposite one, over their sum.
    """
    wave = fit_plane_waves(standardise(values[np.newaxis], layout), layout)
    headings = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    lags = np.hypot(*wave.vectors[0]) * headings @ layout.flatten(wave.focus).T
    turned = standardise(wave.gains * np.exp(-1j * lags), layout)
    if layout.referenced:
        frames = frames - frames.mean(axis=1, keepdims=True)
    cov = np.tensordot(frames, frames.conj(), ([0, 2], [0, 2])).real
    strongest = ((turned.conj() @ cov) * turned).real.sum(axis=1).max()
    loading = (MISFIT_GAIN * wave.misfits[0] + _MAP_ERROR) * strongest
    filters = turned.conj() @ _noise_precision(cov + loading * np.eye(len(cov)), turned)
    filters /= np.sqrt((filters * turned).real.sum(axis=1, keepdims=True) + 1e-300)
    power = np.array([(np.abs(filters @ trial) ** 2).sum(axis=1) for trial in frames])
    trials, best = np.arange(len(power)), power.argmax(axis=1)
    ahead, back = power[trials, best], power[trials, best - len(_ANGLES) // 2]
    directions = np.where(ahead > 0, np.rad2deg(_ANGLES[best]), np.nan)
    return directions, (ahead - back) / np.maximum(ahead + back, 1e-300)


def _noise_precision(cov: np.ndarray, turned: np.ndarray) -> np.ndarray:
    """Invert a covariance from which the usual direction's excess has been taken.

    Otherwise that direction would count as noise, and win only in the trials in which
    it is stronger than usual.
    """
    precision = np.linalg.pinv(cov, hermitian=True)
    weakness = ((turned.conj() @ precision) * turned).real.sum(axis=1)
    usual = turned[weakness.argmin()]
    parts = np.column_stack([usual.real, usual.imag])
    passed = precision @ parts
    excess = weakness.max() / max(weakness.min(), 1e-300) - 1
    return precision + excess * passed @ np.linalg.pinv(parts.T @ passed) @ passed.T


def mean_direction(directions: np.ndarray, alpha: float) -> dict[str, float]:
    """Return the circular mean of directions in degrees, its interval and its test."""
    phasors = np.exp(1j * np.deg2rad(directions[np.isfinite(directions)]))
    n, mean = len(phasors), phasors.mean() if len(phasors) else complex(np.nan)
    pvalue, spread = 1.0, 180.0
    if n > 1:
        # Unlike Rayleigh's test, this one allows for directions that favour an axis:
        # it only supposes that each is as likely as its reverse.
        points = phasors.view(float).reshape(-1, 2)
        total = points.sum(axis=0)
        pvalue = stats.chi2.sf(total @ np.linalg.pinv(points.T @ points) @ total, 2)
    if pvalue < alpha:
        across = (phasors / mean).imag.std(ddof=1) / np.sqrt(n)
        sine = stats.t.isf(alpha / 2, n - 1) * across
        spread = np.rad2deg(np.arcsin(sine)) if sine < 1 else 180.0
    direction = float(np.angle(mean, deg=True))
    return {
        "n_trials": n,
        "direction": direction,
        "direction_low": direction - spread,
        "direction_high": direction + spread,
        "consistency": abs(mean),
        "pvalue": float(pvalue),
    }
