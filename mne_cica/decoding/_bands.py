"""Short-time spectra of trials, in bands of one or several bins."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy import fft, signal

from .._checks import check_memory, check_positive
from .._dsp.transforms import Analysis, Window, make_taper
from .._dsp.trends import polynomial_drift

type Band = tuple[float, float]
#: Single frequencies and ranges, as a user gives them.
type Bands = Sequence[float | Band] | np.ndarray

# With fewer cycles than this in a trial, a band is slow potentials, drift included.
_DRIFT_CYCLES = 2.5


@dataclass(frozen=True, eq=False)
class Framing:
    """How trials are filtered and cut into frames; lengths are in samples."""

    sfreq: float
    taper: np.ndarray
    hop: int
    padding: int
    sos: np.ndarray | None

    def prepare(self, data: np.ndarray) -> np.ndarray:
        """Check the length of trials and apply the band-pass filter, if any."""
        if data.shape[-1] < len(self.taper):
            raise ValueError(
                f"The epochs last {data.shape[-1] / self.sfreq:.3g} s, less than the "
                f"window of {len(self.taper) / self.sfreq:.3g} s. Cut longer epochs, "
                "or lower window_length."
            )
        if self.sos is None:
            return data
        return signal.sosfiltfilt(
            self.sos, _without_drift(data), padtype="even", padlen=data.shape[-1] - 1
        )

    def bins(self, band: Band) -> np.ndarray:
        """Return the frequencies of a band: from its lower edge, 1 / window apart."""
        step = self.sfreq / len(self.taper)
        # The slack keeps the last bin when the window was rounded to whole samples.
        count = int((band[1] - band[0]) / step + 0.25) + 1
        return np.minimum(band[0] + step * np.arange(count), band[1])

    def times(self, n_times: int) -> np.ndarray:
        """Return the centres of the frames, in seconds from the first sample."""
        last = n_times + self.padding - len(self.taper)
        starts = np.arange(-self.padding, last + 1, self.hop)
        return (starts + len(self.taper) // 2) / self.sfreq

    def spectra(self, data: np.ndarray, band: Band) -> np.ndarray:
        """Transform trials to (n_epochs, n_rows, n_bins, n_frames)."""
        freqs, n_frames = self.bins(band), len(self.times(data.shape[-1]))
        check_memory(
            64 * data[..., 0].size * len(freqs) * n_frames,
            f"The spectra at {band_name(band)}",
            "Raise hop, or narrow the band.",
        )
        if band[0] * data.shape[-1] >= _DRIFT_CYCLES * self.sfreq:
            data = _without_drift(data)
        rows = data.reshape(-1, data.shape[-1])
        rows = np.pad(rows, ((0, 0), (self.padding, self.padding)), "reflect")
        values = Analysis(self.taper, freqs / self.sfreq)(rows, self.hop)
        return values.transpose(1, 0, 2).reshape(*data.shape[:2], len(freqs), n_frames)

    def levels(self, data: np.ndarray, bands: list[Band]) -> np.ndarray:
        """Return the mean spectral density of trials around each band."""
        # One smooth window over the trial leaks far less than the frames do.
        n_times = data.shape[-1]
        spectrum = fft.rfft(data * signal.get_window("hann", n_times))
        power = (np.abs(spectrum) ** 2).mean(axis=(0, 1))
        freqs = fft.rfftfreq(n_times, 1 / self.sfreq)
        reach = self.sfreq / len(self.taper)
        near = [(freqs >= lo - reach) & (freqs <= hi + reach) for lo, hi in bands]
        return np.array([power[mask].mean() for mask in near])


def _without_drift(data: np.ndarray) -> np.ndarray:
    """Take from each trial a trend that dwarfs the rest, and would leak into it."""
    drift = polynomial_drift(data)
    return data if drift is None else data - drift


def make_framing(
    sfreq: float,
    window: Window,
    window_length: float,
    hop: float,
    padding: float,
    passband: Band | None,
) -> Framing:
    """Check the arguments, in seconds and Hz, and turn them into samples."""
    length = max(round(check_positive("window_length", window_length) * sfreq), 2)
    step = max(round(check_positive("hop", hop) * sfreq), 1)
    if check_positive("padding", padding, allow_zero=True) > window_length / 2:
        raise ValueError(
            f"padding ({padding} s) must be at most half of window_length "
            f"({window_length} s), so that frames are centred inside the epoch."
        )
    sos = None
    if passband is not None:
        if np.shape(passband) != (2,) or not 0 < passband[0] < passband[1] < sfreq / 2:
            raise ValueError(
                "passband must be None or two rising frequencies between 0 and the "
                f"Nyquist frequency ({sfreq / 2:g} Hz), got {passband!r}."
            )
        sos = signal.butter(4, passband, "bandpass", fs=sfreq, output="sos")
    return Framing(sfreq, make_taper(window, length), step, round(padding * sfreq), sos)


def check_bands(bands: Bands, sfreq: float) -> list[Band]:
    """Return frequencies and ranges alike as distinct (fmin, fmax) pairs."""
    try:
        pairs = [np.tile(b, 2 if isinstance(b, Real) else 1) for b in bands]
        edges = [(float(lo), float(hi)) for lo, hi in pairs]
    except TypeError, ValueError:
        edges = []
    if not edges or len(set(edges)) < len(edges):
        raise ValueError(
            "bands must be a list of distinct frequencies or (fmin, fmax) pairs, such "
            f"as [10, (18, 24)], got {bands!r}."
        )
    for band in edges:
        if not 0 <= band[0] <= band[1] < sfreq / 2:
            raise ValueError(
                f"The band {band_name(band)} must rise, and lie from 0 to below the "
                f"Nyquist frequency ({sfreq / 2:g} Hz). Check bands and sfreq."
            )
    return edges


def band_name(band: Band) -> str:
    """Return "10Hz" or "8-12Hz"."""
    return f"{band[0]:g}Hz" if band[0] == band[1] else f"{band[0]:g}-{band[1]:g}Hz"
