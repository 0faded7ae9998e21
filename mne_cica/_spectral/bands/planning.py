"""From the user's arguments to a window, a hop and the bins that may be fitted."""

from dataclasses import dataclass, replace

import numpy as np

from ..._checks import check_memory, format_freqs
from ..._dsp.transforms import Window, morlet_length
from ..._mne import warn
from ..._recordings.recording import Recording
from ..._recordings.survey import typical_span
from ..._selection import check_range
from ..._types import Frequencies
from .core import Bands

# The window of the default bands in seconds: bins 2 Hz apart tell theta from alpha.
_ADAPTIVE_WINDOW = 0.5
# Other automatic windows: the longest that leaves enough frames per component.
_WINDOWS = (0.2, 0.25, 0.4, 0.5)
_FRAMES_PER_COMPONENT = 25
# Frames per component. Overlap adds some until there are enough, decim leaves at least
# as many, and beyond the second number the automatic hop skips data.
_ENOUGH_FRAMES, _MOST_FRAMES = 100, 1000
_ENOUGH_ADAPTIVE, _MOST_ADAPTIVE = 36, 300
# Frames that overlap more than this many times repeat each other.
_MOST_OVERLAP = 3
# About how many values the default bands take from each frame.
_ADAPTIVE_LAYERS = 48
# What the solver and the model need for each band, per entry of a matrix and besides.
_BYTES_PER_ENTRY, _BYTES_PER_BAND = 700, 8000


@dataclass(frozen=True)
class Request:
    """The user's arguments that bear on the bands."""

    freqs: Frequencies
    fmin: float | None
    fmax: float | None
    transform: str
    n_cycles: Frequencies
    window_length: float | str
    hop: float | str
    window: Window

    @property
    def adaptive(self) -> bool:
        """Whether the widths of the bands are left to the data."""
        automatic = self.freqs is None and isinstance(self.window_length, str)
        return automatic and self.transform == "stft"


def plan_bands(request: Request, recording: Recording, size: int, decim: int) -> Bands:
    """Return every band that may be fitted to data of ``size`` components."""
    sfreq = recording.sfreq
    wanted = None if request.freqs is None else _check_freqs(request, sfreq)
    length = _choose_length(request, recording, size, wanted)
    n_cycles = None
    if request.transform == "morlet" and wanted is not None:
        freqs = wanted
    else:
        _check_length(
            length / sfreq, recording, "window_length", request.transform == "stft"
        )
        freqs = _choose_bins(request, sfreq, length, wanted)
    if request.transform == "morlet":
        n_cycles = _choose_cycles(request.n_cycles, freqs, recording, length)
        order = np.argsort(freqs)
        freqs, n_cycles = freqs[order], n_cycles[order]
        _check_length(
            morlet_length(freqs, n_cycles).max() + 1 / sfreq, recording, "n_cycles"
        )
    n_bins = np.ones(len(freqs), int)
    bands = Bands(freqs, request.window, length / sfreq, 0.0, n_cycles, n_bins)
    if isinstance(request.hop, str):
        step = _auto_step(
            recording, size, sfreq / bands.widths.max(), decim, request.adaptive
        )
    else:
        step = max(round(request.hop * sfreq), 1) * decim
    _check_size(request, recording, freqs, size, recording.n_samples / step)
    return replace(bands, hop=step / sfreq)


def _check_size(
    request: Request,
    recording: Recording,
    freqs: np.ndarray,
    size: int,
    n_frames: float,
) -> None:
    count, n_channels = len(freqs), len(recording.picks)
    if request.adaptive:
        count = min(count, _ADAPTIVE_LAYERS)
    elif request.freqs is None and request.fmax is None:
        count = max(int((freqs <= recording.inst.info["lowpass"]).sum()), 1)
    matrices = size * (_BYTES_PER_ENTRY * size + 128 * n_channels) + _BYTES_PER_BAND
    check_memory(
        count * (8 * n_channels * n_frames + matrices),
        f"Fitting {count} bands of {n_frames:.0f} frames",
        "Raise hop, or fit fewer bands with fmin, fmax or a shorter window_length.",
    )


def _check_freqs(request: Request, sfreq: float) -> np.ndarray:
    freqs = np.atleast_1d(np.array(request.freqs, float))
    low, high = check_range(request.fmin, request.fmax)
    high = min(high, sfreq / 2)
    if wrong := [freq for freq in freqs if not low <= freq <= high]:
        raise ValueError(
            f"freqs holds {format_freqs(wrong)}, outside {low:g} to {high:g} Hz, the "
            "range that fmin, fmax and the Nyquist frequency allow."
        )
    return freqs


def _choose_length(
    request: Request, recording: Recording, size: int, wanted: np.ndarray | None
) -> int:
    """Return the window length in samples."""
    sfreq = recording.sfreq
    if request.adaptive:
        most = min(_ADAPTIVE_WINDOW * sfreq, typical_span(recording) / 2)
        # A whole number of samples keeps the bins on even frequencies.
        return max(round(most), 4)
    if isinstance(request.window_length, str):
        return _auto_length(recording, size, wanted)
    if (length := round(request.window_length * sfreq)) < 4:
        raise ValueError(
            f"window_length={request.window_length} s is under 4 samples at "
            f"{sfreq:g} Hz. Give a longer one, in seconds."
        )
    return length


