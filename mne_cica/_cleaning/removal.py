"""Subtracting what was found or marked, block by block."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._dsp.gains import ramp, range_gain
from .._dsp.response import EVERYTHING, merge_ranges
from .._parallel import count_threads, in_threads, own_threads
from .._recordings.recording import Recording
from .._recordings.segments import read_segments, subtract_segments
from .data.background import Background
from .data.block import FADE, Block, Correction, Event, plan_blocks, read_block
from .findings import NO_COMPONENT, Finding
from .kind import kind_for
from .kinds import KINDS, bursts
from .origin.judge import Judge

#: The name under which the gaps of a recording are logged among the kinds.
GAPS = "gap"
# The most blocks that threads work on at once, since each needs memory of its own.
_AT_ONCE = 4
Log = dict[str, list[Event]]
Watch = Callable[["Step", Block, Correction], None]


@dataclass(frozen=True, eq=False)
class Step:
    """One correction. A ``hidden`` one only shields the later steps, and is undone."""

    name: str
    estimate: Callable[[Block], Correction]
    hidden: bool = False


@dataclass(frozen=True, eq=False)
class Removal:
    """What a subtraction does to each block.

    Attributes
    ----------
    steps : sequence of Step
        The corrections, in their order.
    background, judge : object
        As those of a block. Without them, as in models of release 0.1, the recording
        is one block and is taken as it is.
    watch : callable | None
        Is given each step, block and correction, before that is subtracted.
    log : dict
        The events of each kind that have been met.
    """

    steps: Sequence[Step]
    background: Background | None = None
    judge: Judge | None = None
    watch: Watch | None = None
    log: Log = field(default_factory=dict)

    def blocks(self, recording: Recording) -> Iterator[tuple[int, np.ndarray]]:
        """Yield ``(start, cleaned)``. The samples yielded are not read again."""
        screened = self.background is not None
        pieces = recording.pieces(bridged=screened)
        whole = [(0, recording.n_times, pieces)]
        waiting, tail = None, np.empty((len(recording.picks), 0))
        plan = list(plan_blocks(recording, pieces)) if screened else whole
        needed = [spans[0, 0] for *_, spans in plan[1:]] + [recording.n_times]
        cleaned = self._cleaned(recording, plan)
        for (first, last, spans), following in zip(plan, needed, strict=False):
            start, data = min(first, spans[0, 0]), next(cleaned)
            if waiting is not None:
                if waiting[1].size:
                    yield waiting
                if waiting[0] + waiting[1].shape[1] == first:
                    _fade(tail, data[:, first - start : last - start])
            # Only what the next block reads must wait, so one is in memory at a time.
            ready = min(max(following, first), last)
            waiting = ready, data[:, ready - start : last - start].copy()
            tail = data[:, last - start :][:, : round(FADE * recording.sfreq)].copy()
            yield first, data[:, first - start : ready - start]
            del data

    def subtract_from(self, recording: Recording) -> None:
        """Clean a loaded recording in place."""
        if self.steps:
            for start, data in self.blocks(recording):
                recording.write(start, data)
                del data  # before the next block is read

    def survey(self, recording: Recording) -> Log:
        """Return the events that a subtraction would meet, and change nothing."""
        for _ in self.blocks(recording):
            pass
        return self.log

    def _cleaned(
        self, recording: Recording, plan: Sequence[tuple[int, int, np.ndarray]]
    ) -> Iterator[np.ndarray]:
        """Yield the samples of each block. Threads take a few blocks at a time."""
        count = 1 if self.watch else min(count_threads(None), _AT_ONCE)
        for k in range(0, len(plan), count):
            with own_threads():
                done = in_threads(partial(self._clean, recording), plan[k : k + count])
            while done:
                for name, events in done[0][1].items():
                    self.log.setdefault(name, []).extend(events)
                yield done.pop(0)[0]

    def _clean(
        self, recording: Recording, planned: tuple[int, int, np.ndarray]
    ) -> tuple[np.ndarray, Log]:
        """Return a block's samples with its margins, and its events without them."""
        first, last, spans = planned
        start, stop = min(first, spans[0, 0]), max(last, spans[-1, 1])
        block = read_block(recording, spans, self.background is not None)
        block.background, block.judge = self.background, self.judge
        result, met, hidden = block.data.data, {GAPS: block.gaps}, []
        for step in self.steps if result.size else ():
            correction = step.estimate(block)
            if self.watch:
                self.watch(step, block, correction)
            met.setdefault(step.name, []).extend(correction.events)
            rows = correction.rows if step.hidden else np.empty(0, int)
            before = result[rows]
            block.subtract(correction)
            del correction
            hidden.append((rows, before, result[rows]))
        for rows, before, after in reversed(hidden):  # exact where nothing else changed
            result[rows] = before - (after - result[rows])
        for name, events in met.items():
            met[name] = [e for e in events if first <= e.peak * recording.sfreq < last]
        if result.shape[1] == stop - start and not len(recording.marked):
            return result, met
        data, done = recording.read(start, stop), 0
        for onset, end in block.spans - start:
            target = data[:, onset:end]
            np.copyto(
                target, result[:, done : done + end - onset], where=np.isfinite(target)
            )
            done += end - onset
        return data, met


