"""Subtracting what was found or marked, block by block."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._dsp.gains import ramp, range_gain
from .._dsp.response import EVERYTHING, merge_ranges
from .._parallel import count_threads, in_threads, own_threads
from .._recordings.recording import Recording
from .._recordings.segments import joined_spans, read_segments, subtract_segments
from .data.background import Background
from .data.block import FADE, Block, Correction, Event, add_up, plan_blocks, read_block
from .findings import NO_COMPONENT, Finding
from .kind import kind_for
from .kinds import KINDS, bursts
from .origin.judge import Judge

#: The name under which the gaps of a recording are logged among the kinds.
GAPS = "gap"
# The most blocks that threads work on at once, since each needs memory of its own.
_AT_ONCE = 4
# So many cleaned values are handed on at once. They stay in the cache.
_CHUNK = 2**18
Log = dict[str, list[Event]]
Watch = Callable[["Step", Block, Correction], None]


@dataclass(frozen=True, eq=False)
class Step:
    """One correction. A ``hidden`` one only shields the later steps."""

    name: str
    estimate: Callable[[Block], Correction]
    hidden: bool = False


@dataclass(frozen=True, eq=False)
class _Change:
    """The ``samples`` of the channels from a ``start`` on, and the ``part`` to go."""

    start: int
    samples: np.ndarray
    part: np.ndarray

    def between(self, first: int, last: int) -> _Change:
        own = slice(first - self.start, last - self.start)
        return _Change(first, self.samples[:, own], self.part[:, own])

    def copy(self) -> _Change:
        return _Change(self.start, self.samples.copy(), self.part.copy())

    def cleaned(self) -> Iterator[tuple[int, np.ndarray]]:
        size = max(_CHUNK // len(self.part), 1)
        for k in range(0, self.part.shape[1], size):
            own = slice(k, k + size)
            yield self.start + k, self.samples[:, own] - self.part[:, own]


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
        Is given each step, block and correction, before that is subtracted. Threads
        may call it for several blocks at once.
    in_order : bool
        Whether to take the blocks one at a time instead.
    log : dict
        The events of each kind that have been met.
    """

    steps: Sequence[Step]
    background: Background | None = None
    judge: Judge | None = None
    watch: Watch | None = None
    in_order: bool = False
    log: Log = field(default_factory=dict)

    def blocks(self, recording: Recording) -> Iterator[tuple[int, np.ndarray]]:
        """Yield ``(start, cleaned)``. The samples yielded are not read again."""
        screened = self.background is not None
        pieces = recording.pieces(bridged=screened)
        whole = [(0, recording.n_times, pieces)]
        plan = list(plan_blocks(recording, pieces)) if screened else whole
        needed = [spans[0, 0] for *_, spans in plan[1:]] + [recording.n_times]
        changes, fade = self._changes(recording, plan), round(FADE * recording.sfreq)
        waiting = tail = _Change(0, *np.empty((2, len(recording.picks), 0)))
        for (first, last, _), following in zip(plan, needed, strict=False):
            change = next(changes)
            yield from waiting.cleaned()
            if tail.start == first:
                _fade(tail.part, change.between(first, last).part)
            # Only what the next block reads must wait, so one is in memory at a time.
            ready = min(max(following, first), last)
            waiting = change.between(ready, last).copy()
            tail = change.between(last, last + fade).copy()
            yield from change.between(first, ready).cleaned()
            del change
        yield from waiting.cleaned()

    def subtract_from(self, recording: Recording) -> None:
        """Clean a loaded recording in place."""
        if self.steps:
            for start, data in self.blocks(recording):
                recording.write(start, data)

    def survey(self, recording: Recording) -> Log:
        """Return the events that a subtraction would meet, and change nothing."""
        for _ in self.blocks(recording):
            pass
        return self.log

    def _changes(
        self, recording: Recording, plan: Sequence[tuple[int, int, np.ndarray]]
    ) -> Iterator[_Change]:
        """Yield the change of each block. Threads take a few blocks at a time."""
        count = 1 if self.in_order else min(count_threads(None), _AT_ONCE)
        for k in range(0, len(plan), count):
            with own_threads():
                done = in_threads(partial(self._clean, recording), plan[k : k + count])
            while done:
                for name, events in done[0][1].items():
                    self.log.setdefault(name, []).extend(events)
                yield done.pop(0)[0]

    def _clean(
        self, recording: Recording, planned: tuple[int, int, np.ndarray]
    ) -> tuple[_Change, Log]:
        """Return a block's change with its margins, and its events without them."""
        first, last, spans = planned
        start, stop = min(first, spans[0, 0]), max(last, spans[-1, 1])
        samples = recording.peek(start, stop)
        own = samples[:, spans[0, 0] - start : spans[-1, 1] - start]
        screened = self.background is not None
        block = read_block(recording, spans, screened, None, own if screened else None)
        block.background, block.judge = self.background, self.judge
        made, met = [], {GAPS: block.gaps}
        for step in self.steps if block.data.data.size else ():
            correction = step.estimate(block)
            if self.watch:
                self.watch(step, block, correction)
            met.setdefault(step.name, []).extend(correction.events)
            if step is not self.steps[-1]:
                block.subtract(correction)
            if len(correction.courses) and not step.hidden:
                made.append(correction)
        for name, events in met.items():
            met[name] = [e for e in events if first <= e.peak * recording.sfreq < last]
        block.forget_bands()
        part = total = add_up(made, block.data.data)
        if total.shape != samples.shape:
            part, done = np.zeros(samples.shape, total.dtype), 0
            for onset, end in joined_spans(block.spans - start) if total.size else ():
                part[:, onset:end] = total[:, done : (done := done + end - onset)]
        return _Change(start, samples, part), met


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
