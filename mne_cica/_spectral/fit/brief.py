"""Fitting again the large sources that come in brief events, such as blinks or a pulse.

Blocks of a second hardly see such events, and a pulse in each of them looks steady. The
frames of the bands do see them. There the source gets one variance per frame, which all
bands share, against a steady background. Its filter is then the one that passes least
between the events for what it passes in all, and its map is the regression of the data
on it. This is known as independent vector extraction.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, ndimage, special

from ...solvers._planes import adjoint, covariance
from ..finish.absence import intermittent_envelope
from ..finish.support import UNCORRELATED
from .joint import power_courses
from .unmixing import BandFit

# So many of the strongest sources are looked at.
_STRONGEST = 6
# No frame's variance counts as less than this share of the mean.
_LEAST_VARIANCE = 0.05
# A band shows the events if weighting its frames lowers the source's power so much.
_CONTRAST = 1.5
# One band knows less than the many bins of the first fit, so that stands unless a
# score test rejects it at this level.
_LEVEL = 1e-4
# A lag needs this multiple of that score. The frames of a bursting rhythm are less
# independent than the test assumes, and give twice as much by chance.
_SURER = 3.0
# The share of the shrinkage that holds a filter, the less the higher its score is.
_HOLD = 0.3
# A map is expected to take about this share of its size from each other one. Chance
# would give it far more of a much stronger source, such as mains.
_LIKELY_CHANGE = 0.2


def refit_brief(
    fits: list[BandFit],
    frames: list[np.ndarray],
    courses: np.ndarray,
    n_independent: np.ndarray,
    scales: np.ndarray,
    shrinkage: float,
    real: bool,
) -> list[BandFit]:
    """Return the fits with better filters and maps for the intermittent sources.

    Parameters
    ----------
    fits : list of BandFit
        The bands, in each of which an index is the same source.
    frames : list of ndarray, shape (n_layers, 2, n_inputs, n_frames)
        Their values, at the same times.
    courses : ndarray, shape (n_bands, n_sources, n_frames)
        The power of the sources in those; it is kept up to date.
    n_independent : ndarray, shape (n_bands,)
        The number of independent frames in each.
    scales : ndarray, shape (n_inputs,)
        What restores the metric of the sensors.
    shrinkage : float
        The weight of the filters as they are.
    real : bool
        Whether all maps must stay real.
    """
    fits = list(fits)
    maps = scales[:, np.newaxis] * np.array([fit.mixing for fit in fits])
    power = np.array([fit.power for fit in fits]) * np.linalg.norm(maps, axis=1) ** 2
    for k in np.argsort(-power.sum(axis=0))[:_STRONGEST]:
        envelope = intermittent_envelope(courses[:, k], power[:, k])
        if envelope is None:
            continue
        weights = 1 / (envelope / envelope.mean() + _LEAST_VARIANCE)
        weights /= weights.mean()
        shown = courses[:, k].sum(axis=1) > _CONTRAST * (courses[:, k] @ weights)
        shown = ndimage.binary_dilation(shown)  # a poor filter may hide them
        for band in np.flatnonzero(shown & power.all(axis=1)):
            n_values = len(frames[band]) * len(weights)
            fit = _refit(
                fits[band],
                k,
                frames[band],
                courses[band],
                weights,
                power[band] / power[band, k],
                min(n_independent[band] / UNCORRELATED, n_values),
                _HOLD * shrinkage,
                real,
            )
            if fit is not fits[band]:
                fits[band] = fit
                courses[band] = power_courses([frames[band]], fit.unmixing[None], 1)[0]
    return fits


def _refit(
    fit: BandFit,
    k: int,
    frames: np.ndarray,
    courses: np.ndarray,
    weights: np.ndarray,
    strengths: np.ndarray,
    count: float,
    hold: float,
    real: bool,
) -> BandFit:
    """Return a band's fit with source ``k`` fitted again, if its frames ask for it.

    The ``weights`` of the frames are its inverse variances, and ``count`` of the values
    are uncorrelated. ``strengths`` is each source's power at the sensors over its own.
    """
    assert fit.lagged is not None
    n, sizes = len(fit.power), np.sqrt(fit.power)
    unmixing, mixing = fit.unmixing / sizes[:, np.newaxis], fit.mixing * sizes
    cov, quiet = (
        unmixing @ np.mean([covariance(x) for x in layers], axis=0) @ adjoint(unmixing)
        for layers in (frames, frames * np.sqrt(weights))
    )
    others, units = np.arange(n) != k, courses / courses.mean(axis=1, keepdims=True)
    # The sampling variances of the other sources' covariances with this one.
    chance, chance_quiet = (
        units[others] @ (units[k] * factor) / (len(weights) * count) + 1e-30
        for factor in (1, weights**2)
    )

    def score(moments: np.ndarray, variances: np.ndarray) -> float:
        return float((np.abs(moments[others]) ** 2 / variances).mean())

    critical = special.chdtri(n - 1, _LEVEL) / (n - 1)
    lagged, own = fit.lagged.copy(), np.eye(n)[k]
    row = own
    if (evidence := score(quiet[k], chance_quiet)) > critical:
        held = quiet + np.diag(others * (hold / (evidence - 1) + 1e-9))
        row = _best_filter(cov, held, unmixing, mixing, lagged, k)
    column = cov @ row.conj()
    if (row @ column).real < _CONTRAST * (row @ quiet @ row.conj()).real:
        return fit
    if np.abs(row * column).argmax() != k:
        return fit  # that is another source with the same events
    column = column / column[k]
    if not lagged[k]:
        standing = np.where(lagged, 0, column.real)
        lagged[k] = not real and score(column.imag, chance / 2) > _SURER * critical
        column = column if lagged[k] else standing
    if score(column, chance) < critical and lagged[k] == fit.lagged[k]:
        column = own
    column[others] /= 1 + chance * strengths[others] / _LIKELY_CHANGE**2
    row = row / (row @ column)

    # The other maps lose what the new filter passes of them; real ones stay real.
    new = mixing @ column
    mixing = mixing - np.outer(new, row)
    mixing[:, k] = new
    mixing[:, ~lagged] = mixing[:, ~lagged].real
    change = np.linalg.inv(unmixing @ mixing)
    power = np.einsum("ij,ij->i", change @ cov, change.conj()).real
    return replace(
        fit, unmixing=change @ unmixing, mixing=mixing, power=power, lagged=lagged
    )


def _best_filter(
    cov: np.ndarray,
    quiet: np.ndarray,
    unmixing: np.ndarray,
    mixing: np.ndarray,
    lagged: np.ndarray,
    k: int,
) -> np.ndarray:
    """Return the blend of sources with the most power for what it has when quiet.

    So that real maps can stay real, it is either real at the sensors, or a complex
    blend of source ``k`` and the lagged ones alone.
    """
    n = len(cov)
    free = lagged | (np.arange(n) == k)
    pairs = np.ix_(free, free)
    ratio, part = _leading(cov[pairs], quiet[pairs])
    row = np.zeros(n, complex)
    row[free] = part.conj()
    basis = mixing
    if n < len(mixing):
        basis = (
            np.linalg.eigh((adjoint(unmixing) @ unmixing).real)[1][:, -n:].T @ mixing
        )
    other, part = _leading(*((basis @ x @ adjoint(basis)).real for x in (cov, quiet)))
    return part @ basis if other > ratio else row


def _leading(cov: np.ndarray, quiet: np.ndarray) -> tuple[float, np.ndarray]:
    last = len(cov) - 1
    ratios, vectors = linalg.eigh(cov, quiet, subset_by_index=(last, last))
    return ratios[0], vectors[:, 0]
