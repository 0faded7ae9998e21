"""The spectrogram from which the default source model learns.

It is finer than the bands and reaches beyond them, whatever transform gives those.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from ..._ica.fitting import Problem
from ..._parallel import in_threads
from ..._recordings.survey import typical_span
from ...solvers._variance import LONG_BLOCKS, SHORT_FRAMES, block_order
from ..bands.core import Bands

# A frame lasts this long, or has this many samples at a low rate.
_SECONDS, _LEAST_SAMPLES = 1.0, 32
# Frames per dimension: more than the first add little, and decim leaves the second.
_MOST_FRAMES, _ENOUGH_FRAMES = 16, 3
# Few dimensions are cheap, so they get the frames of this many.
_LEAST_SIZE = 32
_BLOCK_VALUES = 2**18


@dataclass(frozen=True)
class Framing:
    """Where the frames of a spectrogram lie.

    Attributes
    ----------
    length : int
        The samples in a frame.
    starts : ndarray of int
        The first sample of each. Successive ones form the blocks.
    freqs : ndarray
        The frequencies of all bins, in Hz.
    """

    length: int
    starts: np.ndarray
    freqs: np.ndarray

    @property
    def overlap(self) -> float:
        """The share of the short blocks that overlap the next."""
        gaps = np.diff(self.starts)[SHORT_FRAMES - 1 :: SHORT_FRAMES]
        return float(np.mean(np.abs(gaps) < self.length)) if len(gaps) else 1.0


def plan_frames(problem: Problem, bands: Bands, size: int) -> Framing:
    """Choose half-overlapping frames, in runs that are spread over the recording."""
    recording = problem.recording
    length = max(_SECONDS * recording.sfreq, _LEAST_SAMPLES)
    if bands.n_cycles is None:
        length = max(length, bands.window_length * recording.sfreq)
    span = typical_span(recording)
    # Short epochs still give a few frames, and few data a frame for each dimension.
    most = min(span / 2, max(2 * recording.n_samples / size, 16))
    length = min(max(int(min(round(length), most)), 4), span)
    starts = _lay_frames(recording.spans, length)
    size = max(size, _LEAST_SIZE)
    wanted = min(len(starts), _MOST_FRAMES * size)
    wanted = max(wanted // problem.decim, _ENOUGH_FRAMES * size)
    if wanted < len(starts):
        # Whole short blocks are kept. Those of a long one then lie further apart.
        n_blocks = max(wanted // (SHORT_FRAMES * LONG_BLOCKS), 1) * LONG_BLOCKS
        blocks = np.linspace(0, len(starts) - SHORT_FRAMES, n_blocks).astype(int)
        starts = starts[np.add.outer(blocks, np.arange(SHORT_FRAMES)).ravel()]
    return Framing(length, starts, fft.rfftfreq(length, 1 / recording.sfreq))


def _lay_frames(spans: np.ndarray, length: int) -> np.ndarray:
    """Fill each span from end to end with whole blocks: long ones, if it has room."""
    long: list[np.ndarray] = []
    short: list[np.ndarray] = []
    size = SHORT_FRAMES * LONG_BLOCKS
    for first, last in spans[np.diff(spans)[:, 0] >= length]:
        count = 1 + 2 * (last - first - length) / length
        kept, unit = (long, size) if count >= 0.75 * size else (short, SHORT_FRAMES)
        kept.append(np.linspace(first, last - length, unit * int(count / unit + 0.5)))
    return np.concatenate(long + short).round().astype(int)


def collect_spectrogram(
    problem: Problem,
    framing: Framing,
    bins: np.ndarray,
    n_rows: int,
    dtype: type,
    n_jobs: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return some bins of the whitened data as planes, in the order of the blocks.

    Every bin is scaled to the same typical power, which a line in a few dimensions
    hardly changes. The amplitudes that they were divided by are returned too.
    """
    starts, places = np.unique(framing.starts, return_inverse=True)
    length = framing.length
    planes: np.ndarray = np.empty((len(bins), 2, n_rows, len(starts)), dtype)
    taper = signal.get_window("cosine", length).astype(dtype)
    read = problem.reader(n_rows)

    def fill(chosen: np.ndarray) -> None:
        tapered: np.ndarray = np.empty((len(chosen), n_rows, length), dtype)
        for own in np.split(
            chosen, np.flatnonzero(np.diff(starts[chosen]) > length) + 1
        ):
            first = starts[own[0]]
            white = read(first, starts[own[-1]] + length)
            for frame, at in zip(own - chosen[0], starts[own] - first, strict=True):
                np.multiply(white[:, at : at + length], taper, out=tapered[frame])
        values = fft.rfft(tapered)[..., bins].transpose(2, 1, 0)
        where = slice(chosen[0], chosen[-1] + 1)
        planes[:, 0, :, where], planes[:, 1, :, where] = values.real, values.imag

    count = -(-len(starts) * length * n_rows // _BLOCK_VALUES)
    batches = np.array_split(np.arange(len(starts)), min(count, len(starts)))
    in_threads(fill, batches, n_jobs)
    order = places[block_order(len(places))]
    power = np.einsum("fpit,fpit->fi", planes, planes) / len(starts)
    levels = np.maximum(np.median(power, axis=1), 1e-4 * power.mean(axis=1))
    levels = np.sqrt(levels.clip(1e-20 * levels.max() or 1.0))
    ordered = planes
    if len(order) != len(starts):
        ordered = np.empty((*planes.shape[:3], len(order)), dtype)
    for target, layer, level in zip(ordered, planes, levels, strict=True):
        np.divide(layer[..., order], level, out=target)
    return ordered, levels
