"""Pops, sweat, and channels that are bad for a while or throughout.

A channel is repaired from the others, only in the bands and for the time of its fault.

References
----------
de Cheveigné A (2016). Sparse time artifact removal. J Neurosci Methods 262:14-20.

Mutanen TP, Metsomaa J, Liljander S, Ilmoniemi RJ (2018). Automatic and robust noise
suppression in EEG and MEG: the SOUND algorithm. NeuroImage 166:135-151.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...._dsp.gains import ramp
from ...._dsp.segments import Segments, runs
from ...data.background import quiet_covariance, quiet_in
from ...data.bands import EDGES, FAST, SLOW, SLOWEST, FilterBank, Frames
from ...data.block import Block, Correction, Event, spans_of
from ...data.context import Context
from ...data.gaps import bridge
from ...findings import ALL_BANDS, NO_COMPONENT, CannotLook, Finding
from ...kind import EVENTS, Detection, Kind, register
from .faults import CASE, Residuals, judge_faults
from .prediction import Repair, bad_throughout, fault_maps, healed
from .references import cap_references, ear_references
from .thresholds import THRESHOLDS

# A fault hides smaller ones at the same time, which show once it is taken out.
_N_ROUNDS = 3
# Faults that are not to be removed are looked for at no less than this rate, in Hz.
_SHIELD_RATE = 60.0


def detect(context: Context) -> Detection:
    """Repair the context. Other data have faults of their own, so nothing is learnt."""
    if context.judge.is_inside:
        raise CannotLook(
            "inside the skull, what one contact alone records may be the brain. Leave "
            "'electrode' out of kinds"
        )
    block = context.equipped(context.block)
    block.subtract(correction := _faults(block, "electrode" not in context.kinds))
    if (
        sum(event.duration for event in correction.events if event.channels)
        > block.data.duration / 4
    ):
        del context.background  # it is measured again, without the faults
    evidence = f"{EVENTS}, repaired from the other channels"
    origin = context.judge.unjudged or "single sensors"
    finding = Finding(
        NO_COMPONENT, "electrode", ALL_BANDS, evidence, 1.0, origin=origin
    )
    return Detection([finding], events=correction.events)


def estimate(findings: Sequence[Finding], block: Block) -> Correction:
    """Return the faults of a block."""
    if block.background is None or block.judge is None or block.judge.is_inside:
        return block.nothing()
    step = 2 ** int(np.log2(max(block.data.sfreq / _SHIELD_RATE, 1)))
    if findings or len(block.failed):
        return _faults(block, shield=not findings)
    # Keeping faults out of other estimates needs only the means of some samples.
    found = _faults(
        replace(block, data=(coarse := block.data.averaged(step))), True, True
    )
    if not len(found.courses):
        return block.nothing()
    return replace(
        found, courses=coarse.like(found.courses).interpolated(block.data).data
    )


def _faults(block: Block, shield: bool, stored: bool = False) -> Correction:
    """Return the faults; against the ``stored`` background, or else the block's own.

    A ``shield`` leaves the fast band alone, where one channel's bursts are muscle's.
    """
    assert block.background is not None and block.judge is not None
    scales, data = block.background.scales, block.data
    failed = np.unique(block.failed[:, 0]).astype(int)
    jumps = data.data[failed]
    if len(failed):  # a held value begins and ends with a step, which would ring
        bridge(data := data.like(data.data.copy()), block.failed)
        jumps -= data.data[failed]
    bank = FilterBank(data, scales) if len(failed) else block.bank(scales)
    if len(bank.bands) <= SLOW:
        return block.nothing()
    events = [Event(a, b - a, (a + b) / 2, int(k)) for k, a, b in block.failed.tolist()]
    events = [e for e in events if data.mask_of(spans_of([e])).any()]
    references = cap_references(block.judge)
    if references.size and not shield:
        frames = bank.frames(SLOW)
        cov = frames.covariance(np.ones(len(frames.values)))
        references = np.hstack([references, ear_references(block.judge, cov)])
    numbers = bank.bands[: FAST if shield else None]
    bands, lost = _residuals(bank, numbers, block, references, events, stored)
    known, least = (
        len(events),
        THRESHOLDS.unjudged if block.judge.cannot else THRESHOLDS.begins,
    )
    drifts: set[int] = set()
    seen: set[tuple[int, int, float]] = set()
    for _ in range(_N_ROUNDS):
        found = [
            c for band in bands for c in band.candidates(least) if c[:3] not in seen
        ]
        seen |= {candidate[:3] for candidate in found}
        slow = judge_faults([c for c in found if c.band == SLOWEST], block, references)
        judged = slow + judge_faults(
            [c for c in found if c.band != SLOWEST], block, references
        )
        events, drifts = events + judged, drifts | {id(event) for event in slow}
        if all(event.fate == "spared" for event in judged):
            break
        for band in bands:
            n = band.power.shape[1]
            faulty = _during(band.frames, events, n) & (band.power > THRESHOLDS.lasts)
            band.take_out(faulty | _during(band.frames, events[:known], n))
    used = np.unique([e.source for e in events if e.fate != "spared"]).astype(int)
    courses = np.zeros((len(used), data.data.shape[1]), np.float32)
    for band in bands if len(used) else ():
        # Sweat is no reason to touch the faster bands, which may hold a discharge.
        own = [e for e in events if band.band == SLOWEST or id(e) not in drifts]
        repair = _repair(band, bands[max(band.band, SLOW)], own, known, lost, block)
        if repair.gains.any():
            courses += bank.expand(band.band, repair.courses(band.frames, used))
    if lost.any():
        failed = np.r_[failed, np.flatnonzero(lost)]
        jumps = np.vstack([jumps, _ends(bank.bends(lost)) * scales[lost, np.newaxis]])
    maps = np.hstack(
        [bands[SLOW].maps[:, used] * scales[:, None], np.eye(len(scales))[:, failed]]
    )
    return Correction(
        maps,
        np.vstack([courses, jumps]),
        _listed(_without_tails(events, drifts), references, bands[SLOW].frames),
    )


def _ends(bends: Segments) -> np.ndarray:
    """Return what the bands lack of some channels, since their end slopes were taken.

    In a channel of noise those are no drift, and would stay as a swing at each end.
    """
    return bends.filter(lambda freqs: ramp(freqs, *EDGES[SLOWEST])).data


def _residuals(
    bank: FilterBank,
    bands: list[int],
    block: Block,
    references: np.ndarray,
    failed: list[Event],
    stored: bool,
) -> tuple[list[Residuals], np.ndarray]:
    """Return each band's residuals, and the channels that never work."""
    assert block.background is not None and block.judge is not None
    n = len(references)
    forced = [_during(bank.frames(k), failed, sum(references.shape)) for k in bands]
    lost = forced[SLOW].mean(axis=0)[:n] > 0.7
    covs = [block.background.of(k) for k in bands]
    if block.data.duration >= THRESHOLDS.seconds and not stored:
        for k in bands[SLOW:]:
            usable = forced[k][:, :n][:, ~lost].sum(axis=1) == 0
            covs[k] = (
                quiet_in(bank, k)
                if usable.all()
                else quiet_covariance(bank.frames(k), usable)
            )
    if not block.judge.cannot:
        for cov in covs[SLOW : SLOW + 2]:
            lost |= bad_throughout(cov, block.judge, block.background.scales)
    covs = [healed(cov, lost, block.judge) for cov in covs]
    maps = fault_maps(covs[SLOW], references)
    n_ears = references.shape[1] - cap_references(block.judge).shape[1]
    covs[SLOWEST] = covs[SLOW]
    return [
        Residuals(k, bank.frames(k), covs[k], maps, forced[k], n_ears) for k in bands
    ], lost


