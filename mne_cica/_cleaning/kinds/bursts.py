"""What eyes and muscle share: sources that are subtracted while they burst."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import signal

from ..._dsp.frames import frame_power
from ..._dsp.profile import Profile, measure_profile
from ..._dsp.segments import Segments
from ..._dsp.spatial import SpatialFilters
from ..._dsp.wiener import Rule, artefact_part
from ..._recordings.recording import Recording
from ..._recordings.segments import read_segments, subtract_segments
from ..context import Context
from ..findings import Finding

# Peaks closer than this, in seconds, are one event.
_APART = 0.4
_WHOLE = 0.75


def measure(
    context: Context,
    directions: SpatialFilters,
    rule: Rule,
    adjust: Callable[[Profile], Profile],
) -> tuple[dict[str, Any], Segments]:
    """Return what subtracts some sources, and their artefact in the context.

    ``adjust`` adds to their profile what is known of the artefact.
    """
    sources = context.sources(directions)
    profile = adjust(measure_profile(*frame_power(sources), rule.fmin, rule.led))
    # The filter that lowered the sampling rate has bent the top of the spectrum.
    whole = profile.freqs <= _WHOLE * sources.sfreq / 2
    profile = Profile(*(values[..., whole] for values in profile))
    params = context.in_sensor_units(directions) | profile._asdict() | rule._asdict()
    return params, _estimate(sources, params)


def peak_times(part: Segments) -> np.ndarray:
    """Return when an artefact is strongest, once for each blink or burst."""
    power = part.like((part.data**2).sum(axis=0)).smoothed(_APART / 4).data[0]
    peaks = signal.find_peaks(power, 1e-300, distance=max(_APART * part.sfreq, 1))[0]
    if len(peaks):
        peaks = peaks[power[peaks] > 0.15 * np.quantile(power[peaks], 0.9)]
    return part.times(peaks)


def subtract(findings: Sequence[Finding], recording: Recording) -> None:
    """Subtract the bursts from a loaded recording, in place."""
    spans = recording.pieces()
    every = [finding.params for finding in findings]
    filters = np.vstack([params["filters"] for params in every])
    maps = np.hstack([params["maps"] for params in every])
    sources, first = read_segments(recording, spans, filters), 0
    for params in every:
        rows = slice(first, first + len(params["filters"]))
        # Each source is judged without what has been subtracted before it.
        sources.data[rows] -= filters[rows] @ maps[:, :first] @ sources.data[:first]
        sources.data[rows] = _estimate(sources.like(sources.data[rows]), params).data
        first = rows.stop
    subtract_segments(recording, spans, maps, sources)


def _estimate(sources: Segments, params: Mapping[str, Any]) -> Segments:
    rule = Rule(*(params[name] for name in Rule._fields))
    return artefact_part(sources, Profile.of(params), rule)
