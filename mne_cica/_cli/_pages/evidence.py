"""The evidence for each kind that was removed, and for each signal that was spared."""

from collections import defaultdict

import numpy as np
from scipy import ndimage, signal

from ..._cleaning.data.block import Event, within
from ..._cleaning.evidence.residuals import display_unit
from ..._cleaning.findings import Finding
from ..._cleaning.kinds import KINDS
from ..._dsp.segments import Segments
from ..._recordings.recording import Recording
from ..._recordings.segments import read_segments
from .._outcome import Outcome
from .._prepare import duration
from .._watching import Example
from .change import in_decibels
from .charts import AFTER, BEFORE, REMOVED, Chart, rectangle, svg, text
from .maps import Maps
from .style import row

# Seconds: the excerpt, the spectrum's segments, each side of an event, and the stretch
# in which a spared signal is shown.
_EXCERPT, _SEGMENT, _AROUND, _STRETCH = 8.0, 2.0, 0.5, 60.0
# A line is shown over so many cycles.
_CYCLES = 30
# An artefact that lies above this frequency has a power that repeats, but no waveform.
_FAST = 5.0
_FATES = {"removed": REMOVED, "spared": "#1a7f37", "bad": "#cf222e"}
_MOST_CHANNELS = 12
_TIMELINE = 880
# Events whose maps correlate by this much have one source.
_ALIKE = 0.75


def draw_example(
    outcome: Outcome, maps: Maps, example: Example, findings: list[Finding]
) -> str:
    """Return the map and, for one channel, the spectrum, the average and an excerpt."""
    info, k = outcome.ica.info, example.channel
    unit, factor = display_unit(info.get_channel_types([k])[0])
    bands = sorted({band for finding in findings for band in finding.bands})
    low, is_line = (
        bands[0][0] if bands else 0.0,
        bool(bands) and bands[0] in outcome.lines,
    )
    traces = example.traces.like(factor * np.nan_to_num(example.traces.data))
    steady = traces.above(1.0)
    name, colours = info["ch_names"][k], (BEFORE, AFTER)[-len(traces.data) :]
    length = min(round(_SEGMENT * traces.sfreq), traces.data.shape[1])
    freqs, power = signal.welch(steady.data, traces.sfreq, nperseg=length)
    spectrum = Chart(
        290,
        190,
        f"Spectrum of {name}",
        "Frequency (Hz)",
        f"dB re 1 ({unit})²/Hz",
        log=low < _FAST,
        shaded=[band for band in bands if band != (0, np.inf)],
    ).add(freqs[freqs >= 1], in_decibels(power[:, freqs >= 1]), *colours)
    parts = [maps.draw(example.pattern, 140, k), spectrum]
    events = _samples(traces, example.peaks)
    kind = KINDS.get(findings[0].kind) if findings and len(colours) > 1 else None
    is_dirt = kind is not None and kind.is_dirt  # no two of its events are alike
    if len(events) > 1 and not is_dirt:
        many = (
            kind.count(len(events)) if kind and kind.event else f"{len(events)} events"
        )
        is_fast = low >= _FAST
        title = f"{'RMS at' if is_fast else 'Mean of'} {many}"
        average = _average(steady.band(low) if is_fast else steady, events, is_fast)
        parts.append(Chart(250, 190, title, "Time (ms)", unit).add(*average, *colours))
    seconds = _CYCLES / np.mean(bands[0]) if is_line else _EXCERPT
    excerpt = Chart(360 if len(parts) > 2 else 610, 190, name, "Time (s)", unit)
    times, data = _excerpt(traces, events, seconds, 1.0 if is_dirt else 0.75)
    return row(*parts, excerpt.add(times, data, *colours))


def spared_example(outcome: Outcome, finding: Finding) -> Example | None:
    """Return the stretch of the cleaned data that has most of a spared signal."""
    background = outcome.ica._background
    if "maps" not in finding.params or background is None:
        return None
    pattern, peaks = finding.params["maps"][:, 0], finding.events
    values = pattern / background.scales
    if outcome.is_shared:  # the events must be those of this recording
        met = [
            e for e in outcome.watcher.log.get(finding.kind, []) if e.map is not None
        ]
        alike = [abs(np.corrcoef(values, e.map / background.scales)[0, 1]) for e in met]
        peaks = np.unique(
            [e.peak for e, r in zip(met, alike, strict=True) if r > _ALIKE]
        )
    channel = int(np.abs(values).argmax())
    inst = outcome.cleaned
    one = Recording(inst, [inst.ch_names.index(outcome.ica.ch_names[channel])])
    later = np.searchsorted(peaks, peaks + _STRETCH) - np.arange(len(peaks))
    start = (
        round((peaks[later.argmax()] - _EXCERPT / 2) * one.sfreq) if len(peaks) else 0
    )
    if not len(spans := within(one.spans, max(start, 0), one.n_times)):
        return None
    spans = within(spans, 0, spans[0, 0] + round(_STRETCH * one.sfreq))
    return Example(pattern, channel, read_segments(one, spans), peaks)