def _fade(tail: np.ndarray, data: np.ndarray) -> None:
    """Let the beginning of a block fade in from how the last one went on, in place."""
    head, tail = data[:, : tail.shape[1]], tail[:, : data.shape[1]]
    head += (tail - head) * ramp(np.linspace(1, 0, tail.shape[1]))


def steps_for(findings: Sequence[Finding], with_dirt: bool = True) -> list[Step]:
    """Return the steps that subtract some findings, or raise if one cannot be."""
    overruled = [f for f in findings if f.params.get("overruled")]
    found = {kind_for(finding).name for finding in findings if finding not in overruled}
    # Mains copes with dirt itself, and all that comes after the dirt is shielded from
    # it.
    last = max((KINDS[name].order for name in found), default=0)
    steps = []
    for name, kind in KINDS.items():
        own = [f for f in findings if f.kind == name and f not in overruled]
        shields = with_dirt and kind.is_dirt and kind.before_fit and kind.order < last
        if own or shields:
            steps.append(Step(name, partial(kind.estimate, own), hidden=not own))
    return steps + [Step(f.kind, partial(bursts.estimate, [f])) for f in overruled]


def linear_steps(findings: Sequence[Finding]) -> list[Step]:
    """Return the steps of those findings that fixed filters can subtract."""
    return [
        Step(name, partial(kind.linear, own))
        for name, kind in KINDS.items()
        if kind.linear
        and (own := [f for f in findings if f.kind == name and kind_for(f)])
    ]


def split_marks(
    findings: Sequence[Finding], marks: Mapping[int, np.ndarray]
) -> tuple[list[Finding], dict[int, np.ndarray]]:
    """Return the findings that no user has unmarked, and a user's own marks."""
    standing = [
        finding
        for finding in findings
        if finding.component == NO_COMPONENT
        or _covers(marks.get(finding.component, []), finding.bands)
    ]
    by_hand = {
        index: ranges
        for index, ranges in marks.items()
        if not _covers(
            [band for f in standing if f.component == index for band in f.bands], ranges
        )
    }
    return standing, by_hand


def edit_within(
    edit: Callable[[Recording], None],
    mean: np.ndarray,
    recording: Recording,
    band: np.ndarray,
    discard: np.ndarray | None,
    limits: tuple[int, int],
) -> None:
    """Keep of an edit what lies within a band and some limits, all or nothing."""
    with own_threads(), recording.editing() as draft:
        edit(draft)
        if not np.array_equal(band, EVERYTHING):
            change = read_segments(draft, spans := draft.pieces())
            change.data[:] -= read_segments(recording, spans).data
            outside = change.filter(lambda freqs: 1 - range_gain(freqs, band))
            subtract_segments(draft, spans, np.eye(len(draft.picks)), outside)
        if discard is not None:
            discard_from(draft, mean, discard)
        untouched = np.array([[0, limits[0]], [limits[1], recording.n_times]])
        for start, data in recording.blocks(spans=untouched):
            draft.write(start, data)


def discard_from(recording: Recording, mean: np.ndarray, discard: np.ndarray) -> None:
    """Drop what the fit's projectors or a shorter PCA leave out, in place."""
    for start, data in recording.blocks(spans=recording.pieces()):
        recording.write(start, data - discard @ (data - mean[:, np.newaxis]))


def _covers(
    outer: Sequence[Sequence[float]] | np.ndarray,
    inner: Sequence[Sequence[float]] | np.ndarray,
) -> bool:
    """Return whether each of the inner ranges lies within the outer ones."""
    merged = merge_ranges(np.array(outer, float))
    return all(
        ((merged[:, 0] <= low) & (merged[:, 1] >= high)).any() for low, high in inner
    )
