"""Where a fit's frames lie, and collecting their values."""

import numpy as np

from ..._dsp.transforms import Analysis
from ..._ica.fitting import Problem
from ..._mne import warn
from ..._parallel import in_threads
from ..._recordings.recording import Recording
from .core import Bands

_BLOCK_VALUES = 2**19
# Successive spans start their frames at multiples of this share of the hop, which
# spreads them evenly whatever their number.
_GOLDEN = (5**0.5 - 1) / 2
# Up to this many spans are taken for runs, and more for trials.
_FEW_SPANS = 8
# A wide band takes up to this many values from a frame, and more only until it has so
# many values per component.
_USUAL_DEPTH, _ENOUGH_VALUES = 3, 60
# With no more independent frames per component than this, a fit warns. The default
# bands widen instead, up to this width in Hz.
_FEW_FRAMES, _TOO_WIDE = 5, 5.0


def frame_starts(recording: Recording, length: int, step: int) -> list[np.ndarray]:
    """Return the first sample of each frame in each span.

    Trials begin at different latencies, so that no latency is skipped in all of them.
    """
    first, last = recording.spans.T
    room = last - first - length
    shares = np.arange(len(room)) * _GOLDEN % 1
    if step > length / 2:
        offsets = shares * np.minimum(step, room + 1)
    else:  # only what is left over at the end would be missed
        offsets = shares * (room % step + 1) * (len(room) > _FEW_SPANS)
    first = first + offsets.astype(int).clip(0)
    return [
        np.arange(a, b - length + 1, step) for a, b in zip(first, last, strict=True)
    ]


def count_frames(recording: Recording, length: int, step: int) -> np.ndarray:
    """Return the number of frames in each span."""
    return np.array([len(starts) for starts in frame_starts(recording, length, step)])


def choose_depths(bands: Bands, recording: Recording, n_components: int) -> np.ndarray:
    """Return how many values each band takes from a frame."""
    length = round(bands.window_length * recording.sfreq)
    count = count_frames(recording, length, bands.step(recording.sfreq)).sum()
    most = max(_USUAL_DEPTH, np.ceil(_ENOUGH_VALUES * n_components / max(count, 1)))
    independent = np.ceil(bands.widths * bands.stretch - 0.1)
    return np.minimum(independent, np.minimum(most, bands.n_bins)).clip(1).astype(int)


def independent_frames(
    bands: Bands, recording: Recording, depths: np.ndarray | int = 1
) -> np.ndarray:
    """Return for each band the usable duration times its width, if that is sampled."""
    step, spans = bands.step(recording.sfreq), np.diff(recording.spans).ravel()
    usable, frames = [], []
    for analysis in bands.analyses(recording.sfreq):
        count = len(analysis.cycles)
        usable += [spans[spans >= len(analysis)].sum() / recording.sfreq] * count
        frames += [count_frames(recording, len(analysis), step).sum()] * count
    return np.minimum(usable * bands.widths, np.multiply(frames, depths))


def warn_of_few_frames(
    bands: Bands, n_frames: np.ndarray, n_components: int, adaptive: bool
) -> None:
    """Warn if the data cannot support this many components."""
    if adaptive and bands.n_bins.min() > 1:
        narrowest = bands.widths.argmin()
        n_frames = n_frames[narrowest] * _TOO_WIDE / bands.widths[narrowest]
    elif adaptive:
        return
    if (least := np.min(n_frames)) <= _FEW_FRAMES * n_components:
        warn(
            f"Only {least:.0f} independent frames are available for {n_components} "
            f"components; more than {_FEW_FRAMES * n_components} are needed to avoid "
            "overfitting. Use more data"
            + (
                " or a lower n_components."
                if adaptive
                else ", a lower n_components or a shorter window_length."
            )
        )


def collect_frames(
    problem: Problem,
    analysis: Analysis,
    step: int,
    n_rows: int,
    dtype: type,
    n_jobs: int | None = 1,
) -> np.ndarray:
    """Return the frames of the whitened data, (n_kernels, 2, n_rows, n_frames)."""
    recording, read = problem.recording, problem.reader(n_rows)
    starts = np.concatenate(frame_starts(recording, len(analysis), step))
    planes: np.ndarray = np.empty((len(analysis.cycles), 2, n_rows, len(starts)), dtype)
    size = max(_BLOCK_VALUES // len(recording.picks), 4 * len(analysis))
    # A block ends at a gap, so that nothing is read that no frame needs.
    ends = np.diff(starts // size) > 0
    if problem.held is None:
        ends |= np.diff(starts) > len(analysis)

    def fill(chosen: np.ndarray) -> None:
        first, last = starts[chosen[0]], starts[chosen[-1]] + len(analysis)
        planes[..., chosen[0] : chosen[-1] + 1] = analysis.planes(
            read(first, last), starts[chosen] - first
        )

    if len(starts):
        in_threads(
            fill, np.split(np.arange(len(starts)), np.flatnonzero(ends) + 1), n_jobs
        )
    return planes
