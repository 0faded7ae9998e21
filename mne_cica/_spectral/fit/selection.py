"""Choosing the components to return, among the dimensions that were fitted."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, takewhile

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
# A source is followed until it has faded to this share of its power.
_FADED = 1e-3
# It costs a source this share of its power to leave the index of its strongest band,
# and twice that if a stronger one has the new index elsewhere.
_MOVING = 0.05

#: A band, and a source in it.
Link = tuple[int, int]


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
) -> np.ndarray:
    """Return each band's order, such that a source has one index in all.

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
    return _link(same, power, np.count_nonzero(lagged, axis=1) > 0)


def _link(same: np.ndarray, power: np.ndarray, changed: np.ndarray) -> np.ndarray:
    """Return orders that give one index to each chain of sources that are the same.

    The strongest chains choose first, among the indices that they have in some band.
    Only the bands that lags have ``changed`` are ordered anew.
    """
    n_bands, n = power.shape
    orders, placed = np.tile(np.arange(n), (n_bands, 1)), np.zeros(power.shape, bool)
    indices, taken = orders.tolist(), np.zeros(n)
    upwards = same * power[1:, np.newaxis]
    downwards = same.swapaxes(1, 2) * power[:-1, np.newaxis]

    def follow(last: int, bands: range, least: float) -> Iterator[Link]:
        for band in bands:
            like = upwards[band - 1, last] if bands.step > 0 else downwards[band, last]
            last = int(like.argmax())
            if placed[band, last]:
                like = like * ~placed[band]
                last = int(like.argmax())
            if like[last] <= least:
                return
            yield band, last

    def reach(index: int, sides: list[list[Link]]) -> set[Link]:
        def movable(link: Link) -> bool:
            holder = orders[link[0], index]
            return holder == link[1] or changed[link[0]] > placed[link[0], holder]

        return {link for side in sides for link in takewhile(movable, side)}

    for flat in np.argsort(-power, axis=None).tolist() if changed.any() else ():
        home = band, source = divmod(flat, n)
        if placed[home]:
            continue
        ways = range(band + 1, n_bands), range(band - 1, -1, -1)
        sides = [[home, *follow(source, way, _FADED * power[home])] for way in ways]
        best, own = -np.inf, dict.fromkeys(indices[b][k] for b, k in chain(*sides))
        for rank, other in enumerate(own):
            reached = reach(other, sides)
            gain = sum(power[link] for link in sorted(reached))
            # Removing a source would remove whatever has its index in other bands.
            worth = gain - _MOVING * (gain + min(gain, taken[other])) * (rank > 0)
            if worth > best:
                best, index, links = worth, other, reached
        taken[index] += best
        for band, source in links:
            place, holder = indices[band][source], orders[band, index]
            orders[band, index], orders[band, place] = source, holder
            indices[band][source], indices[band][holder] = index, place
            placed[band, source] = True
    return orders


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
