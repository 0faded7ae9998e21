"""The tests of Aghaei et al. on ensembles of short-time spectra of one signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal.windows import tukey
from scipy.special import chdtrc, ndtr

from .._dsp.trends import levels, local_scale, smooth_trend
from ._complex import to_composite
from ._normality import (
    asymptotic_pvalues,
    combine,
    combine_independent,
    count_components,
    fisher,
    mardia_statistics,
)
from ._samples import RANK_TOLERANCE, tail_probability
from ._schott import schott_statistic
from ._surrogates import fit_autoregression, simulate_autoregression

# The step of the paper to which each test belongs, and those made per frequency.
STEPS = {"mardia": 1, "projection": 2, "schott": 3, "impropriety": 3}
PER_FREQUENCY = ("mardia", "impropriety")
_BLOCK_VALUES = 2**17
_MAX_MODEL_SEGMENTS = 100
# The trend is fitted over enough cycles to hold next to nothing of a tested frequency.
_DRIFT_CYCLES = 8
# The frames hold back a swing of the level of up to this many times the signal's RMS.
_LEAKS = 20.0


@dataclass(frozen=True)
class Design:
    """How a signal is cut into frames and ensembles; all lengths are in samples.

    Attributes
    ----------
    freqs : ndarray, shape (n_freqs,)
        In cycles per sample.
    window, hop : int
        The length of a frame and the distance between two.
    length : int
        The length of the ensembles that get every test.
    lengths : tuple of int
        Those that get Mardia's test, ``length`` among them.
    overlap : float
        The fraction of an ensemble that the next may share.
    """

    freqs: np.ndarray
    window: int
    hop: int
    length: int
    lengths: tuple[int, ...]
    overlap: float

    def count_frames(self, length: int) -> int:
        """Return the number of frames that fit in ``length`` samples."""
        return (length - self.window) // self.hop + 1

    def starts(self, n_times: int, length: int) -> np.ndarray:
        """Return the first sample of each ensemble in a stretch, always a frame's."""
        stride = max(round(length * (1 - self.overlap) / self.hop), 1) * self.hop
        return np.arange(0, n_times - length + 1, stride)

    def transform(self, signal: np.ndarray) -> np.ndarray:
        """Return spectra (n_freqs, n_frames), with phase from each frame's start."""
        frames = sliding_window_view(signal, self.window)[:: self.hop]
        step = max(_BLOCK_VALUES // self.window, 1)
        blocks = [
            np.ascontiguousarray(frames[k : k + step]) @ self._kernel
            for k in range(0, len(frames), step)
        ]
        return np.ascontiguousarray(np.concatenate(blocks).view(complex).T)

    @cached_property
    def _kernel(self) -> np.ndarray:
        # For a dozen frequencies a product beats the FFT, and they need not be bins.
        waves = np.exp(-2j * np.pi * np.outer(np.arange(self.window), self.freqs))
        return (tukey(self.window, 1 / 8, sym=False)[:, np.newaxis] * waves).view(float)


def run_tests(
    stretches: Sequence[np.ndarray],
    design: Design,
    n_surrogates: int | None,
    rng: np.random.Generator,
) -> dict[tuple[str, int], np.ndarray]:
    """Test every ensemble in the continuous stretches of one channel and task.

    Returns, by test and length, statistics and p-values of shape (2, n_ensembles,
    n_freqs), or (2, n_ensembles, 1) for a joint test. They are NaN where an ensemble
    is flat or its covariance singular. Without surrogates the frames are taken to be
    independent.
    """
    scale = max(np.ptp(stretch) for stretch in stretches) or 1.0
    stretches = _without_drift([stretch / scale for stretch in stretches], design)
    spectra = [design.transform(stretch - stretch[0]) for stretch in stretches]
    offsets = np.cumsum([0] + [part.shape[1] for part in spectra])
    joined = np.concatenate(spectra, axis=1)
    if n_surrogates:
        surrogate = _surrogate(stretches, design, n_surrogates, rng)
    results = {}
    for length in design.lengths:
        firsts = np.concatenate(
            [
                offset + design.starts(len(stretch), length) // design.hop
                for offset, stretch in zip(offsets, stretches, strict=False)
            ]
        )
        if not len(firsts):
            continue
        n_frames = design.count_frames(length)
        if n_surrogates:
            last = surrogate.shape[1] - n_frames
            draws = np.linspace(0, last, n_surrogates).astype(int)
            null = _statistics(surrogate, draws, design, length)
        for test, values in _statistics(joined, firsts, design, length).items():
            result = (
                _against_surrogates(values, null[test])
                if n_surrogates
                else _as_if_independent(test, values, n_frames, len(design.freqs))
            )
            results[test, length] = np.where(np.isnan(values[0]), np.nan, result)
    return results


def _without_drift(
    stretches: Sequence[np.ndarray], design: Design
) -> Sequence[np.ndarray]:
    """Take out offsets and drift that dwarf the signal, and would leak into it."""
    window = max(design.window, round(_DRIFT_CYCLES / design.freqs.min()))
    scale = np.sqrt(np.mean([local_scale(part, window) ** 2 for part in stretches]))
    swing = np.ptp(np.concatenate([levels(part, window) for part in stretches]))
    if swing <= _LEAKS * scale:
        return stretches
    return [stretch - smooth_trend(stretch, window) for stretch in stretches]


def _surrogate(
    stretches: Sequence[np.ndarray],
    design: Design,
    n_surrogates: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return spectra of noise like the stretches, for ``n_surrogates`` ensembles."""
    segments = [
        stretch[start : start + design.length]
        for stretch in stretches
        for start in range(0, len(stretch) - design.length + 1, design.length)
    ]
    chosen = np.array(segments[:: -(-len(segments) // _MAX_MODEL_SEGMENTS)])
    model = fit_autoregression(chosen, min(design.window // 2, chosen.size // 20))
    n_times = n_surrogates * max(design.length, max(design.lengths) // 4)
    return design.transform(simulate_autoregression(model, n_times, rng))


def _statistics(
    spectra: np.ndarray, firsts: np.ndarray, design: Design, length: int
) -> dict[str, np.ndarray]:
    """Return by test (n_statistics, n_ensembles, n_freqs or 1), block by block."""
    n_frames = design.count_frames(length)
    windows = sliding_window_view(spectra, n_frames, axis=1).swapaxes(0, 1)
    step = max(_BLOCK_VALUES // 4 // windows[0].size, 1)
    blocks = []
    for start in range(0, len(firsts), step):
        ensembles = windows[firsts[start : start + step]]
        ensembles = ensembles - ensembles.mean(axis=-1, keepdims=True)
        # The stretches were scaled to a range of 1, so this is rounding error.
        flat = np.abs(ensembles.real).max(axis=-1) < 1e-13 * design.window
        with np.errstate(divide="ignore", invalid="ignore"):
            block = {"mardia": _bivariate_mardia(ensembles)}
            if length == design.length:
                block |= _further_statistics(ensembles, design)
        for test, values in block.items():
            values[:, flat if test in PER_FREQUENCY else flat.all(axis=1)] = np.nan
        blocks.append(block)
    return {
        test: np.concatenate([block[test] for block in blocks], axis=1)
        for test in blocks[0]
    }


def _bivariate_mardia(z: np.ndarray) -> np.ndarray:
    """Return ``mardia_statistics`` of centred complex series, several times faster."""
    n = z.shape[-1]
    x_norm = np.sqrt(_dot(z.real, z.real))
    x = z.real / x_norm[..., np.newaxis]
    y = z.imag - x * _dot(x, z.imag)[..., np.newaxis]
    y_norm = np.sqrt(_dot(y, y))
    y_norm[y_norm <= RANK_TOLERANCE * x_norm] = np.nan
    y /= y_norm[..., np.newaxis]
    xx, yy = x * x, y * y
    cubes = _dot(xx, x) ** 2 + _dot(yy, y) ** 2
    cubes += 3 * (_dot(xx, y) ** 2 + _dot(yy, x) ** 2)
    xx += yy
    return np.array([n**2 * cubes / 6, (n * _dot(xx, xx) - 8) / np.sqrt(64 / n)])


def _further_statistics(z: np.ndarray, design: Design) -> dict[str, np.ndarray]:
    """Return the statistics of steps 2 and 3 for (n_ensembles, n_freqs, n_frames)."""
    n = z.shape[-1]
    samples = to_composite(z.swapaxes(1, 2))
    q = count_components(n, samples.shape[-1])
    variances, axes = np.linalg.eigh(samples.swapaxes(1, 2) @ samples)
    variances[variances <= RANK_TOLERANCE**2 * variances[:, -1:]] = np.nan
    basis = samples @ (axes[..., -q:] / np.sqrt(variances[:, np.newaxis, -q:]))
    # On a common clock an oscillation of fixed phase stays on one line; measured from
    # each frame's start it would turn from frame to frame and look circular.
    z = z * np.exp(-2j * np.pi * np.outer(design.freqs, design.hop * np.arange(n)))
    z -= z.mean(axis=-1, keepdims=True)
    squared = (np.abs(_dot(z, z)) / _dot(z, z.conj()).real) ** 2
    ratio = -(n - 1) * np.log1p(-np.minimum(squared, 1 - np.finfo(float).eps))
    schott = schott_statistic(np.split(samples, 2, axis=-1))
    return {
        "projection": mardia_statistics(basis)[..., np.newaxis],
        "schott": schott[np.newaxis, :, np.newaxis],
        "impropriety": ratio[np.newaxis],
    }


def _against_surrogates(values: np.ndarray, null: np.ndarray) -> np.ndarray:
    columns = [
        combine(observed[0], observed[1], draws)
        if len(observed) == 2
        else (observed[0], tail_probability(observed[0], draws[0]))
        for observed, draws in zip(
            np.moveaxis(values, -1, 0), np.moveaxis(null, -1, 0), strict=True
        )
    ]
    return np.stack(columns, axis=-1)


def _as_if_independent(
    test: str, values: np.ndarray, n_frames: int, n_freqs: int
) -> np.ndarray:
    if test == "mardia":
        statistic = fisher(asymptotic_pvalues(values[0], values[1], 2))
        return np.array([statistic, chdtrc(4, statistic)])
    if test == "projection":
        q = count_components(n_frames, 2 * n_freqs)
        return np.array(combine_independent(values[0], values[1], n_frames, q))
    pvalue = ndtr(-values[0]) if test == "schott" else chdtrc(2, values[0])
    return np.array([values[0], pvalue])


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)
