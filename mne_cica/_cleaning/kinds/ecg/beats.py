"""The times of heartbeats, by matching a template to a lead or to sources."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal, stats

from ...._dsp.frames import frame_power
from ...._dsp.gains import band_gain
from ...._dsp.peaks import median, quantile
from ...._dsp.segments import Segments, zero_phase

#: Beats are looked for in this band, in Hz.
BAND = (1.5, 40.0)
# The seconds between beats, from 180 to 35 a minute.
_SHORTEST, _LONGEST = 0.33, 1.7
# Half the length in seconds of the first template, which holds a QRS complex or a
# pulse.
_HALF = 0.15
# A beat has at least this fraction of the usual size.
_LEAST_SIZE = 0.45
MIN_BEATS, _N_STEPS = 8, 4
# Shorter pieces, in seconds, favour short intervals too much to show the rhythm.
_LONG = 1.9


@dataclass(frozen=True, eq=False)
class Rhythm:
    """Events that may be heartbeats, with the evidence.

    Attributes
    ----------
    beats : ndarray of int
        Their samples.
    period : float
        The usual seconds between them.
    clarity : float
        By how many standard deviations a usual one stands out.
    regularity : float
        The share of the time that passes in intervals near the usual one; NaN if the
        pieces are too short to hold intervals.
    variation : float
        The usual change from one interval to the next, in seconds.
    memory : float
        The rank correlation of successive intervals, less twice its standard error.
    """

    beats: np.ndarray
    period: float
    clarity: float
    regularity: float
    variation: float
    memory: float = 0.0

    def is_heart(self, clarity: float, regularity: float) -> bool:
        """Return whether the events come as clearly and evenly as asked."""
        enough = len(self.beats) >= MIN_BEATS and _SHORTEST < self.period < _LONGEST
        return enough and self.clarity > clarity and not self.regularity < regularity


def whitening_gains(traces: Segments) -> np.ndarray:
    """Return frequencies and, for each row, the gain that flattens it in the band."""
    freqs, power = frame_power(traces, 1000)
    total = power.sum(axis=-1, keepdims=True)
    usual = quantile(total, 0.8, axis=1)[:, np.newaxis]
    weights = usual / np.maximum(np.maximum(total, usual), 1e-300) / power.shape[1]
    power = (weights.swapaxes(1, 2) @ power)[:, 0]
    inside = band_gain(freqs, *BAND)
    # What a filter has emptied is not brought back.
    least = 1e-3 * (power @ inside)[:, np.newaxis] / inside.sum() + 1e-300
    return np.vstack([freqs, 1 / np.sqrt(2 * BAND[1] * (power + least))])


def flattening(
    freqs: np.ndarray, gain: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """Return one gain from :func:`whitening_gains` as a function of frequency."""
    return lambda f: np.interp(f, freqs, gain, right=0) * band_gain(f, *BAND)


def whitened(traces: Segments, gains: np.ndarray) -> Segments:
    """Filter each row with its gain from :func:`whitening_gains`."""
    out = np.empty_like(traces.data)
    for first, count in traces.runs():
        where = slice(
            traces.starts[first], traces.starts[first] + count * traces.lengths[first]
        )
        pieces = traces.data[:, where].astype(np.float32).reshape(len(out), count, -1)
        flat = zero_phase(
            pieces, traces.sfreq, partial(_flattening_each, gains[: len(out) + 1])
        )
        out[:, where] = flat.reshape(len(out), -1)
    return traces.like(out)


def _flattening_each(gains: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    each, inside = np.zeros((len(gains) - 1, 1, len(freqs))), band_gain(freqs, *BAND)
    used = slice(np.flatnonzero(inside).max(initial=0) + 1)
    for row, gain in zip(each[:, 0], gains[1:], strict=True):
        row[used] = np.interp(freqs[used], gains[0], gain, right=0) * inside[used]
    return each


def whitened_beat(beat: np.ndarray, sfreq: float, gains: np.ndarray) -> np.ndarray:
    """Filter one beat, (n_rows, size), in the same way."""
    size = beat.shape[1]
    padded = Segments.whole(np.pad(beat, [(0, 0), (size, size)]), sfreq)
    return whitened(padded, gains).data[:, size:-size]


def spaced(traces: Segments, gap: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows with zeros around each piece, and where each sample went."""
    pieces = np.repeat(np.arange(len(traces.lengths)), traces.lengths)
    places = np.arange(len(pieces)) + gap * (pieces + 1)
    data = np.zeros((len(traces.data), places[-1] + 1 + gap))
    for start, length in zip(traces.starts, traces.lengths, strict=True):
        first = places[start]
        data[:, first : first + length] = traces.data[:, start : start + length]
    return data, places


def match(
    data: np.ndarray, recorded: np.ndarray, template: np.ndarray, distance: float
) -> tuple[np.ndarray, float]:
    """Return where each match starts, and how clearly a usual one stands out.

    The starts are in samples, with a fraction. The rows must be white, and their noise
    of one size.
    A match may lie partly outside the recorded samples, if what is left of it is
    evidence enough.
    """
    product, energies = _correlated(data, template), (template**2).sum(axis=0)
    seen, whole = (
        _correlated(recorded[np.newaxis], energies[np.newaxis]),
        energies.sum(),
    )
    gain = product - _LEAST_SIZE * seen  # the log-likelihood ratio, nearly
    peaks = signal.find_peaks(gain, 1e-3 * whole, distance=max(distance, 1))[0]
    noise = 1.48 * median(np.abs(product[seen > 0.5 * seen.max()])) + 1e-9 * whole
    # A small part of the template also matches noise.
    share = seen[peaks].clip(1e-12 * whole) / whole
    peaks = peaks[(share > 0.5) | (gain[peaks] > 3 * noise * np.sqrt(share))]
    before, top, after = gain[peaks - 1], gain[peaks], gain[peaks + 1]
    starts = peaks + (after - before) / (2 * (2 * top - before - after) + 1e-300)
    return starts, float(np.median(product[peaks]) / noise) if len(peaks) else 0.0


