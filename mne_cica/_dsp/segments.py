"""Time courses that come in pieces, and filters that never cross a join."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from scipy import fft, linalg, ndimage, signal

from .._parallel import in_threads
from .gains import band_gain
from .trends import subtract_product

# The most values that are transformed at once.
_BLOCK_VALUES = 2**21
# So many are worth a thread, and so many stay in the cache.
_SHARED_VALUES, _CACHED = 2**19, 2**16
# An FFT takes about as long for this many rows as for one.
_ROWS = 4
# The decimated samples that one product gives.
_RUN = 16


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
    def whole(cls, data: np.ndarray, sfreq: float) -> Segments:
        """Wrap signals that have no join."""
        return cls(data, sfreq, np.array([data.shape[1]]), np.zeros(1))

    @cached_property
    def starts(self) -> np.ndarray:
        """The first sample of each piece."""
        return np.cumsum(self.lengths) - self.lengths

    @property
    def duration(self) -> float:
        """The length of all pieces together, in seconds."""
        return self.data.shape[1] / self.sfreq

    def like(self, data: np.ndarray) -> Segments:
        """Return other signals on the same time axis."""
        return replace(self, data=np.atleast_2d(data))

    def single(self) -> Segments:
        """Return them in single precision, in which filters take half the time."""
        return self.like(self.data.astype(np.float32, copy=False))

    def mixed(self, filters: np.ndarray, double: bool = True) -> Segments:
        """Return what some spatial filters give, in double precision or in ours."""
        rows = filters.astype(self.data.dtype) @ self.data
        return self.like(rows.astype(float, copy=False) if double else rows)

    def first(self, seconds: float) -> Segments:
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
    ) -> Segments:
        """Keep some samples, with new joins at ``cuts``; drop what is too short."""
        edges = np.unique(np.r_[self.starts, runs(kept).ravel(), cuts, len(kept)])
        firsts, lengths = edges[:-1].astype(int), np.diff(edges).astype(int)
        used = kept[firsts] & (lengths >= shortest * self.sfreq)
        parts = [self.data[:, a : a + n] for a, n in np.c_[firsts, lengths][used]]
        data = np.concatenate([self.data[:, :0], *parts], axis=1)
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
        self,
        function: Callable[[np.ndarray], np.ndarray],
        step: int = 1,
        single: bool = False,
    ) -> Segments:
        """Apply a function along the last axis of each piece.

        It must return one sample for every ``step`` that it is given. Signals in
        single precision stay so, and ``single`` makes others so.
        """
        lengths = -(-self.lengths // step)
        dtype = np.float32 if single or self.data.dtype == np.float32 else float
        data = np.empty((len(self.data), lengths.sum()), dtype)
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
            size = max(_CACHED // (count * self.lengths[first] * _ROWS), 1) * _ROWS
            blocks += [
                (first, count, slice(k, k + size)) for k in range(0, len(data), size)
            ]
        in_threads(work, blocks, None if self.data.size > _SHARED_VALUES else 1)
        return result

    def filter(self, gain: Callable[[np.ndarray], np.ndarray]) -> Segments:
        """Apply a zero-phase filter, given as its gain at any frequencies."""
        gain = _remembered(gain)
        return self.map(lambda block: zero_phase(block, self.sfreq, gain))

    def band(self, low: float, high: float = np.inf) -> Segments:
        """Keep the frequencies between two limits, with soft edges outside them."""
        return self.filter(lambda freqs: band_gain(freqs, low, high))

    def above(self, low: float, single: bool = False) -> Segments:
        """Remove offsets and drift, and keep the frequencies from ``low`` on.

        If ``single``, all but the offsets is done in that precision.
        """
        reach = round(2 * self.sfreq / low)
        gain = _remembered(lambda freqs: band_gain(freqs, low, np.inf))

        def high_pass(block: np.ndarray) -> np.ndarray:
            block = without_end_slopes(block, reach)
            return zero_phase(block.astype("f") if single else block, self.sfreq, gain)

        return self.map(high_pass, single=single)

    def decimated(self, sfreq: float) -> Segments:
        """Low-pass and thin, down to a rate no lower than ``sfreq``."""
        step = max(int(self.sfreq / sfreq), 1)
        return self if step == 1 else self.map(lambda x: decimate(x, step), step)

    def averaged(self, step: int) -> Segments:
        """Return the means of so many samples: a quick and rough decimation."""
        return self if step <= 1 else self.map(lambda block: _means(block, step), step)

    def interpolated(self, fine: Segments) -> Segments:
        """Undo :meth:`averaged`, on the time axis of other segments."""
        if self.sfreq == fine.sfreq:
            return self
        step, n_rows = round(fine.sfreq / self.sfreq), len(self.data)
        data = np.empty((n_rows, fine.lengths.sum()), fine.data.dtype)
        for first, count in fine.runs():
            n, start = fine.lengths[first], fine.starts[first]
            m, origin = self.lengths[first], self.starts[first]
            size = fft.next_fast_len(m, real=True)
            pieces = self.data[:, origin : origin + count * m].reshape(n_rows, count, m)
            level = pieces[..., :1]  # without it, single precision is enough
            pieces = mirrored((pieces - level).astype(np.float32), size)
            weights = fft.dct(pieces, norm="forward", overwrite_x=True)
            weights *= _sharpening(size, step)
            full = fft.idct(weights, n=size * step, norm="forward", overwrite_x=True)
            out = data[:, start : start + count * n].reshape(n_rows, count, n)
            np.add(full[..., :n], level, out=out)
        return fine.like(data)

    def slopes(self) -> Segments:
        """Return the step to each sample from the one before; 0 at a piece's first."""
        steps = np.empty_like(self.data)
        np.subtract(self.data[:, 1:], self.data[:, :-1], out=steps[:, 1:])
        steps[:, self.starts] = 0
        return self.like(steps)

    def smoothed(self, seconds: float) -> Segments:
        """Return the running mean, under a triangle this wide at half height."""
        size = self._odd(seconds)
        mean = ndimage.uniform_filter1d
        return self.map(lambda block: mean(mean(block, size), size))

    def widened(self, seconds: float) -> Segments:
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


