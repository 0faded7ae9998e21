"""Cheap summaries of the data to fit: their spectrum, and how they jump."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from .._dsp.outliers import SURVEY_RATE, jump_limits
from .channels import SensorSpace
from .recording import Recording

_SEGMENT = 2.0  # seconds
_MAX_SEGMENTS = 80


def typical_span(recording: Recording) -> int:
    """Return the length of the continuous stretch in which a typical sample lies."""
    lengths = np.sort(np.diff(recording.spans).ravel())
    return int(lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)])


def segment_starts(recording: Recording, length: int, most: int) -> np.ndarray:
    """Return the starts of up to ``most`` half-overlapping usable segments."""
    starts = np.concatenate(
        [np.arange(a, b - length + 1, max(length // 2, 1)) for a, b in recording.spans]
    )
    return starts[:: -(-len(starts) // most)]


def mean_spectra(
    recording: Recording,
    seconds: float,
    most: int,
    transform: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies and Welch's densities from up to ``most`` usable segments."""
    length = min(round(seconds * recording.sfreq), typical_span(recording))
    taper = signal.get_window("hann", length)
    starts = segment_starts(recording, length, most)
    power = sum(
        np.abs(fft.rfft(transform(recording.peek(start, start + length)) * taper)) ** 2
        for start in starts
    )
    scale = 2 / (recording.sfreq * (taper**2).sum() * len(starts))
    return fft.rfftfreq(length, 1 / recording.sfreq), scale * power


@dataclass(frozen=True, eq=False)
class PSDSummary:
    """A first look at the data, from segments that are spread over them.

    Attributes
    ----------
    freqs : ndarray, shape (n_freqs,)
        In Hz.
    spectra : ndarray, shape (n, n_freqs)
        The power densities of the leading white principal components.
    n_segments : int
        How many segments those average.
    jump_limits : ndarray, shape (n_channels,)
        Each channel's largest ordinary jump.
    """

    freqs: np.ndarray
    spectra: np.ndarray
    n_segments: int
    jump_limits: np.ndarray


def summarise_psd(recording: Recording, space: SensorSpace, n: int) -> PSDSummary:
    """Measure the spectra of ``n`` principal components, and how channels jump."""
    whitener = space.whitener(n)
    offset = (whitener @ space.mean)[:, np.newaxis]
    stride, coarse = max(int(recording.sfreq / SURVEY_RATE), 1), []

    def whiten(data: np.ndarray) -> np.ndarray:
        coarse.append(data[:, ::stride].copy())
        return whitener @ data - offset

    freqs, spectra = mean_spectra(recording, _SEGMENT, _MAX_SEGMENTS, whiten)
    types = np.array(recording.inst.get_channel_types(recording.picks))
    limits = jump_limits(np.array(coarse), recording.sfreq / stride, types)
    return PSDSummary(freqs, spectra, len(coarse), limits)
