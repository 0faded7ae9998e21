"""Small eye movements, and a gaze that is held: the eyes' part in all slow waves.

These never stand out, so no moment shows the brain alone. What keeps the brain out is
the spatial filter. It passes the eyes' maps, and as little as it can both of the data
and of what cortex can give in a head model (the surrogate of Berg and Scherg).

References
----------
Berg P, Scherg M (1994). A multiple source approach to the correction of eye artifacts.
Electroencephalogr Clin Neurophysiol 90:229-241.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ...._dsp.gains import ramp
from ...._dsp.segments import Segments, runs
from ...._dsp.spatial import SpatialFilters, covariance, least_leak, whitening
from ...data.bands import SLOW
from ...data.block import Block, Correction, spans_of
from ...data.context import Context
from ...findings import NO_COMPONENT, CannotLook, Finding
from ...kind import Detection, Kind, register
from ...origin.events import Peaks, screen
from .core import brain_events, slow_part
from .heads import CASE, Head, heads_of
from .shape import suspicion


@dataclass(frozen=True)
class Thresholds:
    """What counts as gaze.

    Attributes
    ----------
    band : (float, float)
        Where it is removed, in Hz. Below lies the drift of the electrodes.
    excess : (float, float)
        The power of a source in a band, over what the brain would give it, between
        which its subtraction fades in.
    steepest : float
        The share of the time in which a source changes fastest. Its map is measured
        then.
    step, steps : float
        The power of a slope over that around it that makes a step, and the steps in a
        second that show eyes in motion.
    misfit : (float, float)
        The share of that map that the eyes may leave unexplained, for up and down and
        for sideways. Beyond it the source stays.
    surrogate, error : float
        The weights of the model's cortex, and of each channel's own noise, beside the
        data's covariance.
    spared : float
        The added weight there of the events that the judge has left to the brain.
    suspicion : float
        The evidence for the eyes in a source's spectrum. Rhythmic delta has it too.
    event : float
        The power over the brain's from which a moment is judged as an event.
    """

    band: tuple[float, float] = (0.03, 7.0)
    excess: tuple[float, float] = (3.0, 5.0)
    steepest: float = 0.02
    step: float = 12.0
    steps: float = 0.04
    misfit: tuple[float, float] = (0.1, 0.2)
    surrogate: float = 1.0
    error: float = 0.2
    spared: float = 10.0
    suspicion: float = 0.3
    event: float = 8.0


THRESHOLDS = Thresholds()
_RATE, _SLOW_RATE, _N_ITER, _N_CONTROLS = 80.0, 40.0, 3, 20
# Each of these bands, in Hz, has a gain. The eyes are next to silent in the last.
_OCTAVES = (0.1, 0.5, 1.0, 2.0, 4.0, 8.0, 14.0)
_CENTRES = np.array([0.3, 0.65, 1.25, 2.5, 5.0, 8.0])


def detect(context: Context) -> Detection:
    """Measure the eyes' maps, and how much of their sources is the eyes."""
    heads = [head for head in heads_of(context) if head.maps]
    if context.judge.cannot or not heads:
        raise CannotLook(
            f"{context.judge.cannot or 'no channel is near the eyes'}, and only its "
            "map "
            "tells a gaze from a slow wave of the brain. Leave 'gaze' out of kinds"
        )
    whole = context.usable(context.block.data).decimated(_RATE)
    whole = whole.like(whole.data / context.scales[:, np.newaxis])
    unfiltered = context.usable(context.sample.read(_SLOW_RATE).data).above(
        3 * THRESHOLDS.band[0]
    )
    unfiltered = unfiltered.like(unfiltered.data / context.scales[:, np.newaxis])
    findings = []
    for head in heads:
        spatial, controls, steps = _filters(context, head, whole)
        gains, ratios = _gains(context, unfiltered, spatial.filters, controls)
        # Eyes that make steps hold their gaze in between, however large the drift is.
        gains[steps > THRESHOLDS.steps, :2] = 1
        gains[np.isnan(steps)] = 0
        gains *= _is_ocular(context, whole, spatial)[:, np.newaxis]
        sizes = np.median(np.abs(context.sources(spatial).data), axis=1)
        leak = (1.48 * sizes) ** 2 / ratios[:, 2:].mean(axis=1).clip(1)
        if not (used := np.flatnonzero(gains.any(axis=1))).size:
            continue
        params = context.in_sensor_units(spatial.select(used))
        params |= {
            "freqs": _CENTRES,
            "gains": np.pad(gains[used], [(0, 0), (0, 1)]),
            "leak": leak[used],
        }
        ways = " and ".join(("up and down", "sideways")[k] for k in used)
        findings.append(
            Finding(
                NO_COMPONENT,
                "gaze",
                (THRESHOLDS.band,),
                f"slow movements of the eyes, {ways}",
                float(gains.max()),
                params=params,
                origin=context.judge.describe(params["maps"][:, -1], CASE, False),
            )
        )
    return Detection(findings)