def mirrored(data: np.ndarray, length: int) -> np.ndarray:
    """Return a copy that its mirror image continues, to less than twice the length."""
    return np.concatenate([data, data[..., ::-1][..., : length - data.shape[-1]]], -1)


def zero_phase(
    data: np.ndarray, sfreq: float, gain: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Filter along the last axis, with the signal mirrored at its ends."""
    n = data.shape[-1]
    n_fft = fft.next_fast_len(n, real=True)
    weights = fft.dct(mirrored(data, n_fft), overwrite_x=True)
    weights *= gain(_cosine_freqs(n_fft, sfreq)).astype(weights.dtype, copy=False)
    return fft.idct(weights, overwrite_x=True)[..., :n]


def without_end_slopes(data: np.ndarray, reach: int) -> np.ndarray:
    """Subtract a parabola with the slopes of both ends, which a mirror would kink."""
    n, data = data.shape[-1], data - data[..., :1]  # a flat row gives exactly zero
    if n <= reach:
        return data
    rows = data.reshape(-1, n)
    rows = subtract_product(rows, end_slopes(rows, reach), parabolas(n))
    return rows.reshape(data.shape)


def end_slopes(data: np.ndarray, reach: int) -> np.ndarray:
    """Return the rise per sample at both ends, (..., 2); 0 if there are too few."""
    if data.shape[-1] <= reach:
        return np.zeros((*data.shape[:-1], 2))
    weights = _slope_weights(reach)
    return np.stack([data[..., :reach] @ weights, data[..., -reach:] @ weights], -1)


def decimate(data: np.ndarray, step: int) -> np.ndarray:
    """Low-pass along the last axis, and keep every ``step``-th sample."""
    if step == 1 or (n := data.shape[-1]) < 2:
        return data
    # As products of matrices, this is several times as quick as SciPy's resample_poly.
    matrix, size = _decimator(step).astype(data.dtype), _RUN * step
    ends = 5 * step, size - 5 * step + -n % size
    rows = data.reshape(-1, n)
    if n > max(ends):  # the same as below, but quicker
        before, after = rows[:, ends[0] : 0 : -1], rows[:, -2 : -2 - ends[1] : -1]
        padded = np.hstack([2 * rows[:, :1] - before, rows, 2 * rows[:, -1:] - after])
    else:
        padded = np.pad(rows, [(0, 0), ends], "reflect", reflect_type="odd")
    cells = padded.reshape(-1, size)
    out = cells @ matrix[:size]
    out[:-1] += cells[1:, : 10 * step] @ matrix[size:]
    return out.reshape(*data.shape[:-1], -1)[..., : -(-n // step)]


@lru_cache(maxsize=8)
def _decimator(step: int) -> np.ndarray:
    """Return a low-pass in each column, ``step`` samples after that of the last."""
    taps = signal.firwin(10 * step + 1, 0.9 / step, window=("kaiser", 5.0))
    return linalg.convolution_matrix(taps, _RUN * step)[:, ::step]


def _remembered(
    gain: Callable[[np.ndarray], np.ndarray],
) -> Callable[[np.ndarray], np.ndarray]:
    """Work a gain out once for each length, since it can take longer than an FFT."""
    known: dict[int, np.ndarray] = {}

    def once(freqs: np.ndarray) -> np.ndarray:
        if len(freqs) not in known:
            known[len(freqs)] = gain(freqs)
        return known[len(freqs)]

    return once


@lru_cache(maxsize=4)
def _cosine_freqs(n: int, sfreq: float) -> np.ndarray:
    return np.arange(n) * sfreq / (2 * n)


@lru_cache(maxsize=4)
def _sharpening(n: int, step: int) -> np.ndarray:
    """Return the gain of each cosine that makes up for a mean of ``step`` samples."""
    turns = np.arange(n) / (2 * n)
    return (np.sinc(turns / step) / np.sinc(turns)).astype(np.float32)


def _means(data: np.ndarray, step: int) -> np.ndarray:
    whole = data.shape[-1] // step * step
    means = data[..., :whole].reshape(*data.shape[:-1], -1, step) @ np.full(
        step, 1 / step, np.result_type(data, np.float32)
    )
    if whole == data.shape[-1]:
        return means
    return np.concatenate(
        [means, data[..., whole:].mean(axis=-1, keepdims=True)], axis=-1
    )


@lru_cache(maxsize=8)
def _slope_weights(n: int) -> np.ndarray:
    """Return what gives the rise per sample; its taper keeps faster waves out."""
    steps = np.arange(n) - (n - 1) / 2
    weights = steps * np.hanning(n)
    return weights / (weights @ steps)


@lru_cache(maxsize=2)
def parabolas(n: int) -> np.ndarray:
    """Return two that rise by 1 at one end, and are level at the other."""
    steps = np.arange(n)
    return np.array([steps - steps**2 / (2 * n), steps**2 / (2 * n)])
