"""The evidence on whether one source is the eyes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...._dsp.gains import ramp
from ...._dsp.segments import Segments

# The seconds over which the power of a blink, and that of a saccade's slope, is
# smoothed.
_BLINK, _SACCADE = 0.2, 0.07
# A saccade must stand out from this many seconds around it, which no swell of EEG does.
_SURROUND = 1.2
# Power relative to the quiet level over which a source goes from quiet to active.
_QUIET, _ACTIVE = (3.0, 6.0), (6.0, 16.0)
# The brain's sources wax and wane too, and a few of their moments reach 35 times the
# quiet power. But they do not lift the mean power by as much as blinks do.
_MIN_BURST, _MIN_LIFT, _SURE_BURST = 20.0, 3.0, 55.0
_MIN_STEP, _MIN_STEPS = 12.0, 6
# How much larger an ocular map is beside the eyes than anywhere far from them. A
# frontal brain source stays below 1; an EOG that agrees makes up the rest.
_MIN_FOCUS, _MIN_FOCUS_WITH_EOG = 1.3, 0.9
_MIN_EOG = 0.6
# The mean frequency of the eyes is lower, that of alpha, muscle or a heartbeat higher.
_MAX_FREQUENCY = 5.5
# Independent samples per second of slow EEG, whose spectrum falls.
_INDEPENDENT = 12.0
# Gaussian noise has a kurtosis of 3.
_MIN_KURTOSIS, _SHORTLIST = 3.3, 8
# The weight of the data as they are, beside those without their evoked responses. It
# decides only if blinks are the same in every trial.
_LOCKED_WEIGHT = 0.01


@dataclass(frozen=True, eq=False)
class View:
    """The slow part of a recording, and what is known about its eyes.

    Attributes
    ----------
    slow : Segments
        The channels.
    unlocked : ndarray, shape (n_channels, n_times)
        The same without the responses to known events.
    eog : ndarray, shape (n_leads, n_times)
        The EOG leads, of which there may be none.
    zones : list of (ndarray, ndarray)
        For each sensor type, the channels near the eyes and those far from them.
    conditions : sequence of ndarray
        The times of each kind of known event.
    plain : ndarray | None
        If all those signals are slopes, the channels themselves.
    """

    slow: Segments
    unlocked: np.ndarray
    eog: np.ndarray
    zones: list[tuple[np.ndarray, np.ndarray]]
    conditions: Sequence[np.ndarray] = ()
    plain: np.ndarray | None = None

    @property
    def is_slope(self) -> bool:
        """Whether the signals are slopes."""
        return self.plain is not None

    def n_independent(self, weights: np.ndarray) -> float:
        """Return how many independent samples some weighted ones are worth."""
        return float(_INDEPENDENT * weights.sum() / self.slow.sfreq)

    def slope(self, data: np.ndarray) -> np.ndarray:
        """Return the step to each sample of some rows from the one before."""
        return self.slow.like(data).map(lambda x: np.diff(x, prepend=x[..., :1])).data

    def slopes(self) -> "View":
        """Return the view of the slopes."""
        slow, unlocked, eog = map(self.slope, (self.slow.data, self.unlocked, self.eog))
        return replace(
            self,
            slow=self.slow.like(slow),
            unlocked=unlocked,
            eog=eog,
            plain=self.slow.data,
        )


@dataclass(frozen=True, eq=False)
class Source:
    """A source that may be ocular, with the evidence.

    Attributes
    ----------
    map, filter : ndarray, shape (n_channels,)
        Its map and its spatial filter; a guess has a filter of zeros.
    active, quiet : ndarray, shape (n_times,)
        From 0 to 1, when it is clearly on and when clearly off.
    is_saccade : bool
        Whether it was found in the slope.
    count : int
        How often it comes on.
    burst, lift : float
        The power of its strong moments, and its mean power, over its quiet power.
    focus : float
        Its size beside the eyes over that far from them; NaN if that is unknown.
    eog : float
        Its multiple correlation with the EOG while it is on; NaN without an EOG.
    frequency : float
        Its mean frequency; zero if that is unknown.
    """

    map: np.ndarray
    filter: np.ndarray
    active: np.ndarray
    quiet: np.ndarray
    is_saccade: bool
    count: int = 0
    burst: float = 0.0
    lift: float = 0.0
    focus: float = 0.0
    eog: float = 0.0
    frequency: float = 0.0

    def is_ocular(self, ease: float = 1.0) -> bool:
        """Return whether the evidence reaches this fraction of what is asked."""
        agrees = self.eog > ease * _MIN_EOG
        least = _MIN_FOCUS_WITH_EOG if agrees else _MIN_FOCUS
        placed = agrees if np.isnan(self.focus) else self.focus > ease * least
        burst = self.burst / ease**3  # a better filter raises this the most
        if self.is_saccade:
            large = burst > _MIN_STEP and self.count >= ease**3 * _MIN_STEPS
        else:
            frequent = burst > _MIN_BURST and self.lift > ease**2 * _MIN_LIFT
            large = frequent or burst > _SURE_BURST
        return bool(placed and large and ease * self.frequency < _MAX_FREQUENCY)

    @property
    def energy(self) -> float:
        """How far it stands out, with little regard for a few huge moments."""
        return float(self.active.sum() * np.log1p(self.burst))


def shortlist(view: View, guesses: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Return the few guesses that are peaked, and lean towards the eyes or the EOG."""
    weighted = guesses * free
    power = np.einsum("gt,gt->g", weighted, guesses) + 1e-300
    squares = guesses * guesses / power[:, np.newaxis]
    kurtosis = (squares * squares) @ free * free.sum()
    maps = weighted @ view.slow.data.T
    leaning = (
        np.array([focus_of(values, view.zones) for values in maps]) > _MIN_FOCUS / 2
    )
    sizes = np.sqrt(np.outer(power, view.eog**2 @ free)) + 1e-300
    leaning |= (np.abs(weighted @ view.eog.T) > sizes * _MIN_EOG / 4).any(axis=1)
    order = np.argsort(-kurtosis)
    return guesses[order[(leaning & (kurtosis > _MIN_KURTOSIS))[order]][:_SHORTLIST]]


