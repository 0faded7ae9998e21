"""Small eye movements, and a gaze that is held: the eyes' part in all slow waves.

These seldom stand out in a channel. What keeps the brain out is the spatial filter. It
passes the eyes' maps, and as little as it can both of the data and of what cortex can
give in a head model (the surrogate of Berg and Scherg). What it passes goes with a
Wiener gain, and the slowest waves, which averages keep, go whole.

References
----------
Berg P, Scherg M (1994). A multiple source approach to the correction of eye artifacts.
Electroencephalogr Clin Neurophysiol 90:229-241.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...._dsp.gains import ramp
from ...._dsp.segments import Segments
from ...._dsp.spatial import SpatialFilters
from ...data.bands import SLOW
from ...data.block import Block, Correction, Event
from ...data.context import Context
from ...data.gaps import bridge
from ...findings import NO_COMPONENT, CannotLook, Finding
from ...kind import Detection, Kind, register
from ...origin.cortical import cortical_covariance
from ...origin.events import Peaks, screen
from .core import slow_part
from .heads import CASE, heads_of
from .movements import (
    EDGES,
    RATE,
    Movements,
    around_spikes,
    in_band,
    local_power,
    measure_movements,
    moving_bands,
)
from .shape import held_steps, suspicion
from .thresholds import GAZE

# The sampling rate at which the shape of an event is read.
_SHAPE_RATE = 80.0


def detect(context: Context) -> Detection:
    """Measure the eyes' maps, and how much of their sources is the eyes."""
    heads = [head for head in heads_of(context) if head.maps]
    if context.judge.cannot or not heads:
        raise CannotLook(
            f"{context.judge.cannot or 'no channel is near the eyes'}, and only its "
            "map tells a gaze from a slow wave of the brain. Leave 'gaze' out of kinds"
        )
    scales = context.scales[:, np.newaxis]
    whole = context.usable(context.block.data).decimated(_SHAPE_RATE)
    whole = whole.like(whole.data / scales)
    unfiltered = context.usable(context.sample.read(RATE).data).above(3 * GAZE.band[0])
    unfiltered = unfiltered.like(unfiltered.data / scales)
    # The cortex's large waves show better now that the blinks are gone.
    frames = context.as_block(_SHAPE_RATE).bank(context.scales).frames(SLOW)
    cortical, findings = cortical_covariance(frames, context.scales, context.judge), []
    for head in heads:
        head = replace(head, cortical=cortical[np.ix_(head.rows, head.rows)])
        eyes = measure_movements(context, head, whole)
        held = _held(eyes, unfiltered)
        # What the eyes' own kind has taken counts no longer.
        rows = np.vstack([eyes.keen, eyes.spatial.filters])
        sources = context.data.like(rows @ context.data.data).decimated(RATE)
        keen = sources.like(sources.data[:2])
        # A spike that comes with a glance would go with it, so then both stay.
        leaks = eyes.leaks * [[1], [np.inf if eyes.spiking else 1]]
        shares = _moving(keen, leaks).var(axis=1) / (
            moving_bands(keen).sum(axis=0).var(axis=1) + 1e-300
        )
        saccades = eyes.stepping & [False, True]
        odds = _evidence(context, whole, eyes.spatial)
        shown = eyes.measured & (odds + GAZE.suspicion * (1 + saccades) > 0)
        used = np.flatnonzero(shown & ((held > 0) | (shares > GAZE.least_share)))
        if not used.size:
            continue
        params = context.in_sensor_units(eyes.spatial.select(used)) | {
            "held": held[used],
            "upto": np.take(GAZE.upto, saccades[used]),
            "usual": (1.48 * np.median(np.abs(sources.data[2 + used]), axis=1)) ** 2,
            "keen": eyes.keen[used] / context.scales,
            "leaks": leaks[used],
        }
        ways = " and ".join(("up and down", "sideways")[k] for k in used)
        findings.append(
            Finding(
                NO_COMPONENT,
                "gaze",
                (GAZE.band,),
                f"slow movements of the eyes, {ways}",
                float(np.maximum(held, shares)[used].max().clip(max=1)),
                params=params,
                origin=context.judge.describe(params["maps"][:, -1], CASE, False),
            )
        )
    return Detection(findings)


