"""A stretch of a recording that is cleaned at once, and the corrections made to it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._dsp.segments import Segments
from ..._dsp.trends import subtract_product
from ..._recordings.recording import Recording
from ..._recordings.segments import level_segments, read_segments
from ..origin.judge import Judge
from .background import Background
from .bands import FilterBank
from .gaps import bridge, without_gaps

# A block has about this many values, and lasts from and to these seconds.
_VALUES, _SECONDS = 3 * 2**20, (60.0, 600.0)
# The seconds on each side that it shares with its neighbours, and for which they fade
# into each other. No filter reaches further than the rest.
MARGIN, FADE = 6.0, 1.0


class Event(NamedTuple):
    """One blink, beat, burst or fault.

    Attributes
    ----------
    onset, duration, peak : float
        In seconds of the recording.
    source : int
        Which of its kind's sources it belongs to; -1 for all.
    channels : tuple of int
        The channels to which it is confined, if it is.
    fate : "removed" | "spared" | "bad"
        The last is for what is beyond repair.
    map : ndarray, shape (n_channels,) | None
        The map of one that was spared, in sensor units.
    """

    onset: float
    duration: float
    peak: float
    source: int = -1
    channels: tuple[int, ...] = ()
    fate: str = "removed"
    map: np.ndarray | None = None


def spans_of(events: Sequence[Event]) -> np.ndarray:
    """Return the onsets and ends of some events, (n, 2)."""
    return np.reshape([(e.onset, e.onset + e.duration) for e in events], (-1, 2))


@dataclass(frozen=True, eq=False)
class Correction:
    """What is to be subtracted from a block.

    Attributes
    ----------
    maps : ndarray, shape (n_channels, n_sources) | None
        In sensor units; None if the courses are the channels' own.
    courses : ndarray, shape (n_sources, n_times)
        The artefact in each source.
    events : list of Event
        What it consists of, and what was left out of it.
    """

    maps: np.ndarray | None
    courses: np.ndarray
    events: list[Event] = field(default_factory=list)

    def subtract_from(self, data: np.ndarray) -> None:
        """Change a C-contiguous (n_channels, n_times) array in place."""
        if self.maps is None:
            data -= self.courses
        elif len(self.courses):
            subtract_product(data, self.maps, self.courses)


def add_up(corrections: Sequence[Correction], out: np.ndarray) -> np.ndarray:
    """Overwrite a C-contiguous (n_channels, n_times) array with their sum."""
    if mapped := [each for each in corrections if each.maps is not None]:
        maps = np.hstack([np.asarray(each.maps, out.dtype) for each in mapped])
        np.matmul(
            maps, np.vstack([x.courses for x in mapped], dtype=out.dtype), out=out
        )
    else:
        out[:] = 0
    for each in corrections:
        if each.maps is None:
            out += each.courses
    return out


@dataclass(eq=False)
class Block:
    """Some seconds of the channels that are cleaned.

    Attributes
    ----------
    data : Segments
        The channels in sensor units, less the corrections so far.
    leads : callable
        Returns other channels, by name, on the same time axis.
    names : sequence of str
        The names that ``leads`` knows.
    background : Background | None
        What the recording is like without dirt. Models of release 0.1 have none.
    judge : Judge | None
        Where a map comes from; None lets every event go.
    failed : ndarray, shape (n, 3)
        Channel, onset and end of the times at which one is marked bad or holds a value.
    gaps : list of Event
        The times at which all channels hold values, or jump.
    levels : ndarray, shape (n_channels, 1) | float
        The offsets that ``data`` lacks, so that single precision is enough for it.
        Use ``Segments.mixed`` for its sources.
    """

    data: Segments
    leads: Callable[[Sequence[str]], Segments]
    names: Sequence[str]
    background: Background | None = None
    judge: Judge | None = None
    failed: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    gaps: list[Event] = field(default_factory=list)
    levels: np.ndarray | float = 0.0
    _bank: FilterBank | None = field(default=None, init=False)

    @property
    def spans(self) -> np.ndarray:
        """Start and stop of each segment, in samples of the recording."""
        starts = np.rint(self.data.onsets * self.data.sfreq).astype(int)
        return np.column_stack([starts, starts + self.data.lengths])

    def subtract(self, correction: Correction) -> None:
        """Make a correction to ``data``."""
        if len(correction.courses):
            correction.subtract_from(self.data.data)
            self.forget_bands()

    def bank(self, scales: np.ndarray) -> FilterBank:
        """Return the bands of the data as they are now."""
        self._bank = self._bank or FilterBank(self.data, scales)
        return self._bank

    def forget_bands(self) -> None:
        """Let go of the bands, which take several times the memory of the data."""
        self._bank = None

    def nothing(self) -> Correction:
        """Return a correction that changes nothing."""
        return Correction(self.data.data[:, :0], self.data.data[:0])


def read_block(
    recording: Recording,
    spans: np.ndarray,
    screened: bool,
    ignored: np.ndarray | None = None,
    samples: np.ndarray | None = None,
) -> Block:
    """Read some spans; if ``screened``, without the gaps that nobody has marked.

    The ``ignored`` channels are set to zero. Given the ``samples`` from the first start
    to the last stop, the block has single precision, unless a channel fails in it: the
    values of that one may have any size, and must be undone exactly.
    """
    sfreq, levels = recording.sfreq, np.zeros((len(recording.picks), 1))
    if samples is None:
        data = read_segments(recording, spans)
    else:
        data, levels = level_segments(samples, spans, sfreq)

    def leads(names: Sequence[str]) -> Segments:
        picks = [recording.inst.ch_names.index(name) for name in names]
        found = read_segments(Recording(recording.inst, picks), kept)
        return found.like(np.nan_to_num(found.data, posinf=0, neginf=0))

    block = Block(data, leads, recording.inst.ch_names, levels=levels)
    if screened:
        marked = recording.marked / [1, sfreq, sfreq]
        if ignored is not None:
            data.data[ignored] = 0
        bridge(data, marked, only_missing=True)
        block.data, gaps, held = without_gaps(data)
        block.gaps = [Event(a, b - a, (a + b) / 2, fate="bad") for a, b in gaps]
        block.failed = np.vstack([marked, held])
        if ignored is not None:
            block.failed = block.failed[~ignored[block.failed[:, 0].astype(int)]]
    if samples is not None and len(block.failed):
        return read_block(recording, spans, screened, ignored)
    # If leads held the block itself, only the garbage collector would free the samples.
    kept = block.spans
    return block


def plan_blocks(
    recording: Recording, pieces: np.ndarray
) -> Iterator[tuple[int, int, np.ndarray]]:
    """Yield the first and last sample that each block answers for, and its spans."""
    seconds = np.clip(_VALUES / len(recording.picks) / recording.sfreq, *_SECONDS)
    count = max(round(recording.n_times / recording.sfreq / seconds), 1)
    n_trials, _, length = recording.shape
    unit = length if n_trials > 1 else 1  # epochs stay whole, and need no margin
    margin = round(MARGIN * recording.sfreq) if unit == 1 else 0
    edges = np.linspace(0, recording.n_times // unit, count + 1).astype(int) * unit
    for first, last in pairwise(np.unique(edges).tolist()):
        if len(spans := within(pieces, first - margin, last + margin)):
            yield first, last, spans


def within(spans: np.ndarray, first: int, last: int) -> np.ndarray:
    """Return the parts of some spans that lie between two samples."""
    spans = spans.clip(first, last)
    return spans[spans[:, 1] > spans[:, 0]]
