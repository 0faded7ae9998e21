"""Choosing the components to return, among the dimensions that were fitted."""

from dataclasses import replace

import numpy as np

from ...solvers._matching import best_order, map_similarity
from ...solvers._planes import adjoint, covariance, unit_rows
from ...solvers._whitening import covariance_rank
from .unmixing import BandFit

# Above this frequency in Hz a band counts for less, in inverse proportion.
_RHYTHMS_END = 30.0
# The weight of its share of all power, which keeps whatever is large in any band.
_OVERALL = 0.2
# The maps of one source in neighbouring bands have at least this cosine.
_SAME_MAP = 0.9
# Or else its envelopes there have this correlation.
_SAME_ENVELOPE = 0.4


def measure_power(fit: BandFit, planes: np.ndarray) -> BandFit:
    """Return the fit with the power of its sources in a band's frames.

    If the band has a lower rank, the weakest count as absent.
    """
    cov = np.mean([covariance(layer) for layer in planes], axis=0)
    power = np.einsum("ij,ij->i", fit.unmixing @ cov, fit.unmixing.conj()).real
    power = power.clip(0) * (fit.power > 0)
    strength = power * np.linalg.norm(fit.mixing, axis=0) ** 2
    power[np.argsort(-strength)[covariance_rank(cov) :]] = 0
    return replace(fit, power=power)


def follow_lagged(
    fits: list[BandFit], scales: np.ndarray, courses: np.ndarray | None
) -> list[BandFit]:
    """Give a source the index that it has in its strongest band in those beside it.

    A band with lags has formed its sources anew, and may have chosen other indices.
    ``courses`` is their power in time, (n_bands, n_sources, n_frames), if it is known.
    """
    mixing = np.array([fit.mixing for fit in fits])
    maps = scales[:, np.newaxis] * mixing
    power = np.array([fit.power for fit in fits]) * np.linalg.norm(maps, axis=1) ** 2
    lagged = np.array([fit.lagged for fit in fits])
    # Smooth maps are all alike at the sensors, so a map that does not turn with the
    # frequency must agree in the white data too.
    same = map_similarity(maps[:-1], maps[1:]) > _SAME_MAP
    turning = lagged[:-1, :, np.newaxis] & lagged[1:, np.newaxis]
    same &= turning | (map_similarity(mixing[:-1], mixing[1:]) > _SAME_MAP)
    if courses is not None:
        # A long delay leaves a second, weak part, whose map is less certain.
        envelopes = np.sqrt(courses)
        envelopes = unit_rows(envelopes - envelopes.mean(axis=-1, keepdims=True))
        either = lagged[:-1, :, np.newaxis] | lagged[1:, np.newaxis]
        same |= either & (envelopes[:-1] @ adjoint(envelopes[1:]) > _SAME_ENVELOPE)
    orders = np.tile(np.arange(power.shape[1]), (len(fits), 1))
    placed, changed = np.zeros_like(lagged), np.count_nonzero(lagged, axis=1)
    for flat in np.argsort(-power, axis=None) if changed.any() else ():
        home, source = divmod(flat, power.shape[1])
        if placed[home, source]:
            continue
        placed[home, source] = True
        index = np.flatnonzero(orders[home] == source)[0]
        for bands in (range(home + 1, len(fits)), reversed(range(home))):
            last = source
            for band in bands:
                like = same[band - 1, last] if band > home else same[band, :, last]
                like, order = like & ~placed[band], orders[band]
                last = (power[band] * like).argmax()
                if not like[last] or placed[band, order[index]]:
                    break
                if last != order[index] and not changed[band]:
                    break
                place = np.flatnonzero(order == last)[0]
                order[[index, place]] = order[[place, index]]
                placed[band, last] = True
    return [fit.reorder(order) for fit, order in zip(fits, orders, strict=True)]


def weigh_sources(power: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    """Return how much each source matters, from its power, (n_freqs, n_sources).

    That is mostly its mean share of each frequency, so that slow waves do not decide.
    """
    weights = _RHYTHMS_END / freqs.clip(_RHYTHMS_END)
    overall = _shares(power.sum(axis=0))
    return np.average(_shares(power), axis=0, weights=weights) + _OVERALL * overall


def _shares(power: np.ndarray) -> np.ndarray:
    return power / power.sum(axis=-1, keepdims=True).clip(np.finfo(float).tiny)


def select_components(
    fits: list[BandFit],
    freqs: np.ndarray,
    scales: np.ndarray,
    n_components: int,
    joint: bool,
) -> list[BandFit]:
    """Keep the sources with the largest shares of power.

    Parameters
    ----------
    fits : list of BandFit
        The bands, in each of which an index is the same source.
    freqs : ndarray, shape (n_bands,)
        Their centres.
    scales : ndarray, shape (n_inputs,)
        What restores the metric of the sensors.
    n_components : int
        How many to keep.
    joint : bool
        If True, all bands keep the same sources, by their mean share. If False, each
        adds its own shares to that, and fills the places of those that it leaves out.
    """
    maps = [scales[:, np.newaxis] * fit.mixing for fit in fits]
    power = np.array([fit.power for fit in fits]) * np.linalg.norm(maps, axis=1) ** 2
    worth = weigh_sources(power, freqs)
    overall = np.argsort(-worth, kind="stable")[:n_components]
    if joint:
        return [fit.reorder(overall) for fit in fits]
    chosen = []
    for fit, own, share in zip(fits, maps, _shares(power), strict=True):
        strongest = np.argsort(-share - worth, kind="stable")[:n_components]
        order, vacant = overall.copy(), ~np.isin(overall, strongest)
        others = np.setdiff1d(strongest, overall)
        likeness = map_similarity(own[:, overall[vacant]], own[:, others])
        order[vacant] = others[best_order(likeness)]
        chosen.append(fit.reorder(order))
    return chosen