def estimate(findings: Sequence[Finding], block: Block) -> Correction:
    """Return the gaze in a block."""
    parts, events = [], []
    for params in (finding.params for finding in findings):
        rows = np.vstack([params["filters"], params["keen"]])
        fine = block.data.mixed(rows).above(3 * GAZE.band[0])
        coarse, n = fine.averaged(int(fine.sfreq / RATE)), len(params["keen"])
        spikes = around_spikes(coarse.like(coarse.data[:n]).above(1.0))
        coarse = coarse.band(0, EDGES[-2][1])
        lost = [(row, *span) for row in range(2 * n) for span in spikes]
        bridge(coarse, np.reshape(lost, (-1, 3)))
        for k, leaks in enumerate(params["leaks"]):
            top, least = params["upto"][k], (params["usual"][k], leaks.sum())
            source = coarse.like(params["held"][k] * coarse.data[k])
            held = source.filter(partial(ramp, low=top, high=top / 2)).data
            moving = _moving(coarse.like(coarse.data[n + k] - held), leaks[np.newaxis])
            own = coarse.like(np.vstack([held, moving])).interpolated(fine).data
            for row, part, level in zip(
                fine.data[k::n], own, np.multiply(GAZE.event, least), strict=True
            ):
                source, known = fine.like(row), params["maps"]
                events += _spare(block, known, source, fine.like(part), level)
            parts.append(own.sum(axis=0))
    maps = np.hstack([finding.params["maps"] for finding in findings])
    return Correction(maps, np.array(parts), events)


def _spare(
    block: Block, known: np.ndarray, source: Segments, part: Segments, least: float
) -> list[Event]:
    """Take the brain's events in a source out of its ``part``, and return them."""
    peaks = Peaks.of(quick := source.above(1.0), least)
    met = screen(block, quick, part, peaks, SLOW, CASE, suspicion, known, whole=False)
    return [event for event in met if event.fate == "spared"]


def _moving(sources: Segments, leaks: np.ndarray) -> np.ndarray:
    """Return what stands above the brain in some sources, band by band."""
    bands = moving_bands(sources)
    levels = (local_power(sources, bands) / leaks.T[..., np.newaxis]).clip(1)
    return np.sum(bands * ramp(levels, *GAZE.present) * (1 - 1 / levels), axis=0)


def _held(eyes: Movements, unfiltered: Segments) -> np.ndarray:
    """Return the share of each source's slowest waves that is to go."""
    rows = np.vstack([eyes.spatial.filters, eyes.controls])
    signals = unfiltered.like(rows @ unfiltered.data)
    slow, silent = (in_band(signals, k).data.var(axis=1) for k in (0, len(EDGES) - 1))
    rise = slow / (silent + 1e-300)
    excess = ramp(rise[:2] / (np.median(rise[2:]) + 1e-300), *GAZE.excess)
    # Eyes that make steps hold their gaze in between, however large the drift is.
    held = np.maximum(excess, eyes.stepping)
    # Blinks give both signs too, and the filter for up passes slow frontal waves.
    steps = held_steps(signals.like(signals.data[0]).band(0, EDGES[-1][0]))
    held[0] *= steps.sum() >= max(GAZE.steps[0], GAZE.upward * len(steps))
    return held


def _evidence(context: Context, whole: Segments, spatial: SpatialFilters) -> np.ndarray:
    """Judge each source by the map of all that its filter lets through."""
    slow = slow_part(whole).data
    maps = slow @ (spatial.filters @ slow).T * context.scales[:, np.newaxis]
    return context.judge.weigh(maps, CASE).evidence


KIND = register(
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
        thresholds=GAZE,
        case=CASE,
        detect=detect,
        estimate=estimate,
        ic_type="eye blink",
    )
)
