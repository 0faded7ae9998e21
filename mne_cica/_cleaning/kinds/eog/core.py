"""Blinks and eye movements: large, slow or step-like, and from the eyes.

References
----------
Berg P, Scherg M (1994). A multiple source approach to the correction of eye artifacts.
Electroencephalogr Clin Neurophysiol 90:229-241.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from ...._dsp.evoked import without_evoked
from ...._dsp.peaks import quantile
from ...._dsp.profile import Profile, below_brain, brain_spectrum
from ...._dsp.segments import Segments
from ...._dsp.spatial import SpatialFilters, covariance, least_leak, whitening
from ...._dsp.wiener import Rule
from ...attribution import own_share, owners
from ...data.bands import SLOW
from ...data.block import Block, Correction, Event, spans_of
from ...data.context import Context
from ...findings import ALL_BANDS, NO_COMPONENT, CannotLook, Finding
from ...kind import EVENTS, Detection, Kind, register
from ...origin.events import Peaks, screen
from .. import bursts
from .heads import CASE, FMAX, RATE, Head, heads_of
from .search import find_eyes
from .shape import suspicion
from .source import Source, View
from .thresholds import THRESHOLDS

# The eyes have next to no power above 24 Hz. The filters are fitted below 10 Hz, and
# others take over between these frequencies.
_RULE, _CROSSOVER = Rule(present=(8.0, 20.0), fmax=24.0, led=True), (8.0, 11.0)
# A sampling rate that holds all of that, and the independent samples in its second.
_FAST_RATE, _INDEPENDENT = 80.0, 25.0


def detect(context: Context) -> Detection:
    """Find the ocular sources of each head, and take them out of the context."""
    heads = heads_of(context)
    if not any(head.zones for head in heads) and not context.leads["eog"]:
        raise CannotLook(
            "there is no working EOG, and no channel is known to lie near the eyes. "
            "Set a montage, or name a channel beside the eyes with eog="
        )
    block = context.as_block(_FAST_RATE)
    data = _coarse(context.data)
    data = data.like(data.data.copy())  # with the eyes still in
    findings, courses, spared = [], [], []
    for head in heads:
        view, guesses = _view(context, head, own := data.like(data.data[head.rows]))
        events, spans = brain_events(block, head, data, guesses)
        brain, other = (1.0 * view.slow.mask_of(x) for x in (spans_of(events), spans))
        view = replace(view, brain=brain, other=other)
        spared += events
        if not (eyes := find_eyes(view, guesses)):
            continue
        fast = own.band(_CROSSOVER[1], _RULE.fmax)
        white = whitening(covariance(fast.data), _INDEPENDENT * fast.duration)
        adjust = partial(below_brain, brain=brain_spectrum(context.data))
        for eye in eyes:
            if found := _finding(context, block, head, view, white, adjust, *eye):
                findings.append(found[0])
                courses.append(found[1])
    return Detection(findings, [], partial(_attribute, findings, courses), spared)


def estimate(findings: Sequence[Finding], block: Block) -> Correction:
    """Return the blinks and glances of a block."""
    known = np.column_stack([finding.params["maps"][:, 0] for finding in findings])
    return bursts.estimate(findings, block, partial(judge_events, known[:, :3]))


def judge_events(
    known: np.ndarray, block: Block, index: int, sources: Segments, part: Segments
) -> list[Event]:
    """Spare those events of an ocular source that are the brain's."""
    course, peaks = sources.like(sources.data[0]), Peaks.of(part.like(part.data[0]))
    return screen(block, course, part, peaks, SLOW, CASE, suspicion, known, index)


def slow_part(data: Segments) -> Segments:
    """Return signals in the band and at the rate at which the eyes are measured."""
    return data.decimated(RATE).band(0, FMAX)


def _coarse(data: Segments) -> Segments:
    return data.averaged(int(data.sfreq / _FAST_RATE))


def _view(context: Context, head: Head, data: Segments) -> tuple[View, np.ndarray]:
    """Return a head's slow waves, and first guesses at the filters of its eyes."""
    slow, n = slow_part(data), len(context.scales)
    slow = slow.like(slow.data.astype(float))
    eog = slow_part(_coarse(context.read(context.leads["eog"]))).data

    def misfit(values: np.ndarray) -> float:
        maps = (head.spread(values, n) * context.scales)[:, np.newaxis]
        return context.judge.misfit(maps, CASE.rivals)[0] if head.zones else np.nan

    unlocked = without_evoked(slow, context.conditions).data
    none = np.zeros(slow.data.shape[1])
    view = View(
        slow,
        unlocked,
        eog,
        head.zones,
        misfit,
        head.expected,
        head.cortical,
        none,
        none,
    )
    white = view.whitening(1 + none).filters
    guesses = np.vstack([head.filters(), eog @ slow.data.T @ white.T @ white])
    return replace(view, conditions=context.conditions), guesses[guesses.any(axis=1)]


