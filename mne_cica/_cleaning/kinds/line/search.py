"""Finding a comb of spectral lines: its true fundamental, and its harmonics."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from scipy import fft, signal, special
from scipy.interpolate import CubicSpline

from ...._checks import check_positive
from ...._dsp.peaks import median
from ...._recordings.recording import Recording
from ...._recordings.survey import typical_span
from ...._types import Frequencies
from .thresholds import THRESHOLDS

#: Segments of one length, each (n_channels, n_times).
type Windows = Sequence[np.ndarray] | np.ndarray
MAINS = (50.0, 60.0)
#: Seconds. Over longer segments the drift of mains would smear its harmonics.
SEGMENT = 4.0
_OVERSAMPLING = 2
# The search reads at most this many seconds, spread over the recording, and values.
_SURVEY, _SURVEY_VALUES = 160.0, 2**22
# Hz. The slowest pulses that make a comb, and the fastest stimulators.
_POSSIBLE = (0.1, 2e4)
# In steps of the resolution. The taper's main lobe ends at the shoulder.
_SHOULDER, _FLANK = 2.0, np.arange(3, 9)
# The most principal components, and the segments from which they and the usual level
# come: more if they are short.
_N_PRINCIPAL, _N_TYPICAL = 32, 11


@dataclass(frozen=True)
class Spectra:
    """Mean spectra of some signals, with how far chance moves them.

    Attributes
    ----------
    power : ndarray, shape (n_signals, n_freqs)
        From 0 Hz to half the sampling rate.
    counts : ndarray, shape (n_signals,)
        The number of independent segments that each mean is worth.
    sfreq, step, resolution : float
        The sampling rate, the spacing of the frequencies, and one over the length
        of a segment, in Hz.
    """

    power: np.ndarray
    counts: np.ndarray
    sfreq: float
    step: float
    resolution: float

    def at(self, freqs: np.ndarray | float) -> np.ndarray:
        """Return the power at any frequencies, folded into the sampled range."""
        index = np.rint(np.abs(fold(freqs, self.sfreq)) / self.step).astype(int)
        return self.power[:, np.minimum(index, self.power.shape[1] - 1)]

    def background(self, freq: float) -> np.ndarray:
        """Return the level beside a frequency: that of the higher side.

        The mean of both would make a peak of a filter's shoulder.
        """
        sides = freq + self.resolution * np.array([-_FLANK, _FLANK])
        # Near the Nyquist frequency one side folds back onto the line itself.
        apart = np.abs(np.abs(fold(sides, self.sfreq)) - abs(fold(freq, self.sfreq)))
        usable = apart > (_SHOULDER + 0.5) * self.resolution
        levels = [
            median(self.at(side[keep]))
            for side, keep in zip(sides, usable, strict=True)
            if keep.sum() > len(_FLANK) / 2
        ] or [np.median(self.power, axis=1)]
        return np.max(levels, axis=0).clip(np.finfo(np.float32).tiny)

    def ratios(self, freq: float) -> np.ndarray:
        """Return how many times each signal's power exceeds the level beside it."""
        return self.at(freq) / self.background(freq)

    def excess(self, freq: float) -> np.ndarray:
        """Return each signal's power above the level beside it."""
        return (self.at(freq) - self.background(freq)).clip(0)

    def stands_out(self, freq: float, odds: float) -> np.ndarray:
        """Tell for each signal if it has a peak at a frequency beyond chance."""
        # A side is worth about three independent frequencies. At the Nyquist
        # frequency a spectrum is real, which halves the degrees of freedom.
        real = self.sfreq / 2 - abs(fold(freq, self.sfreq)) < self.resolution
        dof = self.counts * (1 if real else 2)
        chance = 1 / special.fdtri(6 * self.counts, dof, odds / len(dof))
        return self.ratios(freq) > np.maximum(chance, THRESHOLDS.ratio)

    def is_line(self, freq: float) -> bool:
        """Tell if a peak is certain, and narrower than any rhythm of the brain."""
        level = self.background(freq)
        shoulders = self.at(freq + _SHOULDER * self.resolution * np.array([-1, 1]))
        narrow = self.at(freq) - level > 3 * (shoulders.min(axis=1) - level)
        return bool((narrow & self.stands_out(freq, THRESHOLDS.strict)).any())


