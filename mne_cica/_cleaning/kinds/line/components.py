"""Scoring components for mains and its harmonics."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from ...._recordings.recording import Recording
from ...._recordings.survey import typical_span
from ...._types import Fittable
from ...findings import CannotLook, Finding
from .comb import WIDE
from .core import find_in, lines_of
from .search import MAINS, Spectra, check_line_freq, find_fundamentals, survey_spectra

# Half the width in Hz of the band in which a harmonic is removed, and the steps in
# which that band follows the true frequency.
_HALF_WIDTH, _CENTRE_STEP = 2.0, 0.5
_NEIGHBOURHOOD = 4.0


class Harmonic(NamedTuple):
    """A multiple of ``base``: its nominal and true frequency, and sources' scores."""

    base: float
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
                        base,
                        f,
                        f * ratio,
                        _share(spectra, f * ratio)[: len(recording.picks)],
                    )
                    for f in nominal[inside].tolist()
                ]
            )
    # Mains that was filtered out, or lies outside the ranges, is in no component.
    base = candidates[0]
    nothing = [Harmonic(base, base, base, np.zeros(len(recording.picks)))]
    # Both frequencies have a harmonic at 300 Hz, so the lowest one decides.
    return max(combs, key=lambda comb: comb[0].scores.max(), default=nothing)


def carried_lines(
    recording: Recording, carriers: Mapping[int, Sequence[Harmonic]], base: float
) -> list[Finding]:
    """Return for each component a finding that subtracts the harmonics that it carries.

    A component's own filter lets the background through, and more so the stronger the
    line: beside 1 mV of mains, subtracting it adds noise. The filters of the lines are
    made against that background.
    """
    try:
        combs = find_in(recording, base) if carriers else []
    except CannotLook:
        return []
    combs = [f for f in combs if abs(f.params["fundamental"] / base - 1) < 0.02]
    # Other runs have other mains, by some hundredths of a hertz, and so have epochs.
    least = max(WIDE, recording.sfreq / typical_span(recording))
    findings, reach = [], max(_HALF_WIDTH, 1.5 * least)
    for index, harmonics in carriers.items() if combs else ():
        lines, bands = [], []
        for line in lines_of(combs[0]):
            for harmonic in harmonics:
                if round(harmonic.nominal / base) == line.harmonic:
                    widths = np.r_[max(line.widths[0], least), line.widths[1:]]
                    lines.append(asdict(replace(line, widths=widths, reach=reach)))
                    bands.append(harmonic.band)
        if lines:
            findings.append(
                replace(
                    combs[0],
                    component=index,
                    bands=tuple(bands),
                    score=float(max(harmonic.scores[index] for harmonic in harmonics)),
                    params={**combs[0].params, "lines": lines},
                )
            )
    return findings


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
