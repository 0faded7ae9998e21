"""The record of a cleaning: what was done to which channel, and when."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import mne
import numpy as np

from ..._mne import epoch_onsets
from ..._recordings.channels import type_scales
from ..._recordings.recording import Recording
from ..._recordings.segments import read_segments
from ..data.background import Background
from ..data.block import Event, within
from ..data.sample import HIGHPASS
from ..findings import Finding
from ..removal import GAPS
from .parts import Part

#: What begins the name of a span that was not simply removed.
SPARED, LEFT, BAD = "spared_", "left_", "BAD_"
# The columns of the picture; a screen shows about so many.
_COLUMNS = 900
# The correlation of the maps of one source, and the seconds within one event.
_ALIKE, _SAME = 0.75, 0.3
# The seconds that show the usual amplitude, if the model does not know it.
_USUAL_SECONDS = 60.0


class Span(NamedTuple):
    """A stretch of samples, and the channels to which it is confined, if it is."""

    start: int
    stop: int
    name: str
    channels: tuple[int, ...]


class Record:
    """Takes in the parts of a subtraction. Its size does not grow with the samples.

    Attributes
    ----------
    edges : ndarray of int, shape (n_columns + 1,)
        The samples between the columns.
    sizes : dict
        For each kind, the RMS of what each channel lost in each column; only if
        ``measured``.
    """

    def __init__(self, recording: Recording, measured: bool = False) -> None:
        self.recording, self._measured = recording, measured
        self.sizes: dict[str, np.ndarray] = {}
        self._events: dict[tuple[str, tuple[int, ...]], list[Event]] = defaultdict(list)
        self._tried: dict[Finding | None, list[Event]] = defaultdict(list)
        self._judged: dict[str, list[Event]] = defaultdict(list)
        count = min(_COLUMNS, -(-recording.n_times // 8))
        self.edges = np.linspace(0, recording.n_times, count + 1).astype(int)

    def see(self, part: Part) -> None:
        """Note one part."""
        for event in part.correction.events:
            if part.role == "tried":
                self._tried[part.finding].append(event)
            elif event.fate == "spared":
                self._judged[part.name].append(event)
            else:
                prefix = BAD if event.fate == "bad" else LEFT * (part.role == "left")
                self._events[prefix + part.name, event.channels].append(event)
        if self._measured and part.role == "removed" and part.correction.courses.size:
            self._measure(part)

    def add_gaps(self, gaps: Sequence[Event]) -> None:
        """Note the times at which there is no signal."""
        self._events[BAD + GAPS, ()] += gaps

    def add_spared(self, finding: Finding, scales: np.ndarray) -> None:
        """Note the events of a source that stays, once it has been tried out.

        The judge spares ordinary waves all the time, so only those with the map of the
        source count. If it met none, they are what removing the source would take.
        """
        own = finding.params["maps"][:, 0] / scales
        removed = [np.inf, *(e.peak for e in self._events.get((finding.kind, ()), []))]
        judged = [
            event
            for event in self._judged[finding.kind]
            if abs(own @ (values := event.map / scales))
            > _ALIKE * np.linalg.norm(own) * np.linalg.norm(values)
            and np.abs(np.subtract(removed, event.peak)).min() > _SAME
        ]
        is_whole = "rows" in finding.params  # no event of it ever meets the judge
        events = self._tried[finding] if is_whole or not judged else judged
        self._events[SPARED + finding.kind, ()] += events

    def spans(self) -> list[Span]:
        """Return the events in the order of time; those that overlap as one."""
        return sorted(
            Span(start, stop, name, channels)
            for (name, channels), events in self._events.items()
            for start, stop in self._joined(events, bool(channels))
        )

    def annotations(self) -> mne.Annotations:
        """Return the spans as ``set_annotations`` of the Raw or Epochs takes them."""
        recording, inst = self.recording, self.recording.inst
        origin, length = inst.info["meas_date"], recording.shape[-1]
        if recording.kind == "epochs":
            zeros = epoch_onsets(inst)
            origin = origin if inst.annotations is None else inst.annotations.orig_time
        else:  # without a date, MNE counts from the first sample
            zeros = np.array([0.0 if origin is None else inst.first_time])
        onsets, durations, names, channels = [], [], [], []
        for span in self.spans():
            for trial in range(span.start // length, -(-span.stop // length)):
                start, stop = (np.array(span[:2]) - trial * length).clip(0, length)
                onsets.append(zeros[trial] + start / recording.sfreq)
                durations.append((stop - start) / recording.sfreq)
                names.append(span.name)
                channels.append([recording.ch_names[k] for k in span.channels])
        return mne.Annotations(onsets, durations, names, origin, channels)

    def _joined(self, events: Sequence[Event], touching: bool) -> Iterator[list[int]]:
        times = np.reshape([(e.onset, e.onset + e.duration) for e in events], (-1, 2))
        spans = np.rint(times * self.recording.sfreq).astype(int)
        last: list[int] = []
        for start, stop in sorted(spans.clip(0, self.recording.n_times).tolist()):
            if last and start < last[1] + touching:
                last[1] = max(last[1], stop)
            elif start < stop:
                yield from [last] * bool(last)
                last = [start, stop]
        yield from [last] * bool(last)

    def _measure(self, part: Part) -> None:
        columns = np.searchsorted(self.edges, part.samples, "right") - 1
        columns, starts = np.unique(columns, return_index=True)
        shape = len(self.recording.picks), len(self.edges) - 1
        sizes = self.sizes.setdefault(part.name, np.zeros(shape))
        widths = np.diff(self.edges)[columns]
        for channel, row in enumerate(sizes):
            power = np.add.reduceat(part.of(channel).astype(float) ** 2, starts)
            row[columns] = np.sqrt(row[columns] ** 2 + power / widths)


def usual_amplitudes(recording: Recording, background: Background | None) -> np.ndarray:
    """Return the amplitude of each channel's sensor type, without artefacts."""
    if background is not None:
        return background.amplitude * background.scales
    spans = recording.pieces()
    spans = within(spans, 0, spans[0, 0] + round(_USUAL_SECONDS * recording.sfreq))
    sizes = np.median(np.abs(read_segments(recording, spans).above(HIGHPASS).data), 1)
    return type_scales(recording.make_info(), (1.48 * sizes) ** 2)
