"""The detector of the heart's field and pulse."""

from collections.abc import Sequence
from dataclasses import asdict, fields

import numpy as np

from ...._dsp.evoked import is_evoked
from ...._dsp.segments import Segments
from ...._recordings.recording import Recording
from ...._recordings.segments import read_leads, read_segments, subtract_segments
from ...attribution import grouped, own_share, owners, rows_of
from ...context import Context
from ...findings import ALL_BANDS, NO_COMPONENT, CannotLook, Finding
from . import beats
from . import template as heart

# The clarity and regularity that beats need in an ECG, where any arrhythmia is
# believed, and in a component, where the rhythm is the evidence.
_IN_LEAD, _IN_COMPONENT = (4.0, 0.3), (3.5, 0.7)
# Without intervals, as in short epochs, only a clear and sharp shape is evidence.
_CLEAR = 6.0
# The components that are most peaked in a usual stretch are screened for beats, on this
# many seconds and at this rate.
_N_SCREENED, _STRETCH, _SCREENED, _RATE = 5, 3.0, 120.0, 100.0
# An evoked response also recurs. The heart is either sharp, with this share of its
# power above this frequency, or else this large a share of the data, and not paced by a
# clock.
_SHARP, _SHARP_FROM, _LARGE, _CLOCK = 0.2, 14.0, 0.05, 0.004
_LEAST_SECONDS = 10.0
_N_ROUNDS = 4


def find(context: Context) -> list[Finding]:
    """Find what is locked to heartbeats, and take it out of the context."""
    if context.data.duration < _LEAST_SECONDS:
        raise CannotLook(
            f"{context.data.duration:.1f} s of good data hold too few heartbeats. Give "
            f"at least {_LEAST_SECONDS:.0f} s"
        )
    lead, rhythm = _from_leads(context)
    # An ECG whose beats explain nothing may be somebody else's, or out of step.
    if rhythm is not None and (findings := _locked_to(context, rhythm, lead)):
        return findings
    rhythm = _from_components(context)
    return [] if rhythm is None else _locked_to(context, rhythm, [])


def _locked_to(
    context: Context, rhythm: beats.Rhythm, lead: list[str]
) -> list[Finding]:
    white = heart.whitening_of(context.data)
    directions, factor = heart.find_sources(context.data, white, rhythm)
    # The beats of the best source owe nothing to the seed of the components.
    for _ in range(0 if lead else _N_ROUNDS):
        if not len(directions):
            break
        again = _rhythms(context.sources(directions.select([0])))[0]
        if not again.is_heart(*_IN_COMPONENT) or np.array_equal(
            again.beats, rhythm.beats
        ):
            break
        rhythm = again
        directions, factor = heart.find_sources(context.data, white, rhythm)
    if not len(directions):
        return []
    sources = context.sources(directions)
    rows = sources.like(np.vstack([sources.data, context.read(lead).data]))
    beat = heart.learn_beat(rows, rhythm)
    part, samples = heart.artefact_part(rows, beat, len(directions))
    if not lead and not _is_cardiac(context, rhythm, directions.maps, part):
        return []
    context.take_out(directions, part)
    found, scores = owners(context.components.data, part.data)
    params = (
        context.in_sensor_units(directions) | asdict(beat) | {"lead": "".join(lead)}
    )
    evidence = (
        f"locked to {len(samples)} beats at {60 / rhythm.period:.0f} a minute, found "
        f"{f'in {lead[0]}' if lead else 'without an ECG'}, at {factor:.0f} times the "
        "power of chance"
    )
    findings = []
    for owner, rows_ in grouped(found):
        score = scores[rows_].max()
        if owner == NO_COMPONENT:
            score = own_share(sources.data[0], part.data[0])
        own = params | {"rows": rows_}
        findings.append(
            Finding(
                owner,
                "ecg",
                ALL_BANDS,
                evidence,
                float(score),
                part.times(samples),
                own,
            )
        )
    return findings


def subtract(findings: Sequence[Finding], recording: Recording) -> None:
    """Subtract each beat from a loaded recording, in place."""
    params, spans = findings[0].params, recording.pieces()
    rows = read_segments(recording, spans, params["filters"])
    n_sources = len(rows.data)
    if params["lead"] in recording.inst.ch_names:
        lead = read_leads(recording, spans, [params["lead"]])
        rows = rows.like(np.vstack([rows.data, lead.data]))
    beat = heart.Beat(*(params[item.name] for item in fields(heart.Beat)))
    part, _ = heart.artefact_part(rows, beat.of_rows(len(rows.data)), n_sources)
    own = rows_of(findings)
    subtract_segments(
        recording, spans, params["maps"][:, own], part.like(part.data[own])
    )


def _whitened(traces: Segments) -> Segments:
    return beats.whitened(traces, beats.whitening_gains(traces))


def _rhythms(traces: Segments) -> list[beats.Rhythm]:
    white = _whitened(traces)
    return [beats.find_rhythm(white.like(row)) for row in white.data]


def _from_leads(context: Context) -> tuple[list[str], beats.Rhythm | None]:
    """Return the ECG with the clearest beats, as a list of one name, and its beats."""
    names = context.leads.ecg
    found = zip(names, _rhythms(context.read(names)) if names else [], strict=True)
    good = [(name, rhythm) for name, rhythm in found if rhythm.is_heart(*_IN_LEAD)]
    if not good:
        if names:
            context.doubt("ecg", f"{', '.join(names)} shows no heartbeat")
        return [], None
    name, rhythm = max(good, key=lambda pair: pair[1].clarity)
    return [name], rhythm


def _from_components(context: Context) -> beats.Rhythm | None:
    components = context.components
    white = _whitened(components.first(_SCREENED).decimated(_RATE))
    # Beats give every stretch of a few seconds the same peakedness, unlike a blink.
    parts = np.array_split(white.data, max(int(white.duration / _STRETCH), 1), axis=1)
    kurtosis = [
        (x**4).mean(axis=1) / ((x**2).mean(axis=1) ** 2 + 1e-300) for x in parts
    ]
    for index in np.argsort(-np.median(kurtosis, axis=0))[:_N_SCREENED]:
        if beats.find_rhythm(white.like(white.data[index])).is_heart(*_IN_COMPONENT):
            rhythm = _rhythms(components.like(components.data[index]))[0]
            clear = rhythm.clarity > _CLEAR or not np.isnan(rhythm.regularity)
            evoked = is_evoked(components.times(rhythm.beats), context.conditions)
            if clear and not evoked and rhythm.is_heart(*_IN_COMPONENT):
                return rhythm
    return None


def _is_cardiac(
    context: Context, rhythm: beats.Rhythm, maps: np.ndarray, part: Segments
) -> bool:
    first = part.like(part.data[0])
    sharp = (first.band(_SHARP_FROM).data ** 2).sum() > _SHARP * (first.data**2).sum()
    power = np.trace(maps.T @ maps @ (part.data @ part.data.T))
    large = power > _LARGE * np.einsum("ct,ct->", context.data.data, context.data.data)
    return bool(sharp or (large and not rhythm.variation < _CLOCK))
