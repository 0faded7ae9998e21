"""From a recording to segmented signals, and back."""

from collections.abc import Iterator

import numpy as np

from .._dsp.segments import Segments
from .recording import Recording

# The median of so many samples is a channel's offset, if it has this multiple of their
# spread.
_N_LEVELS, _LARGE = 15, 30.0


def read_segments(recording: Recording, spans: np.ndarray) -> Segments:
    """Return a copy of some spans of the channels."""
    lengths, onsets = np.diff(spans)[:, 0], spans[:, 0] / recording.sfreq
    data = np.empty((len(recording.picks), lengths.sum()))
    if len(data):
        for where, _, block in _blocks(recording, spans):
            data[:, where] = block
    return Segments(data, recording.sfreq, lengths, onsets)


def level_segments(
    samples: np.ndarray, spans: np.ndarray, sfreq: float
) -> tuple[Segments, np.ndarray]:
    """Return some spans in single precision, and the offsets that they lack for that.

    The ``samples`` run from the first start to the last stop.
    """
    lengths, first = np.diff(spans)[:, 0], spans[0, 0]
    some = np.sort(samples[:, :: -(-samples.shape[1] // _N_LEVELS)])
    low, levels, high = (some[:, [k * some.shape[1] // 4]] for k in (1, 2, 3))
    # Data without an offset must get none, which would look like a drift.
    with np.errstate(invalid="ignore"):
        levels = np.where(np.abs(levels) > _LARGE * (high - low), levels, 0)
    data, done = np.empty((len(samples), lengths.sum()), np.float32), 0
    for start, stop in joined_spans(spans - first):
        out = data[:, done : (done := done + stop - start)]
        np.subtract(samples[:, start:stop], levels, out=out, casting="same_kind")
    return Segments(data, sfreq, lengths, spans[:, 0] / sfreq), levels


def joined_spans(spans: np.ndarray) -> list[list[int]]:
    """Return sorted spans with those that touch as one."""
    apart = np.flatnonzero(spans[1:, 0] != spans[:-1, 1])
    return np.c_[spans[np.r_[0, apart + 1], 0], spans[np.r_[apart, -1], 1]].tolist()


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
