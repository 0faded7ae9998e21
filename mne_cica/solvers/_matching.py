"""Matching components between decompositions and across bands."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ._planes import adjoint

# How many bands on each side have a say in a band's order.
_NEIGHBOURS = 3
_MAX_SWEEPS = 10


def map_similarity(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the magnitude of the cosine between all columns of two sets of maps."""
    return np.abs(adjoint(_unit_columns(first)) @ _unit_columns(second)).clip(max=1)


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
        band[:] = _unit_columns(band.T).T
    # A move must gain more than the noise of a correlation.
    bonus = np.where(held, n, 3 / np.sqrt(n_frames))
    orders, total = np.tile(np.arange(n), (n_bands, 1)), envelopes.sum(axis=0)
    for _ in range(_MAX_SWEEPS):
        before = orders.copy()
        for band, order, own in zip(envelopes, orders, bonus, strict=True):
            total -= band[order]
            likeness = _unit_columns(total.T).T @ band.T
            likeness[np.arange(n), order] += own[order]
            order[:] = best_order(likeness)
            total += band[order]
        if np.array_equal(before, orders):
            break
    return orders


def match_scores(maps: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Compare each map with that of the band where its component stands out most.

    ``maps`` is (n_bands, n_channels, n_components); ``power``, the back-projected
    power, and the result are (n_bands, n_components).
    """
    home = (power / power.sum(axis=1, keepdims=True)).argmax(axis=0)
    unit = _unit_columns(maps)
    own = unit[home, :, np.arange(len(home))].T
    return np.abs((unit * own.conj()).sum(axis=1)).clip(max=1)


def _unit_columns(maps: np.ndarray) -> np.ndarray:
    return maps / np.maximum(
        np.linalg.norm(maps, axis=-2, keepdims=True), np.finfo(maps.dtype).tiny
    )
