"""Gathering what the figure of each removed artefact shows."""

from collections.abc import Iterator, Mapping, Sequence

import mne
import numpy as np
from mne.preprocessing import ICA
from scipy import ndimage, signal

from ..._recordings.channels import type_scales
from ..._recordings.recording import Recording, kind_of
from ..._recordings.segments import read_segments
from ..._recordings.survey import segment_starts, typical_span
from ..._types import Fittable
from ..data.sample import HIGHPASS
from ..findings import NO_COMPONENT, Finding
from ..kind import kind_for
from ..kinds import KINDS
from ..removal import Removal, steps_for
from .figure import Curves, Evidence

# Seconds: the excerpt, the spectrum's segments, and each side of an event.
_EXCERPT, _SEGMENT, _AROUND = 8.0, 4.0, 0.5
# A line is shown over this many cycles, in its excerpt and in its average.
_CYCLES = 30, 3
# What lies above this frequency in Hz has no waveform that repeats.
_FAST = 10.0
_MAX_EVENTS, _MAX_SEGMENTS, _MAX_POINTS = 2000, 200, 4000


def gather_evidence(
    ica: ICA,
    inst: Fittable,
    marks: Mapping[int, np.ndarray],
    picks: Sequence[int] | None,
) -> Iterator[Evidence]:
    """Yield the evidence for some components, or for everything that is removed."""
    if kind_of(inst) == "evoked":
        raise TypeError("inst must be an instance of Raw or Epochs, got Evoked.")
    wanted = [*sorted(marks), NO_COMPONENT] if picks is None else picks
    lines = [f for f in ica.findings_ if kind_for(f).linear]
    with mne.use_log_level("error"):
        recording = Recording.for_model(inst.copy().load_data(), ica.info)
    shown = []
    if picks is None and lines:
        view = _View(ica, recording)
        shown = [view.evidence(finding) for finding in lines]
    # Strong mains would hide everything else, and it goes first in any case.
    Removal(steps_for(lines, with_dirt=False)).subtract_from(recording)
    view = _View(ica, recording)
    for index in wanted:
        findings = [f for f in ica.findings_ if f.component == index and f not in lines]
        if not findings and index != NO_COMPONENT:
            reason = "marked for removal" if index in marks else "not marked"
            bands = tuple(
                map(tuple, marks.get(index, np.array([[0, np.inf]])).tolist())
            )
            findings = [Finding(index, "", bands, reason, np.nan)]
        yield from map(view.evidence, findings)
    yield from shown
    if picks is None:
        yield from (view.evidence(finding, spared=True) for finding in ica.spared_)