def _correlated(data: np.ndarray, template: np.ndarray) -> np.ndarray:
    """Return the sum of products with a template at each start, by short FFTs."""
    size = template.shape[1]
    n_fft, count = fft.next_fast_len(5 * size, real=True), data.shape[1] - size + 1
    hop = n_fft - size + 1
    padded = np.zeros((len(data), data.shape[1] + -count % hop), np.float32)
    padded[:, : data.shape[1]] = data
    spectra = fft.rfft(sliding_window_view(padded, n_fft, 1)[:, ::hop])
    spectra *= fft.rfft(template.astype(np.float32), n_fft).conj()[:, np.newaxis]
    return fft.irfft(spectra.sum(axis=0), n_fft)[:, :hop].ravel()[:count].astype(float)


def find_rhythm(trace: Segments) -> Rhythm:
    """Find the recurring shape in one whitened row."""
    data, places = spaced(trace, round(_LONGEST * trace.sfreq))
    recorded = np.bincount(places, minlength=data.shape[1]).astype(float)
    half, distance = round(_HALF * trace.sfreq), _SHORTEST * trace.sfreq
    centres, clarity = _highest_peaks(trace, data[0], half // 3), 0.0
    for step in range(_N_STEPS):
        if len(centres) < MIN_BEATS // 2:
            return Rhythm(centres[:0], np.inf, 0.0, 0.0, 0.0)
        if step == _N_STEPS // 2 and _holds_intervals(trace):
            # A pulse rings on, and its later waves would pass for beats of their own.
            period = _period(centres, trace.sfreq)
            half, distance = max(int(0.4 * period), half), max(0.55 * period, distance)
        windows = data[:, centres[:, np.newaxis] + np.arange(-half, half + 1)]
        starts, clarity = match(data, recorded, median(windows, axis=1), distance)
        firsts = np.rint(starts).astype(int)
        centres = firsts[recorded[firsts + half] > 0] + half
    return _describe(trace, np.searchsorted(places, centres), clarity)


def _highest_peaks(trace: Segments, row: np.ndarray, reach: int) -> np.ndarray:
    """Return peaks of one sign, so few that they are beats however slow the heart."""
    power = ndimage.uniform_filter1d(row**2, reach + 1)
    peaks = signal.find_peaks(power, 1e-12, distance=_SHORTEST * trace.sfreq)[0]
    peaks = peaks[np.argsort(-power[peaks])[: int(trace.duration / _LONGEST) + 1]]
    near = np.sort(peaks)[:, np.newaxis] + np.arange(-reach, reach + 1)
    sign = np.sign((row[near].clip(-4, 4) ** 3).sum()) or 1.0
    return near[np.arange(len(near)), (sign * row[near]).argmax(axis=1)]


def _period(beats: np.ndarray, sfreq: float) -> int:
    """Return the shortest lag, in samples, at which events follow most often."""
    lags = np.concatenate([beats[k:] - beats[:-k] for k in (1, 2, 3)])
    longest = int(_LONGEST * sfreq)
    counts = np.bincount(lags[lags <= longest], minlength=longest + 1).astype(float)
    counts = ndimage.gaussian_filter1d(counts, 0.05 * sfreq)
    return int(np.argmax(counts >= 0.8 * counts.max()))


def _holds_intervals(trace: Segments) -> bool:
    long = trace.lengths[trace.lengths > _LONG * trace.sfreq]
    return bool(long.sum() >= trace.lengths.sum() / 2)


def _describe(trace: Segments, beats: np.ndarray, clarity: float) -> Rhythm:
    by_count = trace.duration / max(len(beats), 1)
    intervals = np.diff(beats)[np.diff(trace.piece_of(beats)) == 0] / trace.sfreq
    long = trace.lengths[trace.lengths > _LONG * trace.sfreq] / trace.sfreq
    if not _holds_intervals(trace):
        return Rhythm(beats, by_count, clarity, np.nan, np.nan)
    if len(intervals) < 3:
        return Rhythm(beats, by_count, clarity, 0.0, 0.0)
    period = float(np.median(intervals))
    # The rate wanders over a recording, so each interval is held against its
    # neighbours.
    local = ndimage.median_filter(intervals, 15, mode="mirror")
    usual = (np.abs(intervals / local - 1) < 0.25) & (local < _LONGEST)
    regularity = intervals[usual].sum() / max((long - period).sum(), period)
    variation = np.median(np.abs(np.diff(intervals)))
    ranks = stats.rankdata(intervals[usual]) - (usual.sum() + 1) / 2
    memory = ranks[1:] @ ranks[:-1] / (ranks @ ranks + 1) - 2 / np.sqrt(len(ranks) + 1)
    return Rhythm(
        beats,
        period,
        clarity,
        min(float(regularity), 1.0),
        float(variation),
        float(memory),
    )
