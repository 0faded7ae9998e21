"""Finding the heart's rhythm: in an ECG, or else in a small ICA of the data."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...._dsp.segments import Segments
from ...._dsp.spatial import covariance, whitening
from ....solvers._solve import Settings, solve
from . import beats
from .thresholds import THRESHOLDS

# So many components are fitted, to so many seconds at this rate.
_N_COMPONENTS, _SECONDS, _RATE = 20, 120.0, 100.0
_SETTINGS = Settings(density="logistic", tol=1e-2, max_iter=20)
# Those that are most peaked in a usual stretch of so many seconds are tried.
_N_TRIED, _STRETCH = 5, 3.0


def rhythm_of(course: Segments) -> beats.Rhythm:
    """Return the events that recur in one row."""
    return beats.find_rhythm(beats.whitened(course, beats.whitening_gains(course)))


def in_leads(leads: Segments, names: Sequence[str]) -> tuple[str, beats.Rhythm] | None:
    """Return the ECG with the clearest beats, and those."""
    found = [
        (n, rhythm_of(leads.like(row)))
        for n, row in zip(names, leads.data, strict=True)
    ]
    good = [pair for pair in found if pair[1].is_heart(*THRESHOLDS.in_lead)]
    return max(good, key=lambda pair: pair[1].clarity, default=None)


def in_components(data: Segments) -> Iterator[beats.Rhythm]:
    """Yield each rhythm of the channels that has the pace of a heart."""
    short = data.first(_SECONDS).averaged(int(data.sfreq / _RATE))
    # With their spectrum flattened, beats are the sparsest thing in the data.
    some = short.like(short.data[:: -(-len(short.data) // 8)])
    gains = beats.whitening_gains(some)
    flat = short.filter(beats.flattening(gains[0], np.median(gains[1:], axis=0) ** 0.7))
    filters = whitening(covariance(flat.data), np.inf).filters[:_N_COMPONENTS]
    white = flat.mixed(filters).single().data[np.newaxis, np.newaxis]
    start = np.eye(len(filters))[np.newaxis]
    filters = solve(white, _SETTINGS, start=start, gentle=True).unmixing[0] @ filters
    courses = short.mixed(filters)
    courses = beats.whitened(courses, beats.whitening_gains(courses))
    # Beats give every stretch of a few seconds the same peakedness, unlike a blink.
    parts = np.array_split(
        courses.data**2, max(int(short.duration / _STRETCH), 1), axis=1
    )
    kurtosis = [(x * x).mean(axis=1) / (x.mean(axis=1) ** 2 + 1e-300) for x in parts]
    for index in np.argsort(-np.median(kurtosis, axis=0))[:_N_TRIED]:
        if beats.find_rhythm(courses.like(courses.data[index])).is_heart(
            *THRESHOLDS.in_component
        ):
            rhythm = rhythm_of(data.mixed(filters[index]))
            clear = rhythm.clarity > THRESHOLDS.clear or not np.isnan(rhythm.regularity)
            if clear and rhythm.is_heart(*THRESHOLDS.in_component):
                yield rhythm