def _repair(
    band: Residuals,
    teacher: Residuals,
    events: list[Event],
    n_forced: int,
    lost: np.ndarray,
    block: Block,
) -> Repair:
    """Return a band's repair, by a prediction that is learnt in the ``teacher``."""
    assert block.judge is not None
    n, power = band.power.shape[1], np.maximum(band.power, 1)
    gains = (
        _during(band.frames, events, n)
        * ramp(power, *THRESHOLDS.repaired)
        * (1 - 1 / power)
    )
    gains[_during(band.frames, events[:n_forced], n)] = 1
    # Blinks and other large events must be predicted too, so here they all count.
    faulty = _during(teacher.frames, events, n)[:, : len(lost)][:, ~lost].any(axis=1)
    cov, frames = teacher.cov, teacher.frames
    if gains.any() and (~faulty).sum() * frames.hop > THRESHOLDS.seconds / 2:
        level = np.sort(teacher.power, axis=1)[:, -2]
        weights = ~faulty / np.maximum(
            level / (4 * np.median(level[~faulty]) + 1e-30), 1
        )
        cov = healed(frames.covariance(weights), lost, block.judge)
    return Repair(gains, band.maps, cov)


def _during(frames: Frames, events: Sequence[Event], n_maps: int) -> np.ndarray:
    """Return (n_frames, n_maps): whether a frame reaches into an electrode's fault."""
    mask = np.zeros((len(frames.values), n_maps), bool)
    faults = [event for event in events if event.fate != "spared"]
    for index in {event.source for event in faults}:
        mask[:, index] = frames.overlapping(
            spans_of([e for e in faults if e.source == index])
        )
    return mask