def judge(
    view: View, course: np.ndarray, free: np.ndarray, weights: np.ndarray | None = None
) -> Source:
    """Measure a time course where it is ``free``; ``weights`` is its spatial filter."""
    power = _relative_power(view, course, free)
    on = ramp(power, *_ACTIVE) * free
    reach = _SACCADE if view.is_slope else _BLINK
    quiet = 1 - view.slow.like(ramp(power, *_QUIET)).widened(reach).data[0]
    nothing = np.zeros(len(view.unlocked))
    if not len(used := np.flatnonzero(on > 0.01)):
        return Source(nothing, nothing, on, quiet, view.is_slope)
    burst = float(np.quantile(power[used], 0.75))
    # Moments count alike beyond the size of a usual one, so no single jolt decides.
    root = np.sqrt(on[used] / np.maximum(power[used] / burst, 1))
    own, channels = course[used] * root, view.slow.data[:, used] * root
    values = channels @ own / (own @ own)
    if weights is not None:
        channels = view.unlocked[:, used] * root
        unlocked, prior = weights @ channels, _LOCKED_WEIGHT * (own @ own)
        values = (channels @ unlocked + prior * values) / (unlocked @ unlocked + prior)
    return Source(
        values,
        nothing if weights is None else weights,
        on,
        quiet,
        view.is_slope,
        count=int((np.diff(on > 0.5, prepend=False) & (on > 0.5)).sum()),
        burst=burst,
        lift=float(power @ free / free.sum()),
        focus=focus_of(values, view.zones),
        eog=_correlation(own, view.eog[:, used] * root),
        frequency=_frequency(view, course, weights, on),
    )


def _relative_power(view: View, course: np.ndarray, free: np.ndarray) -> np.ndarray:
    power = view.slow.like(course**2).smoothed(_SACCADE if view.is_slope else _BLINK)
    usable = power.data[0, free >= min(free.max(), 0.5)]
    # The factors take a quantile of smoothed Gaussian power to its mean.
    level = max(2.2 * np.quantile(usable, 0.25), 1e-12 * usable.max(), 1e-300)
    if view.is_slope:
        around = ndimage.median_filter(power.data[0], int(_SURROUND * power.sfreq) | 1)
        return power.data[0] / np.maximum(1.3 * around, level)
    return power.data[0] / level


def focus_of(values: np.ndarray, zones: list[tuple[np.ndarray, np.ndarray]]) -> float:
    """Return how much larger a map is beside the eyes, whatever the reference."""
    near_peak = far_peak = 0.0
    for near, far in zones:
        level = np.median(values[far]) if len(far) > 1 else 0.0
        near_peak += np.abs(values[near] - level).max()
        far_peak += np.abs(values[far] - level).max(initial=0)
    return near_peak / max(far_peak, 1e-3 * near_peak, 1e-300) if zones else np.nan


def _frequency(
    view: View, course: np.ndarray, weights: np.ndarray | None, on: np.ndarray
) -> float:
    """Return the frequency of a sine that is as steep for its size, while it is on."""
    if view.plain is not None:
        if weights is None:
            return 0.0
        course, on = weights @ view.plain, view.slow.like(on).widened(_BLINK).data[0]
    ratio = on @ np.diff(course, prepend=course[0]) ** 2 / (on @ course**2)
    return float(np.arcsin(min(np.sqrt(ratio) / 2, 1)) * view.slow.sfreq / np.pi)


def _correlation(course: np.ndarray, leads: np.ndarray) -> float:
    if not len(leads):
        return np.nan
    leads = leads / (np.linalg.norm(leads, axis=1, keepdims=True) + 1e-300)
    fitted = np.linalg.lstsq(leads.T, course, rcond=None)[0] @ leads
    return float(np.linalg.norm(fitted) / np.linalg.norm(course))
