"""Steady muscle tension: sources whose spectrum falls less than the brain's does.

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
from ...._dsp.gains import ramp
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
    excess : float
        The power of a source from 28 to 50 Hz, over what its waves of 6 to 12 Hz lead
        one to expect of the brain.
    factor : float
        Its power there in the nearest channel, over all that a calm channel has.
        Amplifier noise has an excess too, but it is in all channels.
    surrogate : float
        The weight of the model's cortex beside the data's covariance, in the filters.
    stays : float
        The share of a source's steady power that is always put down to the brain.
    breadth : float
        Its median power over its mean power there; a gamma rhythm gives less.
    burst : float
        The power over its usual one from which a moment is judged as an event.
    slower : (float, float)
        The same for its waves of 3 to 10 Hz, over which the subtraction fades out.
    glimpsed : float
        The fast power of a channel, over the usual one, at which the user is told.
    """

    fmin: float = 12.0
    excess: float = 3.0
    surrogate: float = 20.0
    stays: float = 0.1
    factor: float = 3.0
    breadth: float = 0.55
    burst: float = 3.0
    slower: tuple[float, float] = (5.0, 12.0)
    glimpsed: float = 4.0


THRESHOLDS = Thresholds()
# The seconds that show the brain's spectrum well enough.
_SECONDS = 120.0
# The band of a spike's slower waves in Hz, and its seconds.
_SLOWER, _SPIKE = (3.0, 10.0), 0.1
_RULE = Rule(present=(1.2, 2.0), fmin=THRESHOLDS.fmin, broad=True)
_LOW, _HIGH, _CROSSOVER = (6.0, 12.0), (CLEAR, 50.0), (CLEAR, CLEAR - 4)


def detect(context: Context) -> Detection:
    """Find the sources of tension."""
    band = usable_band(context, "tension")
    fast, rhythms = (
        band.above(context.data, CLEAR),
        context.data.band(THRESHOLDS.fmin, CLEAR),
    )
    brain = _calm_spectrum(context)
    spatial, excess, sizes = _sources(context, band, covariance(fast.data), brain)
    maps = spatial.maps * context.scales[:, np.newaxis]
    odds = context.judge.weigh(maps, CASE).evidence + suspicion_of(sizes, context)
    white = [_against_cortex(context, covariance(x.data)) for x in (fast, rhythms)]

    def finding(rows: np.ndarray) -> Finding:
        own, lower = (least_leak(spatial.maps[:, rows], x) for x in white)
        second = lower.filters, _CROSSOVER
        params = bursts.measure(
            context, own, _RULE, partial(_as_muscle, band, brain), second
        )
        sources = f"{len(rows)} steady source{'s' * (len(rows) > 1)}"
        return Finding(
            NO_COMPONENT,
            "tension",
            ((THRESHOLDS.fmin, np.inf),),
            f"{sources} of broadband power, at {excess[rows[0]]:.0f} times the brain's",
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
    tense = (fast > THRESHOLDS.glimpsed * np.median(fast)) & (fast > 2 * middle)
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
    events, slower = [], block.data.mixed(params["second"]).single().band(*_SLOWER)
    for k, power in enumerate(slower.like(slower.data**2).smoothed(_SPIKE).data):
        own, known = part.like(part.data[k : k + 1]), params["maps"][:, [k]]
        peaks = Peaks.of(own, THRESHOLDS.burst * np.mean(own.data**2))
        # A spike has the map of the muscle over it, but has slower waves too.
        rise = power / (np.median(power[::8]) + 1e-30)
        own.data[:] *= ramp(rise, *THRESHOLDS.slower[::-1])
        events += screen(
            block, own, own, peaks, FAST, CASE, lambda *_: 0.3, known, whole=False
        )
    return [event for event in events if event.fate == "spared"]


def _sources(
    context: Context, band: Band, cov: np.ndarray, brain: np.ndarray
) -> tuple[SpatialFilters, np.ndarray, np.ndarray]:
    """Return the steady sources with muscle's spectrum, their excess and amplitude."""
    usual, rhythms = np.quantile(np.diag(cov), 0.25), context.background.of(MIDDLE)
    # The brain's fast waves have the maps of its rhythms, and amplifier noise is even.
    expected = usual * (rhythms / np.median(np.diag(rhythms)) + 0.3 * np.eye(len(cov)))
    _, found = rising(cov, whitening(expected, np.inf))
    found = found.select(np.arange(max(len(cov) // 2, 1)))
    freqs, spectra = frame_power(context.sources(found), 600)
    spectra, high = least_power(spectra), _upper(freqs, band)
    above = spectra / _brain_in(freqs, spectra, brain)
    excess = np.median(above[:, high], axis=1)
    peaks = ((found.maps - np.median(found.maps, axis=0)) ** 2).max(axis=0)
    sizes = peaks * np.median(spectra[:, high] / brain[high], axis=1)
    kept = (excess > THRESHOLDS.excess) & (sizes > THRESHOLDS.factor)
    kept &= excess > THRESHOLDS.breadth * above[:, high].mean(axis=1)
    sizes = np.sqrt(2 * freqs[1] * spectra[:, high].sum(axis=1) * peaks)
    return found.select(np.flatnonzero(kept)), excess[kept], sizes[kept]


def _against_cortex(context: Context, cov: np.ndarray) -> SpatialFilters:
    """Return a whitening under which filters also reject cortex that is seldom on."""
    usual = np.median(np.diag(cov - cov.mean()).clip(0))
    model, common = context.judge.surrogate
    cortex = usual * (THRESHOLDS.surrogate * model + common)
    return whitening(cov + cortex, CLEAR * context.data.duration)


def _calm_spectrum(context: Context) -> np.ndarray:
    """Return that of the channels with least muscle, in their calm frames.

    It has passed the same filters as the muscle has.
    """
    some = context.data.first(_SECONDS)
    plain = some.like((context.judge.plain * context.scales).astype("f") @ some.data)
    spectra = least_power(frame_power(plain, 200)[1])
    return np.quantile(spectra, 0.25, axis=0) + 1e-300


def _brain_in(freqs: np.ndarray, spectra: np.ndarray, brain: np.ndarray) -> np.ndarray:
    """Return the brain's part of some spectra, going by their slower waves."""
    low, brain = (freqs >= _LOW[0]) & (freqs <= _LOW[1]), brain[: len(freqs)]
    return brain * np.median(spectra[:, low] / brain[low], axis=1, keepdims=True)


def _upper(freqs: np.ndarray, band: Band) -> np.ndarray:
    inside = (freqs >= _HIGH[0]) & (freqs <= min(_HIGH[1], band.top))
    return inside & band.free if (inside & band.free).any() else inside


def _as_muscle(band: Band, brain: np.ndarray, profile: Profile) -> Profile:
    """Count what lies above the brain's spectrum as artefact, though it is steady."""
    freqs = profile.freqs
    own = _brain_in(freqs, profile.background, brain)
    # Some always stays, so that a rhythm in a source is never wholly muscle.
    own = np.maximum(own, THRESHOLDS.stays * profile.background)
    lowered = profile.lowered_to(np.where(freqs >= THRESHOLDS.fmin, own, np.inf))
    return lowered._replace(rise=lowered.rise * band.free)


TENSION = register(
    Kind(
        name="tension",
        order=80,
        noun="muscle tension",
        event=(),
        method="Steady muscle activity was isolated by its excess over the brain's "
        "spectrum, and "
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
