"""Scoring components for mains and its harmonics."""

from typing import NamedTuple

import numpy as np

from ...._recordings.recording import Recording
from ...._types import Fittable
from .search import MAINS, Spectra, check_line_freq, find_fundamentals, survey_spectra

# Half the width in Hz of the band in which a harmonic is removed, and the steps in
# which that band follows the true frequency.
_HALF_WIDTH, _CENTRE_STEP = 2.0, 0.5
_NEIGHBOURHOOD = 4.0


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
    candidates = check_line_freq(
        (sources.info["line_freq"] or MAINS) if line_freq is None else line_freq
    )
    recording = Recording.for_fit(sources, np.arange(len(sources.ch_names)))
    spectra, combs = survey_spectra(recording), []
    for base in candidates:
        nominal = np.arange(base, recording.sfreq / 2, base)
        inside = ((nominal > ranges[:, :1]) & (nominal < ranges[:, 1:])).any(axis=0)
        if inside.any():
            found = find_fundamentals(spectra, base, np.empty(0))
            ratio = max(found, key=found.__getitem__, default=base) / base
            combs.append(
                [
                    Harmonic(
                        f, f * ratio, _share(spectra, f * ratio)[: len(recording.picks)]
                    )
                    for f in nominal[inside].tolist()
                ]
            )
    # Mains that was filtered out, or lies outside the ranges, is in no component.
    nothing = [Harmonic(candidates[0], candidates[0], np.zeros(len(recording.picks)))]
    # Both frequencies have a harmonic at 300 Hz, so the lowest one decides.
    return max(combs, key=lambda comb: comb[0].scores.max(), default=nothing)


def _share(spectra: Spectra, freq: float) -> np.ndarray:
    offsets = spectra.step * np.arange(spectra.power.shape[1]) - freq
    # The peak is as wide as the taper's main lobe, which covers the drift of mains.
    peak = np.abs(offsets) < 2 * spectra.resolution
    near = np.abs(offsets) <= max(_NEIGHBOURHOOD, 4 * spectra.resolution)
    level = np.median(spectra.power[:, near & ~peak], axis=1)
    # The fewer the segments, the higher a peak rises by chance.
    chance = 1 + 3 / np.sqrt(spectra.counts / 2)
    peak_power, total = (
        spectra.power[:, x].sum(axis=1, dtype=float) for x in (peak, near)
    )
    return (peak_power - peak.sum() * level * chance).clip(0) / total.clip(1e-300)
