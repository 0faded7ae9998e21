"""Time courses that come in pieces, and filters that never cross a join."""

from collections.abc import Callable, Iterator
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
        for first, count in self._runs():
            size = max(_SHARED_VALUES // (count * self.lengths[first]), _LEAST_ROWS)
            blocks += [
                (first, count, slice(k, k + size)) for k in range(0, len(data), size)
            ]
        in_threads(work, blocks, None if self.data.size > _SHARED_VALUES else 1)
        return result

    def filter(self, gain: Callable[[np.ndarray], np.ndarray]) -> "Segments":
        """Apply a zero-phase filter, given as its gain at any frequencies."""
        return self.map(lambda block: zero_phase(block, self.sfreq, gain))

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

    def smoothed(self, seconds: float) -> "Segments":
        """Return the running mean, under a triangle this wide at half height."""
        size = self._odd(seconds)
        mean = ndimage.uniform_filter1d
        return self.map(lambda block: mean(mean(block, size), size))

    def widened(self, seconds: float) -> "Segments":
        """Return the largest value within this many seconds on either side."""
        size = self._odd(2 * seconds)
        return self.map(lambda block: ndimage.maximum_filter1d(block, size))

    def _runs(self) -> Iterator[tuple[int, int]]:
        """Yield the first and the number of neighbouring pieces of one length."""
        firsts = [0, *(np.flatnonzero(self.lengths[1:] != self.lengths[:-1]) + 1)]
        for first, stop in pairwise([*firsts, len(self.lengths)]):
            yield first, stop - first

    def _odd(self, seconds: float) -> int:
        return 2 * int(seconds * self.sfreq / 2) + 1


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
    n, reach = data.shape[-1], round(2 * sfreq / low)
    data = data - data[..., :1]  # so that a flat row gives exactly zero
    if n > reach:
        # A mirror turns a slope at an end into a kink, so take both slopes out first.
        first, last = _slope(data[..., :reach]), _slope(data[..., -reach:])
        steps = np.arange(n)
        data -= (first + (last - first) * steps / (2 * n)) * steps
    return zero_phase(data, sfreq, lambda freqs: band_gain(freqs, low, np.inf))


def decimate(data: np.ndarray, step: int) -> np.ndarray:
    """Low-pass along the last axis, and keep every ``step``-th sample."""
    if step == 1 or data.shape[-1] < 2:
        return data
    taps = signal.firwin(10 * step + 1, 0.9 / step, window=("kaiser", 5.0))
    return signal.resample_poly(data, 1, step, -1, taps, padtype="antireflect")


def _slope(data: np.ndarray) -> np.ndarray:
    """Return the rise per sample, under a taper that keeps faster waves out of it."""
    n = data.shape[-1]
    steps = np.arange(n) - (n - 1) / 2
    weights = steps * np.hanning(n)
    return (data @ (weights / (weights @ steps)))[..., np.newaxis]
