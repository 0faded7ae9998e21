"""The peak of a spectrum above its 1/f background."""

import numpy as np
from scipy import stats

# A rhythm has at least twice the power of its background. A weak component's power
# scatters by half as much from band to band.
_LEAST_HEIGHT = 3.0  # dB
# A line and a peak above it need this many bands.
LEAST_BANDS = 4
# Bands this far under a spectrum's median are a filter's stop band, or hold nothing.
_EMPTY = 60.0  # dB
# Above this, muscle and the amplifier's filter shape a spectrum more than the brain
# does.
_TOP = 45.0  # Hz
# The flanks of a peak lie within this factor of its frequency; a wider hump is a bend
# of the background.
_REACH = 2.1
_LEAP = 6.0  # dB


def spectral_peak(freqs: np.ndarray, power: np.ndarray) -> tuple[float, float, float]:
    """Return a peak's frequency and height in dB, and the background's exponent.

    The first two are NaN if nothing stands out. Too few bands have no background, and
    give the strongest of them.
    """
    levels = 10 * np.log10(np.maximum(power, 1e-300))
    usable = (freqs > 0) & (levels > np.median(levels) - _EMPTY)
    if usable.sum() < LEAST_BANDS:
        return float(freqs[power.argmax()]), np.nan, np.nan
    freqs, levels = freqs[usable], levels[usable]
    slope, excess = _background(freqs, levels)
    heights = np.array([_height(freqs, excess, band) for band in range(len(freqs))])
    if heights.max() < _LEAST_HEIGHT:
        return np.nan, np.nan, -slope
    return float(freqs[heights.argmax()]), float(heights.max()), -slope


def peak_within(
    freqs: np.ndarray, power: np.ndarray, freq: float, tolerance: float
) -> tuple[float, float]:
    """Return the frequency and height of the highest peak near ``freq``, or NaN and 0.

    The first and the last frequency are no peaks, as they have only one flank.
    """
    _, excess = _background(freqs, 10 * np.log10(np.maximum(power, 1e-300)))
    best = np.nan, 0.0
    for band in range(1, len(freqs) - 1):
        if (height := _height(freqs, excess, band)) > best[1]:
            # The vertex of a parabola through three levels lies between the bins.
            before, top, after = excess[band - 1 : band + 2]
            shift = (after - before) / (2 * (2 * top - before - after) + 1e-12)
            vertex = float(np.interp(band + shift, np.arange(len(freqs)), freqs))
            best = (vertex, height) if abs(vertex - freq) <= tolerance else best
    return best


def _background(freqs: np.ndarray, levels: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the slope of a robust line in log-log, and the levels less that slope."""
    top = max(_TOP, freqs[LEAST_BANDS - 1])
    # Each octave counts alike, however many bands it has.
    even = np.log10(np.geomspace(freqs[0], freqs[freqs <= top][-1], 24))
    slope = stats.theilslopes(np.interp(even, np.log10(freqs), levels), 10 * even).slope
    return float(slope), levels - 10 * slope * np.log10(freqs)


def _height(freqs: np.ndarray, excess: np.ndarray, band: int) -> float:
    """Return how far a band stands above the higher of the troughs on its two sides."""
    if band == 0:  # to fall from the first band is what a background does
        return 0.0
    near = np.abs(np.log(freqs / freqs[band])) <= np.log(_REACH)
    near[band - 1 : band + 2] = True
    if excess[band] < excess[band - 1 : band + 2].max():
        return 0.0
    below, above = excess[:band][near[:band]], excess[band + 1 :][near[band + 1 :]]
    if not len(above):  # mains at fmax has one side, and must leap from it
        return float(excess[band] - below[-1]) * (excess[band] - below[-1] > _LEAP)
    return float(
        excess[band]
        - max(_trough(below[::-1], excess[band]), _trough(above, excess[band]))
    )


def _trough(side: np.ndarray, peak: float) -> float:
    """Return the lowest value before a side climbs above the peak."""
    return float(side[np.maximum.accumulate(side) <= peak].min())
