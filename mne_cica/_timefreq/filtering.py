"""From one matrix per band to a time-invariant filter at any sampling rate.

The response at a frequency is a cross-fade of the two nearest bands' matrices. Since
the fades add up to one, the components' filters add up to the identity, and unlike an
inverse STFT the result does not depend on where the frames fall.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

# The widest fade at the edge of a range, in Hz.
_EDGE = 1.0
# How far the response to a fade 1 Hz wide reaches, in seconds: 0.1 % of its peak.
_REACH = 4.0
EVERYTHING = np.array([[0.0, np.inf]])


@dataclass(frozen=True, eq=False)
class Response:
    """The frequency response ``left[b] @ right[b]`` around ``freqs[b]``.

    Attributes
    ----------
    freqs : ndarray, shape (n_bands,)
        Rising, in Hz.
    left : ndarray, shape (n_bands, n_out, k) | None
        None is the identity.
    right : ndarray, shape (n_bands, k, n_in)
        Applied first.
    ranges : ndarray, shape (n_ranges, 2)
        Disjoint ranges in Hz, outside which the response is zero.
    """

    freqs: np.ndarray
    left: np.ndarray | None
    right: np.ndarray
    ranges: np.ndarray

    @property
    def spacing(self) -> float:
        """The least distance between bands, in Hz."""
        return float(np.diff(self.freqs).min()) if len(self.freqs) > 1 else _EDGE

    def within(self, ranges: np.ndarray) -> "Response":
        """Return the response limited to other disjoint ranges as well."""
        low = np.maximum.outer(self.ranges[:, 0], ranges[:, 0]).ravel()
        high = np.minimum.outer(self.ranges[:, 1], ranges[:, 1]).ravel()
        return replace(self, ranges=np.column_stack([low, high])[low < high])


def merge_ranges(ranges: np.ndarray) -> np.ndarray:
    """Join the rows of (n, 2) that touch or overlap."""
    merged: list[list[float]] = []
    for low, high in sorted(np.reshape(ranges, (-1, 2)).tolist()):
        if merged and low <= merged[-1][1] + 1e-9:
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    return np.reshape(merged, (-1, 2))


class BandFilter:
    """The sum of some responses, applied to blocks of a real signal.

    Attributes
    ----------
    margin : int
        The samples that a block needs on each side of the part to be filtered.
    """

    def __init__(self, responses: Sequence[Response], n_out: int, sfreq: float) -> None:
        self.responses, self.n_out, self.sfreq = responses, n_out, sfreq
        finest = min((self._finest_fade(r) for r in responses), default=np.inf)
        self.margin = int(np.ceil(_REACH * sfreq / finest))
        self._gains: tuple[int, list[list[tuple[int, slice, np.ndarray]]]] = (0, [])

    def __call__(self, block: np.ndarray) -> np.ndarray:
        """Filter (n_in, n + 2 * margin) samples to (n_out, n)."""
        n_times = block.shape[1]
        if not self.margin:
            start = np.zeros((self.n_out, n_times))
            flat = (r for r in self.responses if (r.ranges[:, 0] <= 0).any())
            return sum((_apply(r, 0, block).real for r in flat), start)
        n_fft = fft.next_fast_len(n_times, real=True)
        if self._gains[0] != n_fft:
            grid = fft.rfftfreq(n_fft, 1 / self.sfreq)
            self._gains = n_fft, [list(self._fades(r, grid)) for r in self.responses]
        spectrum = fft.rfft(block, n_fft)
        out = np.zeros((self.n_out, spectrum.shape[1]), complex)
        for response, gains in zip(self.responses, self._gains[1], strict=True):
            for band, where, gain in gains:
                part = _apply(response, band, spectrum[:, where])
                if np.iscomplexobj(gain):
                    mirror = _apply(response, band, spectrum[:, where].conj()).conj()
                    out[:, where] += gain.imag * mirror
                out[:, where] += gain.real * part
        return fft.irfft(out, n_fft)[:, self.margin : n_times - self.margin]

    def _edges(self, response: Response) -> Iterator[tuple[float, float, float]]:
        """Yield each range below the Nyquist frequency, and the width of its edges."""
        nyquist = self.sfreq / 2
        for low, high in response.ranges:
            if low < nyquist:
                width = min(_EDGE, (min(high, nyquist) - low) / 4)
                yield (
                    low if low > 0 else -np.inf,
                    high if high < nyquist else np.inf,
                    width,
                )

    def _finest_fade(self, response: Response) -> float:
        widths = [w for *ends, w in self._edges(response) if np.isfinite(ends).any()]
        if len(response.freqs) > 1 or np.iscomplexobj(response.right):
            widths.append(response.spacing)
        # Finer detail than this is blurred rather than paid for.
        return max(min(widths, default=np.inf), 0.05)

    def _fades(
        self, response: Response, grid: np.ndarray
    ) -> Iterator[tuple[int, slice, np.ndarray]]:
        """Yield each band's gains; imaginary ones are for its complex conjugate."""
        mask = np.zeros_like(grid)
        for low, high, width in self._edges(response):
            mask += _rise((grid - low) / width) * _rise((high - grid) / width)
        freqs = response.freqs
        for band, freq in enumerate(freqs):
            gain = mask.copy()
            for other in (*freqs[max(band - 1, 0) : band], *freqs[band + 1 : band + 2]):
                gain *= _rise((grid - other) / (freq - other))
            # A real filter is real at zero and at the Nyquist frequency: a band that
            # reaches either fades there into the mean of itself and its conjugate.
            share = np.zeros_like(grid)
            for end, reached in ((0, gain[0]), (self.sfreq / 2, gain[-1])):
                if reached > 1e-3 and np.iscomplexobj(response.right):
                    share += 0.5 * _rise(1 - np.abs(grid - end) / response.spacing)
            if len(used := np.flatnonzero(gain)):
                where = slice(used[0], used[-1] + 1)
                if share.any():
                    gain = gain * (1 - share + 1j * share)
                yield band, where, gain[where]


def _apply(response: Response, band: int, data: np.ndarray) -> np.ndarray:
    data = response.right[band] @ data
    return data if response.left is None else response.left[band] @ data


def _rise(x: np.ndarray) -> np.ndarray:
    """Go from 0 to 1 along half a cosine as ``x`` does."""
    return 0.5 - 0.5 * np.cos(np.pi * x.clip(0, 1))
