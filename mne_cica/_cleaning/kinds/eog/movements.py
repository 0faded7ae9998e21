"""The two directions in which the eyes move, under a model of their changing power.

Each is a Gaussian source whose variance changes with time and band, beside a steady
background. Its map is then best measured while it is strong, and the background while
it is weak, so the two are found in turn. No moment needs to be free of the eyes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...._dsp.gains import ramp
from ...._dsp.segments import Segments
from ...._dsp.spatial import SpatialFilters, covariance, least_leak, whitening
from ...data.block import spans_of
from ...data.context import Context
from .core import brain_events
from .heads import CASE, Head
from .shape import steepness, steps_and_spikes
from .thresholds import GAZE

#: The bands fade into each other between these frequencies, in Hz. A held gaze lies
#: below the first, and the eyes are next to silent in the last band.
EDGES = ((0.4, 0.8), (1.5, 2.5), (3.0, 5.0), (6.0, 8.5), (12.0, 16.0))
#: A sampling rate that holds them all.
RATE = 40.0
# The seconds over which power is followed in each band in which the eyes move.
_SMOOTHING = (0.9, 0.6, 0.4)
_N_ITER = 3
# The lower quartile of such a power, times this, is its mean while the eyes rest.
_QUARTILE = 1.8
# A first map is worth so many samples of a source at rest. From this power on, a
# moment counts less than in proportion, so that no single blink decides.
_PRIOR_SAMPLES, _STRONG = 200.0, 10.0
# A blink has further maps, which would take the place of that for sideways. So that is
# not measured while up and down has this multiple of its power.
_DOMINANT = 3.0


@dataclass(frozen=True, eq=False)
class Movements:
    """The sources for up and down, and for sideways, in the scaled channels.

    Attributes
    ----------
    spatial : SpatialFilters
        Their maps, and filters that rest on the head model. These pass the eyes whole
        even if a map is somewhat wrong.
    keen : ndarray, shape (2, n_channels)
        Filters that rest on the data, and pass less of the brain.
    leaks : ndarray, shape (2, n_bands)
        The power of the brain in those, for the bands in which the eyes move.
    controls : ndarray, shape (n, n_channels)
        Filters like the first that look at the cortex, and not at the eyes.
    measured, stepping : ndarray of bool, shape (2,)
        Whether the data gave a map that is the eyes', and whether it has steps.
    spiking : bool
        Whether the source for sideways holds about as many spikes as steps, or more.
    """

    spatial: SpatialFilters
    keen: np.ndarray
    leaks: np.ndarray
    controls: np.ndarray
    measured: np.ndarray
    stepping: np.ndarray
    spiking: bool


def in_band(data: Segments, band: int) -> Segments:
    """Return one of the bands; 0 is that of a held gaze."""
    return data.filter(partial(_gain, band))


def _gain(band: int, freqs: np.ndarray) -> np.ndarray:
    below = ramp(freqs, *EDGES[band][::-1])
    return below * ramp(freqs, *EDGES[band - 1]) if band else below


def moving_bands(data: Segments) -> np.ndarray:
    """Return (n_bands, n_rows, n_times), for the bands in which the eyes move."""
    return np.array([in_band(data, 1 + k).data for k in range(len(_SMOOTHING))])


def local_power(axis: Segments, bands: np.ndarray) -> np.ndarray:
    """Return the power of such bands around each moment."""
    pairs = zip(bands, _SMOOTHING, strict=True)
    return np.array([axis.like(x**2).smoothed(seconds).data for x, seconds in pairs])


def measure_movements(context: Context, head: Head, whole: Segments) -> Movements:
    """Measure the eyes of one head in the scaled channels."""
    n, slow = len(context.scales), whole.like(whole.data[head.rows]).decimated(RATE)

    def misfit(maps: np.ndarray) -> np.ndarray:
        seen = head.spread(maps, n) * context.scales[:, np.newaxis]
        return context.judge.misfit(seen, CASE.rivals)

    guesses = head.filters()[:2]
    events, spans = brain_events(
        context.as_block(whole.sfreq, whole), head, whole, guesses
    )
    # A spike is followed by a slow wave, and a map must be free of both.
    free = ~slow.mask_of(spans_of(events) + np.array([-0.1, 0.3]))
    free &= ~slow.mask_of(spikes := around_spikes(slow.mixed(guesses[1:])))
    spared = GAZE.spared * slow.mask_of(spans)
    bands, fast = moving_bands(slow), in_band(slow, len(EDGES) - 1).data
    sizes = _usual_power(np.array([*bands, fast]))
    bands /= np.sqrt(sizes[:-1, np.newaxis, np.newaxis])
    joined, silent = np.hstack(list(bands)), covariance(fast) / sizes[-1]
    model, common = (x[np.ix_(head.rows, head.rows)] for x in context.judge.surrogate)
    model += GAZE.error * np.eye(len(model))
    # The reference is unknown to the model, so no filter may pass what all share.
    prior = 100 * common + GAZE.spared * head.cortical / sizes[:-1].sum()
    cov = covariance(joined, np.tile(1 + spared, len(bands)))
    robust = whitening(cov + GAZE.surrogate[0] * model + prior, np.inf)

    maps = head.maps[0] / np.linalg.norm(head.maps[0], axis=0).clip(1e-300)
    at_steps, steps = _at_steps(
        slow.band(0, EDGES[-1][0]), guesses, maps, robust, free, misfit
    )
    # Saccades show a map that no other replaces unless it is more like the eyes'. The
    # steps for up and down are mostly blinks.
    stepping = steps >= max(GAZE.steps[0], GAZE.steps[1] * slow.duration)
    measured, saccades = stepping.copy(), stepping & [False, True]
    maps[:, saccades], cov = at_steps[:, saccades], silent + model
    most = np.where(saccades, misfit(at_steps), GAZE.misfit)
    for turn in range(_N_ITER + 1):
        keen = least_leak(maps, whitening(cov + prior, np.inf)).filters
        power = local_power(slow, courses := keen @ bands)
        leaks = _QUARTILE * np.quantile(power, 0.25, axis=2) + 1e-300
        if turn == _N_ITER:
            break
        levels = power / leaks[..., np.newaxis]
        quiet = np.maximum(2 / levels.max(axis=1).clip(2), spared)
        cov = covariance(joined, quiet.ravel()) + GAZE.surrogate[1] * model
        weights = free * (1 - 2 / levels.clip(2)) ** 2
        weights /= np.sqrt((levels / _STRONG).clip(1))
        weights[:, 1] *= _is_sideways(maps, power.sum(axis=0))
        weighted = (weights * courses).swapaxes(1, 2)
        ridge = np.diag(_PRIOR_SAMPLES * leaks.mean(axis=0))
        found = (bands @ weighted).sum(axis=0) + maps @ ridge
        found = found @ np.linalg.pinv((courses @ weighted).sum(axis=0) + ridge)
        better = misfit(found) < most
        maps[:, better], measured = found[:, better], measured | better

    filters = least_leak(maps, robust).filters
    controls = model[:: -(-len(model) // GAZE.controls)] @ robust.filters.T
    controls = controls @ robust.filters @ (np.eye(len(maps)) - maps @ filters)
    filters, keen, controls = (head.spread(x.T, n).T for x in (filters, keen, controls))
    spatial = SpatialFilters(filters, head.spread(maps, n))
    spiking = len(spikes) >= GAZE.spiking * max(2 * GAZE.steps[0], steps[1])
    leaks = leaks.T * sizes[:-1]
    return Movements(spatial, keen, leaks, controls, measured, stepping, spiking)


def _at_steps(
    slow: Segments,
    guesses: np.ndarray,
    maps: np.ndarray,
    white: SpatialFilters,
    free: np.ndarray,
    misfit: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Return the maps of the steepest moments, and how many are clear steps."""
    slopes = slow.slopes().data
    maps, steps = maps.copy(), np.zeros(2, int)
    for _ in range(_N_ITER):
        power, levels = steepness(courses := slow.mixed(guesses))
        near = slow.like(power[0]).widened(0.1).data[0]
        levels *= free
        levels[1] *= _is_sideways(maps, np.array([near, power[1]]))
        least = np.quantile(levels, 1 - GAZE.steepest, axis=1, keepdims=True) + 1e-300
        weights = guesses @ slopes * (levels > least) / (levels / least / 4).clip(1)
        found = slopes @ weights.T
        found /= np.linalg.norm(found, axis=0) + 1e-300
        for k in np.flatnonzero(better := misfit(found) < GAZE.misfit):
            steps[k] = len(steps_and_spikes(slow.like(courses.data[k]), levels[k])[0])
        maps[:, better] = found[:, better]
        guesses = np.where(better[:, None], least_leak(maps, white).filters, guesses)
    return maps, steps


def around_spikes(courses: Segments) -> np.ndarray:
    """Return the spans of the spikes in some rows, with the slow waves that follow.

    Those of the temple have the map of a glance, and only the spike gives them away.
    """
    courses = courses.band(0, EDGES[-1][0])
    pairs = zip(courses.data, steepness(courses)[1], strict=True)
    times = np.hstack([steps_and_spikes(courses.like(x), y)[1] for x, y in pairs])
    return times[:, np.newaxis] + np.array(GAZE.spike)


def _is_sideways(maps: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Return from 0 to 1 when up and down does not rule the channels."""
    up, sideways = maps.var(axis=0)[:, np.newaxis] * power
    return ramp(up / (sideways + 1e-300), 4 / 3 * _DOMINANT, 2 / 3 * _DOMINANT)


def _usual_power(bands: np.ndarray) -> np.ndarray:
    """Return that of a usual channel in each band, whatever the reference."""
    apart = bands[..., ::4] - np.median(bands[..., ::4], axis=1, keepdims=True)
    apart = apart if bands.shape[1] > 3 else bands
    return np.median(1.48 * np.median(np.abs(apart), axis=2), axis=1) ** 2 + 1e-300
