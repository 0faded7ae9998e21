"""Scoring components for mains and its harmonics."""

from typing import NamedTuple

import numpy as np

from ...._checks import check_positive
from ...._recordings.recording import Recording
from ...._recordings.survey import mean_spectra
from ...._types import Fittable

# Half the width in Hz of the band in which a harmonic is removed, and the steps in
# which that band follows the true frequency.
_HALF_WIDTH, _CENTRE_STEP = 2.0, 0.5
_NEIGHBOURHOOD = 4.0
_SEGMENT = 4.0  # seconds
# Grids, and the clocks of amplifiers, keep within this share of the nominal frequency.
_TOLERANCE = 0.01


class Harmonic(NamedTuple):
    """One harmonic: its nominal and true frequency, and each source's score there."""

    nominal: float
    freq: float
    scores: np.ndarray

    @property
    def band(self) -> tuple[float, float]:
        """The range in Hz in which to remove it."""
        centre = self.nominal + _CENTRE_STEP * round(
            (self.freq - self.nominal) / _CENTRE_STEP
        )
        return max(centre - _HALF_WIDTH, 0), centre + _HALF_WIDTH


def score_line_noise(
    sources: Fittable, ranges: np.ndarray, line_freq: float | None
) -> list[Harmonic]:
    """Return the harmonics within the model's ranges.

    A score is the power of a narrow peak above the level of its flanks, as a share of
    all the power in its neighbourhood.
    """
    if line_freq is None:
        line_freq = sources.info["line_freq"]
    candidates = (
        [50.0, 60.0] if line_freq is None else [check_positive("line_freq", line_freq)]
    )
    recording = Recording.for_fit(sources, np.arange(len(sources.ch_names)))
    freqs, power = mean_spectra(recording, _SEGMENT, 500)
    # The fewer the segments, the higher a peak rises by chance.
    chance = 1 + 3 / np.sqrt(recording.n_samples / recording.sfreq * freqs[1])
    combs = []
    for base in candidates:
        nominal = np.arange(base, recording.sfreq / 2, base)
        nominal = nominal[
            ((nominal > ranges[:, :1]) & (nominal < ranges[:, 1:])).any(axis=0)
        ]
        if len(nominal):
            true = nominal * _detuning(freqs, power, nominal, chance)
            scores = [_peak_share(freqs - freq, power, chance) for freq in true]
            combs.append(
                [
                    Harmonic(*row)
                    for row in zip(nominal.tolist(), true.tolist(), scores, strict=True)
                ]
            )
    # Mains that was filtered out, or lies outside the ranges, is in no component.
    nothing = [Harmonic(candidates[0], candidates[0], np.zeros(len(power)))]
    # Both frequencies have a harmonic at 300 Hz, so the lowest one decides.
    return max(combs, key=lambda comb: comb[0].scores.max(), default=nothing)


def _detuning(
    freqs: np.ndarray, power: np.ndarray, nominal: np.ndarray, chance: float
) -> float:
    """Return the true frequency of a comb over its nominal one."""
    count = int(np.ceil(8 * _TOLERANCE * nominal[-1] / freqs[1]))
    ratios = 1 + _TOLERANCE * np.linspace(-1, 1, 2 * count + 1)
    # Without evidence, or between equals, the nominal frequency stands.
    evidence = -1e-3 * np.abs(ratios - 1)
    for freq in nominal:
        near = np.abs(freqs - freq) <= max(
            _NEIGHBOURHOOD, 4 * freqs[1], 2 * _TOLERANCE * freq
        )
        floor = np.median(power[:, near], axis=1, keepdims=True).clip(1e-300)
        heights = np.log((power[:, near] / floor / (2 * chance)).max(axis=0).clip(1))
        evidence += np.interp(freq * ratios, freqs[near], heights)
    return float(ratios[evidence.argmax()])


def _peak_share(offsets: np.ndarray, power: np.ndarray, chance: float) -> np.ndarray:
    # The peak is as wide as the taper's main lobe, which covers the drift of mains.
    width = 2 * (offsets[1] - offsets[0])
    peak = np.abs(offsets) < width
    near = np.abs(offsets) <= max(_NEIGHBOURHOOD, 2 * width)
    floor = np.median(power[:, near & ~peak], axis=1)
    excess = power[:, peak].sum(axis=1) - peak.sum() * floor * chance
    return excess.clip(0) / np.maximum(power[:, near].sum(axis=1), 1e-300)