def _without_tails(events: list[Event], drifts: set[int]) -> list[Event]:
    """Leave out the slow tails of brief faults: a pop does not last ten seconds."""
    brief = [e for e in events if id(e) not in drifts and e.fate != "spared"]
    return [
        event
        for event in events
        if id(event) not in drifts
        or not any(
            e.source == event.source and 0 < e.peak - event.onset < event.duration
            for e in brief
        )
    ]


def _listed(events: list[Event], references: np.ndarray, frames: Frames) -> list[Event]:
    """Join each channel's faults, and add the times with too many to repair."""
    n = len(references)
    listed = [event._replace(source=-1) for event in events if event.fate == "spared"]
    for event in sorted(
        (e for e in events if e.fate != "spared"), key=lambda e: (e.source, e.onset)
    ):
        own = (
            (event.source,)
            if event.source < n
            else tuple(np.flatnonzero(references[:, event.source - n]).tolist())
        )
        last, end = listed[-1] if listed else event, event.onset + event.duration
        if last.channels == own and event.onset <= last.onset + last.duration:
            listed[-1] = last._replace(duration=max(last.duration, end - last.onset))
        else:
            listed.append(event._replace(source=-1, channels=own))
    crowded = _during(frames, events, sum(references.shape)).sum(axis=1) > max(
        THRESHOLDS.most * n, 1
    )
    for start, stop in runs(crowded):
        onset, end = frames.spans[start, 0], frames.spans[stop - 1, 1]
        listed.append(Event(onset, end - onset, (onset + end) / 2, fate="bad"))
    return listed


ELECTRODE = register(
    Kind(
        name="electrode",
        order=10,
        noun="faulty electrodes",
        event=("fault of an electrode", "faults of electrodes"),
        method="Where a channel departed from its prediction by the others, it was "
        "replaced by that prediction, for that time and in those bands only.",
        references=(
            "de Cheveigné A (2016). Sparse time artifact removal. J Neurosci Methods "
            "262:14-20.",
        ),
        thresholds=THRESHOLDS,
        case=CASE,
        detect=detect,
        estimate=estimate,
        ic_type="channel noise",
        is_dirt=True,
        before_fit=True,
        repairs=True,
    )
)
