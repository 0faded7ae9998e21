"""Blinks and saccades: large, slow or step-like, and strongest beside the eyes.

A component gives a first guess at when the eyes move. The map is then measured at those
times and the filter at all others, in turn, until neither changes. So the result is a
property of the data, and not of the seed that the decomposition started from.

Blinks are found in the signal. Saccades follow each other too closely to leave it
quiet, so they are found in its slope, where each is one brief peak.
"""

import numpy as np

from ...._dsp.spatial import SpatialFilters, covariance, least_leak, whitening
from .blink import blink_directions
from .evidence import Source, View, judge, shortlist

#: The eyes are judged below this frequency, at this sampling rate, in Hz.
FMAX, RATE = 10.0, 32.0
_MAX_SACCADES, _MAX_TRIES, _MAX_ITER = 2, 3, 25
_TOLERANCE = 1e-4
# The fractions of the evidence that a guess needs to be followed, and to be kept up.
_PROMISING, _HOPELESS = 0.65, 0.5


def find_eyes(view: View, guesses: np.ndarray) -> list[tuple[Source, SpatialFilters]]:
    """Find blinks and then saccades, from guesses at their time courses.

    Each comes with its direction, and the clearest also with those that follow it. They
    are to be subtracted in this order.
    """
    blinks = _search(view, guesses, [], 1)
    # Glances show in the signal too, but only some guesses lead to them there. So the
    # slope comes before a second slow source, or chance would decide which takes them.
    sources = blinks + _search(
        view.slopes(), view.slope(guesses), blinks, _MAX_SACCADES
    )
    if blinks:
        sources += _search(view, guesses, sources, 1)
    found = [
        (source, SpatialFilters(source.filter[np.newaxis], source.map[:, np.newaxis]))
        for source in sources
    ]
    if blinks:
        white = _quiet_whitening(view, blinks[0].quiet)
        found[0] = blinks[0], blink_directions(view, blinks[0], white)
    return found


def _search(
    view: View, guesses: np.ndarray, known: list[Source], most: int
) -> list[Source]:
    """Return further sources, each measured while those before it are quiet."""
    found = list(known)
    while len(found) < len(known) + most:
        if (free := _free(view, found)).mean() < 0.1:
            break
        if found:
            courses = np.array([source.filter for source in found]) @ view.slow.data
            guesses = guesses - guesses @ np.linalg.pinv(courses) @ courses
        first = [judge(view, guess, free) for guess in shortlist(view, guesses, free)]
        likely = [source for source in first if source.is_ocular(_PROMISING)]
        refined: list[Source] = []
        for source in sorted(likely, key=lambda source: -source.energy)[:_MAX_TRIES]:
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
        white = _quiet_whitening(view, source.quiet * free)
        maps = np.array([s.map for s in (source, *others)]).T
        weights, last = least_leak(maps, white).filters[0], source.map
        source = judge(view, weights @ view.slow.data, free, weights)
        change = np.linalg.norm(white.filters @ (source.map - last))
        settled = not change > _TOLERANCE * np.linalg.norm(white.filters @ last)
        if settled or not source.is_ocular(_HOPELESS):
            break
    return source


def _free(view: View, sources: list[Source]) -> np.ndarray:
    return np.prod(
        [np.ones(view.slow.data.shape[1]), *(s.quiet for s in sources)], axis=0
    )


def _quiet_whitening(view: View, quiet: np.ndarray) -> SpatialFilters:
    return whitening(covariance(view.slow.data, quiet), view.n_independent(quiet))
