"""Time courses that come in pieces, and filters that never cross a join."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage, signal

from .._parallel import in_threads
from .gains import band_gain

# The most values that are transformed at once.
_BLOCK_VALUES = 2**21
# So many are worth a thread. An FFT is quicker on several rows than on each in turn.
_SHARED_VALUES, _LEAST_ROWS = 2**19, 4


@dataclass(frozen=True, eq=False)
class Segments:
    """Continuous pieces of some signals, laid end to end.

    Attributes
    ----------
    data : ndarray, shape (n_rows, n_times)
        The samples.
    sfreq : float
        The sampling rate.
    lengths : ndarray of int, shape (n_pieces,)
        The number of samples in each piece.
    onsets : ndarray, shape (n_pieces,)
        The time of each piece's first sample, in seconds.
    """

    data: np.ndarray
    sfreq: float
    lengths: np.ndarray
    onsets: np.ndarray

    @classmethod
    def whole(cls, data: np.ndarray, sfreq: float) -> "Segments":
        """Wrap signals that have no join."""
        return cls(data, sfreq, np.array([data.shape[1]]), np.zeros(1))

    @property
    def starts(self) -> np.ndarray:
        """The first sample of each piece."""
        return np.cumsum(self.lengths) - self.lengths

    @property
    def duration(self) -> float:
        """The length of all pieces together, in seconds."""
        return self.data.shape[1] / self.sfreq

    def like(self, data: np.ndarray) -> "Segments":
        """Return other signals on the same time axis."""
        return replace(self, data=np.atleast_2d(data))

    def first(self, seconds: float) -> "Segments":
        """Return the beginning."""
        count = int(seconds * self.sfreq)
        kept = self.starts < count
        lengths = np.minimum(self.lengths, count - self.starts)[kept]
        return Segments(self.data[:, :count], self.sfreq, lengths, self.onsets[kept])

    def piece_of(self, samples: np.ndarray) -> np.ndarray:
        """Return the piece that holds each sample."""
        return (np.searchsorted(self.starts, samples, side="right") - 1).clip(0)

    def times(self, samples: np.ndarray) -> np.ndarray:
        """Return the time of some samples, in seconds."""
        piece = self.piece_of(samples)
        return self.onsets[piece] + (samples - self.starts[piece]) / self.sfreq

    def samples_at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the sample nearest to each time, and whether it was recorded."""
        piece = np.searchsorted(self.onsets, times + 0.5 / self.sfreq, "right") - 1
        piece = piece.clip(0)
        # Times half-way between samples all go one way, or a run of them skips samples.
        offsets = np.rint((times - self.onsets[piece]) * self.sfreq + 1e-6).astype(int)
        inside = offsets.clip(0, self.lengths[piece] - 1)
        return self.starts[piece] + inside, inside == offsets

    def mask_of(self, spans: np.ndarray) -> np.ndarray:
        """Return which samples lie within some (n, 2) onsets and ends."""
        piece = (np.searchsorted(self.onsets, spans, "right") - 1).clip(0)
        offsets = np.rint((spans - self.onsets[piece]) * self.sfreq).astype(int)
        edges = self.starts[piece] + offsets.clip(0, self.lengths[piece])
        opened, closed = (np.bincount(x, None, self.lengths.sum() + 1) for x in edges.T)
        return np.cumsum(opened - closed)[:-1] > 0

    def spans_of(self, mask: np.ndarray) -> np.ndarray:
        """Undo :meth:`mask_of`."""
        found = runs(mask)
        ends = self.times(found[:, 1] - 1) + 1 / self.sfreq
        return np.column_stack([self.times(found[:, 0]), ends])

    def select(
        self, kept: np.ndarray, cuts: np.ndarray | tuple = (), shortest: float = 0.0
    ) -> "Segments":
        """Keep some samples, with new joins at ``cuts``; drop what is too short."""
        edges = np.unique(np.r_[self.starts, runs(kept).ravel(), cuts, len(kept)])
        firsts, lengths = edges[:-1].astype(int), np.diff(edges).astype(int)
        used = kept[firsts] & (lengths >= shortest * self.sfreq)
        data = self.data.compress(used.repeat(lengths), axis=1)
        return Segments(data, self.sfreq, lengths[used], self.times(firsts[used]))

    def batches(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the numbers and the samples, (n, length), of pieces of one length."""
        starts = self.starts
        for length in np.unique(self.lengths):
            pieces = np.flatnonzero(self.lengths == length)
            count = -(-len(pieces) * length // _BLOCK_VALUES)
            for some in np.array_split(pieces, min(count, len(pieces))):
                yield some, starts[some, np.newaxis] + np.arange(length)

    def map(
        self, function: Callable[[np.ndarray], np.ndarray], step: int = 1
    ) -> "Segments":
        """Apply a function along the last axis of each piece.

        It must return one sample for every ``step`` that it is given.
        """
        lengths = -(-self.lengths // step)
        data = np.empty((len(self.data), lengths.sum()))
        result = Segments(data, self.sfreq / step, lengths, self.onsets)
        starts, targets = self.starts, result.starts

        def work(block: tuple[int, int, slice]) -> None:
            first, count, rows = block
            n, m = self.lengths[first], lengths[first]
            source = self.data[rows, starts[first] : starts[first] + count * n]
            target = data[rows, targets[first] : targets[first] + count * m]
            target[:] = function(source.reshape(-1, count, n)).reshape(len(target), -1)

        blocks = []
        for first, count in self.runs():
            size = max(_SHARED_VALUES // (count * self.lengths[first]), _LEAST_ROWS)
            blocks += [
                (first, count, slice(k, k + size)) for k in range(0, len(data), size)
            ]
        in_threads(work, blocks, None if self.data.size > _SHARED_VALUES else 1)
        return result

    def filter(self, gain: Callable[[np.ndarray], np.ndarray]) -> "Segments":
        """Apply a zero-phase filter, given as its gain at any frequencies."""
        known: dict[int, np.ndarray] = {}  # a gain can take longer than the transform

        def once(freqs: np.ndarray) -> np.ndarray:
            if len(freqs) not in known:
                known[len(freqs)] = gain(freqs)
            return known[len(freqs)]

        return self.map(lambda block: zero_phase(block, self.sfreq, once))

    def band(self, low: float, high: float = np.inf) -> "Segments":
        """Keep the frequencies between two limits, with soft edges outside them."""
        return self.filter(lambda freqs: band_gain(freqs, low, high))

    def above(self, low: float) -> "Segments":
        """Remove offsets and drift, and keep the frequencies from ``low`` on."""
        return self.map(lambda block: high_pass(block, self.sfreq, low))

    def decimated(self, sfreq: float) -> "Segments":
        """Low-pass and thin, down to a rate no lower than ``sfreq``."""
        step = max(int(self.sfreq / sfreq), 1)
        return self if step == 1 else self.map(lambda x: decimate(x, step), step)

    def averaged(self, step: int) -> "Segments":
        """Return the means of so many samples: a quick and rough decimation."""
        return self if step <= 1 else self.map(lambda block: _means(block, step), step)

    def interpolated(self, fine: "Segments") -> "Segments":
        """Undo :meth:`averaged`, on the time axis of other segments."""
        if self.sfreq == fine.sfreq:
            return self
        step, data = (
            round(fine.sfreq / self.sfreq),
            np.empty((len(self.data), fine.lengths.sum())),
        )
        for first, count in fine.runs():
            (n, start), (m, origin) = (
                (x.lengths[first], x.starts[first]) for x in (fine, self)
            )
            pieces = self.data[:, origin : origin + count * m].reshape(
                len(data), count, m
            )
            size = fft.next_fast_len(m, real=True)
            pieces = np.pad(pieces, [(0, 0), (0, 0), (0, size - m)], "symmetric")
            turns = np.arange(size) / (2 * size)  # a mean has weakened the faster waves
            weights = (
                fft.dct(pieces, norm="forward") * np.sinc(turns / step) / np.sinc(turns)
            )
            full = fft.idct(weights, n=size * step, norm="forward")
            data[:, start : start + count * n] = full[..., :n].reshape(
                len(data), count * n
            )
        return fine.like(data)

    def smoothed(self, seconds: float) -> "Segments":
        """Return the running mean, under a triangle this wide at half height."""
        size = self._odd(seconds)
        mean = ndimage.uniform_filter1d
        return self.map(lambda block: mean(mean(block, size), size))

    def widened(self, seconds: float) -> "Segments":
        """Return the largest value within this many seconds on either side."""
        size = self._odd(2 * seconds)
        return self.map(lambda block: ndimage.maximum_filter1d(block, size))

    def runs(self) -> Iterator[tuple[int, int]]:
        """Yield the first and the number of neighbouring pieces of one length."""
        firsts = [0, *(np.flatnonzero(self.lengths[1:] != self.lengths[:-1]) + 1)]
        for first, stop in pairwise([*firsts, len(self.lengths)]):
            yield first, stop - first

    def _odd(self, seconds: float) -> int:
        return 2 * int(seconds * self.sfreq / 2) + 1


def concatenate(parts: Sequence[Segments]) -> Segments:
    """Lay segments of one sampling rate end to end."""
    if len(parts) == 1:
        return parts[0]
    data, lengths, onsets = (
        np.concatenate([getattr(part, name) for part in parts], axis=-1)
        for name in ("data", "lengths", "onsets")
    )
    return Segments(data, parts[0].sfreq, lengths, onsets)


def runs(mask: np.ndarray) -> np.ndarray:
    """Return start and stop of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def zero_phase(
    data: np.ndarray, sfreq: float, gain: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Filter along the last axis, with the signal mirrored at its ends."""
    n = data.shape[-1]
    n_fft = fft.next_fast_len(n, real=True)
    if n_fft > n:
        data = np.concatenate([data, data[..., : 2 * n - n_fft - 1 : -1]], axis=-1)
    weights = fft.dct(data)
    weights *= gain(np.arange(n_fft) * sfreq / (2 * n_fft))
    return fft.idct(weights, overwrite_x=True)[..., :n]


def high_pass(data: np.ndarray, sfreq: float, low: float) -> np.ndarray:
    """Keep the frequencies from ``low`` on, along the last axis."""
    data = without_end_slopes(data, round(2 * sfreq / low))
    return zero_phase(data, sfreq, lambda freqs: band_gain(freqs, low, np.inf))


def without_end_slopes(data: np.ndarray, reach: int) -> np.ndarray:
    """Subtract a parabola with the slopes of both ends, which a mirror would kink."""
    n, data = data.shape[-1], data - data[..., :1]  # a flat row gives exactly zero
    if n > reach:
        first, last = _slope(data[..., :reach]), _slope(data[..., -reach:])
        steps = np.arange(n)
        data -= (first + (last - first) * steps / (2 * n)) * steps
    return data


def decimate(data: np.ndarray, step: int) -> np.ndarray:
    """Low-pass along the last axis, and keep every ``step``-th sample."""
    if step == 1 or data.shape[-1] < 2:
        return data
    taps = signal.firwin(10 * step + 1, 0.9 / step, window=("kaiser", 5.0))
    return signal.resample_poly(data, 1, step, -1, taps, padtype="antireflect")


def _means(data: np.ndarray, step: int) -> np.ndarray:
    whole = data.shape[-1] // step * step
    means = data[..., :whole].reshape(*data.shape[:-1], -1, step) @ np.full(
        step, 1 / step
    )
    if whole == data.shape[-1]:
        return means
    return np.concatenate(
        [means, data[..., whole:].mean(axis=-1, keepdims=True)], axis=-1
    )


def _slope(data: np.ndarray) -> np.ndarray:
    """Return the rise per sample, under a taper that keeps faster waves out of it."""
    n = data.shape[-1]
    steps = np.arange(n) - (n - 1) / 2
    weights = steps * np.hanning(n)
    return (data @ (weights / (weights @ steps)))[..., np.newaxis]
