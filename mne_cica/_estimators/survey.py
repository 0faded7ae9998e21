"""Cheap summaries of the data to fit: their spectrum and a subset of samples."""

import numpy as np
from scipy import fft, signal

from .channels import SensorSpace
from .recording import Recording

_SEGMENT = 2.0  # seconds
_MAX_SEGMENTS = 200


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


def principal_spectra(
    recording: Recording, space: SensorSpace
) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies and the Welch spectra of the white principal components."""
    length = min(round(_SEGMENT * recording.sfreq), typical_span(recording))
    taper, whitener = signal.get_window("hann", length), space.whitener(space.rank)
    power = np.zeros((space.rank, length // 2 + 1))
    starts = segment_starts(recording, length, _MAX_SEGMENTS)
    for start in starts:
        data = recording.read(start, start + length) - space.mean[:, np.newaxis]
        power += np.abs(fft.rfft(whitener @ data * taper)) ** 2
    return fft.rfftfreq(length, 1 / recording.sfreq), power / len(starts)


def white_samples(
    recording: Recording,
    space: SensorSpace,
    n: int,
    most: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return at most ``most`` samples of ``n`` white principal components.

    They are drawn at random: a regular stride could fall in step with a rhythm.
    """
    keep = np.ones(recording.n_samples, bool)
    if len(keep) > most:
        keep[:] = False
        keep[rng.choice(len(keep), most, replace=False)] = True
    whitener, parts, done = space.whitener(n), [], 0
    for _, data in recording.blocks():
        chosen = data[:, keep[done : done + data.shape[1]]]
        parts.append(whitener @ (chosen - space.mean[:, np.newaxis]))
        done += data.shape[1]
    return np.concatenate(parts, axis=1)