class _View:
    """A recording without its drift, on one time axis, to hold removals against."""

    def __init__(self, ica: ICA, recording: Recording) -> None:
        self.ica, self.recording, self.sfreq = ica, recording, recording.sfreq
        self._traces = read_segments(recording, pieces := recording.pieces())
        self._finite = _samples(pieces)
        self.data = np.zeros((len(recording.picks), recording.n_times))
        self.data[:, self._finite] = self._traces.above(HIGHPASS).data
        self._traces = self._traces.like(np.empty(0))  # keep the time axis alone
        self.good = np.zeros(recording.n_times, bool)
        self.good[_samples(recording.spans)] = True
        self.scales = type_scales(ica.info, self.data.var(axis=1, where=self.good))
        self._sources: np.ndarray | None = None

    def evidence(self, finding: Finding, spared: bool = False) -> Evidence:
        """Return what one finding, or one component without a kind, takes away."""
        removed = subtracted(self.ica, self.recording.inst, finding) * self.good
        reason = finding.evidence + f". Origin: {finding.origin}" * bool(finding.origin)
        reason += ". It stays; shown is what removing it would do" * spared
        if not removed.any() and finding.component != NO_COMPONENT:
            removed = self._whole_component(finding)
            reason += ". Targeted subtraction takes nothing; shown is the linear one"
        sizes = removed.std(axis=1) / self.scales
        channel = int(sizes.argmax())
        before, part = self.data[channel], removed[channel].copy()
        part[self._finite] = self._traces.like(part[self._finite]).above(HIGHPASS).data
        pair = np.array([before, before - part])
        period = (
            1 / finding.params["fundamental"]
            if "fundamental" in finding.params
            else None
        )
        events, name = self._events(finding, part, period)
        index, muscle = finding.component, finding.bands[0][0] > _FAST and not period
        fast = pair.copy()
        if muscle:  # its power is small beside that of the rhythms below its band
            traces = self._traces.like(pair[:, self._finite])
            fast[:, self._finite] = traces.band(finding.bands[0][0]).data
        names = [f"ICA{index:03d}"] * (index != NO_COMPONENT) + [
            finding.kind,
            "spared" * spared,
        ]
        return Evidence(
            label=": ".join(filter(None, names)),
            reason=reason,
            info=self.ica.info,
            pattern=self._pattern(removed, part),
            sizes=sizes,
            channel=channel,
            spectrum=self._spectrum(pair),
            average=self._average(fast, events, name, period, muscle),
            excerpt=self._excerpt(pair, _CYCLES[0] * period if period else _EXCERPT),
            course=_outline(self._source(index, part), self.sfreq),
            course_name=(
                "Time course of what was subtracted"
                if index == NO_COMPONENT
                else "Time course of the component"
            ),
            events=events[:0] if period else events / self.sfreq,
            bands=finding.bands,
        )

    def _whole_component(self, finding: Finding) -> np.ndarray:
        """Return what a linear ``apply`` takes of one component, in its bands."""
        alone, after = self.ica.copy(), self.recording.inst.copy()
        alone.exclude, alone.findings_ = [], []
        alone.exclude_bands = {finding.component: list(finding.bands)}
        alone.apply(after, on_baseline="ignore", verbose="error")
        old, new = (
            read_segments(Recording(inst, self.recording.picks), self.recording.spans)
            for inst in (self.recording.inst, after)
        )
        removed = np.zeros_like(self.data)
        removed[:, self.good] = old.like(old.data - new.data).above(HIGHPASS).data
        return removed

    def _source(self, index: int, part: np.ndarray) -> np.ndarray:
        if index == NO_COMPONENT:
            return part
        if self._sources is None:
            sources = self.ica.get_sources(self.recording.inst)
            self._sources = np.zeros((self.ica.n_components_, len(part)))
            source = Recording(sources, range(self.ica.n_components_))
            traces = read_segments(source, self.recording.spans).above(HIGHPASS)
            self._sources[:, self.good] = traces.data
        return self._sources[index]

    def _pattern(self, removed: np.ndarray, part: np.ndarray) -> np.ndarray:
        """Return each channel's size and phase, relative to the one with the most."""
        analytic = signal.hilbert(part)
        return removed @ analytic.real - 1j * (removed @ analytic.imag)

    def _events(
        self, finding: Finding, part: np.ndarray, period: float | None
    ) -> tuple[np.ndarray, str]:
        """Return the samples to average on, and what they are."""
        if period:
            peaks = signal.find_peaks(part, distance=max(0.6 * period * self.sfreq, 1))[
                0
            ]
            return peaks, "cycles"
        # Events hold only for the data in which they were found.
        events = np.rint(finding.events * self.sfreq).astype(int)
        if len(events) and events.max() < len(part):
            return events, KINDS[finding.kind].event[1]
        upright = part * np.sign(part[np.abs(part).argmax()])
        height = max(np.quantile(upright, 0.99), np.finfo(float).tiny)
        peaks = signal.find_peaks(
            upright, height, distance=max(_AROUND * self.sfreq, 1)
        )
        return peaks[0], "peaks"

    def _spectrum(self, pair: np.ndarray) -> Curves:
        length = min(round(_SEGMENT * self.sfreq), typical_span(self.recording))
        starts = segment_starts(self.recording, length, _MAX_SEGMENTS)
        segments = pair[:, starts[:, np.newaxis] + np.arange(length)]
        freqs, power = signal.periodogram(segments, self.sfreq, "hann")
        keep = (freqs >= HIGHPASS) & (freqs < self.sfreq / 2)
        return Curves(freqs[keep], power.mean(axis=1)[:, keep], "Spectrum")

    def _average(
        self,
        pair: np.ndarray,
        events: np.ndarray,
        name: str,
        period: float | None,
        rectify: bool,
    ) -> Curves:
        """Average around events, over the samples that share their stretch."""
        reach = round((_CYCLES[1] * period / 2 if period else _AROUND) * self.sfreq)
        lags, spans = np.arange(-reach, reach + 1), self.recording.spans
        events = events[self.good[events]]
        events = events[:: max(-(-len(events) // _MAX_EVENTS), 1)]
        limits = spans[np.searchsorted(spans[:, 0], events, side="right") - 1]
        samples = events[:, np.newaxis] + lags
        inside = (samples >= limits[:, :1]) & (samples < limits[:, 1:])
        values = pair[:, samples * inside] * inside
        counts = np.where(inside.any(axis=0), inside.sum(axis=0), np.nan)
        if not rectify:
            mean = values.sum(axis=1) / counts
            return Curves(lags / self.sfreq, mean, f"Average of {len(events)} {name}")
        # Muscle has no waveform that repeats, only a power that does.
        power = ndimage.uniform_filter1d((values**2).sum(axis=1), max(reach // 10, 1))
        rms = np.sqrt(power.clip(0) / counts)
        return Curves(lags / self.sfreq, rms, f"RMS around {len(events)} {name}")

    def _excerpt(self, pair: np.ndarray, seconds: float) -> Curves:
        """Return a stretch from which much was subtracted, though not the most."""
        length = min(round(seconds * self.sfreq), pair.shape[1])
        starts = np.arange(0, pair.shape[1] - length + 1, max(length // 4, 1))
        total = np.r_[0, np.cumsum((pair[0] - pair[1]) ** 2)]
        taken = total[starts + length] - total[starts]
        some = np.flatnonzero(taken >= 1e-3 * taken.max())
        start = starts[some[np.argsort(taken[some])[int(0.8 * len(some))]]]
        window = np.arange(start, start + length)
        title = "before and after, in the shaded stretch"
        return Curves(window / self.sfreq, pair[:, window], title)


def subtracted(ica: ICA, inst: Fittable, finding: Finding) -> np.ndarray:
    """Return what one finding, or a component without a kind, alone takes away.

    The result is (n_channels, n_times), with Epochs end to end.
    """
    recording = Recording.for_model(inst, ica.info)
    if finding.kind:
        removal = ica._removal([finding])
    else:
        removal = ica._removal([], {finding.component: np.array(finding.bands)})
    out = np.zeros((len(recording.picks), recording.n_times))
    for start, data in removal.blocks(recording):
        stop = start + data.shape[1]
        out[:, start:stop] = np.nan_to_num(recording.peek(start, stop) - data)
    return out


def _samples(spans: np.ndarray) -> np.ndarray:
    return np.concatenate([np.arange(*span) for span in spans])


def _outline(course: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a long signal as the lows and highs that a screen would show of it."""
    step = max(2 * len(course) // _MAX_POINTS, 1)
    starts = np.arange(0, len(course), step)
    limits = np.minimum.reduceat(course, starts), np.maximum.reduceat(course, starts)
    return starts.repeat(2) / sfreq, np.column_stack(limits).ravel()
