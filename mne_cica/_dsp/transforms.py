"""Short-time Fourier and Morlet transforms.

Both follow the sign of :mod:`numpy.fft`, refer the phase to the centre of the frame,
and give a cosine of amplitude ``A`` the magnitude ``A``.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

# Standard deviations at which a wavelet is cut: 0.2 % of its peak.
_MORLET_REACH = 3.5
_CHUNK_VALUES = 2**18
# From this many bins on, an FFT is quicker than a product with their kernels.
_FFT_BINS = 32
# With fewer cycles in its window, a kernel that passed no slope would peak too high.
_FEWEST_CYCLES = 1.5

#: A taper, as scipy.signal.get_window takes it.
type Window = str | float | tuple


@dataclass(frozen=True, eq=False)
class Analysis:
    """Kernels that share one taper.

    Attributes
    ----------
    taper : ndarray, shape (n_taper,)
        The window.
    cycles : ndarray, shape (n_kernels,)
        The frequencies, in cycles per sample.
    zero_mean : bool
        Whether the kernels are made blind to a constant, as wavelets are.
    n_bins : ndarray of int, shape (n_kernels,) | None
        How many neighbouring bins of the taper each kernel adds up. That makes it
        wider in frequency and shorter in time, with edges as steep as those of a bin.
    shifts : ndarray, shape (n_kernels,) | None
        How many samples after the centre of the frame each such kernel lies.
    detrend : bool
        Whether the kernels are made blind to a constant and a slope, at no cost to
        their gain at their own frequency. Those that are ``too_short`` are not.
    """

    taper: np.ndarray
    cycles: np.ndarray
    zero_mean: bool = False
    n_bins: np.ndarray | None = None
    shifts: np.ndarray | None = None
    detrend: bool = False

    def __len__(self) -> int:
        return len(self.taper)

    def __call__(self, data: np.ndarray, hop: int) -> np.ndarray:
        """Transform (n_rows, n_times) to (n_kernels, n_rows, n_frames).

        Frames lie wholly inside the data; the first starts at the first sample.
        """
        return self.at(data, np.arange(0, data.shape[1] - len(self) + 1, hop))

    def at(self, data: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Do the same for the frames that start at some samples."""
        frames = sliding_window_view(data, len(self), axis=-1)
        out = np.empty((len(data), len(starts), len(self.cycles)), complex)
        size = max(_CHUNK_VALUES // (len(data) * len(self)), 1)
        for first in range(0, len(starts), size):
            chunk = frames[:, starts[first : first + size]]
            values = self._transform(chunk.reshape(-1, len(self)))
            out[:, first : first + size] = values.reshape(*chunk.shape[:2], -1)
        return out.transpose(2, 0, 1)

    def planes(self, data: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Return :meth:`at` as real and imaginary parts, (n_kernels, 2, n_rows, n).

        Single precision stays so where that is quicker.
        """
        if self._bins is not None:
            values = self.at(data, starts)
            return np.stack([values.real, values.imag], axis=1)
        frames = sliding_window_view(data, len(self), axis=-1)
        kernels = self._kernels.view(float).astype(data.dtype, copy=False)
        out = np.empty((kernels.shape[1], len(data), len(starts)), data.dtype)
        size = max(_CHUNK_VALUES // (len(data) * len(self)), 1)
        for first in range(0, len(starts), size):
            chunk = frames[:, starts[first : first + size]].reshape(-1, len(self))
            values = kernels.T @ chunk.T
            out[..., first : first + size] = values.reshape(*out.shape[:2], -1)
        return out.reshape(-1, 2, *out.shape[1:])

    @property
    def is_real(self) -> np.ndarray:
        """Which kernels, at zero or the Nyquist frequency, have real values."""
        return np.isclose(self.cycles, 0) | np.isclose(self.cycles, 0.5)

    @property
    def too_short(self) -> np.ndarray:
        """Which kernels hold too few cycles to tell their frequency from a slope."""
        few = self.cycles * len(self) < _FEWEST_CYCLES
        return few & ~self.is_real & (not self.zero_mean)

    def noise_widths(self) -> np.ndarray:
        """Return the width, in cycles per sample, of the noise that each passes."""
        if self._bins is not None:
            width = (self.taper**2).sum() / self.taper.sum() ** 2
            return np.full(len(self.cycles), width)
        return (np.abs(self._kernels / self._gains) ** 2).sum(axis=0)

    def _transform(self, frames: np.ndarray) -> np.ndarray:
        if self._bins is None:
            return (frames @ self._kernels.view(float)).view(complex)
        shift = np.exp(2j * np.pi * self.cycles * (len(self) // 2))
        shift.imag[self.is_real] = 0
        values = fft.rfft(frames * self.taper)[..., self._bins]
        values *= shift * self._gains / self.taper.sum()
        if self.detrend:
            values[..., :_FFT_BINS] = self._lowest._transform(frames)
        return values

    @cached_property
    def _lowest(self) -> Analysis:
        """The bands that a slope reaches; it leaks by the cube of the frequency."""
        return replace(self, cycles=self.cycles[:_FFT_BINS])

    @cached_property
    def _bins(self) -> np.ndarray | None:
        """The FFT bins, if the bands are such and are many enough for an FFT to pay."""
        bins = self.cycles * len(self)
        on_grid = np.allclose(bins, bins.round(), rtol=0, atol=1e-9)
        if on_grid and len(bins) > _FFT_BINS and self.n_bins is None:
            return bins.round().astype(int)
        return None

    @property
    def _gains(self) -> np.ndarray:
        return np.where(self.is_real, 1, 2)

    @cached_property
    def _kernels(self) -> np.ndarray:
        lags = (np.arange(len(self)) - len(self) // 2)[:, np.newaxis]
        envelopes = self.taper[:, np.newaxis]
        if self.shifts is not None:
            lags = lags - self.shifts
        if self.n_bins is not None:
            turns = lags / len(self)
            envelopes = envelopes * np.sinc(turns * self.n_bins) / np.sinc(turns)
        carriers = np.exp(-2j * np.pi * lags * self.cycles)
        carriers.imag[:, self.is_real] = 0
        if self.zero_mean:
            carriers -= self.taper @ carriers / self.taper.sum()
        kernels = carriers * envelopes * (self._gains / envelopes.sum(axis=0))
        if self.detrend and not self.zero_mean:
            for k in np.flatnonzero(~self.is_real & ~self.too_short):
                kernels[:, k] = _without_trend(
                    kernels[:, k], self.cycles[k], self.taper
                )
        return kernels


def _without_trend(kernel: np.ndarray, cycles: float, taper: np.ndarray) -> np.ndarray:
    """Return the nearest kernel that passes no straight line, and a tone as before."""
    phases = 2 * np.pi * cycles * np.arange(len(taper))
    slope = np.linspace(-1, 1, len(taper))
    basis = np.array([np.ones(len(taper)), slope, np.cos(phases), np.sin(phases)])
    leaks = (basis @ kernel) * [1, 1, 0, 0]
    weights = np.linalg.lstsq((basis * taper) @ basis.T, leaks, rcond=None)[0]
    return kernel - weights @ basis * taper


def make_taper(window: Window, length: int) -> np.ndarray:
    """Return a periodic window, or raise with the remedy."""
    try:
        taper = signal.get_window(window, length)
    except (ValueError, TypeError, IndexError) as error:
        raise ValueError(
            f"window={window!r} is not one that scipy.signal.get_window knows ({error})"
            ". Try 'hann' or ('tukey', 0.5)."
        ) from error
    return taper


def stft_analysis(
    freqs: np.ndarray, sfreq: float, window: Window, window_length: float
) -> Analysis:
    """Return the short-time Fourier transform at ``freqs`` for any sampling rate."""
    length = max(round(window_length * sfreq), 2)
    return Analysis(make_taper(window, length), np.asarray(freqs) / sfreq)


def morlet_analysis(freq: float, sfreq: float, n_cycles: float) -> Analysis:
    """Return the transform by one Morlet wavelet."""
    half = int(morlet_length(freq, n_cycles) * sfreq / 2)
    lags = np.arange(-half, half + 1) / (n_cycles / (2 * np.pi * freq) * sfreq)
    return Analysis(np.exp(-0.5 * lags**2), np.array([freq / sfreq]), zero_mean=True)


def morlet_length[Number: (float, np.ndarray)](
    freq: Number, n_cycles: float | Number
) -> Number:
    """Return the duration of Morlet wavelets in seconds."""
    return _MORLET_REACH * n_cycles / (np.pi * freq)


def demodulate(values: np.ndarray, freqs: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Remove, in place, the phase advance of the carriers from (..., freqs, times)."""
    values *= np.exp(-2j * np.pi * np.outer(freqs, times))
    return values


def phasors(values: np.ndarray) -> np.ndarray:
    """Return complex values at unit magnitude; zeros stay zero."""
    magnitude = np.abs(values)
    return np.divide(values, magnitude, out=np.zeros_like(values), where=magnitude > 0)