def fold(freqs: np.ndarray | float, sfreq: float) -> np.ndarray:
    """Return where frequencies show after sampling; negative if they are mirrored."""
    return freqs - sfreq * np.rint(np.divide(freqs, sfreq))


def check_line_freq(line_freq: Frequencies) -> list[float]:
    """Return the fundamentals that a user named, or raise."""
    named = [] if line_freq is None else np.ravel(line_freq).tolist()
    for freq in named:
        if not _POSSIBLE[0] <= check_positive("line_freq", freq) <= _POSSIBLE[1]:
            raise ValueError(
                f"line_freq must be from {_POSSIBLE[0]:g} to {_POSSIBLE[1]:g} Hz, got "
                f"{freq:g}. Give the frequency of mains (50 or 60) or of a stimulator."
            )
    return list(dict.fromkeys(map(float, named)))


def sample_segments(
    recording: Recording, seconds: float, least: int, overlap: float, share: float = 1.0
) -> Windows:
    """Return usable segments of up to ``seconds``, spread over the recording.

    They hold at most a ``share`` of the values that a survey may read.
    """
    budget = share * _SURVEY_VALUES / len(recording.picks)
    budget = min(_SURVEY * recording.sfreq, budget)
    wanted = min(
        seconds * recording.sfreq, max(budget / least, SEGMENT * recording.sfreq)
    )
    length = min(round(wanted), typical_span(recording))
    step = max(round((1 - overlap) * length), 1)
    starts = np.concatenate(
        [np.arange(first, last - length + 1, step) for first, last in recording.spans]
    )
    count = min(max(int(budget / length), least), len(starts))
    chosen = starts[np.linspace(0, len(starts) - 1, count).round().astype(int)]
    return _Excerpts(recording, chosen, length)


@dataclass(frozen=True, eq=False)
class _Excerpts(Sequence[np.ndarray]):
    """Segments that are read on demand, so that few are in memory at once."""

    recording: Recording
    starts: np.ndarray
    length: int

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return replace(self, starts=self.starts[index])
        return self.recording.peek(start := self.starts[index], start + self.length)


def survey_spectra(recording: Recording) -> Spectra:
    """Return the spectra of segments from all over a recording."""
    return measure_spectra(_surveyed(recording), recording.sfreq)


def search_combs(
    recording: Recording, named: Sequence[float]
) -> tuple[Spectra, list[tuple[float, float]]]:
    """Return a survey, and what :func:`find_combs` finds in it.

    Mains is mostly plain in a part of a large survey, and the rest is then not read.
    """
    segments = _surveyed(recording)
    step = len(segments) // _N_TYPICAL
    if step > 1 and len(segments) * segments[0].size > _SURVEY_VALUES / 2:
        spectra = measure_spectra(segments[::step], recording.sfreq)
        combs = find_combs(spectra, named)
        found = {nominal for nominal, _ in combs}
        if any(map(is_mains, found)) and found >= set(named):
            return spectra, combs
    spectra = measure_spectra(segments, recording.sfreq)
    return spectra, find_combs(spectra, named)


def _surveyed(recording: Recording) -> Windows:
    return sample_segments(recording, SEGMENT, 8, 0.5)


