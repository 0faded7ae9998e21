"""What the signal under a spectral line is like, judged by the spectrum beside it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, signal

from .baseband import leading_direction

# Hz on each side: the least, and the most that many channels may ask for.
_FLANK_WIDTH = (5.0, 20.0)


@dataclass(frozen=True)
class Background:
    """The background at one line, for unit white noise in the data's samples.

    Attributes
    ----------
    whitener, colourer : ndarray, shape (n_channels, n_channels)
        What makes it white, and the inverse.
    held_out : ndarray, shape (n_channels, n_samples)
        Whitened samples of it that had no part in the whitener.
    common : ndarray, shape (n_channels,)
        The white direction of what the channels share most, such as a noisy reference.
    """

    whitener: np.ndarray
    colourer: np.ndarray
    held_out: np.ndarray
    common: np.ndarray

    def levels(self, directions: np.ndarray) -> np.ndarray:
        """Return its power along unit vectors (columns) of the white channels."""
        power = np.abs(directions.conj().T @ self.held_out) ** 2
        return power.mean(axis=1).clip(1e-12)


class Flanks:
    """The spectra of segments, from which the background at any line is read."""

    def __init__(self, data: np.ndarray, sfreq: float, lines: np.ndarray) -> None:
        n_times = data.shape[-1]
        taper = signal.windows.tukey(n_times + 2, 2 * sfreq / n_times)[1:-1]
        n_fft = fft.next_fast_len(n_times, real=True)
        taper = (taper / np.linalg.norm(taper)).astype("f")
        self.spectra = np.empty((*data.shape[:2], n_fft // 2 + 1), "F")
        # A few rows at a time stay in the cache.
        rows, out = (x.reshape(-1, x.shape[-1]) for x in (data, self.spectra))
        for first in range(0, len(rows), step := max(2**17 // n_fft, 8)):
            some = slice(first, first + step)
            out[some] = fft.rfft(rows[some] * taper, n_fft)
        self._known: dict[tuple[float, float], Background] = {}
        self.freqs = fft.rfftfreq(n_fft, 1 / sfreq)
        self.resolution = sfreq / n_times
        self.free = self.freqs > 2 * self.resolution
        for line in np.abs(lines):
            self.free &= np.abs(self.freqs - line) > max(0.5, 2 * self.resolution)

    def background(self, carrier: float, reach: float) -> Background:
        """Return the background from beyond ``reach`` Hz on both sides of a line."""
        if (carrier, reach) not in self._known:
            self._known[carrier, reach] = self._estimate(carrier, reach)
        return self._known[carrier, reach]

    def _estimate(self, carrier: float, reach: float) -> Background:
        n_segments, n_channels, _ = self.spectra.shape
        apart = np.abs(self.freqs - abs(carrier))
        gap = max(reach, 3 * self.resolution)
        order = np.argsort(apart + 1e6 * ((apart < gap) | ~self.free), kind="stable")
        least, most = 2 * np.array(_FLANK_WIDTH) / self.resolution
        count = max(int(np.clip(8 * n_channels / n_segments, least, most)), 4)
        samples = self.spectra[:, :, np.sort(order[:count])]
        # Neighbouring frequencies of a short segment share their noise.
        if n_segments >= 8:
            halves = samples[::2], samples[1::2]
        else:
            first = np.arange(samples.shape[-1]) // min(8, count // 4) % 2 == 0
            halves = samples[..., first], samples[..., ~first]
        fitted, held_out = (np.concatenate(list(half), axis=1) for half in halves)
        if carrier < 0:
            fitted, held_out = fitted.conj(), held_out.conj()
        whitener, colourer = _whiten(fitted)
        scale = np.linalg.norm(colourer, axis=1)
        common = whitener @ (scale * leading_direction(fitted / scale[:, np.newaxis]))
        common /= np.linalg.norm(common) or 1
        return Background(whitener, colourer, whitener @ held_out, common)


def _whiten(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n_channels, n_samples = samples.shape
    scale = np.sqrt(np.mean(np.abs(samples) ** 2, axis=1, dtype=float))
    scale = np.maximum(scale, 1e-6 * (scale.max() or 1))
    unit = samples / scale[:, np.newaxis]
    # With few samples for each channel the weak directions come out too weak.
    ridge = 1e-4 + 0.1 * min(n_channels / n_samples, 2) ** 2
    covariance = unit @ unit.conj().T / n_samples + ridge * np.eye(n_channels)
    root = linalg.cholesky(covariance, lower=True)
    inverse = linalg.get_lapack_funcs("trtri", (root,))(root, lower=True)[0]
    return (inverse / scale).astype("F"), (scale[:, np.newaxis] * root).astype("F")