def _auto_length(recording: Recording, size: int, wanted: np.ndarray | None) -> int:
    sfreq, duration = recording.sfreq, recording.n_samples / recording.sfreq
    affordable = duration / (_FRAMES_PER_COMPONENT * size)
    seconds = max([w for w in _WINDOWS if w <= affordable], default=_WINDOWS[0])
    span = typical_span(recording)
    if wanted is not None and wanted.any():
        # Long enough to tell the frequencies from each other and from zero, and then
        # tuned so that the bins fall on them.
        finest = np.diff(np.unique([0, *wanted])).min()
        target = min(max(seconds, 1 / finest) * sfreq, span)
        lengths = np.arange(
            max(int(0.8 * target), 4), max(min(int(1.5 * target), span), 4) + 1
        )
        bins = np.outer(lengths, wanted) / sfreq
        miss = (np.abs(bins - bins.round()) / bins.clip(1)).max(axis=1)
        return int(lengths[np.argmin(miss + 0.02 * np.abs(np.log(lengths / target)))])
    # Short epochs should still give a few frames, and a band at least as many frames
    # as it has dimensions.
    most = min(seconds * sfreq, span / 2, max(recording.n_samples / size, 8))
    return max(2 * round(most / 2), 4)


def _auto_step(
    recording: Recording, size: int, length: float, decim: int, adaptive: bool
) -> int:
    enough, most = _ENOUGH_FRAMES, _MOST_FRAMES
    if adaptive:
        enough, most, size = _ENOUGH_ADAPTIVE, _MOST_ADAPTIVE, max(size, 16)
    samples = recording.n_samples / size
    step = np.clip(samples / enough, length / _MOST_OVERLAP, length / 2)
    step = max(step, samples / most)
    step = max(step, min(step * decim, samples / _ENOUGH_ADAPTIVE))
    room = typical_span(recording) - length
    if adaptive and recording.kind == "epochs" and step <= length / 2 and room > 0:
        step = room / np.ceil(room / step)  # frames then reach both ends
    return max(int(step), 1)


def _choose_bins(
    request: Request, sfreq: float, length: int, wanted: np.ndarray | None
) -> np.ndarray:
    spacing = sfreq / length
    if wanted is not None:
        bins = np.unique((wanted / spacing).round().clip(max=length // 2))
        if len(bins) < len(set(wanted)):
            warn(
                f"Some of freqs share a bin, as bins are {spacing:.3g} Hz apart. The "
                f"bands are {format_freqs(bins * spacing)}. Raise window_length, or "
                "use transform='morlet'."
            )
        return bins * spacing
    grid = np.arange(request.transform == "morlet", length // 2 + 1) * spacing
    low, high = check_range(request.fmin, request.fmax)
    if (inside := between(grid, low, high)).any():
        return grid[inside]
    raise ValueError(
        f"No band lies between fmin={low:g} and fmax={min(high, sfreq / 2):g} Hz: "
        f"bands are {spacing:.3g} Hz apart, up to {grid[-1]:.4g} Hz. Widen the range, "
        "or raise window_length."
    )


def between(freqs: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return which frequencies lie within limits that may be in single precision."""
    return (freqs >= low * (1 - 1e-6)) & (freqs <= high * (1 + 1e-6))


def _choose_cycles(
    n_cycles: Frequencies, freqs: np.ndarray, recording: Recording, length: int
) -> np.ndarray:
    if not freqs.all() or len(set(freqs)) < len(freqs):
        raise ValueError(f"Wavelets need distinct freqs above zero, got {freqs}.")
    if n_cycles is None:
        fitting = (
            0.75 * typical_span(recording) / recording.sfreq / morlet_length(freqs, 1)
        )
        return np.minimum(
            np.maximum(freqs * length / recording.sfreq, 3), fitting.clip(1)
        )
    if np.size(n_cycles) not in (1, len(freqs)):
        raise ValueError(
            f"n_cycles must be one number or one for each of the {len(freqs)} "
            f"frequencies, got {np.size(n_cycles)}."
        )
    return np.array(n_cycles, float) * np.ones(len(freqs))


def _check_length(
    length: float, recording: Recording, remedy: str, needed: bool = True
) -> None:
    sfreq, longest = recording.sfreq, np.diff(recording.spans).max()
    if needed and round(length * sfreq) > longest:
        what = (
            "epochs are" if recording.kind == "epochs" else "longest clean stretch is"
        )
        raise ValueError(
            f"The window is {length:.3g} s ({round(length * sfreq)} samples) long, but "
            f"the {what} only {longest / sfreq:.3g} s ({longest} samples). Lower "
            f"{remedy}, or give longer data."
        )
