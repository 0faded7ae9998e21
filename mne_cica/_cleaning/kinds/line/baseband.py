"""The slowly changing complex amplitudes of spectral lines, and their drift.

A line is ``Re(a(t) exp(2 pi i f t))``. Its amplitude ``a`` is sampled in overlapping
frames that lie wholly inside the data, so nothing is assumed about what came before
or after, and epochs of a few cycles are treated as long recordings are.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal
from scipy.interpolate import BSpline

#: Frames per second. Changes of up to 3 Hz are then rebuilt to within -50 dB.
RATE = 16.0
#: A frame's window is a cubic B-spline, which spans this many hops.
SPAN = 4
# The phase is averaged until its noise is 30 dB down, within these limits in seconds.
_TRACKING_SNR, _TRACKING_TIME = 1e3, (2.0, 20.0)
# How far mains strays from its mean, as a share of it.
_STRAY = 0.003


class Frames:
    """The frames of segments of one length.

    Attributes
    ----------
    rate : float
        Frames per second.
    count : int
        The number of frames in a segment.
    times : ndarray, shape (count + 7,)
        The centres of the frames in seconds, with three before and four after that
        reach beyond the segment.
    offsets : ndarray, shape (count,)
        The distance from the line, in Hz, of each cosine across the frames.
    """

    def __init__(self, n_times: int, sfreq: float) -> None:
        self.n_times, self.sfreq = n_times, sfreq
        self.hop = max(min(round(sfreq / RATE), n_times // SPAN), 1)
        self.rate = sfreq / self.hop
        self.count = n_times // self.hop - SPAN + 1
        self._lags = (np.arange(SPAN * self.hop) - (SPAN * self.hop - 1) / 2) / sfreq
        spline = BSpline.basis_element(np.arange(SPAN + 1) - SPAN / 2)
        self._window = spline(self._lags * self.rate)
        self.times = np.arange(1 - SPAN, self.count + SPAN) / self.rate - self._lags[0]
        self.inner = slice(SPAN - 1, -SPAN)
        self.offsets = np.arange(self.count) * self.rate / (2 * self.count)

    def _waves(self, carriers: np.ndarray) -> np.ndarray:
        """Return windowed cosines and sines, (SPAN hop, 2 n_carriers)."""
        waves = np.exp(-2j * np.pi * np.outer(self._lags, carriers))
        waves = (self._window[:, np.newaxis] * waves).astype(np.complex64)
        return waves.view(np.float32)

    def analyse(self, data: np.ndarray, carriers: np.ndarray) -> np.ndarray:
        """Return the amplitudes of lines, (n_carriers, n_segments, n_channels, count).

        ``data`` is (n_segments, n_channels, n_times), in single precision.
        """
        n_hops, shape = self.count + SPAN - 1, data.shape[:2]
        hops = data[..., : n_hops * self.hop].reshape(*shape, n_hops, self.hop)
        waves = np.hstack(np.split(self._waves(carriers), SPAN))
        parts = (hops @ (waves * np.float32(2 / self.hop))).view(np.complex64)
        parts = np.moveaxis(parts, -1, 0).reshape(SPAN, -1, *shape, n_hops)
        local = parts[0, ..., : self.count].copy()
        for k in range(1, SPAN):
            local += parts[k, ..., k : k + self.count]
        for amplitudes, carrier in zip(local, carriers, strict=True):
            # Near the Nyquist frequency a frame also sees the line's mirror image.
            image = self._window @ np.cos(4 * np.pi * carrier * self._lags) / self.hop
            turn = np.exp(-2j * np.pi * carrier * self.times[self.inner])
            if 1e-4 < abs(image) < 0.7:
                amplitudes[:] = (amplitudes - image * amplitudes.conj()) / (
                    1 - image**2
                )
            amplitudes *= turn.astype(np.complex64)
        return local

    def synthesise(self, amplitudes: np.ndarray, carriers: np.ndarray) -> np.ndarray:
        """Return the sum of lines whose amplitudes are given at all of ``times``."""
        turns = np.exp(2j * np.pi * np.outer(self.times, carriers)).astype(np.complex64)
        local = np.multiply(np.moveaxis(amplitudes, 0, -1), turns, order="C")
        pairs = local.astype(np.complex64, copy=False).view(np.float32)
        waves = np.hstack(np.split(self._waves(carriers), SPAN)[::-1]).T.copy()
        rows = pairs.reshape(*pairs.shape[:2], -1)
        frames = sliding_window_view(rows, len(waves), axis=-1)[
            :, :, :: pairs.shape[-1]
        ]
        out = np.empty((*frames.shape[:3], self.hop), np.float32)
        for k in range(SPAN):
            np.matmul(frames[:, :, k::SPAN], waves, out=out[:, :, k::SPAN])
        return out.reshape(*local.shape[:2], -1)[..., : self.n_times]

    def extend(self, amplitudes: np.ndarray) -> np.ndarray:
        """Hold amplitudes over the frames that reach beyond the segment."""
        return amplitudes[
            ..., np.arange(1 - SPAN, self.count + SPAN).clip(0, self.count - 1)
        ]

    def response(self, offsets: np.ndarray) -> np.ndarray:
        """Return the gain of analysis and synthesis together, some Hz off a line."""
        return np.sinc(offsets / self.rate) ** (2 * SPAN)

    def noise_gains(self) -> np.ndarray:
        """Return the variance of each cosine's coefficient for unit white noise."""
        lags = np.arange(1 - SPAN, SPAN)
        overlap = np.correlate(self._window, self._window, "full")[
            self.hop - 1 :: self.hop
        ]
        overlap *= (1 - np.abs(lags) / self.count).clip(0) * (2 / self.hop) ** 2
        return np.cos(2 * np.pi * np.outer(self.offsets / self.rate, lags)) @ overlap


