"""From a recording to segmented signals, and back."""

from collections.abc import Iterator

import numpy as np

from .._dsp.segments import Segments
from .recording import Recording


def read_segments(recording: Recording, spans: np.ndarray) -> Segments:
    """Return a copy of some spans of the channels."""
    lengths, onsets = np.diff(spans)[:, 0], spans[:, 0] / recording.sfreq
    data = np.empty((len(recording.picks), lengths.sum()))
    if len(data):
        for where, _, block in _blocks(recording, spans):
            data[:, where] = block
    return Segments(data, recording.sfreq, lengths, onsets)


def subtract_segments(
    recording: Recording, spans: np.ndarray, maps: np.ndarray, part: Segments
) -> None:
    """Subtract time courses, through their maps, from a loaded recording."""
    for where, start, block in _blocks(recording, spans):
        recording.write(start, block - maps @ part.data[:, where])


def _blocks(
    recording: Recording, spans: np.ndarray
) -> Iterator[tuple[slice, int, np.ndarray]]:
    """Yield each block's place in the traces and in the recording, and its samples."""
    done = 0
    for start, block in recording.blocks(spans=spans):
        yield slice(done, done + block.shape[1]), start, block
        done += block.shape[1]
