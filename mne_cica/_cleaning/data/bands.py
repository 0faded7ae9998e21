"""The channels in a few broad bands, cut into frames: where dirt stands out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._dsp.gains import ramp
from ..._dsp.segments import Segments, end_slopes, parabolas, without_end_slopes

#: Each band fades in between two frequencies, in Hz, as the one below it fades out.
#: They hold sweat, movement and the eyes, the rhythms, and muscle.
EDGES = ((0.03, 0.1), (1 / 3, 1.0), (5.0, 8.0), (14.0, 20.0))
SLOWEST, SLOW, MIDDLE, FAST = range(4)
#: The independent samples in a second of each.
INDEPENDENT = (0.7, 8.0, 16.0, 50.0)
# The seconds in a frame of each band.
_FRAMES = (6.0, 1.0, 0.5, 0.4)
# A band is sampled at no less than this multiple of its upper edge, and this rate.
_OVERSAMPLING, _LEAST_RATE = 2.5, 8.0
# The seconds over which the slope at an end is measured. It is no drift if it has this
# multiple of the slope further in, in its channel and in a usual one.
_END, _BRIEF = 2.0, 5.0
# So many values stay in the cache.
_CACHED = 2**16
# The samples whose products are added up at once.
_RUN = 512


@dataclass(frozen=True, eq=False)
class Frames:
    """Half-overlapping frames of one band. None crosses a join.

    Attributes
    ----------
    values : ndarray, shape (n_frames, n_channels, length)
        The samples under a sine window.
    sizes : ndarray, shape (n_frames,)
        How many samples each is worth; fewer at the ends of a segment.
    spans : ndarray, shape (n_frames, 2)
        The onset and end of each, in seconds.
    places : ndarray of int, shape (n_times,)
        Where each sample lies among the halves of the frames, end to end.
    """

    values: np.ndarray
    sizes: np.ndarray
    spans: np.ndarray
    places: np.ndarray

    @classmethod
    def of(cls, band: Segments, seconds: float, every: bool = True) -> Frames:
        """Cut signals into frames of about so many seconds: all, or ``sampled``."""
        hop = max(round(seconds * band.sfreq / 2), 2)
        counts = -(-band.lengths // hop) + 1
        firsts = np.cumsum(counts) - counts
        places = np.arange(band.data.shape[1])
        places += np.repeat((firsts + 1) * hop - band.starts, band.lengths)
        padded = np.zeros((len(band.data) + 1, (counts.sum() + 1) * hop), np.float32)
        for start, first, length in zip(band.starts, firsts, band.lengths, strict=True):
            where = slice((first + 1) * hop, (first + 1) * hop + length)
            padded[:-1, where], padded[-1, where] = (
                band.data[:, start : start + length],
                1,
            )
        windows = sliding_window_view(padded, 2 * hop, 1)[:, ::hop].swapaxes(0, 1)
        owner = np.repeat(np.arange(len(counts)), counts)
        limits = (np.arange(len(owner)) - firsts[owner])[:, np.newaxis] + [-1, 1]
        limits = (limits * hop).clip(0, band.lengths[owner, np.newaxis])
        spans = band.onsets[owner, np.newaxis] + limits / band.sfreq
        bare = cls(
            windows[:, :-1], windows[:, -1] @ _window(2 * hop) ** 2, spans, places
        )
        bare = bare if every else bare.sampled()
        return replace(
            bare, values=np.multiply(bare.values, _window(2 * hop), order="C")
        )

    def sampled(self, usable: np.ndarray | None = None) -> Frames:
        """Return enough whole frames for a covariance, from the ``usable`` if any."""
        step = max(min(self.values[:, 0].size // 6000, len(self.values) // 100), 1)
        some = np.flatnonzero(self.sizes > 0.5 * self.sizes.max())
        if usable is not None and usable[some].sum() > 8:
            some = some[usable[some]]
        some = some[::step]
        return Frames(
            self.values[some], self.sizes[some], self.spans[some], self.places
        )

    @cached_property
    def hop(self) -> float:
        """The seconds from one frame to the next."""
        return float(np.ptp(self.spans, axis=1).max() / 2)

    @cached_property
    def counts(self) -> np.ndarray:
        """What a frame's power is divided by; the few samples at an end count less."""
        return np.maximum(self.sizes, 0.6 * self.sizes.max())

    def power(self, values: np.ndarray) -> np.ndarray:
        """Return the mean square, (n_frames, n_rows), of rows of all frames."""
        return np.einsum("fct,fct->fc", values, values) / self.counts[:, np.newaxis]

    def filtered_power(
        self, filters: np.ndarray, chosen: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the same for some spatial filters, in all frames or the ``chosen``."""
        chosen = np.arange(len(self.values)) if chosen is None else chosen
        power = np.empty((len(chosen), len(filters)), np.float32)
        step = max(_CACHED // self.values[0].size, 1)
        for first in range(0, len(chosen), step):
            rows = filters @ self.values[chosen[first : first + step]]
            power[first : first + step] = np.einsum("fct,fct->fc", rows, rows)
        return power / self.counts[chosen, np.newaxis]

    def covariance(self, weights: np.ndarray, most: int = 12_000) -> np.ndarray:
        """Return the weighted covariance, from frames with up to so many samples."""
        used = np.flatnonzero(weights > 0)
        step = min(-(-len(used) * self.values.shape[2] // most), -(-len(used) // 100))
        used = used[:: max(step, 1)]
        roots = np.sqrt(weights[:, np.newaxis], dtype=np.float32)
        # Single precision is enough for a few frames, but not for the weak directions
        # of all.
        total = np.zeros((n := self.values.shape[1], n))
        for first in range(0, len(used), step := max(_RUN // self.values.shape[2], 1)):
            some = used[first : first + step]
            rows = np.multiply(self.values[some].swapaxes(0, 1), roots[some], order="C")
            total += (rows := rows.reshape(n, -1)) @ rows.T
        return total / max(weights[used] @ self.sizes[used], 1e-300)

    def overlapping(self, spans: np.ndarray, share: float = 0.0) -> np.ndarray:
        """Return which frames reach into some spans, by more than a share of them."""
        margin = share * np.diff(self.spans)[:, 0]
        begun = np.searchsorted(np.sort(spans[:, 0]), self.spans[:, 1] - margin)
        ended = np.searchsorted(
            np.sort(spans[:, 1]), self.spans[:, 0] + margin, "right"
        )
        return begun > ended

    def add_up(self, chosen: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Turn (len(chosen), n_rows, length) parts of some frames into signals."""
        _, n_rows, length = values.shape
        cells = np.zeros((n_rows, len(self.values) + 1, length // 2), np.float32)
        values = (values * _window(length)).swapaxes(0, 1)
        cells[:, chosen] += values[..., : length // 2]
        cells[:, chosen + 1] += values[..., length // 2 :]
        return cells.reshape(n_rows, -1).take(self.places, axis=1)


class FilterBank:
    """Bands that add up to the data, each at a sampling rate that suits it.

    Parameters
    ----------
    data : Segments
        The channels. Their offsets and slowest drift are in no band.
    scales : ndarray, shape (n_channels,)
        What they are divided by.
    """

    def __init__(self, data: Segments, scales: np.ndarray) -> None:
        self._axis = data.like(data.data[:0])
        rates = [max(_OVERSAMPLING * high, _LEAST_RATE) for _, high in EDGES[1:]]
        self._steps = [2 ** max(int(np.log2(data.sfreq / r)), 0) for r in rates] + [1]
        self._spectra: list[tuple[int, np.ndarray]] = []
        self._slopes: list[tuple[np.ndarray, np.ndarray]] = []
        reach = round(_END * data.sfreq)
        self._frames: dict[int, Frames] = {}
        #: For each band's quiet covariance, once somebody has measured it.
        self.quiet: dict[int, np.ndarray] = {}
        for first, count in data.runs():
            n, start, step = data.lengths[first], data.starts[first], self._steps[0]
            n_fft = fft.next_fast_len(-(-n // step), real=True) * step
            spectra = np.empty((len(scales), count, n_fft), np.float32)
            pieces = data.data[:, start : start + count * n].reshape(-1, count, n)
            for k in range(0, len(scales), size := max(_CACHED // (count * n), 1)):
                own = without_end_slopes(pieces[k : k + size], reach)
                units = 1 / scales[k : k + size, np.newaxis, np.newaxis]
                np.multiply(own, units, out=spectra[k : k + size, :, :n])
            outer, inner = (
                end_slopes(x, reach) / scales[:, np.newaxis, np.newaxis]
                for x in (pieces, pieces[..., reach:-reach])
            )
            self._slopes.append((outer, _brief(outer, inner) * (n > 3 * reach)))
            spectra[..., n:] = spectra[..., _mirrored(n, n_fft)[n:]]
            self._spectra.append(
                (n, fft.dct(spectra, norm="forward", overwrite_x=True))
            )

    @property
    def bands(self) -> list[int]:
        """The bands that the sampling rate allows."""
        return [k for k, (_, full) in enumerate(EDGES) if full < 0.4 * self._axis.sfreq]

    def frames(self, band: int) -> Frames:
        """Return the frames of one band."""
        if band not in self._frames:
            self._frames[band] = Frames.of(self._signals(band), _FRAMES[band])
        return self._frames[band]

    def sampled(self, band: int) -> Frames:
        """Return those that are ``sampled``. The fast band is seldom needed whole."""
        if band < FAST or band in self._frames:
            return self.frames(band).sampled()
        return Frames.of(self._signals(band), _FRAMES[band], every=False)

    def bends(self, rows: np.ndarray) -> Segments:
        """Return the parabolas that all bands lack of some scaled channels."""
        parts = [
            ((every - brief)[rows] @ parabolas(n)).reshape(-1, every.shape[1] * n)
            for (n, _), (every, brief) in zip(self._spectra, self._slopes, strict=True)
        ]
        return self._axis.like(np.hstack(parts))

    def _signals(self, band: int) -> Segments:
        step, parts = self._steps[band], []
        for (n, spectra), (_, slopes) in zip(self._spectra, self._slopes, strict=True):
            kept = spectra.shape[-1] // step
            freqs = np.arange(kept) * self._axis.sfreq / (2 * spectra.shape[-1])
            gain = ramp(freqs, *EDGES[band])
            if band != self.bands[-1]:
                gain -= ramp(freqs, *EDGES[band + 1])
            values = spectra[..., :kept] * gain.astype(np.float32)
            if band == SLOWEST and slopes.any():
                bends = parabolas(n)[:, _mirrored(n, spectra.shape[-1])]
                values += slopes @ (gain * fft.dct(bends, norm="forward")[:, :kept])
            values = fft.idct(values, norm="forward", overwrite_x=True)
            parts.append(values[..., : -(-n // step)].reshape(len(values), -1))
        axis = self._axis
        data = parts[0] if len(parts) == 1 else np.hstack(parts)
        return Segments(data, axis.sfreq / step, -(-axis.lengths // step), axis.onsets)

    def expand(self, band: int, rows: np.ndarray) -> np.ndarray:
        """Return signals at the rate of one band at that of the data."""
        if (step := self._steps[band]) == 1:
            return rows
        parts, done = [], 0
        for n, spectra in self._spectra:
            (_, count, n_fft), m = spectra.shape, -(-n // step)
            pieces = rows[:, done : done + count * m].reshape(len(rows), count, m)
            weights = fft.dct(pieces[..., _mirrored(m, n_fft // step)], norm="forward")
            full = fft.idct(weights, n=n_fft, norm="forward")
            parts.append(full[..., :n].reshape(len(rows), -1))
            done += count * m
        return np.hstack(parts)


def _brief(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """Return those slopes at the ends that a brief wave gives, and no drift.

    The slowest band keeps them, or it would have a swing that was never recorded.
    """
    others = np.maximum(np.abs(inner), np.median(np.abs(inner), axis=0))
    return outer * (np.abs(outer) > _BRIEF * others)


def _mirrored(n: int, length: int) -> np.ndarray:
    """Return the indices that continue ``n`` samples by their mirror images."""
    steps = np.arange(length) % (2 * n)
    return np.minimum(steps, 2 * n - 1 - steps)


def _window(length: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length)
