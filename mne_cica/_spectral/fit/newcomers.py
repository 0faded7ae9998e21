"""Indices for the sources that exist only above the rhythms, such as mains.

The shared matrix has not seen them. Left where a section's fit puts them, they would
share an index with some rhythm, and removing one would remove both.
"""

from dataclasses import dataclass, field

import numpy as np

from ...solvers._matching import map_similarity
from .unmixing import BandFit

# A source matters if it has this share of a section's power.
_STRONG = 0.1
# It is new if its map has less than this cosine with the one that it started from, or
# if it is a tone: its best bin has so many times the power of its median one.
_SAME_MAP, _TONE = 0.8, 10.0


@dataclass
class Newcomers:
    """What each index holds so far.

    Attributes
    ----------
    maps : ndarray, shape (n_inputs, n_sources)
        The real maps, from which the next section starts.
    importance : ndarray, shape (n_sources,)
        The weight of each source in the shared bins; more than all for a newcomer.
    scales : ndarray, shape (n_inputs, 1)
        What restores the metric of the sensors.
    placed : list of int
        The indices that newcomers have taken.
    """

    maps: np.ndarray
    importance: np.ndarray
    scales: np.ndarray
    placed: list[int] = field(default_factory=list)

    def place(self, fit: BandFit, spectra: np.ndarray) -> BandFit:
        """Move a section's new sources, given their spectra, to the weakest indices."""
        own = self.scales * fit.mixing
        shares = fit.power * np.linalg.norm(own, axis=0) ** 2
        shares /= shares.sum()
        power = np.einsum("fpit,fpit->fi", spectra, spectra)
        tones = power.max(axis=0) > _TONE * np.median(power, axis=0)
        tones[self.placed] = False
        known = map_similarity(self.scales * self.maps, own).diagonal() > _SAME_MAP
        new = np.where(tones, shares > _STRONG / 10, ~known & (shares > _STRONG))
        order, free = np.arange(len(shares)), new | (shares <= _STRONG)
        for source in np.argsort(-shares * new)[: new.sum()]:
            weakest = np.flatnonzero(free)[self.importance[free].argmin()]
            index = np.flatnonzero(order == source)[0]
            order[[index, weakest]], free[weakest] = order[[weakest, index]], False
            self.maps[:, weakest] = fit.mixing[:, source]
            self.importance[weakest] = self.importance.max() * (1 + shares[source])
            self.placed.append(int(weakest))
        return fit.reorder(order)
