"""One source that may be the eyes: when it is on, its map, and the evidence."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...._dsp.gains import ramp
from ...._dsp.peaks import quantile
from ...._dsp.segments import Segments
from ...._dsp.spatial import SpatialFilters, covariance, whitening
from .thresholds import THRESHOLDS

# The seconds over which the power of a blink, and that of a saccade's slope, is
# smoothed.
_BLINK, _SACCADE = 0.2, 0.07
# A saccade must stand out from this many seconds around it, which no swell of EEG does.
_SURROUND = 1.2
# Independent samples per second of slow EEG, whose spectrum falls.
_INDEPENDENT = 12.0
# The weight of the data as they are, beside those without their evoked responses. It
# decides only if blinks are the same in every trial.
_LOCKED_WEIGHT = 0.01
# Eyes that never rest leave no quiet time. The background of faster waves then stands
# in: it is worth these seconds, and this multiple of it replaces a far higher level.
_PRIOR_SECONDS, _MOST_LEAK = 1.0, 2.5
# Fewer blinks than this have come alone.
_RECURS = 4


@dataclass(frozen=True, eq=False)
class View:
    """The slow part of one head's channels, and what is known about its eyes.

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
    misfit : callable
        Returns the share of a map that the eyes leave unexplained; NaN if unknown.
    expected, cortical : ndarray, shape (n_channels, n_channels)
        The covariance that the brain would have here, going by its faster waves, and
        that of its large slow waves.
    brain, other : ndarray, shape (n_times,)
        From 0 to 1, when the judge has found events to be the brain's, and when those
        have another map than the eyes.
    conditions : sequence of ndarray
        The times of each kind of known event.
    is_slope : bool
        Whether the signals are the steps from one sample to the next.
    """

    slow: Segments
    unlocked: np.ndarray
    eog: np.ndarray
    zones: list[tuple[np.ndarray, np.ndarray]]
    misfit: Callable[[np.ndarray], float]
    expected: np.ndarray
    cortical: np.ndarray
    brain: np.ndarray
    other: np.ndarray
    conditions: Sequence[np.ndarray] = ()
    is_slope: bool = False

    @cached_property
    def _scatter(self) -> np.ndarray:
        return self.slow.data @ self.slow.data.T

    def n_independent(self, weights: np.ndarray) -> float:
        """Return how many independent samples some weighted ones are worth."""
        return float(_INDEPENDENT * weights.sum() / self.slow.sfreq)

    def slope(self, data: np.ndarray) -> np.ndarray:
        """Return the step to each sample of some rows from the one before."""
        return self.slow.like(data).slopes().data

    def slopes(self) -> View:
        """Return the view of the slopes."""
        slow, unlocked, eog = map(self.slope, (self.slow.data, self.unlocked, self.eog))
        own = {"slow": self.slow.like(slow), "unlocked": unlocked, "eog": eog}
        return replace(self, **own, is_slope=True)  # type: ignore[arg-type]

    def whitening(self, quiet: np.ndarray) -> SpatialFilters:
        """Whiten the quiet times and the brain's events, which no filter may pass."""
        weights, prior = np.maximum(quiet, self.other), _PRIOR_SECONDS * self.slow.sfreq
        # The eyes mostly rest, so it is quicker to take their times from all.
        cov = self._scatter - covariance(self.slow.data, 1 - weights) * np.sum(
            1 - weights
        )
        cov += prior * self.expected
        total = weights.sum() + prior
        return whitening(
            cov / total + self.cortical * (not self.is_slope),
            self.n_independent(np.array(total)),
        )


