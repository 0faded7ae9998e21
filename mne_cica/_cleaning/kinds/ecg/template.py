"""The field and the pulse of the heart: a mean beat, and how each beat departs from it.

Locking to the beats finds an artefact at any delay, which may differ between channels.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from ...._dsp.gains import ramp
from ...._dsp.peaks import median
from ...._dsp.segments import Segments
from ...._dsp.spatial import SpatialFilters, covariance, principal, rotated, whitening
from .beats import MIN_BEATS, Rhythm, match, whitened, whitened_beat, whitening_gains
from .variation import variation
from .windows import Windows

# A beat's window, in periods: from before the P wave to after the pulse.
_WINDOW = (-0.35, 0.8)
# The least distance of two beats, in windows.
_NEAREST = 0.4
# No whitened row is trusted to hold less than this of its size besides the beats.
_LEAST_NOISE = 0.2
# Independent samples per second.
_INDEPENDENT = 40.0
# By what factors in power the mean beat must exceed chance, and then each further
# direction of it.
_MIN_BEAT, _MIN_DIRECTION = 1.8, 1.2
_MAX_SOURCES, _N_CHANCES = 10, 4
# Two estimates of a direction count as one if they are within about 8 degrees.
_DISTINCT = 0.1
# A lead that works correlates with its mean beat by at least this.
_LIKE = 0.5
_BLUR = 0.015  # seconds
_MAX_BEATS = 400
# A beat is followed at no less than this rate. That holds this share of its
# frequencies, beyond which the beat may have this share of its power.
_LEAST_RATE, _HELD, _LOST = 120.0, 0.8, 0.005
# The beats from which the data at hand give the mean beat, and not the stored one.
_ENOUGH_BEATS = 2 * MIN_BEATS


@dataclass(frozen=True, eq=False)
class Beat:
    """What finds the beats in some sources, and stands in for too few of them.

    Attributes
    ----------
    mean : ndarray, shape (n_rows, n)
        The mean beat of each source, and last of the lead if there is one.
    sfreq : float
        Its sampling rate.
    gains : ndarray, shape (1 + n_rows, n_freqs)
        Frequencies, and the filters that whiten the rows.
    weights : ndarray, shape (n_rows,)
        One over the size of what else each whitened row holds.
    """

    mean: np.ndarray
    sfreq: float
    gains: np.ndarray
    weights: np.ndarray

    def of_rows(self, count: int) -> Beat:
        """Return the beat of the first rows."""
        gains = self.gains[: count + 1]
        return Beat(self.mean[:count], self.sfreq, gains, self.weights[:count])

    def mean_at(self, sfreq: float) -> np.ndarray:
        """Return the mean beat at another sampling rate."""
        n = round(self.mean.shape[1] * sfreq / self.sfreq)
        return (
            self.mean
            if n == self.mean.shape[1]
            else signal.resample(self.mean, n, axis=1)
        )


def whitening_of(traces: Segments) -> SpatialFilters:
    """Return the filters that :func:`find_sources` needs."""
    return whitening(covariance(traces.data), _INDEPENDENT * traces.duration)


def find_sources(
    traces: Segments, white: SpatialFilters, rhythm: Rhythm
) -> tuple[SpatialFilters, float]:
    """Return the sources locked to beats, and the first one's power over chance."""
    beats, period = rhythm.beats, rhythm.period
    lead, size = _window(traces.sfreq, period)
    samples = (
        beats[:: -(-len(beats) // _MAX_BEATS), np.newaxis] - lead + np.arange(size)
    )
    seen = traces.piece_of(samples) == traces.piece_of(samples[:, lead : lead + 1])
    seen &= (samples >= 0) & (samples < traces.data.shape[1])
    samples = samples.clip(0, traces.data.shape[1] - 1)
    averages = _averages(traces.data, samples, seen)
    plain = white.filters @ averages
    # The brain's slow waves hide a QRS complex, and flattening them hides a T wave.
    flat = _flattened(plain)
    axes, factors = _above_chance(flat)
    if factors[0] < _MIN_BEAT:
        return white.select([]), float(factors[0])
    # The weaker sources of the heart are active when the strong ones are.
    strong = axes[:, factors > _MIN_BEAT].T @ plain[0]
    energy = ndimage.gaussian_filter1d((strong**2).sum(axis=0), _BLUR * traces.sfreq)
    when = np.sqrt(energy / (energy + 0.1 * energy.max()))
    found = [axes[:, :1]]
    for axes, above in map(_above_chance, (flat * when, plain * when)):
        found.append(axes[:, above > _MIN_DIRECTION])
    axes, values, _ = np.linalg.svd(np.hstack(found), full_matrices=False)
    axes = axes[:, values > _DISTINCT]
    axes = axes @ np.linalg.svd(axes.T @ plain[0], full_matrices=False)[0]
    return rotated(white, axes[:, :_MAX_SOURCES]), float(factors[0])


def _flattened(averages: np.ndarray) -> np.ndarray:
    """Filter averages so that those by chance have a flat spectrum."""
    weights = fft.dct(averages)
    noise = ndimage.uniform_filter1d((weights[1:] ** 2).mean(axis=(0, 1)), 5)
    return fft.idct(weights / np.sqrt(noise + 0.03 * noise.max() + 1e-300))


def _averages(data: np.ndarray, samples: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Return the mean window, and then some means with half of the windows flipped.

    Those hold what the mean holds by chance.
    """
    power = np.einsum("ct,ct->t", data, data)[samples].mean(axis=1, dtype=float)
    weights = seen / np.maximum(power, 1.5 * np.median(power))[:, np.newaxis]
    weights /= np.maximum(weights.sum(axis=0), weights.max())
    signs = np.tile((-1.0) ** np.arange(len(samples)), (_N_CHANCES, 1))
    signs = np.random.default_rng(0).permuted(signs, axis=1)
    signs = np.vstack([np.ones(len(samples)), signs])
    left, right = signs.astype(data.dtype), weights.astype(data.dtype)
    means = np.stack(
        [left @ (row.take(samples) * right) for row in data], 1, dtype=float
    )
    means[1:] -= (signs[1:] @ weights)[:, np.newaxis] * means[0]
    return means


def _above_chance(averages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the principal axes of a mean, and their power over the most by chance."""
    powers, axes = principal(averages[0], _MAX_SOURCES)
    chance = np.mean([principal(other, 1)[0][0] for other in averages[1:]])
    return axes, powers / max(chance, 1e-300)


def is_slow(sources: Segments, rhythm: Rhythm) -> bool:
    """Return whether half the sampling rate holds their mean beat, at half the cost."""
    if sources.sfreq / 2 < _LEAST_RATE:
        return False
    lead, size = _window(sources.sfreq, rhythm.period)
    samples = rhythm.beats[:, np.newaxis] - lead + np.arange(size)
    mean = sources.data.take(samples, axis=1, mode="clip").mean(axis=1)
    power = (fft.dct(mean) ** 2).sum(axis=0)
    return bool(power[round(_HELD * size / 2) :].sum() < _LOST * power.sum())


def learn_beat(rows: Segments, rhythm: Rhythm) -> Beat:
    """Measure the mean beat of some rows that are free of drift."""
    lead, size = _window(rows.sfreq, rhythm.period)
    gains, windows = whitening_gains(rows), Windows(rows, size)
    starts, data = (
        windows.places[rhythm.beats] - lead,
        windows.spread(whitened(rows, gains)),
    )
    windows.open_at(starts)
    white = windows.mean(data)
    rest = (data - windows.repeat(white)).take(windows.places, axis=1)
    weights = 1 / np.maximum(rest.std(axis=1), _LEAST_NOISE)
    # The window is set by the beat itself, and not by the signal that it was found in.
    energy = ndimage.gaussian_filter1d(weights**2 @ white**2, _BLUR * rows.sfreq)
    windows.open_at(starts + energy.argmax() - lead)
    return Beat(windows.mean(windows.spread(rows)), rows.sfreq, gains, weights)


def artefact_part(
    rows: Segments, beat: Beat, n_sources: int, doubt_lead: bool = True
) -> tuple[Segments, np.ndarray]:
    """Return the heart's part in the first rows, and the sample of each beat.

    With ``doubt_lead``, the sources alone find the beats while the lead shows none.
    """
    rows = rows.like(rows.above(1.0, single=True).data.astype(float))
    stored = beat.mean_at(rows.sfreq)
    windows, scale = Windows(rows, stored.shape[1]), beat.weights[:, np.newaxis]
    white = windows.spread(whitened(rows, beat.gains)) * scale
    shape = whitened_beat(stored, rows.sfreq, beat.gains) * scale
    starts, _ = match(white, windows.recorded, shape, _NEAREST * windows.size)
    if doubt_lead and len(white) > n_sources:
        on = _shows(white[-1], shape[-1])
        others, _ = match(
            white[:-1], windows.recorded, shape[:-1], _NEAREST * windows.size
        )
        starts, others = starts[on[starts.astype(int)]], others[~on[others.astype(int)]]
        apart = np.abs(others[:, np.newaxis] - starts).min(axis=1, initial=np.inf)
        starts = np.sort(np.r_[starts, others[apart > _NEAREST * windows.size]])
    windows.open_at(starts)
    sources = rows.like(rows.data[:n_sources])
    if len(starts) >= _ENOUGH_BEATS:
        data = windows.spread(sources)
        mean = windows.mean(data)
        mean = _without_noise(
            mean, windows.cut(data - windows.repeat(mean)), windows.fade
        )
        part = windows.repeat(mean)
        rest = sources.like((data - part).take(windows.places, axis=1))
        part += windows.paste(variation(windows, rest, mean))
    else:
        part = windows.repeat(stored[:n_sources])
    centres = windows.samples[
        :, round(windows.size * _WINDOW[0] / (_WINDOW[0] - _WINDOW[1]))
    ]
    beats = np.searchsorted(windows.places, centres[windows.recorded[centres] > 0])
    return sources.like(part.take(windows.places, axis=1)), beats


def _shows(lead: np.ndarray, beat: np.ndarray) -> np.ndarray:
    """Return for each start of a window whether a beat is like the lead near it."""
    product = signal.fftconvolve(lead, beat[::-1], "valid")
    energy = signal.fftconvolve(lead**2, np.ones(len(beat)), "valid").clip(0)
    likeness = product / np.sqrt(
        np.maximum(energy, 0.1 * beat @ beat) * (beat @ beat) + 1e-300
    )
    return ndimage.maximum_filter1d(likeness, len(beat) // 2) > _LIKE


def _window(sfreq: float, period: float) -> tuple[int, int]:
    """Return the samples before a beat, and in its whole window."""
    lead, last = (round(edge * period * sfreq) for edge in _WINDOW)
    return -lead, last - lead


def _without_noise(mean: np.ndarray, rests: np.ndarray, fade: np.ndarray) -> np.ndarray:
    """Drop the frequencies at which a mean beat is what the brain leaves by chance."""
    size, count = mean.shape[1], len(rests)
    rests = rests[:: -(-count // _MAX_BEATS)]
    sizes = np.abs(fft.rfft(np.multiply(rests, fade, dtype=np.float32)))
    noise = median(np.square(sizes, dtype=float), axis=0) / np.log(2) / count
    spectrum = fft.rfft(mean)
    ratio = ndimage.uniform_filter1d(np.abs(spectrum) ** 2 / (noise + 1e-300), 3)
    return fft.irfft(
        spectrum * (1 - 1 / np.maximum(ratio, 1)) * ramp(ratio, 1, 3), size
    )
