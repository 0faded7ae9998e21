"""The heart's field and pulse: what is locked to its beats, at any delay.

References
----------
Niazy RK, Beckmann CF, Iannetti GD, Brady JM, Smith SM (2005). Removal of FMRI
environment artifacts from EEG data using optimal basis sets. NeuroImage 28:720-737.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from ...._dsp.evoked import is_evoked
from ...._dsp.gains import ramp
from ...._dsp.segments import Segments
from ...._dsp.spatial import SpatialFilters, principal
from ...._storage.schema import restore
from ...attribution import grouped, own_share, owners, rows_of
from ...data.block import Block, Correction, Event
from ...data.context import Context
from ...findings import ALL_BANDS, NO_COMPONENT, CannotLook, Finding
from ...kind import EVENTS, Detection, Kind, register
from ...origin.judge import Case
from . import template
from .beats import Rhythm
from .rhythm import in_components, in_leads, rhythm_of
from .thresholds import THRESHOLDS

# A pulse moves each electrode in its own way, so the heart may have any map.
_CASE = Case(("far",), unexplained=0.45)
# Beats and sources are found from each other so often, or until this share stays.
_N_ROUNDS, _ALIKE = 4, 0.97
# The seconds for which a beat is listed.
_BEAT = 0.1


def detect(context: Context) -> Detection:
    """Find what is locked to heartbeats, and take it out of the context."""
    if (seconds := context.data.duration) < THRESHOLDS.seconds:
        raise CannotLook(
            f"{seconds:.1f} s of good data hold too few heartbeats. Give at least "
            f"{THRESHOLDS.seconds:.0f} s"
        )
    white = template.whitening_of(context.data)
    overruled = False
    if names := context.leads["ecg"]:
        if not (found := in_leads(context.read(names), names)):
            context.doubt("ecg", f"{', '.join(names)} shows no heartbeat")
        elif (detection := _locked_to(context, white, found[1], [found[0]])).findings:
            return detection  # a person has one heart, so any other rhythm is not it
        # An ECG that explains nothing may be out of step. It overrules all but a QRS
        # complex from far away.
        overruled = found is not None
    spared: list[Finding] = []
    for rhythm in in_components(context.data):
        times = context.data.times(rhythm.beats)
        if is_evoked(times, [*context.conditions, *(f.events - 0.2 for f in spared)]):
            continue
        if (detection := _locked_to(context, white, rhythm, [], overruled)).findings:
            return replace(detection, spared=spared)
        spared += detection.spared
    return Detection(spared=spared)


def estimate(findings: Sequence[Finding], block: Block) -> Correction:
    """Return each beat of a block."""
    params, data = findings[0].params, block.data
    n_sources, lead = len(params["filters"]), [params["lead"]]
    rows = data.mixed(params["filters"]).data
    if lead[0] in block.names:
        rows = np.vstack([rows, block.leads(lead).data])
    beat = restore(template.Beat, params).of_rows(len(rows))
    is_new = (
        findings[0].version > 1
    )  # release 0.1 took every sample, and trusted a lead
    sources = data.like(rows).averaged(int(data.sfreq / beat.sfreq + 0.01) * is_new)
    part, samples = template.artefact_part(sources, beat, n_sources, is_new)
    events = [Event(t - _BEAT / 2, _BEAT, t) for t in part.times(samples).tolist()]
    own = np.sort(rows_of(findings))
    return Correction(
        params["maps"][:, own],
        part.like(part.data[own]).interpolated(data).data,
        events,
    )


def _locked_to(
    context: Context,
    white: SpatialFilters,
    rhythm: Rhythm,
    lead: list[str],
    overruled: bool = False,
) -> Detection:
    spatial, factor = template.find_sources(context.data, white, rhythm)
    # The beats of the best source owe nothing to the component that led to them.
    for _ in range(0 if lead or not len(spatial) else _N_ROUNDS):
        again = rhythm_of(context.sources(spatial.select([0])))
        same = _are_alike(again.beats, rhythm.beats)
        if same or not again.is_heart(*THRESHOLDS.in_component):
            break
        spatial, factor = template.find_sources(context.data, white, rhythm := again)
        if not len(spatial):
            break
    if not len(spatial):
        return Detection()
    sources = context.sources(spatial)
    rows = sources.like(np.vstack([sources.data, context.read(lead).data]))
    coarse = rows.averaged(1 + template.is_slow(sources, rhythm))
    beats = coarse.samples_at(rows.times(rhythm.beats))[0]
    beat = template.learn_beat(coarse, replace(rhythm, beats=beats))
    part, samples = template.artefact_part(coarse, beat, len(spatial))
    times, part = part.times(samples), part.interpolated(rows)
    params = context.in_sensor_units(spatial) | asdict(beat)
    params |= {"lead": "".join(lead), "rows": np.arange(len(spatial))}
    mean = Segments.whole(spatial.maps @ beat.mean[: len(spatial)], beat.sfreq)
    values = principal(mean.data, 1)[1][:, 0] * context.scales
    is_heart = _evidence(context, mean, values, rhythm, overruled) > 0 or bool(lead)
    pace = f"at {60 / rhythm.period:.0f} a minute"
    finding = Finding(
        NO_COMPONENT,
        "ecg",
        ALL_BANDS,
        f"locked to {EVENTS} {pace}, found "
        f"{f'in {lead[0]}' if lead else 'without an ECG'}"
        f", at {factor:.0f} times the power of chance",
        own_share(sources.data[0], part.data[0]),
        params=params,
        version=2,
        origin=context.judge.describe(values, _CASE, not is_heart),
    )
    if not is_heart:
        if not context.judge.explains(values, _CASE):
            return Detection()
        text = (
            f"{len(samples)} waves {pace}, like a heart in pace but not in map or shape"
        )
        lasting = np.full(len(samples), _BEAT)
        return Detection(
            [], [replace(finding, evidence=text, events=times, durations=lasting)]
        )
    context.take_out(spatial, part)
    return Detection([finding], attribute=partial(_attribute, finding, part.data))


def _are_alike(beats: np.ndarray, others: np.ndarray) -> bool:
    """Return whether nearly all of two sets of beats agree, to within a sample."""
    shared = np.isin(beats, others + np.array([[-1], [0], [1]])).sum()
    return bool(shared >= _ALIKE * max(len(beats), len(others)))


def _evidence(
    context: Context,
    mean: Segments,
    values: np.ndarray,
    rhythm: Rhythm,
    overruled: bool,
) -> float:
    """Return the evidence for the heart in a mean wave, its main map and its timing."""
    if rhythm.variation < THRESHOLDS.clock:
        return -np.inf
    # The pulse in an MR scanner is as slow as a discharge, but keeps its pace better.
    steady = rhythm.variation < THRESHOLDS.steady * rhythm.period
    steady |= rhythm.memory > THRESHOLDS.memory
    if context.judge.cannot:
        return THRESHOLDS.suspicion[bool(steady) and not overruled]
    verdict = context.judge.weigh(values[:, np.newaxis], _CASE)
    fast = mean.band(THRESHOLDS.sharp_from)
    sharp = (
        np.linalg.norm(fast.data, axis=0).max()
        / np.linalg.norm(mean.data, axis=0).max()
    )
    rest = 1 - principal(mean.data, 1)[0][0] / (mean.data**2).sum()
    like = max(float(ramp(rest, *THRESHOLDS.turning)), steady)
    if overruled and not (
        verdict.rival[0] < THRESHOLDS.misfit and sharp > THRESHOLDS.sharp[1]
    ):
        return -np.inf
    if verdict.rival[0] < THRESHOLDS.misfit:
        like = max(like, float(ramp(sharp, *THRESHOLDS.sharp)))
    elif not (
        sharp > THRESHOLDS.qrs
        or like * np.mean(mean.data**2)
        > THRESHOLDS.large[bool(rest > THRESHOLDS.travels)]
        * np.mean(context.data.data**2)
    ):
        return -np.inf
    else:
        like = 1.0
    return float(verdict.evidence[0] + np.interp(like, (0, 1), THRESHOLDS.suspicion))


def _attribute(
    finding: Finding, part: np.ndarray, components: Segments
) -> list[Finding]:
    found, scores = owners(components.data, part)
    return [
        replace(
            finding,
            component=owner,
            score=finding.score if owner == NO_COMPONENT else float(scores[rows].max()),
            params={**finding.params, "rows": rows},
        )
        for owner, rows in grouped(found)
    ]


ECG = register(
    Kind(
        name="ecg",
        order=50,
        noun="the heart",
        event=("beat", "beats"),
        method="The cardiac artefact was isolated by spatial filters locked to the "
        "heartbeats, and a template adapted to each beat was subtracted.",
        references=(
            "Niazy RK, Beckmann CF, Iannetti GD, Brady JM, Smith SM (2005). Removal of "
            "FMRI environment artifacts from EEG data using optimal basis sets. "
            "NeuroImage 28:720-737.",
        ),
        thresholds=THRESHOLDS,
        case=_CASE,
        detect=detect,
        estimate=estimate,
        version=2,
        ic_type="heart beat",
        lead="ecg",
    )
)
