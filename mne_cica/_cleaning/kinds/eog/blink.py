"""The directions of a blink, kept free of what the brain does at the same time."""

import numpy as np
from scipy import signal

from ...._dsp.evoked import MIN_EVENTS, quiet_averages
from ...._dsp.segments import Segments, runs
from ...._dsp.spatial import (
    SpatialFilters,
    chance_factor,
    covariance,
    least_leak,
    rising,
)
from .source import Source, View, focus_of
from .thresholds import THRESHOLDS

# The map is measured in a band with soft edges, in Hz. The higher its lower edge, the
# less of a response gets in, and the less of the blink. Above it alpha takes over.
_LOWER_EDGES, _UPPER_EDGE = (4.0, 5.0, 6.0), 7.0
# That edge is raised until chance moves the map by this share of its largest value,
# given so many independent samples per second.
_MAX_ERROR, _INDEPENDENT = 0.04, 8.0
# If this share of the blinks' power is locked to known events, those are the stimuli,
# and the map is free of their responses already.
_LOCKED = 0.06
# A blink's further maps must lean to the eyes by this much.
_MIN_FOCUS = 0.7
# Events of the brain's near the eyes are seldom if they take less of the time than
# this.
_SELDOM = 0.025
# One may share this much with the cortex's large waves, beside the blink's own map.
_MOST_TAKEN = 0.25
# Background that leaks into a filter averages out over trials, and a response does not.
# So it counts this many times; more would make the filter hinge on the map's errors.
_RESPONSE_WEIGHT, _MAX_FOCUS = 15.0, 1.0


def blink_directions(
    view: View, blink: Source, white: SpatialFilters
) -> SpatialFilters:
    """Return the direction of a blink, and those of what else rises with it."""
    own = _own_map(view, blink)
    # The map that fits best tells whether there are others. Beside a noisier one, its
    # error would pass for one of them, and let a response through.
    others = _followers(view, blink, blink.map, white)
    if others and own is not blink.map:
        others = _followers(view, blink, own, white)
    others = [values for values in others if not _is_cortical(view, own, values)]
    return least_leak(np.column_stack([own, *others]), _sparing(view, blink, white))


def _is_cortical(view: View, own: np.ndarray, further: np.ndarray) -> bool:
    """Return whether a further map would take a large wave of the cortex along."""
    basis = np.linalg.qr(np.column_stack([np.ones(len(own)), own, further]))[0]
    if basis.shape[1] < 3:
        return False
    passed = np.diag(basis.T @ view.cortical @ basis)
    return bool(
        passed[2] > _MOST_TAKEN * (np.trace(view.cortical) - passed[:2].sum()) > 0
    )


def _sparing(view: View, blink: Source, white: SpatialFilters) -> SpatialFilters:
    """Return a whitening under which filters keep out the responses to known events."""
    averages, trials = quiet_averages(view.slow, view.conditions, blink.quiet)
    if not len(trials):
        return white
    factors, axes = rising(covariance(averages, trials), white)
    chance = chance_factor(len(white), view.n_independent(trials > 0)) / trials.mean()
    # The eyes also answer a stimulus, with a glance.
    cerebral = [focus_of(values, view.zones) < _MAX_FOCUS for values in axes.maps.T]
    sizes = np.sqrt(1 + _RESPONSE_WEIGHT * (factors - chance).clip(0) * cerebral)
    return SpatialFilters(axes.filters / sizes[:, np.newaxis], axes.maps * sizes)


def _followers(
    view: View, blink: Source, own: np.ndarray, white: SpatialFilters
) -> list[np.ndarray]:
    """Return the maps of what rises with a blink, besides its ``own`` map."""
    main = least_leak(own[:, np.newaxis], white)
    rest = np.eye(len(own)) - main.maps @ main.filters
    factors, others = rising(
        rest @ covariance(view.unlocked, blink.active) @ rest.T, white
    )
    least = THRESHOLDS.follower * chance_factor(
        len(rest), view.n_independent(blink.active)
    )
    count = min((factors > least).sum(), THRESHOLDS.followers, len(rest) // 4)
    lead = (blink.filter @ view.slow.data) ** 2 @ blink.active / blink.active.sum()
    most = THRESHOLDS.follower_share * lead * (blink.map @ blink.map)
    # Spikes at the temple have nearly the map of a glance, and would go with it.
    glance = THRESHOLDS.glance * (view.brain.mean() < _SELDOM)
    # A large wave that met a few blinks by chance is not in the usual one.
    squares = (others.filters[:count] @ rest @ view.unlocked) ** 2
    each = [
        squares[:, start:stop].mean(axis=1) for start, stop in runs(blink.active > 0.5)
    ]
    usual = np.median(each, axis=0) if each else np.zeros(count)
    return [
        values
        for factor, power, values in zip(factors, usual, others.maps.T, strict=False)
        if view.misfit(values) < glance
        or (
            (factor - 1) * (values @ values) < most
            and power > THRESHOLDS.follower_recurs * factor
            and not focus_of(values, view.zones) < _MIN_FOCUS
        )
    ]


def _own_map(view: View, blink: Source) -> np.ndarray:
    """Return a blink's map, measured where a response to a stimulus has least part.

    Blinks may follow a stimulus that is marked nowhere. The response to it is then in
    the mean blink, but blurred by their varying delay, which leaves little of it at
    the blink's upper frequencies. A map from those is noisier, and has less bias.
    """
    slow, course = view.slow, blink.filter @ view.slow.data
    course *= np.sign((course**3).sum())
    usual = np.quantile(np.abs(course[blink.active > 0.5]), 0.9)
    peaks = signal.find_peaks(
        course * blink.active, usual / 3, distance=0.4 * slow.sfreq
    )[0]
    left = (
        blink.active @ (blink.filter @ view.unlocked) ** 2 / (blink.active @ course**2)
    )
    if len(peaks) < MIN_EVENTS or left < 1 - _LOCKED:
        return blink.map
    power = slow.like(course**2).smoothed(0.2).data[0]
    weights = blink.active / np.maximum(power / usual**2 * 3, 1)  # no jolt decides
    data = _upper_band(slow.like(view.unlocked), blink, weights)
    own = blink.filter @ data
    during, outside = (data @ (own * w) / w.sum() for w in (weights, blink.quiet))
    # The background has a part in this map, which the quiet times show.
    if blink.filter @ outside > 0.5 * blink.filter @ during:
        return blink.map
    return (during - outside) / (blink.filter @ (during - outside))


def _upper_band(channels: Segments, blink: Source, weights: np.ndarray) -> np.ndarray:
    """Return the highest band in which the blinks still give a good map."""
    errors, channels = [], channels.single()
    for low in _LOWER_EDGES:
        band = channels.band(low, _UPPER_EDGE)
        noise = (band.data**2).mean(axis=0) @ blink.quiet / blink.quiet.sum()
        energy = (
            weights
            @ band.mixed(blink.filter).data[0] ** 2
            * _INDEPENDENT
            / channels.sfreq
        )
        errors.append(np.sqrt(noise / energy) / np.abs(blink.map).max())
    low = float(np.interp(_MAX_ERROR, np.maximum.accumulate(errors), _LOWER_EDGES))
    return channels.band(low, _UPPER_EDGE).data.astype(float)
