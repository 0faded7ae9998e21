"""Which bins of the spectrogram each matrix learns from.

One real matrix is fitted to the rhythms of the brain as a whole. It is then adapted to
each *section*: the bands of about an octave, or those of a spectral line.
"""

from dataclasses import dataclass

import numpy as np

from ...solvers._variance import SHORT_BINS
from ..bands.core import Bands

# Sections end at these frequencies in Hz.
_EDGES = 7, 15, 31, 57, 200
# A section learns from the bins up to so many Hz beyond it, until it has this many.
_FLANK, _SECTION_BINS = 6.0, 24
# The most bins of a section, of one above the rhythms, and of a band's lags.
_MOST_BINS, _HIGH_BINS, _BAND_BINS = 32, 16, 8
# A band's lags are measured at least so many bins to each side of its centre.
_REACH = 2
# A line's section has so many bins on each side of it.
_LINE_FLANK = 4
# The range of the rhythms in Hz. Beyond it, muscle and noise would use up the matrix.
_RHYTHMS = 1.5, 33.5


@dataclass(frozen=True)
class Section:
    """Bands that share a real matrix, and the bins from which that is fitted.

    It is ``beyond`` the rhythms if all its bands lie above them, and may be a ``line``.
    """

    bands: np.ndarray
    bins: np.ndarray
    beyond: bool
    line: bool


@dataclass(frozen=True)
class BinPlan:
    """The bins, by their numbers, of each step of a fit.

    Attributes
    ----------
    shared : ndarray of int
        Those of the matrix from which all sections start.
    sections : list of Section
        Those of the sections.
    own : list of ndarray of int
        Those in which each band's lags are measured.
    """

    shared: np.ndarray
    sections: list[Section]
    own: list[np.ndarray]

    @property
    def used(self) -> np.ndarray:
        """All of them, rising."""
        parts = [self.shared, *self.own, *(section.bins for section in self.sections)]
        return np.unique(np.concatenate(parts))


def plan_bins(
    bands: Bands, freqs: np.ndarray, filled: np.ndarray, lines: np.ndarray
) -> BinPlan:
    """Share out the bins at ``freqs``, of which a filter has left those ``filled``.

    ``lines`` are the frequencies of narrow peaks, the strongest first.
    """
    spacing, inner = freqs[1], np.arange(1, max(len(freqs) - 1, 2))
    usable = inner[filled[inner]] if filled[inner].any() else inner

    def within(low: float, high: float, among: np.ndarray = usable) -> np.ndarray:
        margin = 1e-3 * spacing
        return among[(freqs[among] >= low - margin) & (freqs[among] <= high + margin)]

    own = []
    for centre, width in zip(bands.freqs, bands.widths, strict=True):
        reach = max(width / 2, _REACH * spacing)
        own.append(_thin(within(centre - reach, centre + reach, inner), _BAND_BINS))

    labels, sections = np.searchsorted(_EDGES, bands.freqs), []
    lines = lines[(abs(bands.freqs - lines[:, np.newaxis]) <= bands.widths).any(axis=1)]
    for rank, line in enumerate(lines):
        narrow = bands.widths <= 2 * _LINE_FLANK * spacing
        labels[narrow & (abs(bands.freqs - line) < bands.widths)] = rank - len(lines)
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        bins = np.unique(np.concatenate([own[band] for band in members]))
        flank = min(_FLANK, max(_SECTION_BINS - len(bins), 0) / 2 * spacing)
        if label < 0:
            flank = spacing * max(2 * _LINE_FLANK + 1 - len(bins), 0) / 2
        low, high = freqs[bins[[0, -1]]]
        beside = within(low - flank, low), within(high, high + flank)
        bins = np.unique(np.concatenate([bins, *beside]))
        beyond = bands.freqs[0] <= _RHYTHMS[1] < bands.freqs[members[0]]
        most = _HIGH_BINS if beyond and label >= 0 else _MOST_BINS
        sections.append(Section(members, _thin(bins, most), beyond, label < 0))

    shared = np.unique(np.concatenate([section.bins for section in sections]))
    rhythms = within(min(_RHYTHMS[0], freqs[-1] / 16), _RHYTHMS[1])
    if bands.freqs[0] > _RHYTHMS[1] or not len(rhythms):
        return BinPlan(_thin(shared, _MOST_BINS), sections, own)
    return BinPlan(_thin(rhythms, 4 * _MOST_BINS), sections, own)


def _thin(bins: np.ndarray, most: int) -> np.ndarray:
    """Return up to ``most`` bins, in evenly spread runs as wide as a short block."""
    if len(bins) <= most:
        return bins
    count = most // SHORT_BINS
    centres = (np.arange(count) + 0.5) * len(bins) / count
    firsts = (centres - SHORT_BINS / 2).round().astype(int)
    return bins[np.add.outer(firsts, np.arange(SHORT_BINS)).ravel()]
