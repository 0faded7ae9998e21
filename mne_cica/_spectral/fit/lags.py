"""Giving lags to the sources that show them, and to no others.

Standing sources have a real cross-spectrum however they are mixed. A wave, or two
sources of which one follows the other, has a map with a real and an imaginary part. A
real matrix splits it into components that are coherent a quarter cycle apart (Nolte et
al. 2004, Clin. Neurophysiol. 115:2292). Only such components are unmixed again with
complex entries, which makes one of them again.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.optimize import linear_sum_assignment

from ...solvers._planes import adjoint, as_real_matrix, from_stacked, multiply
from ...solvers._solve import Settings
from ...solvers._variance import SHORT_FRAMES, short_power, solve_variances

# A pair counts if its imaginary coherence is this large, and if its sign is steadier
# than chance allows at this level, corrected for the number of pairs in a band.
_LEAST_COHERENCE, _LEVEL = 0.1, 0.01
# A source is unmixed again, with its partners, if the squares of its coherences add up
# to this much. Weaker lags are common in real EEG, and cost more than they bring.
_CLEAR = 0.5
# If this share of all pairs counts, the mixture itself has delays: all are unmixed.
_MOST_PAIRS = 0.2
# The few bins of a band say little, so the descent is held to its start by a penalty.
# A map then stays complex if a real one would leak more than the second share of the
# source into the others, beyond so many times what sampling error does.
_FEW_LAGGED, _ALL_LAGGED, _CHANCE = (0.25, 0.02), (0.04, 0.003), 1.5
# The components of one source hold it about equally if each has this share of the most.
_EQUAL_SHARE = 0.3
# A source that explains another exactly still leaves it this share of its power.
_RIDGE = 1e-6


@dataclass(frozen=True)
class Lags:
    """What turns a band's real sources into those with lags.

    Attributes
    ----------
    mixing : ndarray, shape (n_sources, n_sources)
        The new maps, in terms of the real sources.
    supported : ndarray of bool, shape (n_sources,)
        Which of them are complex.
    n_iter, gradient
        The most iterations of a descent, and the largest gradient at the end of one.
    """

    mixing: np.ndarray
    supported: np.ndarray
    n_iter: int = 0
    gradient: float = 0.0

    @classmethod
    def none(cls, n: int) -> Lags:
        """Leave ``n`` sources as they are."""
        return cls(np.eye(n, dtype=complex), np.zeros(n, bool))


def fit_lags(
    sources: np.ndarray,
    maps: np.ndarray,
    importance: np.ndarray,
    settings: Settings,
    shrinkage: float,
    line: bool,
) -> Lags:
    """Find the lags in one band.

    Parameters
    ----------
    sources : ndarray, shape (n_bins, 2, n_sources, n_frames)
        The spectrogram of the real sources; overwritten.
    maps : ndarray, shape (n_inputs, n_sources)
        Their maps, in a metric of the sensors.
    importance : ndarray, shape (n_sources,)
        A source that is joined from several takes the index of the most important, so
        that it has the same one in neighbouring bands. Zero marks an index to avoid.
    settings : Settings
        The solver's.
    shrinkage : float
        The weight of the real solution, in values per source.
    line : bool
        Whether the band holds a spectral line, which the bins beside it then pin down.
        Otherwise they share their variances, or a delayed source, whose map turns from
        bin to bin, would be split into a lower and an upper half.
    """
    n_bins, _, n, n_frames = sources.shape
    power = np.einsum("fpit,fpit->i", sources, sources) / (n_bins * n_frames)
    scales = np.sqrt(np.where(power > 0, power, 1))
    sources /= scales[:, np.newaxis]
    products = (sources[:, 1] @ adjoint(sources[:, 0])).sum(axis=0)
    coherence = (products - products.T) / (n_bins * n_frames)
    coherence *= np.abs(coherence) > _LEAST_COHERENCE
    present = np.flatnonzero(power)
    many = _MOST_PAIRS * len(present) * (len(present) - 1)
    if np.count_nonzero(coherence) <= many:
        coherence *= _links(coherence)  # no others can matter, so they need no test
    coherence *= _beyond_chance(sources, coherence > 0)
    links = _links(coherence)
    (hold, least), members = _FEW_LAGGED, np.flatnonzero(links.any(axis=1))
    if np.count_nonzero(coherence) > many:
        (hold, least), members = _ALL_LAGGED, present
    if not len(members):
        return Lags.none(n)

    spectra, pairs = sources[:, :, members], np.ix_(members, members)
    stacked = spectra.reshape(n_bins, -1, n_frames)
    cov = from_stacked((stacked @ adjoint(stacked)).mean(0, dtype=float) / n_frames)
    maps = (maps * scales)[:, members]
    start = _regress(cov, links[pairs], np.linalg.norm(maps, axis=0))
    share = len(members) / (n_bins * n_frames)
    solution = solve_variances(
        multiply(as_real_matrix(start[np.newaxis], spectra.dtype), spectra),
        replace(settings, mixing="complex", method="picard"),
        (hold * min(shrinkage, 1) + shrinkage * share) * (1 - np.eye(len(members))),
        cov=start @ cov @ adjoint(start),
        pooled=not line,
    )
    least += _CHANCE * share
    own, supported = _keep_supported(solution.unmixing[0] @ start, cov, least)
    lags = Lags.none(n)
    if supported.any():
        order = _choose_indices(own, supported, maps, importance[members])
        lags.mixing[pairs], lags.supported[members] = own[:, order], supported[order]
    mixing = scales[:, np.newaxis] * lags.mixing / scales
    return Lags(mixing, lags.supported, solution.n_iter, float(solution.gradient[0]))


def _links(coherence: np.ndarray) -> np.ndarray:
    """Return the coherent pairs of which one source has a clear lag."""
    clear = (coherence**2).sum(axis=1) > _CLEAR
    return (coherence != 0) & (clear | clear[:, np.newaxis])


def _beyond_chance(sources: np.ndarray, leads: np.ndarray) -> np.ndarray:
    """Return for which pairs the lead of a row over a column is significant.

    The test is Student's, over short blocks that are each scaled to unit power, so that
    a single burst shows no lag. The result is symmetric.
    """
    n, count = len(leads), sources.shape[-1] // SHORT_FRAMES
    kept = np.zeros_like(leads)
    if not leads.any():
        return kept
    critical = -special.stdtrit(count - 1, _LEVEL / (n * (n - 1)))
    sizes = np.sqrt(short_power(sources).mean(axis=0) + 0.5 * SHORT_FRAMES)
    (rows, columns), products = np.nonzero(leads), []
    for row in np.unique(rows):
        turned = sources[:, ::-1, row] * np.array([[1], [-1]], sources.dtype)
        products.append(np.einsum("fpt,fpit->it", turned, sources[:, :, leads[row]]))
    terms = np.concatenate(products).reshape(len(rows), SHORT_FRAMES, count).sum(axis=1)
    terms /= sizes[rows] * sizes[columns]
    kept[leads] = terms.mean(axis=1) > critical * terms.std(axis=1) / np.sqrt(count)
    return kept | kept.T


def _regress(cov: np.ndarray, links: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return filters of unit power that take each source out of its weaker partners."""
    lagged = (cov.imag**2 * links).sum(axis=1)
    unmixing, left = np.eye(len(cov), dtype=complex), np.ones(len(cov), bool)
    # What is in phase with one part of a source is linked only to its other part.
    links = links | links @ (links & (cov.imag**2 > _CLEAR / 2))
    links |= links.T
    for k in np.argsort(-lagged * np.sqrt(sizes)):
        cross, left[k] = unmixing @ cov @ unmixing[k].conj(), False
        shares = cross / (cross[k].real + _RIDGE) * links[k] * left
        unmixing -= np.outer(shares, unmixing[k])
    power = np.einsum("ij,ij->i", unmixing @ cov, unmixing.conj()).real
    return unmixing / np.sqrt(power.clip(_RIDGE))[:, np.newaxis]