def estimate(findings: Sequence[Finding], block: Block) -> Correction:
    """Return the gaze in a block."""
    parts, events = [], []
    for params in (finding.params for finding in findings):
        sources = block.data.like(params["filters"] @ block.data.data)
        for row, gains, leak in zip(
            sources.data, params["gains"], params["leak"], strict=True
        ):
            course = sources.like(row).above(3 * THRESHOLDS.band[0])
            part = course.filter(lambda f: np.interp(f, params["freqs"], gains))  # noqa: B023
            peaks = Peaks.of(quick := course.above(1.0), THRESHOLDS.event * leak)
            met = screen(
                block,
                quick,
                part,
                peaks,
                SLOW,
                CASE,
                suspicion,
                params["maps"],
                whole=False,
            )
            events += [event for event in met if event.fate == "spared"]
            parts.append(part.data[0])
    maps = np.hstack([finding.params["maps"] for finding in findings])
    return Correction(maps, np.array(parts), events)


def _filters(
    context: Context, head: Head, whole: Segments
) -> tuple[SpatialFilters, np.ndarray, np.ndarray]:
    """Return the sources for up and for sideways, controls, and each one's steps.

    Those are for each second; NaN if its map was not the eyes'.
    """
    slow, n = slow_part(whole.like(whole.data[head.rows])), len(context.scales)
    model, common = np.zeros((2, n, n))
    for space in context.judge.spaces:
        own = np.ix_(space.sensors.rows, space.sensors.rows)
        model[own], common[own] = (
            THRESHOLDS.surrogate * space.spread,
            space.sensors.referenced,
        )
    model, common = (x[np.ix_(head.rows, head.rows)] for x in (model, common))
    model += THRESHOLDS.error * np.eye(len(model))
    # The reference is unknown to the model, so no filter may pass what all channels
    # share.
    prior = np.median(np.diag(head.expected)) * (model + 100 * common)
    guesses, maps = head.filters()[:2], head.maps[0].copy()
    events, spans = brain_events(context.as_block(_RATE, whole), head, whole, guesses)
    # A spike is followed by a slow wave, and a map must be free of both.
    brain = slow.mask_of(spans_of(events) + np.array([-0.1, 0.3]))
    cov = covariance(slow.data, 1 + THRESHOLDS.spared * slow.mask_of(spans))
    white = whitening(cov + prior + THRESHOLDS.spared * head.cortical, np.inf)
    slopes = slow.map(lambda x: np.diff(x, prepend=x[..., :1]))
    steps = np.full(2, np.nan)
    for index in (0, 1):
        for _ in range(_N_ITER):
            found, count = _map_at_steps(slopes, guesses, maps, index, brain)
            seen = (head.spread(found, n) * context.scales)[:, np.newaxis]
            if (
                not context.judge.misfit(seen, CASE.rivals)[0]
                < THRESHOLDS.misfit[index]
            ):
                break
            maps[:, index], steps[index] = found, count / slow.duration
            guesses[index] = least_leak(maps, white).filters[index]
    filters = least_leak(maps, white).filters
    controls = model[:: -(-len(model) // _N_CONTROLS)] @ white.filters.T @ white.filters
    controls = head.spread((controls - controls @ maps @ filters).T, n).T
    return (
        SpatialFilters(head.spread(filters.T, n).T, head.spread(maps, n)),
        controls,
        steps,
    )


def _map_at_steps(
    slopes: Segments,
    filters: np.ndarray,
    maps: np.ndarray,
    index: int,
    brain: np.ndarray,
) -> tuple[np.ndarray, int]:
    """Return the map of a source's steepest moments, and how many are clear steps."""
    courses = filters @ slopes.data
    powers = slopes.like(courses**2).smoothed(0.07).data
    around = ndimage.median_filter(powers[index], int(1.2 * slopes.sfreq) | 1)
    power = powers[index] / np.maximum(around, np.median(around) + 1e-300) * ~brain
    if index:  # a blink would tilt the map for sideways
        sizes = ((maps - maps.mean(axis=0)) ** 2).sum(axis=0)[:, np.newaxis] * powers
        power *= (
            ndimage.maximum_filter1d(sizes[0], int(0.2 * slopes.sfreq) | 1)
            < 3 * sizes[1]
        )
    least = np.quantile(power, 1 - THRESHOLDS.steepest) + 1e-300
    weights = courses[index] * (power > least) / np.maximum(power / least / 4, 1)
    found = slopes.data @ weights / (courses[index] @ weights + 1e-300)
    return found, len(runs(power > THRESHOLDS.step))


def _is_ocular(
    context: Context, whole: Segments, spatial: SpatialFilters
) -> np.ndarray:
    """Judge each source by the map of all that its filter lets through."""
    slow = slow_part(whole).data
    courses = spatial.filters @ slow
    maps = slow @ courses.T * context.scales[:, np.newaxis]
    return context.judge.weigh(maps, CASE).evidence + THRESHOLDS.suspicion > 0


def _gains(
    context: Context, unfiltered: Segments, filters: np.ndarray, controls: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each source's gain in each octave, and its power over the brain's.

    The ``controls`` are like the sources' ``filters``, but look at the cortex. They
    show how the brain's spectrum rises towards 0 Hz.
    """
    rows, excess = np.vstack([filters, controls]), []
    # What the eyes' own kind has taken counts no longer, but that has no slow waves.
    slow, quick = (x.like(rows @ x.data) for x in (unfiltered, context.data))
    quick = quick.decimated(_SLOW_RATE)
    for low, high in pairwise(_OCTAVES):
        band = (quick if low >= 1 else slow).filter(partial(_octave, low, high))
        power = (band.data**2).mean(axis=1)
        usual = np.median(power[len(filters) :])
        excess.append(power[: len(filters)] / (usual + 1e-300))
    ratios = np.transpose(excess[:-1] / (excess[-1] + 1e-300))
    # Slow waves are what averages keep, so those go whole. The others get a Wiener
    # gain.
    wiener = np.where(np.array(_OCTAVES[:-2]) < 1, 1, 1 - 1 / np.maximum(ratios, 1))
    return ramp(ratios, *THRESHOLDS.excess) * wiener, ratios


def _octave(low: float, high: float, freqs: np.ndarray) -> np.ndarray:
    return ramp(freqs, 0.7 * low, low) * ramp(freqs, high, 0.7 * high)


GAZE = register(
    Kind(
        name="gaze",
        order=40,
        noun="small eye movements",
        event=(),
        method="Slow eye movements were subtracted below 7 Hz, through spatial filters "
        "that pass the eyes' maps and reject those of cortex in a head model.",
        references=(
            "Berg P, Scherg M (1994). A multiple source approach to the correction of "
            "eye artifacts. Electroencephalogr Clin Neurophysiol 90:229-241.",
        ),
        thresholds=THRESHOLDS,
        case=CASE,
        detect=detect,
        estimate=estimate,
        ic_type="eye blink",
    )
)
