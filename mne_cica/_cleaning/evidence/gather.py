"""Gathering what the figure of each removed or spared artefact shows."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from mne.preprocessing import ICA
from scipy import ndimage, signal

from ..._dsp.gains import range_gain
from ..._dsp.segments import Segments
from ..._recordings.recording import Recording, remove_spans
from ..._recordings.survey import segment_starts, typical_span
from ..data.block import Event, spans_of
from ..data.sample import HIGHPASS
from ..findings import ALL_BANDS, NO_COMPONENT, Finding
from ..kind import kind_for
from ..kinds import KINDS
from ..removal import split_marks
from .figure import Curves, Evidence
from .parts import BY_HAND, Part
from .record import usual_amplitudes

# Seconds: the excerpt, the spectrum's segments, and each side of an event.
_EXCERPT, _SEGMENT, _AROUND = 8.0, 4.0, 0.5
# Dirt and gaze are slow. They are shown from this frequency on, and for so many times
# the seconds.
_SLOWEST, _LONGER = 0.1, 3
# A line is shown over this many cycles, in its excerpt and in its average.
_CYCLES = 30, 3
# What lies above this frequency in Hz has no waveform that repeats.
_FAST = 10.0
_MAX_EVENTS, _MAX_SEGMENTS, _MAX_POINTS, _N_LEVELS = 2000, 200, 4000, 40


def gather_evidence(
    ica: ICA,
    recording: Recording,
    marks: Mapping[int, np.ndarray],
    picks: Sequence[int] | None,
) -> list[Evidence]:
    """Return the evidence for some components, or for all that is removed or spared."""
    standing, by_hand = split_marks(ica.findings_, marks)
    shown: list[Finding] = []
    for index in [*sorted(marks), NO_COMPONENT] if picks is None else picks:
        own = [finding for finding in ica.findings_ if finding.component == index]
        shown += sorted(own, key=lambda finding: bool(kind_for(finding).linear))
        if index in by_hand or not (own or index == NO_COMPONENT):
            reason = "marked for removal" if index in marks else "not marked"
            bands = np.array(marks.get(index, ALL_BANDS)).tolist()
            shown.append(Finding(index, "", tuple(map(tuple, bands)), reason, np.nan))
    shown += ica.spared_ if picks is None else []
    if not shown:
        return []
    parts: dict[Finding | None, list[Part]] = defaultdict(list)

    def see(part: Part) -> None:
        if part.role != "left" and (part.finding or part.name != BY_HAND):
            courses = part.correction.courses.astype(np.float32)
            small = replace(part.correction, courses=courses)
            parts[part.finding].append(replace(part, correction=small))

    tried = [finding for finding in dict.fromkeys(shown) if finding not in standing]
    view = _View(ica, recording, parts, ica._follow(recording, see, tried))
    return [view.evidence(finding, finding in ica.spared_) for finding in shown]


class _View:
    """A recording on one time axis, and the parts of its cleaning in their order."""

    def __init__(
        self,
        ica: ICA,
        recording: Recording,
        parts: Mapping[Finding | None, list[Part]],
        gaps: Sequence[Event],
    ) -> None:
        self.ica, self.recording, self.sfreq = ica, recording, recording.sfreq
        self.parts, self.scales = parts, usual_amplitudes(recording, ica._background)
        holes = np.rint(spans_of(gaps) * self.sfreq).astype(int)
        pieces = remove_spans(recording.pieces(), holes)
        lengths, onsets = np.diff(pieces)[:, 0], pieces[:, 0] / self.sfreq
        self._axis = Segments(np.empty((0, 0)), self.sfreq, lengths, onsets)
        self.spans = remove_spans(recording.spans, holes)
        if not len(self.spans):
            raise ValueError(
                "There is nothing to show: every sample is annotated as bad, zero or "
                "held. Give the data in which the artefacts were found."
            )
        self._finite = _samples(pieces)
        self.good = np.zeros(recording.n_times, bool)
        self.good[_samples(self.spans)] = True

    def evidence(self, finding: Finding, spared: bool) -> Evidence:
        """Return what one finding, or one component without a kind, takes away."""
        kind, lowest = KINDS.get(finding.kind), finding.bands[0][0]
        # Each fault or movement has a map and a waveform of its own.
        is_dirt = bool(kind and kind.is_dirt and "maps" not in finding.params)
        period = 1 / finding.params.get("fundamental", np.inf)
        low = _SLOWEST if is_dirt or 0 < lowest < HIGHPASS else HIGHPASS
        longer = _LONGER if low < HIGHPASS else 1
        sizes = self._sizes(finding)
        channel = int(sizes.argmax())
        both = [self._before(finding, channel), self._lost(finding, channel)]
        before, part = self._filtered(np.array(both), lambda x: x.above(low))
        pair, part = np.array([before, before - part]), part * self.good
        inside = pair
        if is_fast := lowest > _FAST and not period:  # rhythms below it would hide it
            inside = self._filtered(pair, lambda x: x.band(lowest))
        events, name = self._events(finding, part, period, channel, spared)
        if kind and not (kind.event or period or len(finding.events)):
            events, average = events[:0], self._levels(inside)
        else:
            around = _CYCLES[1] * period / 2 or longer * _AROUND
            average = self._average(inside, events, name, around, is_fast or is_dirt)
            average = replace(average, in_seconds=around > 1)
        index = finding.component
        names = [f"ICA{index:03d}" * (index >= 0), finding.kind, "spared" * spared]
        what = "what would be subtracted" if spared else "what was subtracted"
        reason = finding.evidence + ". It stays" * spared
        return Evidence(
            label=": ".join(filter(None, names)),
            reason=reason + ". Nothing of it is in these data" * (not part.any()),
            origin=finding.origin,
            spared=spared,
            info=self.ica.info,
            pattern=None if is_dirt else self._pattern(finding, part),
            sizes=sizes,
            channel=channel,
            spectrum=self._spectrum(pair, low),
            average=average,
            excerpt=self._excerpt(
                pair, _CYCLES[0] * period or longer * _EXCERPT, events
            ),
            course=_outline(part if index < 0 else self._source(finding), self.sfreq),
            course_name=f"Time course of {what if index < 0 else 'the component'}",
            events=events[:0] if period else events / self.sfreq,
            bands=finding.bands,
        )

    def _filtered(
        self, rows: np.ndarray, function: Callable[[Segments], Segments]
    ) -> np.ndarray:
        """Filter each stretch of some rows; what lies in none becomes zero."""
        out = np.zeros(rows.shape)
        out[:, self._finite] = function(self._axis.like(rows[:, self._finite])).data
        return out

    def _sizes(self, finding: Finding) -> np.ndarray:
        """Return how much each channel loses, for its type of sensor."""
        power = np.zeros(len(self.scales))
        for part in self.parts[finding]:
            maps, good = part.correction.maps, self.good[part.samples]
            courses = part.correction.courses[:, good].astype(float)
            if maps is None:
                power += np.einsum("ct,ct->c", courses, courses)
            else:
                power += np.sum(maps @ (courses @ courses.T) * maps, axis=1)
        return np.sqrt(power.clip(0)) / self.scales

    def _lost(self, finding: Finding | None, channel: int) -> np.ndarray:
        lost = np.zeros(self.recording.n_times)
        for part in self.parts[finding]:
            lost[part.samples] = part.of(channel)
        return lost

    def _before(self, finding: Finding, channel: int) -> np.ndarray:
        """Return a channel without the earlier findings, and the others of a kind."""
        values = np.zeros(self.recording.n_times)
        for start, data in self.recording.blocks(spans=self.recording.pieces()):
            values[start : start + data.shape[1]] = data[channel]
        is_earlier = True
        for other, parts in self.parts.items():
            is_earlier &= other is not finding
            alike = other is not finding and other and other.kind == finding.kind
            if (is_earlier or alike) and parts and parts[0].role == "removed":
                values -= self._lost(other, channel)
        return values

    @cached_property
    def _sources(self) -> Recording:
        sources = self.ica.get_sources(self.recording.inst)
        return Recording(sources, range(self.ica.n_components_))

    def _source(self, finding: Finding) -> np.ndarray:
        """Return a finding's component; strong mains would hide all else in it."""
        row = self._sources.peek(0, self.recording.n_times)[[finding.component]]
        row = self._filtered(np.nan_to_num(row), lambda x: x.above(HIGHPASS))
        lines = [f for f in self.ica.findings_ if kind_for(f).linear]
        if lines and finding not in lines:
            bands = np.vstack([line.bands for line in lines])
            row = self._filtered(
                row, lambda x: x.filter(lambda f: 1 - range_gain(f, bands).clip(0, 1))
            )
        return row[0] * self.good

    def _pattern(self, finding: Finding, lost: np.ndarray) -> np.ndarray:
        """Return each channel's size and phase, relative to the one with the most."""
        weights = signal.hilbert(lost).conj() * self.good
        pattern = np.zeros(len(self.scales), complex)
        for part in self.parts[finding]:
            maps, own = part.correction.maps, weights[part.samples]
            values = part.correction.courses @ np.c_[own.real, own.imag] @ [1, 1j]
            pattern += values if maps is None else maps @ values
        return pattern

    def _events(
        self,
        finding: Finding,
        part: np.ndarray,
        period: float,
        channel: int,
        spared: bool,
    ) -> tuple[np.ndarray, str]:
        """Return the samples to average on, and what they are."""
        if period:
            apart = max(0.6 * period * self.sfreq, 1)
            return signal.find_peaks(part, distance=apart)[0], "cycles"
        times = [
            self._largest(part, event) if KINDS[finding.kind].is_dirt else event.peak
            for own in self.parts[finding]
            for event in own.correction.events
            if event.fate == "removed" and channel in (event.channels or [channel])
        ]
        # Those that were listed hold only for the data in which they were found.
        if spared and 0 < finding.events.max(initial=0) < len(part) / self.sfreq:
            times = finding.events.tolist()
        if times:
            events = np.unique(np.rint(np.array(times) * self.sfreq).astype(int))
            names = () if spared else KINDS[finding.kind].event
            name = (names or ("event", "events"))[len(events) != 1]
            return events.clip(0, len(part) - 1), name
        upright = part * np.sign(part[np.abs(part).argmax()])
        height = max(np.quantile(upright, 0.99), np.finfo(float).tiny)
        apart = max(_AROUND * self.sfreq, 1)
        return signal.find_peaks(upright, height, distance=apart)[0], "peaks"

    def _largest(self, part: np.ndarray, event: Event) -> float:
        """Return the time within a long event at which most is subtracted."""
        start, stop = np.rint(spans_of([event])[0] * self.sfreq).astype(int).clip(0)
        own = np.abs(part[start:stop])
        return (start + own.argmax()) / self.sfreq if len(own) else event.peak

    def _spectrum(self, pair: np.ndarray, low: float) -> Curves:
        length = min(round(_SEGMENT * self.sfreq), typical_span(self.recording))
        starts = segment_starts(self.recording, length, _MAX_SEGMENTS)
        segments = pair[:, starts[:, np.newaxis] + np.arange(length)]
        freqs, power = signal.periodogram(segments, self.sfreq, "hann")
        keep = (freqs >= low) & (freqs < self.sfreq / 2)
        return Curves(freqs[keep], power.mean(axis=1)[:, keep], "Spectrum")

    def _average(
        self,
        pair: np.ndarray,
        events: np.ndarray,
        name: str,
        seconds: float,
        rectify: bool,
    ) -> Curves:
        """Average around events, over the samples that share their stretch."""
        reach = round(seconds * self.sfreq)
        lags, spans = np.arange(-reach, reach + 1), self.spans
        events = events[self.good[events]]
        events = events[:: max(-(-len(events) // _MAX_EVENTS), 1)]
        limits = spans[np.searchsorted(spans[:, 0], events, side="right") - 1]
        samples = events[:, np.newaxis] + lags
        inside = (samples >= limits[:, :1]) & (samples < limits[:, 1:])
        values = pair[:, samples * inside] * inside
        counts = np.where(inside.any(axis=0), inside.sum(axis=0), np.nan)
        if rectify:  # it has no waveform that repeats, only a power that does
            power = (values**2).sum(axis=1)
            power = ndimage.uniform_filter1d(power, max(reach // 10, 1))
            rms = np.sqrt(power.clip(0) / counts)
            return Curves(lags / self.sfreq, rms, f"RMS around {len(events)} {name}")
        title = f"Average of {len(events)} {name}"
        if len(events):  # glances to the two sides would cancel
            lost = values[0] - values[1]
            signs = lost @ np.linalg.svd(lost[:_MAX_SEGMENTS], False)[2][0] < 0
            signs ^= signs.mean() > 0.5
            if signs.mean() > 0.2:
                values[:, signs] *= -1
                title += f", {signs.sum()} inverted"
        return Curves(lags / self.sfreq, values.sum(axis=1) / counts, title)

    def _levels(self, pair: np.ndarray) -> Curves:
        """Return the amplitude over time, of what has no events."""
        starts = np.unique(np.linspace(0, pair.shape[1], _N_LEVELS, False).astype(int))
        counts = np.add.reduceat(self.good * 1.0, starts)
        power = np.add.reduceat(pair**2 * self.good, starts, axis=1)
        rms = np.sqrt(power / np.where(counts, counts, np.nan))
        times = (starts + pair.shape[1] / len(starts) / 2) / self.sfreq
        return Curves(times, rms, "RMS over time", in_seconds=True)

    def _excerpt(self, pair: np.ndarray, seconds: float, events: np.ndarray) -> Curves:
        """Return a stretch from which much was subtracted, though not the most."""
        length = min(round(seconds * self.sfreq), pair.shape[1])
        starts = np.arange(0, pair.shape[1] - length + 1, max(length // 4, 1))
        total = np.r_[0, np.cumsum((pair[0] - pair[1]) ** 2)]
        taken = total[starts + length] - total[starts]
        # If there are events, it has one well inside.
        inner = starts[:, np.newaxis] + [length // 16, length - length // 16]
        counts = np.diff(np.searchsorted(np.sort(events), inner))[:, 0]
        taken = taken * (counts > 0) if counts.any() else taken
        some = np.flatnonzero(taken >= 1e-3 * taken.max())
        start = starts[some[np.argsort(taken[some])[int(0.8 * len(some))]]]
        window = np.arange(start, start + length)
        return Curves(window / self.sfreq, pair[:, window], "in the shaded stretch")


def _samples(spans: np.ndarray) -> np.ndarray:
    return np.concatenate([np.arange(*span) for span in spans])


def _outline(course: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a long signal as the lows and highs that a screen would show of it."""
    step = max(2 * len(course) // _MAX_POINTS, 1)
    starts = np.arange(0, len(course), step)
    limits = np.minimum.reduceat(course, starts), np.maximum.reduceat(course, starts)
    return starts.repeat(2) / sfreq, np.column_stack(limits).ravel()
