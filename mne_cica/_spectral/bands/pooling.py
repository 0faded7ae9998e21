"""The default bands: narrow at rhythms, lines and delays, and wide elsewhere.

Bins that share one matrix pool their frames. That steadies the maps, and it keeps the
number of matrices from growing with the sampling rate.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._dsp.peaks import background, summits
from ..._ica.fitting import Problem
from ..._recordings.survey import PSDSummary, segment_starts
from ...solvers._planes import adjoint
from .core import Bands

# The usual edges in Hz. Every recording starts from them, so that studies can compare
# bands. Up to 15 Hz each bin stands alone.
_EDGES = np.array(
    [*range(1, 16, 2), 19, 25, 31, 41, 57, 81, 121, 181, 281, 451, 751, 1251, 2501]
)
_N_SINGLE = 7
# A band is widened until it has this many independent frames per component.
_LEAST_FRAMES = 5
# Above the single bins, maps change slowly and rhythms are weak. There a band is
# widened until it has this many, but to no more than so many Hz.
_STEADY_FRAMES, _STEADY_WIDTH = 35, 16.0
# A line stands this many times above the spectrum within 5 Hz, and further if few
# segments were averaged. Only the strongest get bands, of three bins each.
_LINE_RATIO, _LINE_FLANK, _MOST_LINES, _LINE_BINS = 3.0, 5.0, 12, 3
# Delays are looked for in this many principal components and frames, up to this
# frequency. A band is halved if they turn a component's cross-spectrum by so much
# more than chance.
_DELAY_COMPONENTS, _DELAY_FRAMES, _DELAY_TOP, _DELAY_CHANGE = 16, 600, 60.0, 0.5

Run = tuple[int, int]


def pool_bins(bins: Bands, problem: Problem) -> Bands:
    """Return bands that each add up a run of neighbouring bins."""
    recording, spacing = problem.recording, 1 / bins.window_length
    numbers = np.round(bins.freqs / spacing).astype(int)
    # No correction acts at zero or at the Nyquist frequency.
    inner = (numbers > 0) & (bins.freqs < (recording.sfreq - spacing / 2) / 2)
    if not inner.any():
        return bins
    numbers = numbers[inner]
    per_bin = recording.n_samples / recording.sfreq * spacing
    least = int(np.ceil(_LEAST_FRAMES * problem.n_components / per_bin))
    steady = min(
        _STEADY_FRAMES * problem.n_components / per_bin, _STEADY_WIDTH / spacing
    )
    lines = np.round(find_lines(problem.psd) / spacing).astype(int)
    spectra, count = _cross_spectra(bins, problem)
    runs: list[Run] = []
    for first, last in _contiguous(numbers):
        for run, is_line in _cut(first, last, spacing, lines, least, steady):
            runs += [run] if is_line else _halve(run, spectra, count, least)
    first, last = np.array(runs).T
    return replace(bins, freqs=(first + last - 1) / 2 * spacing, n_bins=last - first)


def find_lines(psd: PSDSummary) -> np.ndarray:
    """Return the frequencies of the narrow peaks, the strongest first."""
    if len(psd.freqs) < 3:
        return np.empty(0)
    reach = max(round(_LINE_FLANK / psd.freqs[1]), 4)
    power, count = psd.spectra[:64], psd.n_segments
    ratio = (power / background(power, reach, gap=1).clip(1e-300)).max(axis=0)
    peaks = summits(ratio, _LINE_RATIO + 5 / np.sqrt(count) + 20 / count)
    peaks = peaks[psd.freqs[peaks] > _EDGES[_N_SINGLE]]
    return psd.freqs[peaks][np.argsort(-ratio[peaks])][:_MOST_LINES]


def _contiguous(numbers: np.ndarray) -> list[Run]:
    parts = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return [(int(part[0]), int(part[-1]) + 1) for part in parts]


def _cut(
    first: int, last: int, spacing: float, lines: np.ndarray, least: int, steady: float
) -> list[tuple[Run, bool]]:
    """Cut a run of bins around lines and at the usual edges; say which are lines."""
    own: list[Run] = []
    half = max(_LINE_BINS, least) // 2
    for line in lines[(lines >= first) & (lines < last)].tolist():
        low, high = max(line - half, first), min(line + half + 1, last)
        if all(high <= a or b <= low for a, b in own):
            own.append((low, high))
    usual = np.ceil(_EDGES / spacing - 1e-6).astype(int)
    runs: list[tuple[Run, bool]] = []
    for low, high in pairwise(
        sorted({first, last, *np.ravel(own).astype(int).tolist()})
    ):
        if (low, high) in own:
            runs.append(((low, high), True))
        else:
            runs += [(run, False) for run in _at_edges(low, high, usual, least, steady)]
    return _absorb_slivers(runs, least)


def _at_edges(
    first: int, last: int, usual: np.ndarray, least: int, steady: float
) -> list[Run]:
    """Cut a run at those edges that leave no sliver on either side."""
    cuts = [first]
    for before, edge, after in zip(usual, usual[1:], usual[2:], strict=False):
        needed = max(least, steady) if edge > usual[_N_SINGLE] else least
        wide = edge - cuts[-1] >= max(needed, (edge - before) / 2)
        if wide and last - edge >= max(least, (after - edge) / 2):
            cuts.append(int(edge))
    return list(pairwise([*cuts, last]))


def _absorb_slivers(runs: list[tuple[Run, bool]], least: int) -> list[tuple[Run, bool]]:
    """Join each run that has too few frames to a neighbour."""
    kept = runs[:1]
    for (low, high), is_line in runs[1:]:
        (start, _), was_line = kept[-1]
        if min(high - low, low - start) < least:
            kept[-1] = (start, high), is_line or was_line
        else:
            kept.append(((low, high), is_line))
    return kept


def _cross_spectra(bins: Bands, problem: Problem) -> tuple[np.ndarray, int]:
    """Return those of the leading components in the low bins, and their frames."""
    recording = problem.recording
    length = round(bins.window_length * recording.sfreq)
    top = min(int(_DELAY_TOP * bins.window_length), length // 2)
    read = problem.reader(min(problem.n_components, _DELAY_COMPONENTS))
    starts = segment_starts(recording, length, _DELAY_FRAMES // min(problem.decim, 2))
    frames = np.concatenate([read(at, at + length) for at in starts])
    freqs = np.arange(top + 1) / bins.window_length
    (analysis,) = replace(bins, freqs=freqs, n_bins=np.ones(top + 1, int)).analyses(
        recording.sfreq
    )
    planes = analysis.planes(frames, np.zeros(1, int))
    planes = planes.reshape(top + 1, 2, len(starts), -1)
    # Frames of unit size keep a single burst from passing for a delay.
    sizes = np.sqrt(np.einsum("fpti,fpti->ft", planes, planes)).clip(1e-30)
    planes /= sizes[:, np.newaxis, :, np.newaxis]
    crossed = adjoint(planes[:, 0]) @ planes[:, 1]
    spectra = (adjoint(planes) @ planes).sum(axis=1) + 1j * (crossed - adjoint(crossed))
    return spectra.astype(complex) / len(starts), len(starts)


def _halve(run: Run, spectra: np.ndarray, count: int, least: int) -> list[Run]:
    """Halve a run for as long as delays make its halves differ."""
    first, last = run
    middle = (first + last) // 2
    if middle - first < least or last > len(spectra):
        return [run]
    low, high = spectra[first:middle].mean(axis=0), spectra[middle:last].mean(axis=0)
    variances, axes = np.linalg.eigh((low + high).real / 2)
    white = axes / np.sqrt(variances.clip(1e-6 * variances[-1]))
    # Without delays a cross-spectrum is real, however the sources' powers change.
    lagged = white.T @ spectra[first:last].imag @ white
    chance = 2.5 * np.sqrt(len(low) / count)
    between = np.linalg.norm(white.T @ (low - high).imag @ white, 2)
    # A long delay turns full circle within a half, and shows only bin by bin.
    within = np.linalg.norm(lagged - lagged.mean(axis=0), 2, axis=(1, 2)).mean()
    change = max(between - chance / np.sqrt(middle - first), 2 * (within - chance))
    if change < _DELAY_CHANGE:
        return [run]
    halves = (first, middle), (middle, last)
    return [part for half in halves for part in _halve(half, spectra, count, least)]
