"""Running a filter over a recording, block by block."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from .._dsp.extrapolation import Extrapolator
from .._dsp.filtering import BandFilter
from .._dsp.gains import ramp
from .._dsp.outliers import bridge_outliers
from .._dsp.response import Product
from .._dsp.trends import without_polynomial
from .._parallel import in_threads
from .recording import Recording

_BLOCK_VALUES, _BATCH_VALUES = 2**20, 2**19
# From this many values on, corrections are worked out in single precision, which takes
# half the time. They see no offset or drift, so they err by 1e-7 of the signal.
_LARGE = 2**21
# How many times the scale of a filter is read or predicted on each side of a block.
_REACH = 4.0
# Short pieces get less, or they would cost many times their length: between them this
# share of it, but at least the scale, or three times that at the edge of a range.
_SHORT_GAP = 0.5
# Drift is a polynomial whose degree rises from 1 at each of these durations.
_DRIFT_SECONDS = (1.1, 3.0, 6.0, 12.0, 24.0, 48.0)


@dataclass(frozen=True, eq=False)
class Intake:
    """How the channels become the input of a model's filters.

    Attributes
    ----------
    mean : ndarray, shape (n_channels,)
        What is subtracted first.
    reducer : ndarray, shape (n_inputs, n_channels) | None
        What they are then multiplied by, if the filters need fewer dimensions.
    spectrum : ndarray, shape (2, n)
        That of the fitted data, to continue a signal past an edge.
    jump_limits : ndarray, shape (n_channels,) | None
        Each channel's largest ordinary jump, if that is known.
    """

    mean: np.ndarray
    reducer: np.ndarray | None
    spectrum: np.ndarray
    jump_limits: np.ndarray | None

    def __call__(self, data: np.ndarray) -> np.ndarray:
        """Centre and reduce (..., n_channels, n_times) data, into a new array."""
        if self.reducer is None:
            return np.subtract(data, self.mean[:, np.newaxis], order="C")
        inputs = np.matmul(self.reducer, data, order="C")
        inputs -= (self.reducer @ self.mean)[:, np.newaxis]
        return inputs

    def then(self, matrix: Product) -> Callable[[np.ndarray], np.ndarray]:
        """Return what gives ``matrix(self(data))`` without the step between them."""
        right = matrix.right if self.reducer is None else matrix.right @ self.reducer
        first, left = replace(self, reducer=right), matrix.left
        return first if left is None else lambda data: left @ first(data)

    def tame(self, data: np.ndarray, sfreq: float) -> np.ndarray:
        """Return (n_pieces, n_channels, n_times) data, or a copy without outliers."""
        if self.jump_limits is None:
            return data
        return bridge_outliers(data, self.jump_limits, sfreq)


@dataclass(frozen=True)
class Block:
    """Some times of some epochs, and the continuous piece in which those lie."""

    trials: slice
    times: slice
    piece: slice

    def widen(self, margin: int) -> tuple[slice, slice]:
        """Return the times with margins within the piece, and its own among those."""
        low = max(self.times.start - margin, self.piece.start)
        high = min(self.times.stop + margin, self.piece.stop)
        return slice(low, high), slice(self.times.start - low, self.times.stop - low)


def lay_blocks(
    recording: Recording, size: int, limits: slice | None = None
) -> Iterator[Block]:
    """Cut pieces into blocks of ``size`` samples, and batch short epochs.

    Blocks are laid out from the start of each piece, so ``limits`` only skips some of
    them and changes none.
    """
    n_trials, n_channels, length = recording.shape
    pieces, limits = recording.pieces().tolist(), limits or slice(0, length)
    batch = max(_BATCH_VALUES // (n_channels * length), 1)
    for trial in range(0, n_trials, batch):
        for first, last in pieces if recording.kind == "raw" else pieces[:1]:
            for start in range(first, last, size):
                if (
                    stop := min(start + size, last)
                ) > limits.start and start < limits.stop:
                    trials = slice(trial, trial + batch)
                    yield Block(trials, slice(start, stop), slice(first, last))


def block_size(recording: Recording, margin: int) -> int:
    """Return how many samples to take at a time, given the margin of each block."""
    return max(_BLOCK_VALUES // len(recording.picks), 4 * margin)


def precision(recording: Recording, band_filter: BandFilter) -> type:
    """Return the type in which all but the direct part of a filter is worked out."""
    large = np.prod(recording.shape) >= _LARGE
    return np.float32 if large and band_filter.blind else np.float64


def continue_edges(
    inputs: np.ndarray,
    own: slice,
    margin: int,
    extrapolator: Extrapolator,
    sloping: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ``margin`` samples before and after some: read, or else predicted."""
    before = inputs[..., max(own.start - margin, 0) : own.start]
    after = inputs[..., own.stop : own.stop + margin]
    if missing := margin - before.shape[-1]:
        before = np.concatenate(
            [extrapolator.before(inputs, missing, sloping), before], axis=-1
        )
    if missing := margin - after.shape[-1]:
        after = np.concatenate(
            [after, extrapolator.after(inputs, missing, sloping)], axis=-1
        )
    return before, after