def _keep_supported(
    unmixing: np.ndarray, cov: np.ndarray, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the maps of unit sources, real unless they explain a lag, and which do."""
    power = np.einsum("ij,ij->i", unmixing @ cov, unmixing.conj()).real
    unmixing = unmixing / np.sqrt(power.clip(_RIDGE))[:, np.newaxis]
    maps = np.linalg.inv(unmixing)
    supported = np.ones(len(maps), bool)
    for k in np.argsort(np.linalg.norm(unmixing @ maps.conj(), axis=0)):
        real = (
            maps[:, k] * np.exp(0.5j * np.angle(unmixing[k] @ maps[:, k].conj()))
        ).real
        # What the source would leak into the others if its map were real.
        leaks = unmixing @ real
        if np.linalg.norm(leaks) ** 2 < (1 + least) * abs(leaks[k]) ** 2:
            row = unmixing[k] / leaks[k]
            unmixing -= np.outer(leaks, row)
            unmixing[k], maps[:, k], supported[k] = row, real, False
    return maps, supported


def _choose_indices(
    mixing: np.ndarray, lagged: np.ndarray, maps: np.ndarray, importance: np.ndarray
) -> np.ndarray:
    """Return for each real source the new one that takes its index."""
    shares = np.abs(mixing) ** 2
    shares /= shares.max(axis=0)
    ranks = np.argsort(np.argsort(importance))[:, np.newaxis] / len(importance)
    worth = np.minimum(shares / _EQUAL_SHARE, 1) * (1 + 0.1 * ranks)
    worth = np.where(lagged, worth, shares)
    worth[importance == 0] *= 0.1
    power = np.linalg.norm(maps @ mixing, axis=0) ** 2
    worth *= np.sqrt(power / power.max())
    return linear_sum_assignment(worth, maximize=True)[1]
