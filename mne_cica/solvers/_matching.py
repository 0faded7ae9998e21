"""Matching components between decompositions and across bands."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ._planes import adjoint, unit_rows

# How many bands on each side have a say in a band's order.
_NEIGHBOURS = 3
_MAX_SWEEPS = 10
# Envelopes that correlate this much beyond chance come from one source. Those of
# distant bands do not reach 1, as each has a random carrier.
_CLEAR_CORRELATION = 0.2
# A source that is gone leaves its component far weaker, against the others, than at
# home. One that is there gets most of what its home map gives. Each pair runs from no
# to yes.
_LEVELS, _SHARES = (0.2, 0.4), (0.4, 0.7)


def map_similarity(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the magnitude of the cosine between all columns of two sets of maps."""
    return np.abs(adjoint(unit_rows(first, -2)) @ unit_rows(second, -2)).clip(max=1)


def source_coherence(
    first: np.ndarray, second: np.ndarray, cov: np.ndarray
) -> np.ndarray:
    """Return the squared coherence between the sources of two unmixing matrices."""
    powers = [np.abs(((w @ cov) * w.conj()).sum(axis=1)) for w in (first, second)]
    cross = np.abs(first @ cov @ adjoint(second)) ** 2
    return (cross / np.maximum(np.outer(*powers), np.finfo(float).tiny)).clip(max=1)


def best_order(similarity: np.ndarray) -> np.ndarray:
    """Return for each row the column that maximises the summed similarity."""
    return linear_sum_assignment(similarity, maximize=True)[1]


def match_bands(
    maps: np.ndarray, reference: np.ndarray, scales: np.ndarray
) -> np.ndarray:
    """Order each band's components to agree with its neighbours and a reference.

    Parameters
    ----------
    maps : ndarray, shape (n_bands, n_inputs, n_components)
        Maps in white coordinates.
    reference : ndarray, shape (n_inputs, n_components)
        The broadband maps. They carry an index across bands that lack its source.
    scales : ndarray, shape (n_inputs,)
        These restore the sensor metric. Likeness counts in both: smooth scalp maps
        all look alike in that one, and the white one magnifies their errors.

    Returns
    -------
    orders : ndarray, shape (n_bands, n_components)
        ``maps[b][:, orders[b]]`` are matched.
    """

    def likeness(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        weight = scales[:, np.newaxis]
        return map_similarity(first, second) * map_similarity(
            weight * first, weight * second
        )

    n_bands = len(maps)
    anchors = [likeness(reference, band) for band in maps]
    pairs = {
        (a, b): likeness(maps[a], maps[b]) ** 2 / (b - a)
        for a in range(n_bands)
        for b in range(a + 1, min(a + 1 + _NEIGHBOURS, n_bands))
    }
    pairs |= {(b, a): pair.T for (a, b), pair in pairs.items()}
    orders: dict[int, np.ndarray] = {}
    # The first sweep chains the bands, the later ones let both sides vote.
    for _ in range(_MAX_SWEEPS):
        before = dict(orders)
        for band in range(n_bands):
            votes = [
                pairs[b, band][order]
                for b, order in orders.items()
                if (b, band) in pairs
            ]
            orders[band] = best_order(sum(votes, 0.5 * anchors[band] ** 2))
        if all(np.array_equal(before.get(b, ()), order) for b, order in orders.items()):
            break
    return np.array(list(orders.values()))


def match_envelopes(envelopes: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Order each band's components so that an index waxes and wanes in all together.

    Parameters
    ----------
    envelopes : ndarray, shape (n_bands, n_components, n_frames)
        The magnitudes of the activations; overwritten.
    held : ndarray of bool, shape (n_bands, n_components)
        The components that must keep their index.

    Returns
    -------
    orders : ndarray, shape (n_bands, n_components)
        ``envelopes[b][orders[b]]`` are matched.
    """
    n_bands, n, n_frames = envelopes.shape
    envelopes -= envelopes.mean(axis=-1, keepdims=True)
    for band in envelopes:
        band[:] = unit_rows(band)
    # A move must gain more than the noise of a correlation.
    bonus = np.where(held, n, 3 / np.sqrt(n_frames))
    orders, total = np.tile(np.arange(n), (n_bands, 1)), envelopes.sum(axis=0)
    for _ in range(_MAX_SWEEPS):
        before = orders.copy()
        for band, order, own in zip(envelopes, orders, bonus, strict=True):
            total -= band[order]
            likeness = unit_rows(total) @ band.T
            likeness[np.arange(n), order] += own[order]
            order[:] = best_order(likeness)
            total += band[order]
        if np.array_equal(before, orders):
            break
    return orders


def match_scores(
    maps: np.ndarray, power: np.ndarray, presence: np.ndarray
) -> np.ndarray:
    """Compare each map with that of its home band, where its source is present.

    ``maps`` is (n_bands, n_channels, n_components); ``power``, the back-projected
    power, ``presence`` and the result are (n_bands, n_components).
    """
    unit = unit_rows(maps, -2)
    own = unit[home_bands(power), :, np.arange(power.shape[1])].T
    return presence * np.abs((unit * own.conj()).sum(axis=1)).clip(max=1)


def home_bands(power: np.ndarray) -> np.ndarray:
    """Return for each component the band of whose power it has the largest share."""
    return (power / power.sum(axis=1, keepdims=True)).argmax(axis=0)


def source_presence(
    envelopes: np.ndarray, leaks: np.ndarray, power: np.ndarray, n_frames: np.ndarray
) -> np.ndarray:
    """Return the evidence, from 0 to 1, that each band holds a component's source.

    A like map is none: smooth maps are all alike, and shrinkage keeps a map in place
    where nothing moves it. Either of two things is: the activation waxes and wanes with
    the one at home, or the component stands out nearly as much as there, and the band's
    filters pass the home map mostly to it.

    Parameters
    ----------
    envelopes : ndarray, shape (n_bands, n_components, n_times)
        The magnitudes of the activations, at the same times.
    leaks : ndarray, shape (n_bands, n_components, n_components)
        The power that each home map (last axis) gives each unit-variance activation.
    power : ndarray, shape (n_bands, n_components)
        The back-projected power.
    n_frames : ndarray, shape (n_bands,)
        The number of independent frames.
    """
    centred = envelopes - envelopes.mean(axis=-1, keepdims=True)
    unit = unit_rows(centred).swapaxes(1, 2)
    home, index = home_bands(power), np.arange(power.shape[1])
    correlation = (unit * unit[home, :, index].T).sum(axis=1)
    chance = 2 / np.sqrt(np.minimum(n_frames, envelopes.shape[-1]))[:, np.newaxis]
    tiny = np.finfo(float).tiny
    share = leaks[:, index, index] / np.maximum(leaks.sum(axis=1), tiny)
    logs = np.log(np.maximum(power, 1e-30 * power.max()))
    logs -= np.median(logs, axis=1, keepdims=True)
    level = np.exp(logs - logs[home, index])
    steady = np.interp(level, _LEVELS, (0, 1)) * np.interp(share, _SHARES, (0, 1))
    presence = np.maximum((correlation - chance) / _CLEAR_CORRELATION, steady)
    presence[home, index] = 1
    return presence.clip(0, 1)
