"""The short-time Fourier transform in which artefacts are weighed."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .segments import Segments

#: A frame is about as long as a blink, in seconds.
FRAME = 0.5
_OVERLAP = 4
# The mean square of a Hann window.
_HANN_POWER = 0.375
#: The most frames that a spectrum is measured on.
MAX_FRAMES = 4000


def hop_size(sfreq: float) -> int:
    """Return the samples between frames."""
    return max(round(FRAME * sfreq / _OVERLAP), 1)


def frame_size(sfreq: float) -> int:
    """Return the samples in a frame."""
    return _OVERLAP * hop_size(sfreq)


def frame_freqs(sfreq: float) -> np.ndarray:
    """Return the frequencies of a frame's spectrum."""
    return fft.rfftfreq(frame_size(sfreq), 1 / sfreq)


def frame_spectra(frames: np.ndarray, sfreq: float) -> np.ndarray:
    """Transform along the last axis; the squared magnitude is the power per Hz."""
    return fft.rfft(frames * (_taper(sfreq) / _scale(sfreq)).astype(frames.dtype))


def frame_power(
    traces: Segments, most: int = MAX_FRAMES
) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies, and the power (n_rows, n_frames, n_freqs) of even frames."""
    size, n_times = frame_size(traces.sfreq), traces.data.shape[1]
    firsts = np.arange(0, n_times, max(size // 2, -(-n_times // most)))
    piece = traces.piece_of(firsts)
    start, length = traces.starts[piece, None], traces.lengths[piece, None]
    firsts = (firsts[:, None] - start).clip(0, np.maximum(length - size, 0))
    if length.min() < size:  # a piece that is shorter than a frame is mirrored
        offsets = (firsts + np.arange(size)) % (2 * length)
        rows, chosen = (
            traces.data,
            start + np.minimum(offsets, 2 * length - 1 - offsets),
        )
    else:
        rows, chosen = sliding_window_view(traces.data, size, 1), (start + firsts)[:, 0]
    power = np.empty((len(rows), len(chosen), size // 2 + 1))
    for row, out in zip(rows, power, strict=True):
        spectra = frame_spectra(
            row[chosen].astype(np.float32, copy=False), traces.sfreq
        )
        np.square(np.abs(spectra), out=out, dtype=float)
    return frame_freqs(traces.sfreq), power


def analyse(block: np.ndarray, sfreq: float) -> np.ndarray:
    """Return (..., n_frames, n_freqs) of a signal that is mirrored at its ends."""
    hop, size = hop_size(sfreq), frame_size(sfreq)
    ends = size - hop, size - hop + -block.shape[-1] % hop
    padded = np.pad(block, [(0, 0)] * (block.ndim - 1) + [ends], "symmetric")
    return frame_spectra(sliding_window_view(padded, size, -1)[..., ::hop, :], sfreq)


def synthesise(spectra: np.ndarray, sfreq: float) -> np.ndarray:
    """Undo :func:`analyse`; the result may be up to a hop longer."""
    taper = _taper(sfreq) * _scale(sfreq) / (_HANN_POWER * _OVERLAP)
    *shape, count, _ = spectra.shape
    hops = np.zeros((*shape, count + _OVERLAP - 1, hop_size(sfreq)), spectra.real.dtype)
    # An artefact is absent most of the time.
    *rows, used = np.nonzero(spectra.view(hops.dtype).any(axis=-1))
    frames = fft.irfft(spectra[*rows, used], len(taper)) * taper.astype(hops.dtype)
    for k, part in enumerate(np.split(frames, _OVERLAP, axis=-1)):
        hops[*rows, used + k] += part
    return hops[..., _OVERLAP - 1 : count, :].reshape(*shape, -1)


@lru_cache(maxsize=8)
def _taper(sfreq: float) -> np.ndarray:
    size = frame_size(sfreq)
    return np.sin(np.pi * np.arange(size) / size) ** 2


def _scale(sfreq: float) -> float:
    return float(np.sqrt(sfreq * _HANN_POWER * frame_size(sfreq)))