def draw_timeline(outcome: Outcome, rows: dict[str, list[Event]]) -> str:
    """Return a strip for each kind, with its events over the whole recording.

    Under that of the electrodes comes one for each that was repaired longest.
    """
    seconds, left = duration(outcome.original), 150
    parts, strips = [], []
    for label, events in rows.items():
        strips += [(label, events), *_by_channel(events, outcome.ica.ch_names)]
    for k, (label, events) in enumerate(strips):
        parts.append(rectangle(left, 18 * k, _TIMELINE, 15, "#f1f3f5"))
        parts.append(text(left - 6, 18 * k + 12, label, "end"))
        for fate, colour in _FATES.items():
            marked = np.zeros(_TIMELINE, bool)
            for event in (event for event in events if event.fate == fate):
                first = max(int(_TIMELINE * event.onset / seconds), 0)
                last = round(_TIMELINE * (event.onset + event.duration) / seconds)
                marked[first : max(last, first + 1)] = True
            edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
            for first, last in edges.reshape(-1, 2):
                parts.append(rectangle(left + first, 18 * k, last - first, 15, colour))
    bottom = 18 * len(strips) + 10
    for share in np.linspace(0, 1, 5):
        parts.append(text(left + share * _TIMELINE, bottom, f"{share * seconds:.0f} s"))
    return row(svg(left + _TIMELINE + 25, bottom + 4, *parts)) if rows else ""


def _by_channel(events: list[Event], names: list[str]) -> list[tuple[str, list[Event]]]:
    groups = defaultdict(list)
    for event in (event for event in events if event.channels):
        first, *others = event.channels
        groups["reference" if others else names[first]].append(event)
    ranked = sorted(groups.items(), key=lambda x: -sum(e.duration for e in x[1]))
    return ranked[:_MOST_CHANNELS]


def _samples(traces: Segments, times: np.ndarray) -> np.ndarray:
    """Return the samples at those times that the traces hold."""
    piece = (np.searchsorted(traces.onsets, times, "right") - 1).clip(0)
    offsets = np.rint((times - traces.onsets[piece]) * traces.sfreq).astype(int)
    inside = (offsets >= 0) & (offsets < traces.lengths[piece])
    return np.unique((traces.starts[piece] + offsets)[inside])


def _average(
    traces: Segments, events: np.ndarray, as_rms: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Average around events, over the samples that share their piece."""
    reach = round(_AROUND * traces.sfreq)
    lags, piece = np.arange(-reach, reach + 1), traces.piece_of(events)[:, np.newaxis]
    samples = events[:, np.newaxis] + lags
    offsets = samples - traces.starts[piece]
    inside = (offsets >= 0) & (offsets < traces.lengths[piece])
    values = traces.data[:, samples * inside] * inside
    counts = np.where(inside.any(axis=0), inside.sum(axis=0), np.nan)
    if as_rms:
        power = ndimage.uniform_filter1d((values**2).sum(axis=1), max(reach // 10, 1))
        return 1e3 * lags / traces.sfreq, np.sqrt(power.clip(0) / counts)
    # Glances and pops go both ways.
    signs = np.where(values[0, :, reach] < 0, -1, 1)
    signs = signs * np.sign(signs.sum() + 0.5) if abs(signs.mean()) < 0.6 else signs**2
    return 1e3 * lags / traces.sfreq, signs @ values / counts


def _excerpt(
    traces: Segments, events: np.ndarray, seconds: float, quantile: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a stretch around the event at a quantile of their sizes."""
    if len(events):
        sizes = np.abs(traces.data[0] - traces.data[-1])[events]
        middle = events[
            np.argsort(sizes, kind="stable")[round(quantile * (len(events) - 1))]
        ]
    else:
        longest = traces.lengths.argmax()
        middle = traces.starts[longest] + traces.lengths[longest] // 2
    piece, length = traces.piece_of(middle), round(seconds * traces.sfreq)
    first, last = traces.starts[piece], traces.starts[piece] + traces.lengths[piece]
    start = max(min(middle - length // 2, last - length), first)
    window = np.arange(start, min(start + length, last))
    data = traces.data[:, window]
    return traces.times(window), data - np.median(data[-1])
