"""Finding what is no signal at all: zeros, held values, wild samples and steps."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ..._dsp.segments import Segments, runs


@dataclass(frozen=True)
class Thresholds:
    """What counts as a gap. Sizes are of the steps from one sample to the next.

    Attributes
    ----------
    cell : float
        The seconds over which a channel must stand still; a coarse converter repeats a
        value a few times.
    still : float
        The share of its usual step below which it does. A filter leaves a little.
    jump : float
        The multiple of its usual step that is a jump. Spikes reach about 20.
    alone : float
        The multiple of the steps around it, which a burst of muscle does not reach.
    many : float
        The share of the channels from which a fault is the recording's.
    common : float
        The share of a jump that is the same in all channels, if the reference made it.
    shortest : float
        The seconds below which a piece between gaps cannot be filtered.
    """

    cell: float = 0.1
    still: float = 0.01
    jump: float = 50.0
    alone: float = 12.0
    many: float = 0.5
    common: float = 0.98
    shortest: float = 0.05


THRESHOLDS = Thresholds()
_SAMPLED = 1500


def without_gaps(data: Segments) -> tuple[Segments, np.ndarray, np.ndarray]:
    """Cut out the gaps of all channels, and find those of single ones.

    Returns the rest, the (n, 2) onsets and ends of the gaps, and the (n, 3) channels,
    onsets and ends of the others.
    """
    n_channels, n_times = data.data.shape
    size = max(round(THRESHOLDS.cell * data.sfreq), 8)
    if n_times < 4 * size:
        return data, np.empty((0, 2)), np.empty((0, 3))
    marks, steps = {}, np.empty(n_times, np.float32)
    seconds = (data.starts + 1).clip(max=n_times - 1)
    for channel, row in enumerate(data.data):
        np.abs(
            np.subtract(row[1:], row[:-1], out=steps[1:], casting="same_kind"),
            out=steps[1:],
        )
        steps[data.starts] = steps[seconds]
        if (found := _screen(steps, size)) is not None:
            found[1, data.starts] = False
            marks[channel] = found
    if not marks:
        return data, np.empty((0, 2)), np.empty((0, 3))
    counts = sum(found.astype(np.int16) for found in marks.values())
    gone, cuts = np.greater_equal(counts, max(THRESHOLDS.many * n_channels, 1))
    # The same step in all channels is a pop of the reference, which can be repaired.
    at = np.flatnonzero(cuts)
    sizes = data.data[:, at] - data.data[:, at - 1]
    common = np.zeros(n_times, bool)
    common[at] = sizes.mean(axis=0) ** 2 > THRESHOLDS.common * (sizes**2).mean(axis=0)
    common &= ~ndimage.maximum_filter1d(gone | _between(cuts, size), 3) & (
        n_channels > 7
    )
    shared, cuts = cuts, cuts & ~common
    own = [
        (channel, *span)
        for channel, (still, jumps) in marks.items()
        for span in data.spans_of((still | _between(jumps & ~shared, size)) & ~gone)
    ]
    if not (gone.any() or cuts.any()):
        return data, np.empty((0, 2)), np.reshape(own, (-1, 3))
    gone |= _between(cuts, size)
    rest = data.select(~gone, np.flatnonzero(cuts), THRESHOLDS.shortest)
    return rest, data.spans_of(gone | cuts), np.reshape(own, (-1, 3))


def _screen(steps: np.ndarray, size: int) -> np.ndarray | None:
    """Return where one channel stands still and where it jumps; None if nowhere."""
    sample = np.sort(steps[:: -(-len(steps) // _SAMPLED)])
    # Most of a recording may be zeros, which say nothing of its usual step.
    live = sample[sample > THRESHOLDS.still * sample[-1 - len(sample) // 10] / 10]
    if not len(live):
        return np.array([np.ones(len(steps), bool), np.zeros(len(steps), bool)])
    usual, marks = live[len(live) // 2], np.zeros((2, len(steps)), bool)
    # A run of a whole cell has a few of these samples in a row.
    some = steps[:: size // 4] < THRESHOLDS.still * usual
    if (some[2:] & some[1:-1] & some[:-2]).any():
        found = runs(steps < THRESHOLDS.still * usual)
        for start, stop in found[np.diff(found)[:, 0] >= size]:
            marks[0, max(start - 1, 0) : stop] = True
    if steps.max() > THRESHOLDS.jump * usual:
        large = np.flatnonzero(steps > THRESHOLDS.jump * usual)
        near = (large[:, np.newaxis] + np.arange(-size, size + 1)).clip(
            0, len(steps) - 1
        )
        marks[1, large] = steps[large] > THRESHOLDS.alone * np.median(
            steps[near], axis=1
        )
    return marks if marks.any() else None


def _between(jumps: np.ndarray, size: int) -> np.ndarray:
    """Return the samples between jumps that follow closely: the wild ones."""
    wild, found = np.zeros_like(jumps), np.flatnonzero(jumps)
    for start, stop in pairwise(found):
        wild[start:stop] = stop - start <= size
    return wild


def bridge(data: Segments, failed: np.ndarray, only_missing: bool = False) -> None:
    """Draw a line across the times at which a channel failed, in place."""
    for channel in np.unique(failed[:, 0]).astype(int):
        row = data.data[channel]
        lost = data.mask_of(failed[failed[:, 0] == channel, 1:])
        if only_missing:
            lost &= ~np.isfinite(row)
        for first, length in zip(data.starts, data.lengths, strict=True):
            piece, holes = row[first : first + length], lost[first : first + length]
            if holes.all():
                piece[:] = np.nan_to_num(piece[0], posinf=0, neginf=0)
            elif holes.any():
                known = np.flatnonzero(~holes)
                piece[holes] = np.interp(np.flatnonzero(holes), known, piece[known])