def measure_spectra(segments: Windows, sfreq: float) -> Spectra:
    """Return the spectra of channels and of their principal components.

    Each segment is (n_channels, n_times), and they overlap by half at most. The
    components show a line that noise common to all channels would hide.
    """
    # Differences are nearly white, so offsets and drift leak nowhere.
    n_channels, n_times = segments[0].shape
    every = -(-len(segments) // max(_N_TYPICAL, 40 * n_channels // n_times))
    scatter = np.sum([x @ x.T for x in map(np.diff, segments[::every])], axis=0)
    scale = np.sqrt(np.diag(scatter))[:, np.newaxis]
    scale[scale == 0] = scale.max() or 1
    values, vectors = np.linalg.eigh(scatter / scale / scale.T)
    # Dimensions that a reference has emptied hold only rounding errors.
    principal = vectors[:, values > 1e-5 * values[-1]][:, -_N_PRINCIPAL:].T.astype("f")
    taper = signal.get_window("hann", length := n_times - 1).astype("f")
    n_fft = 2 * fft.next_fast_len(_OVERSAMPLING * length // 2, real=True)
    padded = np.zeros((len(scale) + len(principal), n_fft), "f")

    def periodogram(segment: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        channels = padded[: len(scale), :length]
        np.subtract(segment[:, 1:], segment[:, :-1], out=channels)
        channels *= (1 / scale).astype("f")
        channels *= taper
        padded[len(scale) :, :length] = principal @ channels
        power = np.abs(fft.rfft(padded))
        power *= power
        return power, np.exp(np.log(power[:, 1::7] + 1e-30).mean(axis=1), dtype=float)

    # A burst of muscle must not outweigh the rest of the recording.
    first = list(map(periodogram, segments[::every]))
    usual = np.median([level for _, level in first], axis=0)
    rest = (periodogram(segments[k]) for k in range(len(segments)) if k % every)
    total, capped = np.zeros_like(first[0][0]), []
    for power, level in chain(first, rest):
        capped.append(np.minimum(level, usual))
        power *= (capped[-1] / level).astype("f")[:, np.newaxis]
        total += power
    counts = 0.9 * np.sum(capped, axis=0) ** 2 / np.square(capped).sum(axis=0)
    return Spectra(total, np.maximum(counts, 1), sfreq, sfreq / n_fft, sfreq / length)


def find_fundamentals(
    spectra: Spectra, nominal: float, taken: np.ndarray
) -> dict[float, float]:
    """Return the true frequencies of combs near a nominal one, with their strengths.

    There are two where a motor, which runs a little slow, outshines mains itself.
    Harmonics at the frequencies ``taken`` by other combs prove nothing.
    """
    count = max(count_direct(nominal, spectra.sfreq), 1)
    harmonics = np.arange(1, min(count, THRESHOLDS.proofs) + 1)
    spacing = min(
        spectra.resolution / 8 / harmonics[-1], THRESHOLDS.tolerance * nominal / 50
    )
    reach = int(THRESHOLDS.tolerance * nominal / spacing)
    grid = nominal + spacing * np.arange(-reach, reach + 1)
    freqs = spectra.step * np.arange(spectra.power.shape[1])
    curves = []
    for harmonic in harmonics:
        level = spectra.background(harmonic * nominal)
        ratio = (1 / level) @ spectra.power / len(level)
        # The logarithm of a peak is nearly a parabola, which a cubic follows.
        where = np.abs(fold(harmonic * grid, spectra.sfreq))
        curves.append(CubicSpline(freqs, np.log1p(ratio))(where))
    score, power = np.sum(curves, axis=0), np.exp(curves).sum(axis=0)
    best = [score.argmax()]
    peaks = signal.find_peaks(score)[0]
    own = peaks[np.abs(grid[peaks] - nominal) < THRESHOLDS.usual * nominal]
    if len(own := own[np.abs(grid[own] - grid[best]) > 1.5 * spectra.resolution]):
        best.append(own[score[own].argmax()])
    # Each harmonic has a vote on which peak it is, but the strong ones know where.
    near = np.abs(grid - grid[best, np.newaxis]) <= spectra.resolution / 4
    best = (power * near).argmax(axis=1).tolist()
    found = {float(f): _strength(spectra, nominal, f, taken) for f in grid[best]}
    return {freq: strength for freq, strength in found.items() if strength > 0}


def _strength(
    spectra: Spectra, nominal: float, true: float, taken: np.ndarray
) -> float:
    """Sum the evidence of the first harmonics, since a notch may have taken one."""
    # A far search at a high harmonic would come upon some line or other.
    usual = abs(true - nominal) < THRESHOLDS.usual * nominal
    proofs = true * np.arange(1, THRESHOLDS.proofs + 1 if usual else 2)
    heights = [
        spectra.ratios(freq).mean()
        for freq in proofs[proofs <= max(spectra.sfreq / 2, true)]
        if spectra.is_line(freq)
        and (freq == true or (np.abs(taken - freq) > spectra.resolution).all())
        and not (is_mains(nominal) and _is_overtone(spectra, freq))
    ]
    return float(np.log1p(heights).sum())


def _is_overtone(spectra: Spectra, freq: float) -> bool:
    """Tell if a line is a harmonic of a response to flicker or to a click train.

    The response's previous harmonic is then stronger, and in the same signals.
    """
    if freq > min(THRESHOLDS.response, spectra.sfreq / 2):
        return False
    own = spectra.excess(freq)
    for order in range(2, THRESHOLDS.overtone + 1):
        lower = freq * (order - 1) / order
        if freq / order < 3 * spectra.resolution or is_mains(lower):
            continue
        other = spectra.excess(lower)
        alike = own @ other > 0.9 * np.linalg.norm(own) * np.linalg.norm(other)
        # The spectra are those of differences, which rise with frequency.
        stronger = other.sum() * (freq / lower) ** 2 > own.sum()
        if alike and stronger and spectra.is_line(lower):
            return True
    return False


def find_combs(spectra: Spectra, named: Sequence[float]) -> list[tuple[float, float]]:
    """Return the nominal and true frequency of mains and of the named combs.

    A place has one mains frequency. A peak at the other one is left alone, for it may
    be a response to flicker.
    """
    given = [freq for freq in named if is_mains(freq)]
    # Where only its alias shows, mains cannot be told from a response unless named.
    mains = given or [freq for freq in MAINS if freq <= spectra.sfreq / 2]
    others = [freq for freq in named if freq not in given]
    found = {freq: find_fundamentals(spectra, freq, np.empty(0)) for freq in others}
    lines = [
        h * f
        for comb in found.values()
        for f in comb
        for h in find_harmonics(spectra, f)
    ]
    taken = np.abs(fold(np.array(lines), spectra.sfreq))
    found = {freq: find_fundamentals(spectra, freq, taken) for freq in mains} | found
    if not given and len(mains) > 1:
        del found[min(mains, key=lambda freq: sum(found[freq].values()))]
    return [(nominal, true) for nominal, combs in found.items() for true in combs]


def is_mains(freq: float) -> bool:
    """Tell if a frequency is that of a power grid."""
    return any(abs(freq - mains) <= THRESHOLDS.tolerance * mains for mains in MAINS)


def count_direct(fundamental: float, sfreq: float) -> int:
    """Return how many harmonics are not aliased, with one at the Nyquist frequency."""
    return int(sfreq / 2 / fundamental * (1 + THRESHOLDS.usual))


def find_harmonics(spectra: Spectra, fundamental: float) -> list[int]:
    """Return the harmonics of a comb that may be present, aliased ones included."""
    direct = count_direct(fundamental, spectra.sfreq)
    last = max(
        direct, min(int(2.5 * spectra.sfreq / fundamental), THRESHOLDS.aliases), 1
    )
    found: dict[int, float] = {}
    for harmonic in range(1, last + 1):
        freq = abs(float(fold(harmonic * fundamental, spectra.sfreq)))
        # An alias that falls on an earlier harmonic is removed with it.
        apart = all(abs(freq - f) > spectra.resolution for f in found.values())
        if 1 < harmonic <= direct and is_mains(fundamental):
            apart = apart and not _is_overtone(spectra, freq)
        odds = THRESHOLDS.lenient if harmonic <= direct else THRESHOLDS.lenient / 10
        # The spatial filters see weaker lines than these spectra do, and are cheap
        # enough to try on the first harmonics regardless.
        if (harmonic == 1 or (apart and freq > THRESHOLDS.fmin)) and (
            harmonic <= min(direct, 10) or spectra.stands_out(freq, odds).any()
        ):
            found[harmonic] = freq
    return list(found)
