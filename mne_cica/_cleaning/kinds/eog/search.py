"""From guessed spatial filters to the sources of blinks and saccades.

A guess shows when the eyes move. The map is then measured at those times and the filter
at all others, in turn, until neither changes.

Blinks are found in the signal. Saccades follow each other too closely to leave it
quiet, so they are found in its slope, where each is one brief peak.
"""

import numpy as np

from ...._dsp.spatial import SpatialFilters, least_leak
from .blink import blink_directions
from .source import Source, View, measure_source

_MAX_SACCADES, _MAX_ITER, _TOLERANCE = 2, 25, 1e-3
# The fraction of the evidence that a guess needs to be followed further.
_PROMISING = 0.5


def find_eyes(view: View, guesses: np.ndarray) -> list[tuple[Source, SpatialFilters]]:
    """Find blinks and then saccades, from (n, n_channels) filters.

    The clearest comes with the further maps that follow it. They are to be subtracted
    in this order.
    """
    blinks = _search(view, guesses, [], 1)
    # Glances show in the signal too, but only some guesses lead to them there. So the
    # slope comes before a second slow source, or chance would decide which takes them.
    sources = blinks + _search(view.slopes(), guesses, blinks, _MAX_SACCADES)
    if blinks:
        sources += _search(view, guesses, sources, 1)
    found = [
        (source, SpatialFilters(source.filter[np.newaxis], source.map[:, np.newaxis]))
        for source in sources
    ]
    if blinks:
        white = view.whitening(blinks[0].quiet)
        found[0] = blinks[0], blink_directions(view, blinks[0], white)
    return found


def _search(
    view: View, guesses: np.ndarray, known: list[Source], most: int
) -> list[Source]:
    """Return further sources, each measured while those before it are quiet."""
    found = list(known)
    while len(found) < len(known) + most:
        free = np.prod([np.ones(len(view.brain)), *(s.quiet for s in found)], axis=0)
        if free.mean() < 0.1:
            break
        if found:
            maps = np.array([source.map for source in found]).T
            filters = np.array([source.filter for source in found])
            guesses = (
                guesses - guesses @ maps @ np.linalg.pinv(filters @ maps) @ filters
            )
        refined: list[Source] = []
        first = [measure_source(view, guess, free) for guess in guesses]
        for source in sorted(first, key=lambda source: -source.energy):
            if not any(_alike(source, other) for other in refined if other.is_ocular()):
                refined.append(_refine(view, source, found, free))
        if not (ocular := [source for source in refined if source.is_ocular()]):
            break
        found.append(max(ocular, key=lambda source: source.energy))
    return found[len(known) :]


def _alike(guess: Source, source: Source) -> bool:
    """Return whether a guess is on while a source is, and so would only lead to it."""
    return bool(guess.active @ source.quiet < 0.3 * guess.active.sum())


def _refine(
    view: View, source: Source, others: list[Source], free: np.ndarray
) -> Source:
    for _ in range(_MAX_ITER):
        if not source.is_ocular(_PROMISING):
            break
        white, last = view.whitening(source.quiet * free), source.map
        maps = np.array([s.map for s in (source, *others)]).T
        source = measure_source(view, least_leak(maps, white).filters[0], free)
        change = np.linalg.norm(white.filters @ (source.map - last))
        if not change > _TOLERANCE * np.linalg.norm(white.filters @ last):
            break
    return source