def run_filter[Result](
    recording: Recording,
    band_filter: BandFilter,
    intake: Intake,
    take: Callable[[slice, slice, np.ndarray, np.ndarray], Result],
    limits: slice | None = None,
    n_jobs: int | None = None,
    direct: bool = True,
) -> list[Result]:
    """Return ``take(trials, times, data, output)`` of each block, run in threads.

    The blocks hold the finite samples within ``limits``, once each. Their data and
    the output of the filter are (n_epochs, n_rows, n_times). Unless ``direct``, the
    output lacks the part that acts on each sample alone.
    """
    limits = limits or slice(0, recording.shape[-1])
    margin = int(np.ceil(_REACH * band_filter.scale))
    size = block_size(recording, margin * (2 if band_filter.blind else 1))
    blocks = list(lay_blocks(recording, size, limits))
    dtype, smear = precision(recording, band_filter), None
    if margin:
        smear = _Smear(band_filter, intake.spectrum, margin, blocks, dtype)

    def work(block: Block) -> Result:
        wide, own = block.widen(smear.context if smear else 0)
        data = recording.block(block.trials, wide)
        inputs = intake(data)
        parts = [matrix(inputs[..., own]) for matrix in band_filter.direct if direct]
        if smear:
            if (tamed := intake.tame(data, recording.sfreq)) is not data:
                inputs = intake(tamed)
            parts.append(smear(inputs, own, block))
        shape = len(data), band_filter.n_out, own.stop - own.start
        output = parts[0] if parts else np.zeros(shape)
        for part in parts[1:]:
            output += part
        first, last = (
            max(block.times.start, limits.start),
            min(block.times.stop, limits.stop),
        )
        kept = slice(first - block.times.start, last - block.times.start)
        return take(
            block.trials,
            slice(first, last),
            data[..., own][..., kept],
            output[..., kept],
        )

    return in_threads(work, blocks, n_jobs)


class _Smear:
    """The part of a filter that reaches over time, by an FFT of each block."""

    def __init__(
        self,
        band_filter: BandFilter,
        spectrum: np.ndarray,
        margin: int,
        blocks: list[Block],
        dtype: type,
    ) -> None:
        self._filter, self._margin, self._dtype = band_filter, margin, dtype
        reach = max((self._reach(block) for block in blocks), default=1)
        self._extrapolator = Extrapolator(
            spectrum, band_filter.sfreq, reach, exact=not band_filter.blind
        )
        self.context = max(margin, self._extrapolator.context)

    def __call__(self, inputs: np.ndarray, own: slice, block: Block) -> np.ndarray:
        """Filter the ``own`` samples of the inputs, which are overwritten."""
        n, reach = own.stop - own.start, self._reach(block)
        n_fft = fft.next_fast_len(n + self._gap(block), real=True)
        if self._filter.blind:
            seconds = inputs.shape[-1] / self._filter.sfreq
            degree = 1 + int(np.searchsorted(_DRIFT_SECONDS, seconds))
            inputs = without_polynomial(inputs, degree, overwrite=True)
        before, after = continue_edges(
            inputs, own, reach, self._extrapolator, self._filter.blind
        )
        ring: np.ndarray = np.empty((*inputs.shape[:-1], n_fft), self._dtype)
        ring[..., :n], ring[..., n:] = inputs[..., own], 0
        fade: np.ndarray = np.ones(reach)
        if self._filter.blind:
            # The FFT sees a ring, so what follows fades into what precedes.
            fade = ramp((reach - np.arange(reach) - 0.5) / (reach / 2))
        ring[..., n : n + reach] = after * fade
        ring[..., n_fft - reach :] += before * fade[::-1]
        return self._filter.circular(ring)[..., :n]

    def _gap(self, block: Block) -> int:
        """Return the least number of samples between the ends of a block."""
        if not self._filter.blind:
            return 2 * self._margin
        length = block.piece.stop - block.piece.start
        gap = max(
            _SHORT_GAP * length, self._filter.scale * (3 if self._filter.limited else 1)
        )
        return int(np.ceil(min(gap, 1.5 * self._margin)))

    def _reach(self, block: Block) -> int:
        return max(2 * self._gap(block) // 3, 1) if self._filter.blind else self._margin