@dataclass(frozen=True, eq=False)
class Source:
    """A source that may be ocular, with the evidence.

    Attributes
    ----------
    map, filter : ndarray, shape (n_channels,)
        Its map and its spatial filter.
    active, quiet : ndarray, shape (n_times,)
        From 0 to 1, when it is clearly on and when clearly off.
    is_saccade : bool
        Whether it was found in the slope.
    count : int
        How often it comes on.
    burst : float
        The power of its strong moments over its quiet power.
    misfit : float
        The share of its map that the eyes leave unexplained; NaN if that is unknown.
    eog : float
        Its multiple correlation with the EOG while it is on; NaN without an EOG.
    """

    map: np.ndarray
    filter: np.ndarray
    active: np.ndarray
    quiet: np.ndarray
    is_saccade: bool
    count: int = 0
    burst: float = 0.0
    misfit: float = 1.0
    eog: float = 0.0

    def is_ocular(self, ease: float = 1.0) -> bool:
        """Return whether the evidence reaches this fraction of what is asked."""
        agrees = self.eog > ease * THRESHOLDS.agreement
        most = THRESHOLDS.misfit * (1 + agrees) / ease
        placed = agrees if np.isnan(self.misfit) else self.misfit < most
        burst = self.burst / ease**3  # a better filter raises this the most
        if self.is_saccade:
            large = burst > THRESHOLDS.step and self.count >= ease**3 * THRESHOLDS.steps
        else:
            recurs = self.count >= ease**3 * _RECURS
            large = burst > (THRESHOLDS.burst if recurs else THRESHOLDS.lone_burst)
        return bool(placed and large)

    @property
    def energy(self) -> float:
        """How far it stands out, with little regard for a few huge moments."""
        return float(self.active.sum() * np.log1p(self.burst))


def measure_source(view: View, weights: np.ndarray, free: np.ndarray) -> Source:
    """Measure what a spatial filter passes, at the times that are ``free``."""
    course = weights @ view.slow.data
    power = _relative_power(view, weights, course, free)
    on = ramp(power, *THRESHOLDS.active) * free * (1 - view.brain)
    reach = _SACCADE if view.is_slope else _BLINK
    quiet = 1 - view.slow.like(ramp(power, *THRESHOLDS.quiet)).widened(reach).data[0]
    if not len(used := np.flatnonzero(on > 0.01)):
        return Source(np.zeros(len(weights)), weights, on, quiet, view.is_slope)
    burst = float(quantile(power[used], 0.75))
    # Moments count alike beyond the size of a usual one, so no single jolt decides.
    root = np.sqrt(on[used] / np.maximum(power[used] / burst, 1))
    own, channels = course[used] * root, view.unlocked.take(used, axis=1) * root
    unlocked, locked = weights @ channels, view.slow.data.take(used, 1) @ (own * root)
    values = channels @ unlocked + _LOCKED_WEIGHT * locked
    values /= unlocked @ unlocked + _LOCKED_WEIGHT * (own @ own)
    return Source(
        values,
        weights,
        on,
        quiet,
        view.is_slope,
        count=int((np.diff(on > 0.5, prepend=False) & (on > 0.5)).sum()),
        burst=burst,
        misfit=view.misfit(values),
        eog=_correlation(own, view.eog[:, used] * root),
    )


def _relative_power(
    view: View, weights: np.ndarray, course: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """Return the smoothed power that a filter passes, over that while the eyes rest."""
    squares = view.slow.like(course**2)
    power = squares.smoothed(_SACCADE if view.is_slope else _BLINK).data[0]
    usable = power[free >= min(free.max(), 0.5)]
    # The factors take a quantile of smoothed Gaussian power to its mean.
    level = max(2.2 * quantile(usable, 0.25), 1e-12 * usable.max(), 1e-300)
    if view.is_slope:
        around = ndimage.median_filter(power, int(_SURROUND * squares.sfreq) | 1)
        return power / np.maximum(1.3 * around, level)
    expected = _MOST_LEAK * weights @ view.expected @ weights
    return power / (expected if level > _MOST_LEAK * expected > 0 else level)


def focus_of(values: np.ndarray, zones: list[tuple[np.ndarray, np.ndarray]]) -> float:
    """Return how much larger a map is beside the eyes, whatever the reference."""
    near_peak = far_peak = 0.0
    for near, far in zones:
        level = np.median(values[far]) if len(far) > 1 else 0.0
        near_peak += np.abs(values[near] - level).max()
        far_peak += np.abs(values[far] - level).max(initial=0)
    return near_peak / max(far_peak, 1e-3 * near_peak, 1e-300) if zones else np.nan


def _correlation(course: np.ndarray, leads: np.ndarray) -> float:
    if not len(leads):
        return np.nan
    leads = leads / (np.linalg.norm(leads, axis=1, keepdims=True) + 1e-300)
    fitted = np.linalg.lstsq(leads.T, course, rcond=None)[0] @ leads
    return float(np.linalg.norm(fitted) / np.linalg.norm(course))