def track_phase(white: np.ndarray, frames: Frames, freq: float) -> np.ndarray:
    """Return the phase by which a line leads its carrier, at all the frames' times.

    ``white`` holds its amplitudes, (n_segments, n_channels, count), in channels whose
    noise has unit variance. The result is (n_segments, count + 7), in radians.
    """
    times = frames.times[frames.inner]
    if frames.count < 2:
        return np.zeros((len(white), len(frames.times)))
    slope = 2 * np.pi * _peak_offset(white, frames, _STRAY * freq)
    phase = np.tile(slope * frames.times, (len(white), 1))
    if times[-1] < _TRACKING_TIME[0]:
        return phase
    # Averages over half a second hold the line, and little else.
    steady = white * np.exp(-1j * slope * times).astype(np.complex64)
    slow = ndimage.uniform_filter1d(steady, round(frames.rate / 2))[..., ::SPAN]
    course = leading_direction(np.concatenate(list(slow), axis=1)).conj() @ steady
    snr = max(float(np.mean(np.abs(course) ** 2)) - 1, 1e-3)
    seconds = np.clip(SPAN * _TRACKING_SNR / snr / frames.rate, *_TRACKING_TIME)
    length = min(round(seconds * frames.rate) | 1, (frames.count - 1) | 1)
    rough = ndimage.gaussian_filter1d(course.astype(complex), length / 16)
    wander = _parabolic(np.unwrap(np.angle(rough)), length)
    edges = [(0, 0), (SPAN - 1, SPAN)]
    return phase + np.pad(wander, edges, "reflect", reflect_type="odd")


def _peak_offset(white: np.ndarray, frames: Frames, most: float) -> float:
    """Return the offset, up to ``most`` Hz, at which the segments have most power."""
    spectra = fft.fft(white, fft.next_fast_len(2 * frames.count))
    lagged = fft.ifft((np.abs(spectra) ** 2).sum(axis=(0, 1)))[: frames.count]
    count = 2 * max(int(4 * most * (frames.count - 1) / frames.rate), 100) + 1
    power = _zoom(frames.count, most, count, frames.rate)(lagged)
    return float(np.linspace(-most, most, count)[power.real.argmax()])


@lru_cache(maxsize=4)
def _zoom(n: int, most: float, count: int, rate: float) -> signal.ZoomFFT:
    return signal.ZoomFFT(n, [-most, most], count, fs=rate, endpoint=True)


def _parabolic(values: np.ndarray, length: int) -> np.ndarray:
    """Return SciPy's ``savgol_filter`` of order 2, in a tenth of its time."""
    powers, half = np.vander(np.linspace(-1, 1, length), 3), length // 2
    fit = np.linalg.solve(powers.T @ powers, powers.T)
    first, last = (
        x @ fit.T @ powers.T for x in (values[:, :length], values[:, -length:])
    )
    middle = [np.correlate(row, fit[-1]) for row in values]
    return np.hstack([first[:, :half], middle, last[:, half + 1 :]])


def leading_direction(samples: np.ndarray, n_steps: int = 8) -> np.ndarray:
    """Return the unit vector along which the columns have most power, nearly."""
    vector = samples[:, np.linalg.norm(samples, axis=0).argmax()]
    for _ in range(n_steps):
        vector = vector / (np.linalg.norm(vector) or 1)
        vector = samples @ (vector.conj() @ samples).conj()
    return vector / (np.linalg.norm(vector) or 1)
