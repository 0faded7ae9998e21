"""From a recording to the arrays that the scores work on, and back."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._dsp.segments import Segments
from .recording import Recording

_BLOCK_VALUES = 2**22


def read_segments(
    recording: Recording,
    spans: np.ndarray,
    filters: np.ndarray | None = None,
    rate: float = np.inf,
) -> Segments:
    """Return some spans of the channels, or of spatial filters applied to them.

    The sampling rate is lowered by a whole factor, to no less than ``rate``.
    """
    lengths, onsets = np.diff(spans)[:, 0], spans[:, 0] / recording.sfreq
    n_channels, n_times = len(recording.picks), lengths.sum()
    if filters is None and recording.sfreq >= 2 * rate and n_channels > 1:
        size = max(_BLOCK_VALUES // n_times, 1)
        groups = np.split(recording.picks, np.arange(size, n_channels, size))
        if len(groups) > 1:  # a few channels at a time, to spare memory
            parts = [
                read_segments(Recording(recording.inst, g), spans, None, rate)
                for g in groups
            ]
            return parts[0].like(np.vstack([part.data for part in parts]))
    data = np.empty((n_channels if filters is None else len(filters), n_times))
    if len(data):
        for where, _, block in _blocks(recording, spans):
            data[:, where] = block if filters is None else filters @ block
    return Segments(data, recording.sfreq, lengths, onsets).decimated(rate)


def read_leads(
    recording: Recording, spans: np.ndarray, names: Sequence[str]
) -> Segments:
    """Return other channels of the same data; zero where they hold no number."""
    picks = [recording.inst.ch_names.index(name) for name in names]
    traces = read_segments(Recording(recording.inst, picks), spans)
    return traces.like(np.nan_to_num(traces.data, posinf=0, neginf=0))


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
