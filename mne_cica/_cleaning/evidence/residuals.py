"""What is left of each kind of artefact, at its own events or frequencies."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from scipy import fft, signal

from ..._dsp.peaks import median
from ..._dsp.trends import without_polynomial
from ..._recordings.recording import Recording
from ..._recordings.survey import segment_starts, typical_span
from ..findings import Finding

# The kinds whose events share a waveform, and the seconds around one that hold it.
_WAVEFORMS = {"eog": 0.8, "ecg": 0.6}
_MEASURES = {
    "eog": "mean blink or glance, peak to peak",
    "ecg": "mean heartbeat, peak to peak",
    "line": "RMS within 1 Hz of the lines",
}
_NOUNS = {"eog": "eye artefact", "ecg": "heartbeat", "line": "mains", "ref": "noise"}
# Seconds of a window on a burst and on a line, and the most windows that are read.
_BURST, _LINE, _MOST = 0.5, 2.0, 100
# A sum over so many seconds holds a blink, and no mains of 50 or 60 Hz.
_SLOW = 0.1
# Hz from a line: how far its power spreads in such a window, and its background.
_ON_LINE, _BESIDE = 1.0, 5.0
# Too much is left if it is so many times the background, and either this share of what
# there was or, in EEG, so many µV: the size of a large ERP.
_CLEAR, _SHARE, _MICROVOLTS = 2.5, 0.35, 40.0
# A rebuilt channel keeps less than this share of its power, nearly all the way up to
# this frequency in Hz.
_REBUILT, _EEG = 0.25, 30.0


class Residual(NamedTuple):
    """One row of :attr:`CleaningSummary.residuals`."""

    kind: str
    measure: str
    n_events: int
    ch_type: str
    channel: str
    unit: str
    before: float
    after: float
    background: float

    @property
    def excess(self) -> float:
        """How far it stood above the background; without one, above what is left."""
        return self.before - (
            self.after if np.isnan(self.background) else self.background
        )

    @property
    def is_large(self) -> bool:
        """Whether a user should be told."""
        least = _SHARE * self.before
        if self.ch_type == "eeg":
            least = min(least, _MICROVOLTS)
        return self.after > least and self.after > _CLEAR * self.background

    def __str__(self) -> str:
        noun = _NOUNS.get(self.kind, f"{self.kind} artefact")
        return (
            f"Too much of the {noun} is left: "
            f"{self.after:.0f} {self.unit} at {self.channel}, from {self.before:.0f} "
            f"{self.unit} ({self.measure})."
        )


def display_unit(ch_type: str) -> tuple[str, float]:
    """Return the unit in which MNE shows a channel type, and the factor to it."""
    units, scalings = (mne.defaults.DEFAULTS[key] for key in ("units", "scalings"))
    return units.get(ch_type, "AU"), scalings.get(ch_type, 1.0)


def measure_residuals(
    old: Recording, new: Recording, findings: Sequence[Finding]
) -> tuple[pd.DataFrame, list[str]]:
    """Return a row for each kind and channel type, and a sentence for each large one.

    Of several findings of one kind, the row is that of the largest, unless much of
    another is left.
    """
    rebuilt = _rebuilt(old, new, findings)
    rows = [row for finding in findings for row in _rows(old, new, finding, rebuilt)]
    chosen = {(row.kind, row.ch_type): row for row in rows}
    for row in sorted(rows, key=lambda row: (row.is_large, row.before)):
        chosen[row.kind, row.ch_type] = row
    large = {row.kind: str(row) for row in reversed(chosen.values()) if row.is_large}
    table = pd.DataFrame(chosen.values(), columns=Residual._fields)
    return table, list(large.values())


def _rebuilt(old: Recording, new: Recording, findings: Sequence[Finding]) -> np.ndarray:
    """Return which channels have had most of their signal replaced by a repair.

    Their faults would pass for every other kind.
    """
    named = np.isin(old.ch_names, [name for f in findings for name in f.channels])
    if not named.any() or (length := min(round(old.sfreq), typical_span(old))) < 8:
        return np.zeros_like(named)
    starts = segment_starts(old, length, _MOST // 2)
    before, after = (_powers(x, starts, length).mean(axis=0) for x in (old, new))
    lost = (after < _REBUILT * before)[:, fft.rfftfreq(length, 1 / old.sfreq) < _EEG]
    return named & (lost.mean(axis=1) > 0.8)


def _rows(
    old: Recording, new: Recording, finding: Finding, rebuilt: np.ndarray
) -> Iterator[Residual]:
    kind = finding.kind
    seconds = _WAVEFORMS.get(kind, _LINE if kind == "line" else _BURST)
    length = min(round(seconds * old.sfreq), typical_span(old))
    starts = np.rint(finding.events * old.sfreq).astype(int) - length // 2
    starts = starts[lie_within(starts, length, old.spans)]
    if length < 8 or (len(finding.events) and not len(starts)):
        return
    count, anywhere = len(starts), segment_starts(old, length, _MOST)
    starts = starts[:: -(-count // _MOST)] if count else anywhere
    types = np.array(old.inst.get_channel_types(old.picks))
    if kind in _WAVEFORMS and count:
        sizes = _mean_waveforms(old, new, starts, length, kind == "eog")
    else:
        freqs = fft.rfftfreq(length, 1 / old.sfreq)
        before, after = (_powers(x, starts, length).mean(axis=0) for x in (old, new))
        if kind == "line":
            apart = np.abs(freqs - np.mean(finding.bands, axis=1)[:, None]).min(axis=0)
            inside = apart <= max(_ON_LINE, 1.5 * freqs[1])
            beside = ~inside & (apart <= max(_BESIDE, 4 * freqs[1]))
            usual = np.median(after[:, beside], axis=1, keepdims=True) * inside
        else:
            bands = [(freqs >= max(a, 1)) & (freqs <= b) for a, b in finding.bands]
            inside = np.any(bands, axis=0)
            # What lasts throughout has no background to be held against.
            usual = np.full_like(after, np.nan)
            if count:
                usual = median(_powers(new, anywhere, length), axis=0) / np.log(2)
        sizes = np.sqrt([x[:, inside].sum(axis=1) for x in (before, after, usual)])
    measure = "RMS in its band" + " during its events" * bool(count)
    if count or kind not in _WAVEFORMS:
        measure = _MEASURES.get(kind, measure)
    for ch_type in dict.fromkeys(types.tolist()):
        (unit, factor), rows = display_unit(ch_type), np.flatnonzero(types == ch_type)
        if not finding.channels and not rebuilt[rows].all():
            rows = rows[~rebuilt[rows]]
        options = [
            Residual(kind, measure, count, ch_type, old.ch_names[k], unit, *values)
            for k, values in zip(rows, (factor * sizes.T[rows]).tolist(), strict=True)
        ]
        # The channel in which it was largest, unless much is left in another.
        first = max(options, key=lambda row: row.excess)
        large = [r for r in options if r._replace(before=first.before).is_large]
        yield max(large or [first], key=lambda row: row.after)


def lie_within(starts: np.ndarray, length: int, spans: np.ndarray) -> np.ndarray:
    """Tell which windows lie wholly in one of some sorted spans."""
    if not len(spans):
        return np.zeros(len(starts), bool)
    first, last = spans[(np.searchsorted(spans[:, 0], starts, "right") - 1).clip(0)].T
    return (starts >= first) & (starts + length <= last)


def _windows(recording: Recording, starts: np.ndarray, length: int) -> np.ndarray:
    windows = np.array([recording.peek(start, start + length) for start in starts])
    return without_polynomial(windows, 1, overwrite=True)


def _powers(recording: Recording, starts: np.ndarray, length: int) -> np.ndarray:
    """Return the power in each bin, (n_windows, n_channels, n_freqs)."""
    taper = signal.get_window("hann", length)
    taper *= np.sqrt(2 / (length * taper @ taper))
    power = np.empty((len(starts), len(recording.picks), length // 2 + 1))
    for k in range(len(starts)):  # one window stays in the cache
        window = _windows(recording, starts[k : k + 1], length)[0]
        spectra = fft.rfft(np.multiply(window, taper, dtype=np.float32))
        np.square(np.abs(spectra), out=power[k], dtype=float)
    return power


def _mean_waveforms(
    old: Recording, new: Recording, starts: np.ndarray, length: int, signed: bool
) -> np.ndarray:
    """Return the size of the average before and after, and of its noise.

    The noise is the average with every other event inverted.
    """
    before, after = (_windows(recording, starts, length) for recording in (old, new))
    signs = np.ones(len(starts))
    if signed:  # glances go both ways
        # The data would give the signs that suit the brain's largest wave best, so
        # the slow waves that were taken give them, if there are any.
        edges = np.arange(0, length, max(round(_SLOW * old.sfreq), 1))
        slow, left = (np.add.reduceat(x, edges, axis=-1) for x in (before, after))
        taken = slow - left if (slow - left).var() > 0.01 * slow.var() else slow
        flat = (taken / (taken.std(axis=(0, 2)).max() or 1)).reshape(len(starts), -1)
        signs = np.sign(np.linalg.eigh(flat @ flat.T)[1][:, -1])
    other = signs * (-1) ** np.arange(len(signs))
    pairs = (signs, before), (signs, after), (other, after)
    return np.ptp([np.tensordot(w, x, 1) / len(w) for w, x in pairs], axis=-1)
