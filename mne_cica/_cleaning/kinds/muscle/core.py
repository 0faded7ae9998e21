"""Bursts of muscle: broadband, with a spectrum that does not fall as the brain's does.

References
----------
Goncharova II, McFarland DJ, Vaughan TM, Wolpaw JR (2003). EMG contamination of EEG:
spectral and topographical characteristics. Clin Neurophysiol 114:1580-1593.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from ...._dsp.segments import Segments
from ...._dsp.spatial import covariance, least_leak, whitening
from ...._dsp.wiener import Rule
from ...attribution import own_share, owners, rows_of
from ...data.bands import FAST
from ...data.block import Block, Correction, Event
from ...data.context import Context
from ...findings import NO_COMPONENT, CannotLook, Finding
from ...kind import EVENTS, Detection, Kind, register
from ...origin.events import Peaks, screen
from ...origin.judge import Case
from .. import bursts
from .sources import CLEAR, Band, Bursts, find_sources
from .thresholds import THRESHOLDS

#: The eyes have muscles too. Several at once give a map that no one source explains.
CASE = Case(("muscle", "electrode", "eyes"), unexplained=0.08)
_BANDS = ((THRESHOLDS.fmin, np.inf),)
_RULE = Rule(fmin=THRESHOLDS.fmin)
# The filters are fitted above the brain's rhythms. Between these frequencies, others
# take over that were fitted among those.
_CROSSOVER = (CLEAR, CLEAR - 4)
# The evidence for a burst in a source that has been judged to be a muscle.
_KNOWN = 0.5
# The seconds that show the brain's rhythms well enough.
_SECONDS = 120.0
# The seconds over which a correction is held against the data.
_MOMENT = 0.2


def detect(context: Context) -> Detection:
    """Find the sources of muscle bursts, and take them out of the context."""
    band = usable_band(context, "muscle")
    spatial, evidence, maps = find_sources(context.data, band)
    if not evidence:
        return Detection()
    sizes = np.abs(maps).max(axis=0) * [bursts.size for bursts in evidence]
    maps = maps * context.scales[:, np.newaxis]
    odds = context.judge.weigh(maps, CASE).evidence + suspicion_of(sizes, context)
    odds += np.interp(
        [found.burst for found in evidence], THRESHOLDS.rise, (0, THRESHOLDS.risen)
    )
    rhythms = (
        context.data.first(_SECONDS)
        .averaged(int(context.data.sfreq / (3 * CLEAR)))
        .band(THRESHOLDS.fmin, CLEAR)
    )
    white = whitening(covariance(rhythms.data), CLEAR * rhythms.duration)

    def finding(rows: np.ndarray) -> Finding:
        own = spatial.select(rows)
        second = least_leak(own.maps, white).filters, _CROSSOVER
        params = bursts.measure(
            context, own, _RULE, lambda p: p._replace(rise=p.rise * band.free), second
        )
        origin = context.judge.describe(maps[:, rows[0]], CASE, odds[rows[0]] < 0)
        params["rows"] = np.arange(len(rows))
        text = _describe(evidence[rows[0]], len(rows))
        found = Finding(NO_COMPONENT, "muscle", _BANDS, text, 0.0, params=params)
        return replace(found, origin=origin, version=2)

    spared = [_spared(context, finding(row)) for row in np.argwhere(odds < 0)]
    spared = [found for found in spared if len(found.events)]
    if not len(rows := np.flatnonzero(odds >= 0)):
        return Detection(spared=spared)
    whole = finding(rows)
    sources = bursts.sources_of(context.data, whole.params, context.scales)
    if context.kinds[-1] != MUSCLE.name:  # or else nobody is left to meet it
        context.take_out(spatial.select(rows), bursts.part_of(sources, whole.params))
    attribute = partial(_attribute, whole, [evidence[k] for k in rows], band, sources)
    return Detection([whole], spared, attribute)


def estimate(findings: Sequence[Finding], block: Block) -> Correction:
    """Return the bursts of a block."""
    if findings[0].version == 1:  # each has sources of its own
        return bursts.estimate(findings, block)
    rows = np.sort(rows_of(findings))
    params = bursts.select(findings[0].params, rows)
    found = bursts.estimate_from([params], block, partial(judge_events, params, rows))
    return _never_adding(found, block)


def _never_adding(correction: Correction, block: Block) -> Correction:
    """Scale a correction down at the times when it would add power.

    The filters of many sources cancel each other, which fails at a burst that is new.
    """
    assert correction.maps is not None and block.background is not None
    weighted = correction.maps.T / block.background.scales**2
    courses = correction.courses
    gram = (weighted @ correction.maps).astype(courses.dtype)
    seen = block.data.mixed(weighted, double=False)
    seen = seen.map(partial(_without_level, seen.sfreq))
    sums = np.einsum("st,st->t", seen.data, courses)
    own = np.einsum("st,st->t", np.matmul(gram, courses, out=seen.data), courses)
    shared, own = seen.like(np.array([sums, own], float)).smoothed(_MOMENT).data
    courses *= (2 * shared / np.maximum(own, 1e-9 * own.max() + 1e-300) - 0.5).clip(
        0, 1
    )
    return correction


def _without_level(sfreq: float, data: np.ndarray) -> np.ndarray:
    return data - ndimage.uniform_filter1d(data, round(sfreq / THRESHOLDS.fmin) | 1)


def judge_events(
    params: dict[str, Any],
    rows: np.ndarray,
    block: Block,
    index: int,
    sources: Segments,
    part: Segments,
) -> list[Event]:
    """Spare those bursts of each source that are the brain's."""
    events = []
    for k, row in enumerate(rows.tolist()):
        own, known = part.like(part.data[k : k + 1]), params["maps"][:, [k]]
        peaks = Peaks.of(own)
        events += screen(
            block, own, own, peaks, FAST, CASE, lambda *_: _KNOWN, known, row
        )
    return events


