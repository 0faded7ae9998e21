"""From the resampled maps of a band to direction, speed and verdict."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import cdist

from .layout import Layout
from .patterns import DIPOLES, compare_patterns, fit_of, name_pattern, plane_misfit
from .phase import non_real_share, speed_of
from .plane_wave import (
    PlaneWaves,
    fit_at,
    fit_plane_waves,
    is_real,
    standardise,
    standing_misfit,
)
from .rivals import dipole_fields, dipole_misfit
from .significance import align, holm, scatter_pvalue

# What a plane wave leaves of a map shows how far the map is from one, and a like part
# went into the wave. So each resample gets a smooth random error of this many times
# that power: half of it is real and harmless, and the fit absorbs about half of the
# rest.
MISFIT_GAIN = 4.0
# The length over which that error is smooth, in radii of the array.
_SMOOTHNESS = 0.6
# Fewer fits than this cannot show the chance of another solution.
_LEAST_DRAWS = 60
# A wave of even amplitude needs a far larger constant than the prior expects. The
# resamples believe that prior to varying degrees, so the intervals do not rest on it.
_LEAST_TRUST = 0.01
# Positions and focus are known no better than this, in radians or as a share of speed.
_LEAST_ERROR = 0.02
# Normal errors are hardly ever this many times their median.
_OUTLYING = 6.0
_Row = dict[str, float | str]
_FIT_COLUMNS = {
    "plane": "fit",
    "rotating": "fit_rotating",
    "radial": "fit_radial",
    DIPOLES: "fit_dipoles",
}


def wave_table(
    maps: np.ndarray,
    freqs: np.ndarray,
    lag_pvalues: np.ndarray,
    layout: Layout,
    eeg: bool,
    alpha: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Return the table of :class:`Waves`.

    Parameters
    ----------
    maps : ndarray, shape (n_components, 1 + n_resamples, n_channels)
        Each map, and then its resampled versions.
    freqs : ndarray, shape (n_components, 1 + n_resamples)
        The frequencies of the activations, likewise.
    lag_pvalues : ndarray, shape (n_components,)
        The outcome of the other test against a standing source.
    layout, eeg
        The sensors, and whether they are on the scalp, so that dipoles can be fitted.
    alpha, rng
        As in :func:`travelling_waves`.
    """
    aligned = [align(standardise(versions, layout)) for versions in maps]
    pvalues = np.maximum([scatter_pvalue(x) for x in aligned], lag_pvalues)
    corrected = holm(pvalues)
    fields = dipole_fields(layout) if eeg and (corrected < alpha).any() else None
    rows = []
    for versions, own, p, q in zip(aligned, freqs, pvalues, corrected, strict=True):
        share, n = float(non_real_share(versions[0])), len(versions) - 1
        row: _Row = {"freq": own[0], "non_real_share": share, "pvalue": p}
        row |= {"pvalue_corrected": q, **_intervals(np.zeros(2, complex), n, alpha)}
        row |= dict.fromkeys(_FIT_COLUMNS.values(), np.nan)
        row |= {"fit": 0.0, "pattern": "none", "travelling": False}
        if not is_real(versions[0]):
            wave = fit_plane_waves(versions[:1], layout)
            limits = _intervals(_slownesses(versions, own, wave, layout, rng), n, alpha)
            row |= limits | {"fit": fit_of(plane_misfit(versions[0], wave), layout)}
            if q < alpha:
                directed = limits["direction_high"] - limits["direction_low"] < 180
                row |= _verdict(versions, wave, layout, fields, directed)
        rows.append(row)
    return pd.DataFrame(rows).rename_axis("component")


def _slownesses(
    versions: np.ndarray,
    freqs: np.ndarray,
    wave: PlaneWaves,
    layout: Layout,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the slowness, complex in s/m, of a wave and then of its resamples."""
    drawn = np.resize(np.arange(1, len(versions)), max(len(versions) - 1, _LEAST_DRAWS))
    errors = np.sqrt(MISFIT_GAIN * wave.misfits[0]) * _smooth(layout, len(drawn), rng)
    trust = np.geomspace(1, _LEAST_TRUST, len(drawn))
    maps = standardise(versions[drawn] + errors, layout)
    vectors = np.vstack([wave.vectors, fit_at(maps, layout, wave.focus, trust).vectors])
    return vectors @ [1, 1j] / (2 * np.pi * freqs[np.append(0, drawn)])


def _verdict(
    versions: np.ndarray,
    wave: PlaneWaves,
    layout: Layout,
    fields: np.ndarray | None,
    directed: bool,
) -> _Row:
    """Let the patterns compete for a map that does not stand."""
    own = versions[0]
    misfits = compare_patterns(own, wave, layout)
    if fields is not None:
        misfits[DIPOLES] = dipole_misfit(own, fields)
    noise = ((versions[1:] - own).imag ** 2).sum(axis=1).mean() / standing_misfit(own)
    long = np.hypot(*wave.vectors[0]) < layout.nyquist / 2
    pattern = name_pattern(misfits, noise, layout, directed and long)
    fits = {_FIT_COLUMNS[name]: fit_of(left, layout) for name, left in misfits.items()}
    return {**fits, "pattern": pattern, "travelling": directed and "plane" in pattern}


def _smooth(layout: Layout, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw standardised maps that are smooth and otherwise random."""
    squares = cdist(layout.positions, layout.positions, "sqeuclidean")
    kernel = np.exp(-squares / (_SMOOTHNESS**2 * squares.mean() / 2))
    noise = rng.standard_normal((count, 2 * len(kernel))).view(complex)
    return standardise(noise @ kernel, layout)


def _intervals(slownesses: np.ndarray, freedom: int, alpha: float) -> dict[str, float]:
    """Describe the first slowness, complex in s/m, by the scatter of the others.

    Student's t reaches beyond the few resamples, and their quantiles reach a second
    solution, which is kept out of Student's t. Each limit is the wider of the two.
    """
    size, angle = abs(slownesses[0]), np.angle(slownesses[0])
    turned = slownesses[1:] * np.exp(-1j * angle)
    factor = stats.t.isf(alpha / 2, freedom)

    def limits(errors: np.ndarray, unit: float) -> np.ndarray:
        usual = errors[np.abs(errors) <= _OUTLYING * np.median(np.abs(errors))] ** 2
        margin = max(factor * np.sqrt(usual.mean()), _LEAST_ERROR * unit)
        low, high = np.quantile(errors, [alpha / 2, 1 - alpha / 2])
        return np.array([min(low, -margin), max(high, margin)])

    least, most = size + limits(turned.real - size, size)
    most = max(most, np.quantile(np.abs(turned), 1 - alpha / 2))
    turns = limits(np.angle(turned), 1).clip(-np.pi, np.pi)
    if least <= 0:  # it may stand, or go the other way
        turns = np.array([-np.pi, np.pi])
    return {
        "direction": np.rad2deg(angle),
        "direction_low": np.rad2deg(angle + turns[0]),
        "direction_high": np.rad2deg(angle + turns[1]),
        "speed": speed_of(size),
        "speed_low": speed_of(most),
        "speed_high": speed_of(least),
    }
