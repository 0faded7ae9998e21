"""Muscle: bursts of broadband power that does not fall with frequency as EEG does."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...._dsp.frames import frame_power
from ...._dsp.gains import band_gain, ramp
from ...._dsp.peaks import background, quantile
from ...._dsp.profile import least_power, passband
from ...._dsp.segments import Segments
from ...._dsp.spatial import (
    SpatialFilters,
    chance_factor,
    covariance,
    rising,
    rotated,
    whitening,
)
from .thresholds import THRESHOLDS

#: Bursts are looked for from this frequency on, in Hz, above the beta rhythm.
CLEAR = 28.0
# Their spectrum in the first band is compared with that in the second.
_HIGH, _LOW = (CLEAR, 70.0), (8.0, 18.0)
_FRAME = 0.25
_QUIET = (2.0, 4.0)
_MAX_SOURCES = 32
# A steady peak of this height is a line.
_LINE = 3.0
_MAX_SAMPLES, _MAX_ITER, _TOLERANCE = 10_000, 50, 1e-5


@dataclass(frozen=True)
class Bursts:
    """The evidence on one source.

    Attributes
    ----------
    burst : float
        The power of its bursts over its quiet power.
    share : float
        The share of its power that the bursts add.
    slope, upper_slope : float
        The exponent of the spectrum that the bursts add: from the lower band to the
        upper, and within the upper.
    breadth : float
        Near 1 if the bursts raise all frequencies of the upper band, near 0 for a tone.
    size : float
        Their amplitude in the upper band.
    """

    burst: float
    share: float
    slope: float
    upper_slope: float
    breadth: float
    size: float

    @property
    def is_muscle(self) -> bool:
        """Whether all the evidence agrees."""
        # A clenched jaw also moves the electrodes, which swamps the lower band.
        huge = (
            self.burst > THRESHOLDS.huge_burst
            and self.upper_slope > THRESHOLDS.huge_slope
        )
        flat = self.slope > THRESHOLDS.slope or huge
        frequent = self.burst > THRESHOLDS.burst and self.share > THRESHOLDS.share
        large = frequent or self.burst > THRESHOLDS.lone_burst
        return flat and large and self.breadth > THRESHOLDS.breadth


@dataclass(frozen=True, eq=False)
class Band:
    """Where in their spectrum some data can show muscle.

    Attributes
    ----------
    top : float
        The frequency up to which a low-pass has left them whole.
    freqs, free : ndarray, shape (n_freqs,)
        Frequencies, and whether they are free of lines. Mains changes with every
        movement, and would get into the maps.
    """

    top: float
    freqs: np.ndarray
    free: np.ndarray

    @classmethod
    def of(cls, traces: Segments) -> Band:
        """Survey some channels."""
        freqs, power = frame_power(traces, 100)
        top = freqs[passband(np.median(power.mean(axis=1), axis=0)[None])[0]][-1]
        steady = least_power(power).mean(axis=0)
        peaks = steady > _LINE * background(steady)
        peaks = ndimage.binary_dilation(peaks & (freqs > _HIGH[0]), iterations=1)
        return cls(float(top), freqs, ~peaks)

    def gain(self, freqs: np.ndarray) -> np.ndarray:
        """Return 0 at the lines and 1 elsewhere."""
        return np.interp(freqs, self.freqs, self.free)

    def above(self, traces: Segments, low: float) -> Segments:
        """Return what is free of lines from a frequency on."""
        return traces.filter(lambda f: band_gain(f, low, np.inf) * self.gain(f))


def find_sources(
    traces: Segments, band: Band
) -> tuple[SpatialFilters, list[Bursts], np.ndarray]:
    """Return the sources, the strongest first, and the map of each in its bursts."""
    fast = band.above(traces, _HIGH[0])
    rate = 2 * (band.top - _HIGH[0]) / traces.sfreq  # independent samples per sample
    size = round(_FRAME * traces.sfreq)
    courses = fast.data
    for _ in range(2):
        quiet = _quiet(courses, size)
        white = whitening(covariance(fast.data, quiet), rate * quiet.sum())
        factors, sources = rising(covariance(fast.data, 1 - quiet), white)
        chance = chance_factor(len(white), rate * min(quiet.sum(), (1 - quiet).sum()))
        count = min((factors > THRESHOLDS.factor * chance).sum(), _MAX_SOURCES)
        sources = sources.select(np.arange(count))
        if not count:
            return sources, [], sources.maps
        courses = fast.mixed(sources.filters).data
    sources = rotated(sources, _sparse_axes(courses, size))
    evidence = _weigh_evidence(traces.mixed(sources.filters), band)
    kept = [k for k, bursts in enumerate(evidence) if bursts.is_muscle]
    kept.sort(key=lambda k: -evidence[k].burst)
    if not kept:
        return sources.select([]), [], sources.maps[:, :0]
    courses = fast.mixed(sources.filters[kept]).data
    power = fast.like(courses**2).smoothed(_FRAME).data
    weights = courses * ramp(power, *2 * np.array(_QUIET))
    weights /= (weights * courses).sum(axis=1, keepdims=True) + 1e-300
    maps = (fast.data @ weights.T.astype(fast.data.dtype)).astype(float)
    del fast
    spatial = _refitted(sources.filters[kept], traces, band, 1 - quiet)
    return spatial, [evidence[k] for k in kept], maps


def _refitted(
    filters: np.ndarray, traces: Segments, band: Band, during: np.ndarray
) -> SpatialFilters:
    """Return the maps that best predict the channels from the sources, in the bursts.

    Sources that burst together can cancel in a channel. If only some were subtracted
    along their own maps, that channel would grow.
    """
    # The filter is symmetric, so the few sources can pass it in place of the channels.
    courses = band.above(traces.mixed(filters, double=False), THRESHOLDS.fmin)
    courses.data[:] *= during
    products = traces.data @ band.above(courses, THRESHOLDS.fmin).data.T
    return SpatialFilters(filters, products @ np.linalg.pinv(filters @ products))


def _frame_means(values: np.ndarray, size: int) -> np.ndarray:
    firsts = np.arange(0, max(values.shape[-1] - size + 1, 1), size)
    counts = np.diff(firsts, append=values.shape[-1])
    return np.add.reduceat(values, firsts, axis=-1) / counts


def _per_sample(values: np.ndarray, size: int, n_times: int) -> np.ndarray:
    return values[np.minimum(np.arange(n_times) // size, len(values) - 1)]


def _quiet(courses: np.ndarray, size: int) -> np.ndarray:
    """Return from 0 to 1 for each sample whether no row is in a burst."""
    power = np.array([_frame_means(row**2, size) for row in courses], float)
    usual = np.maximum(quantile(power, 0.3)[:, np.newaxis], 1e-300)
    level = (power / usual).max(axis=0)
    # With many muscles one is nearly always on, and the calmest frames must serve.
    level /= max(quantile(level, 0.25) / _QUIET[0], 1)
    return _per_sample(1 - ramp(level, *_QUIET), size, courses.shape[1])


def _sparse_axes(courses: np.ndarray, size: int) -> np.ndarray:
    """Return the rotation under which each source bursts most alone (quartimax)."""
    total = _frame_means((courses**2).sum(axis=0), size)
    # Every burst counts alike, whatever its size, and quiet frames little.
    scale = _per_sample(total + 3 * len(courses), size, courses.shape[1]) ** -0.5
    step = -(-courses.shape[1] // _MAX_SAMPLES)
    samples = (courses[:, ::step] * scale[::step]).astype(np.float32)
    axes, best = np.eye(len(courses)), 0.0
    for _ in range(_MAX_ITER):
        turned = axes.T.astype(np.float32) @ samples
        squares = turned * turned
        squares -= 2 * squares.mean(axis=1, keepdims=True)
        turned *= squares
        left, values, right = np.linalg.svd((samples @ turned.T).astype(float))
        axes = left @ right
        if abs(values.sum() - best) < _TOLERANCE * best:
            break
        best = values.sum()
    return axes


def _weigh_evidence(sources: Segments, band: Band) -> list[Bursts]:
    freqs, powers = frame_power(sources)
    upper = (freqs >= _HIGH[0]) & (freqs <= min(_HIGH[1], band.top))
    high = np.flatnonzero(upper & band.free if (upper & band.free).sum() > 1 else upper)
    low = np.flatnonzero((freqs >= _LOW[0]) & (freqs <= _LOW[1]))
    evidence = []
    for power in powers:
        level = power[:, high].mean(axis=1)
        calm = level <= quantile(level, 0.5)
        between = np.maximum(power[calm].mean(axis=0), 1e-300)
        level = level / between[high].mean()
        strong = level >= min(THRESHOLDS.burst, np.sort(level)[-min(3, len(level))])
        # The weights keep one jolt from deciding the spectrum.
        weights = 1 / np.maximum(level[strong], quantile(level[strong], 0.75))
        added = np.maximum(
            weights @ power[strong] / weights.sum() - between, 0.01 * between
        )
        rise = added[high] / between[high]
        evidence.append(
            Bursts(
                float(quantile(level[strong], 0.75)),
                float((level[strong] - 1).sum() / level.sum()),
                _slope(freqs, added, low, high),
                _slope(freqs, added, *np.array_split(high, 2)),
                float(np.median(rise) / rise.mean()),
                float(np.sqrt(2 * added[high].sum() * freqs[1])),
            )
        )
    return evidence


def _slope(
    freqs: np.ndarray, power: np.ndarray, low: np.ndarray, high: np.ndarray
) -> float:
    ratio = power[high].mean() / power[low].mean()
    return float(np.log(ratio) / np.log(freqs[high].mean() / freqs[low].mean()))