def brain_events(
    block: Block, head: Head, data: Segments, guesses: np.ndarray
) -> tuple[list[Event], np.ndarray]:
    """Return the large events in some filters that are the brain's.

    The spans that come with them are those whose maps are not the eyes'. A filter that
    was turned away from the others would miss the eyes too.
    """
    events: list[Event] = []
    sure = [np.inf]
    for guess in guesses:
        course = data.mixed(head.spread(guess, len(data.data)))
        usual = 2.2 * quantile(course.like(course.data**2).smoothed(0.2).data[0], 0.25)
        peaks = Peaks.of(course, THRESHOLDS.active[0] * usual)
        met = screen(block, course, course, peaks, SLOW, CASE, suspicion)
        # A blink also shows in the guess for sideways, with a poorer map.
        times = np.array(sure)
        events += [
            e for e in met if e.fate == "spared" and min(abs(times - e.peak)) > 0.3
        ]
        sure += [e.peak for e in met if e.fate != "spared"]
    if events and block.judge:
        evidence = block.judge.weigh(np.array([e.map for e in events]).T, CASE).evidence
        return events, spans_of(
            list(compress(events, evidence < -THRESHOLDS.suspicion / 3))
        )
    return events, spans_of([])


def _finding(
    context: Context,
    block: Block,
    head: Head,
    view: View,
    white: SpatialFilters,
    adjust: Callable[[Profile], Profile],
    source: Source,
    spatial: SpatialFilters,
) -> tuple[Finding, np.ndarray] | None:
    """Return the finding of a source and its artefact; None if too little would go."""
    n = len(context.scales)
    values = (head.spread(source.map, n) * context.scales)[:, np.newaxis]
    doubt = THRESHOLDS.suspicion / (1 + source.is_saccade)  # a step is a common shape
    if (
        not source.eog > 0.9
        and context.judge.weigh(values, CASE).evidence[0] + doubt < 0
    ):
        return None
    second = head.spread(least_leak(spatial.maps, white).filters.T, n).T
    spatial = SpatialFilters(
        head.spread(spatial.filters.T, n).T, head.spread(spatial.maps, n)
    )
    # Small blinks stand out less, and their subtraction must begin sooner.
    sooner = float(np.clip(source.burst / THRESHOLDS.lone_burst, 0.5, 1))
    rule = _RULE._replace(
        present=(sooner * _RULE.present[0], sooner * _RULE.present[1])
    )
    params = bursts.measure(context, spatial, rule, adjust, (second, _CROSSOVER))
    judged = partial(judge_events, params["maps"][:, :1])
    part = block.data.like(
        (found := bursts.estimate_from([params], block, judged)).courses
    )
    course = slow_part(part.like(part.data[0])).data[0]
    score = own_share(spatial.filters[0, head.rows] @ view.slow.data, course)
    if score < THRESHOLDS.least_share:
        return None
    block.subtract(found)
    context.take_out(spatial, part.interpolated(context.data))
    what = "saccades" if source.is_saccade else "blinks or glances"
    evidence = f"{what}: {EVENTS} at {source.burst:.0f} times the quiet power"
    if not np.isnan(source.eog):
        evidence += f", r = {source.eog:.2f} with the EOG"
    origin = context.judge.describe(params["maps"][:, 0], CASE, False)
    finding = Finding(NO_COMPONENT, "eog", ALL_BANDS, evidence, score, params=params)
    return replace(finding, origin=origin, version=2), course


def _attribute(
    findings: list[Finding], courses: list[np.ndarray], components: Segments
) -> list[Finding]:
    slow = slow_part(_coarse(components))
    return [
        finding
        if index == NO_COMPONENT
        else replace(finding, component=int(index), score=float(score))
        for finding, index, score in zip(
            findings, *owners(slow.data, np.array(courses)), strict=True
        )
    ]


EOG = register(
    Kind(
        name="eog",
        order=30,
        noun="eyes",
        event=("event", "events"),
        method="Blinks and saccades were isolated by minimum-variance spatial filters, "
        "and subtracted with a Wiener gain at the times when they occurred.",
        references=(
            "Berg P, Scherg M (1994). A multiple source approach to the correction of "
            "eye artifacts. Electroencephalogr Clin Neurophysiol 90:229-241.",
        ),
        thresholds=THRESHOLDS,
        case=CASE,
        detect=detect,
        estimate=estimate,
        version=2,
        ic_type="eye blink",
        lead="eog",
    )
)