def usable_band(context: Context, name: str) -> Band:
    """Return where in their spectrum the data can show muscle, or raise."""
    if context.judge.is_inside:
        raise CannotLook(
            "inside the skull, broadband power is the brain's own high gamma. Leave "
            f"{name!r} out of kinds"
        )
    if (seconds := context.data.duration) < THRESHOLDS.seconds:
        raise CannotLook(
            f"{seconds:.1f} s of good data do not show the usual level. Give at least "
            f"{THRESHOLDS.seconds:.0f} s"
        )
    if (band := Band.of(context.data)).top < THRESHOLDS.least_top:
        raise CannotLook(
            f"the data end at {band.top:.0f} Hz, and muscle shows above "
            f"{THRESHOLDS.least_top:.0f} Hz. Clean before low-pass filtering"
        )
    return band


def suspicion_of(sizes: np.ndarray, context: Context) -> np.ndarray:
    """Return the evidence for muscle in the amplitudes of broadband sources."""
    return np.interp(
        sizes / context.background.amplitude, THRESHOLDS.size, THRESHOLDS.suspicion
    )


def _spared(context: Context, finding: Finding) -> Finding:
    sources = bursts.sources_of(context.data, finding.params, context.scales)
    peaks = Peaks.of(bursts.part_of(sources, finding.params))
    count = MUSCLE.count(len(peaks.samples))
    return replace(
        finding,
        evidence=f"{count}, like muscle in spectrum but not in map or size",
        events=sources.times(peaks.samples),
        durations=np.diff(peaks.extents)[:, 0] / sources.sfreq,
        params={**finding.params, "overruled": True},
    )


def _attribute(
    whole: Finding,
    evidence: list[Bursts],
    band: Band,
    sources: Segments,
    components: Segments,
) -> list[Finding]:
    part = bursts.part_of(sources, whole.params)
    found, scores = owners(band.above(components, CLEAR).data, part.data)
    findings = []
    for owner in dict.fromkeys(found.tolist()):
        rows = np.flatnonzero(found == owner)
        score = scores[rows[0]]
        if owner == NO_COMPONENT:
            pair = (
                band.above(x.like(x.data[rows]), CLEAR).data for x in (sources, part)
            )
            score = own_share(*pair)
        text, params = (
            _describe(evidence[rows[0]], len(rows)),
            {**whole.params, "rows": rows},
        )
        findings.append(
            replace(
                whole, component=owner, evidence=text, score=float(score), params=params
            )
        )
    return findings


def _describe(bursts: Bursts, n_sources: int) -> str:
    spread = f" in {n_sources} sources" if n_sources > 1 else ""
    return (
        f"{EVENTS}{spread} at {bursts.burst:.0f} times the quiet power, spectral slope "
        f"{bursts.slope:+.1f}"
    )


MUSCLE = register(
    Kind(
        name="muscle",
        order=70,
        noun="muscle",
        event=("broadband burst", "broadband bursts"),
        method="Bursts of muscle activity were isolated by spatial filters that "
        "contrast them with quiet times, and subtracted above 14 Hz with a Wiener "
        "gain.",
        references=(
            "Goncharova II, McFarland DJ, Vaughan TM, Wolpaw JR (2003). EMG "
            "contamination of EEG: spectral and topographical characteristics. Clin "
            "Neurophysiol 114:1580-1593.",
        ),
        thresholds=THRESHOLDS,
        case=CASE,
        detect=detect,
        estimate=estimate,
        version=2,
        ic_type="muscle artifact",
    )
)
