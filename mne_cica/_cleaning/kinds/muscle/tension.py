"""Steady muscle tension: sources whose spectrum stays level where the brain's falls.

References
----------
Whitham EM, Pope KJ, Fitzgibbon SP, et al. (2007). Scalp electrical recording during
paralysis: quantitative evidence that EEG frequencies above 20 Hz are contaminated by
EMG. Clin Neurophysiol 118:1877-1888.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...._dsp.frames import frame_power
from ...._dsp.profile import Profile, least_power
from ...._dsp.segments import Segments
from ...._dsp.spatial import SpatialFilters, covariance, least_leak, rising, whitening
from ...._dsp.wiener import Rule
from ...data.bands import FAST, MIDDLE
from ...data.block import Block, Correction, Event
from ...data.context import Context
from ...findings import NO_COMPONENT, Finding
from ...kind import Detection, Kind, register
from ...origin.events import Peaks, screen
from .. import bursts
from .core import CASE, suspicion_of, usable_band
from .sources import CLEAR, Band


@dataclass(frozen=True)
class Thresholds:
    """What counts as tension.

    Attributes
    ----------
    fmin : float
        It is removed from this frequency on, in Hz.
    corner : float
        The frequency under which the spectrum of muscle is taken to fall away.
    slope : float
        The least exponent of a source's spectrum, from 8-18 Hz to 28-70 Hz.
    factor : float
        Its power above 28 Hz, over that of a usual channel. Amplifier noise is level
        too, but it is in all channels.
    breadth : float
        Its median power over its mean power there; a gamma rhythm gives less.
    burst : float
        The power over its usual one from which a moment is judged as an event.
    """

    fmin: float = 12.0
    corner: float = 22.0
    slope: float = -0.4
    factor: float = 4.0
    breadth: float = 0.55
    burst: float = 3.0


THRESHOLDS = Thresholds()
_RULE = Rule(present=(1.2, 2.0), fmin=THRESHOLDS.fmin)
_LOW, _HIGH, _CROSSOVER = (8.0, 18.0), (CLEAR, 70.0), (CLEAR, CLEAR - 4)


def detect(context: Context) -> Detection:
    """Find the sources of tension."""
    band = usable_band(context, "tension")
    fast, rhythms = (
        band.above(context.data, CLEAR),
        context.data.band(THRESHOLDS.fmin, CLEAR),
    )
    spatial, slopes, sizes = _sources(context, band, covariance(fast.data))
    maps = spatial.maps * context.scales[:, np.newaxis]
    odds = context.judge.weigh(maps, CASE).evidence + suspicion_of(sizes, context)
    white = whitening(covariance(rhythms.data), CLEAR * rhythms.duration)

    def finding(rows: np.ndarray) -> Finding:
        own = spatial.select(rows)
        second = least_leak(own.maps, white).filters, _CROSSOVER
        params = bursts.measure(context, own, _RULE, partial(_as_muscle, band), second)
        sources = f"{len(rows)} steady source{'s' * (len(rows) > 1)}"
        return Finding(
            NO_COMPONENT,
            "tension",
            ((THRESHOLDS.fmin, np.inf),),
            f"{sources} of broadband power, spectral slope {slopes[rows[0]]:+.1f}",
            float(
                np.mean(params["rise"] / (1 + params["rise"]), where=params["rise"] > 0)
            ),
            params=params,
            origin=context.judge.describe(maps[:, rows[0]], CASE, odds[rows[0]] < 0),
        )

    spared = [finding(row) for row in np.argwhere(odds < 0)]
    spared = [replace(f, params={**f.params, "overruled": True}) for f in spared]
    return Detection(
        [finding(np.flatnonzero(odds >= 0))] if (odds >= 0).any() else [], spared
    )


def glimpse(context: Context) -> str:
    """Say where tension seems to be, going by the background alone."""
    middle, fast = (np.diag(context.background.of(band)) for band in (MIDDLE, FAST))
    tense = (fast > THRESHOLDS.factor * np.median(fast)) & (fast > 2 * middle)
    if context.judge.is_inside or not tense.any():
        return ""
    names = [
        context.info["ch_names"][k]
        for k in np.argsort(-fast * tense)[: min(tense.sum(), 4)]
    ]
    return f"steady fast activity, as of tense muscles, at {', '.join(names)}"


def estimate(findings: Sequence[Finding], block: Block) -> Correction:
    """Return the tension in a block."""
    return bursts.estimate(findings, block, partial(_judge_events, findings[0].params))


def _judge_events(
    params: Any, block: Block, index: int, sources: Segments, part: Segments
) -> list[Event]:
    """Spare the moments at which a burst of the brain's has leaked into a source."""
    events = []
    for k in range(len(part.data)):
        own, known = part.like(part.data[k : k + 1]), params["maps"][:, [k]]
        peaks = Peaks.of(own, THRESHOLDS.burst * np.mean(own.data**2))
        events += screen(
            block, own, own, peaks, FAST, CASE, lambda *_: 0.3, known, whole=False
        )
    return [event for event in events if event.fate == "spared"]


