"""One pass of targeted subtraction that changes nothing, and tells what it would do."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from ..._recordings.recording import Recording
from ..attribution import rows_of
from ..data.block import MARGIN, Block, Correction, Event, plan_blocks, read_block
from ..findings import Finding
from ..kinds import KINDS
from ..origin.events import Peaks
from ..removal import GAPS, Removal, Step

#: The name of the step that subtracts the components which a user has marked.
BY_HAND = "component"
# A burst counts as an event from this share of the power of the larger ones.
_LEAST_POWER = 0.05
Role = Literal["removed", "left", "tried"]


@dataclass(frozen=True, eq=False)
class Part:
    """What one finding takes from one block, without the block's margins.

    Attributes
    ----------
    name : str
        Its kind, or ``"component"``.
    finding : Finding | None
        None for dirt that stays, and for the components that a user has marked.
    role : "removed" | "left" | "tried"
        Whether it is subtracted, is dirt that was not asked for, or is only tried out.
    samples : ndarray of int, shape (n_times,)
        Where it lies in the recording.
    correction : Correction
        The artefact at those samples, and its events.
    """

    name: str
    finding: Finding | None
    role: Role
    samples: np.ndarray
    correction: Correction

    def of(self, channel: int) -> np.ndarray:
        """Return what one channel loses."""
        maps, courses = self.correction.maps, self.correction.courses
        return courses[channel] if maps is None else maps[channel] @ courses


def follow(
    removal: Removal,
    findings: Sequence[Finding],
    recording: Recording,
    see: Callable[[Part], None],
    tried: Sequence[tuple[Finding, Step]] = (),
) -> list[Event]:
    """Show each part of the removal of some findings to ``see``, and return the gaps.

    Each step that is ``tried`` meets the data without those findings, and is not taken.
    """
    pieces = recording.pieces(bridged=True)
    plan = list(plan_blocks(recording, pieces))
    screened = removal.background is not None
    firsts = [first for first, *_ in plan] if screened else [0]
    edges = np.array([*firsts, recording.n_times])

    def show(
        name: str, finding: Finding | None, role: Role, block: Block, whole: Correction
    ) -> None:
        samples = np.concatenate([np.arange(*span) for span in block.spans])
        index = np.searchsorted(edges, samples[len(samples) // 2], "right")
        limits = edges[index - 1 : index + 1]
        own = slice(*np.searchsorted(samples, limits))
        events = _within(whole.events, *limits / recording.sfreq)
        part = Correction(whole.maps, whole.courses[:, own], events)
        see(Part(name, finding, role, samples[own], part))

    def try_out(block: Block) -> Correction:
        for finding, step in tried:
            found = _with_events(finding, block, step.estimate(block))
            show(step.name, finding, "tried", block, found)
        return block.nothing()

    def watch(step: Step, block: Block, correction: Correction) -> None:
        if step in owners and not step.hidden:
            for finding, found in _shares(owners[step], block, correction):
                found = _with_events(finding, block, found)
                show(step.name, finding, "removed", block, found)
        elif step.name:
            role: Role = "left" if step.hidden else "removed"
            show(step.name, None, role, block, correction)

    steps = [step for step in removal.steps if step.name != BY_HAND]
    owners, by_hand = _owners(steps, findings), removal.steps[len(steps) :]
    steps += [Step("", try_out), *by_hand]
    # The dirt that shields no other step is still worth knowing of.
    steps += [
        Step(name, partial(kind.estimate, []), hidden=True)
        for name, kind in KINDS.items()
        if screened and kind.is_dirt and kind.before_fit
        if all(step.name != name for step in steps)
    ]
    removal = replace(removal, steps=steps, watch=watch, in_order=True, log={})
    log = removal.survey(recording)
    if screened:
        return log.get(GAPS, [])
    # A model without a background takes the data as they are, but they have gaps too.
    return [
        gap
        for first, last, spans in plan
        for gap in read_block(recording, spans, True).gaps
        if first <= gap.peak * recording.sfreq < last
    ]


def _owners(
    steps: Sequence[Step], findings: Sequence[Finding]
) -> dict[Step, list[Finding]]:
    """Return each step's findings; those that overrule the judge have the last ones."""
    overruled = [[f] for f in findings if f.params.get("overruled")]
    usual = [f for f in findings if not f.params.get("overruled")]
    first = steps[: len(steps) - len(overruled)]
    own = [[f for f in usual if f.kind == step.name] for step in first]
    return dict(zip(steps, own + overruled, strict=True))


def _shares(
    findings: Sequence[Finding], block: Block, whole: Correction
) -> Iterator[tuple[Finding, Correction]]:
    """Divide the correction of one kind among its findings."""
    if len(findings) == 1:
        yield findings[0], whole
        return
    by_rows = all("rows" in finding.params for finding in findings)
    if by_rows:  # they share one set of sources
        sources = np.sort(rows_of(findings))
    else:
        counts = [np.shape(f.params.get("maps", [[]]))[-1] for f in findings]
        sources = np.arange(len(findings)).repeat(counts)
    for place, finding in enumerate(findings):
        if whole.maps is None or len(sources) != len(whole.courses):
            yield finding, KINDS[finding.kind].estimate([finding], block)
            continue
        own = np.ravel(finding.params["rows"] if by_rows else place)
        rows = np.isin(sources, own)
        events = [event for event in whole.events if event.source in (-1, *own)]
        yield finding, Correction(whole.maps[:, rows], whole.courses[rows], events)


def _with_events(finding: Finding, block: Block, found: Correction) -> Correction:
    """Add the events of bursts that no judge has listed."""
    if found.events or found.maps is None or not len(found.courses):
        return found
    if not len(finding.events):  # it is steady
        return found
    course = block.data.like(found.courses[0])
    if not len((peaks := Peaks.of(course)).samples):
        return found
    strong = peaks.power > _LEAST_POWER * np.quantile(peaks.power, 0.9)
    rows = zip(
        course.times(peaks.extents[strong, 0]),
        np.diff(peaks.extents[strong])[:, 0] / course.sfreq,
        course.times(peaks.samples[strong]),
        strict=True,
    )
    return replace(found, events=[Event(*row) for row in rows])


def _within(events: Sequence[Event], first: float, last: float) -> list[Event]:
    """Return the events of a block; one that outlasts its margin may peak there."""
    return [
        event
        for event in events
        if first <= event.peak < last or event.duration > MARGIN
    ]