def _sources(
    context: Context, band: Band, cov: np.ndarray
) -> tuple[SpatialFilters, np.ndarray, np.ndarray]:
    """Return the steady sources with muscle's spectrum, their slopes and amplitudes."""
    usual, rhythms = np.median(np.diag(cov)), context.background.of(MIDDLE)
    # The brain's fast waves have the maps of its rhythms, and amplifier noise is even.
    expected = usual * (rhythms / np.median(np.diag(rhythms)) + 0.3 * np.eye(len(cov)))
    _, found = rising(cov, whitening(expected, np.inf))
    found = found.select(np.arange(max(len(cov) // 3, 1)))
    powers = np.einsum("sc,cd,sd->s", found.filters, cov, found.filters)
    freqs, spectra = frame_power(context.sources(found), 600)
    spectra = least_power(spectra)
    low = (freqs >= _LOW[0]) & (freqs <= _LOW[1])
    high = _upper(freqs, band)
    ratios = spectra[:, high].mean(axis=1) / spectra[:, low].mean(axis=1)
    slopes = np.log(ratios) / np.log(freqs[high].mean() / freqs[low].mean())
    steady = np.minimum(
        powers, 2 * freqs[1] * spectra[:, (freqs >= CLEAR) & band.free].sum(axis=1)
    )
    kept = (slopes > THRESHOLDS.slope) & (
        steady * (found.maps**2).sum(axis=0) > THRESHOLDS.factor * usual
    )
    kept &= np.median(spectra[:, high], axis=1) > THRESHOLDS.breadth * spectra[
        :, high
    ].mean(axis=1)
    sizes = np.sqrt(2 * freqs[1] * spectra[:, high].sum(axis=1)) * np.abs(
        found.maps
    ).max(axis=0)
    return found.select(np.flatnonzero(kept)), slopes[kept], sizes[kept]


def _upper(freqs: np.ndarray, band: Band) -> np.ndarray:
    inside = (freqs >= _HIGH[0]) & (freqs <= min(_HIGH[1], band.top))
    return inside & band.free if (inside & band.free).any() else inside


def _as_muscle(band: Band, profile: Profile) -> Profile:
    """Count as artefact what has the spectrum of muscle, though it never pauses."""
    freqs, high = profile.freqs, _upper(profile.freqs, band)
    shape = (freqs**2 / (freqs**2 + THRESHOLDS.corner**2)) ** 2
    levels = np.median(profile.background[:, high] / shape[high], axis=1, keepdims=True)
    # A tenth always stays, so that a rhythm in a source is never wholly muscle.
    brain = np.maximum(profile.background - levels * shape, 0.1 * profile.background)
    lowered = profile.lowered_to(np.where(freqs >= THRESHOLDS.fmin, brain, np.inf))
    return lowered._replace(rise=lowered.rise * band.free)


TENSION = register(
    Kind(
        name="tension",
        order=80,
        noun="muscle tension",
        event=(),
        method="Steady muscle activity was isolated by its level spectrum, and "
        "subtracted above 12 Hz with a Wiener gain.",
        references=(
            "Whitham EM, Pope KJ, Fitzgibbon SP, et al. (2007). Scalp electrical "
            "recording during paralysis. Clin Neurophysiol 118:1877-1888.",
        ),
        thresholds=THRESHOLDS,
        case=CASE,
        detect=detect,
        estimate=estimate,
        ic_type="muscle artifact",
        glimpse=glimpse,
    )
)
