"""Whether an event in an ocular source is shaped like a blink or a glance."""

import numpy as np
from scipy import ndimage

from ...._dsp.gains import ramp
from ...._dsp.segments import Segments, runs
from .thresholds import GAZE, THRESHOLDS

# Shapes are read at this rate, in this band (Hz), over these seconds on each side.
_RATE, _BAND, _REACH = 80.0, (1.0, 15.0), 0.6
# Blinks in quick succession swing too, but in this band their peaks are one-sided.
_UPPER = (3.5, 8.0)
# A child's blink can be as brief as a spike, but has no power from here on, in Hz.
_SHARP = 11.0
# The seconds from a peak in which its steepest point lies, and those from that point
# at which the levels before and after it are read.
_STEEPEST, _LEVELS = 0.2, (0.05, 0.11)
# The seconds at the ends of that reach at which a held gaze is read.
_HELD = 0.2
# The seconds over which a slope's power is smoothed, and those around it.
_STEP, _AROUND = 0.07, 1.2


def suspicion(course: Segments, samples: np.ndarray) -> np.ndarray:
    """Return the evidence for the eyes in the shape of a course around some samples.

    Lids and eyeballs have mass, and stay a while where they have moved to. A spike is
    back within some tens of milliseconds, and a rhythm swings evenly to both sides.
    """
    whole = course.decimated(_RATE).above(_BAND[0])
    coarse = whole.band(0, _BAND[1])
    where = _windows(coarse, coarse.samples_at(course.times(samples))[0])
    reach = where.shape[1] // 2
    waves, upper = coarse.data[0, where], coarse.band(*_UPPER).data[0, where]
    spike = ramp(_persistence(waves, coarse.sfreq), *THRESHOLDS.persistence[::-1])
    near = where[
        :, reach - (close := round(_STEEPEST * coarse.sfreq)) : reach + close + 1
    ]
    fast, every = (
        (x.data[0, near] ** 2).sum(axis=1) for x in (whole.band(_SHARP), whole)
    )
    spike *= ramp(fast / (every + 1e-300), *THRESHOLDS.sharpness)
    unlike = np.array([spike, _swing(waves, upper)]).T * THRESHOLDS.misshapen
    return THRESHOLDS.suspicion - unlike.max(axis=1)


def steepness(courses: Segments) -> tuple[np.ndarray, np.ndarray]:
    """Return the power of each row's slope, and that over the power around it."""
    slopes = courses.like(courses.slopes().data ** 2)
    power, size = slopes.smoothed(_STEP).data, int(_AROUND * courses.sfreq) | 1
    around = np.array([ndimage.median_filter(row, size) for row in power])
    return power, power / (around.clip(np.median(around, axis=1)[:, None]) + 1e-300)


def steps_and_spikes(
    course: Segments, level: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the times of steep moments after which a course stays, and is back."""
    samples = _steep_moments(level)
    kept = _persistence(course.data[0, _windows(course, samples)], course.sfreq)
    back, stays = GAZE.persistence
    return course.times(samples[kept > stays]), course.times(samples[kept < back])


def held_steps(course: Segments) -> np.ndarray:
    """Return for each steep moment of an unfiltered row whether it outlasts a blink."""
    samples = _steep_moments(steepness(course)[1][0])
    waves, ends = course.data[0, _windows(course, samples)], round(_HELD * course.sfreq)
    change = np.abs(waves[:, -ends:].mean(axis=1) - waves[:, :ends].mean(axis=1))
    return change > GAZE.persistence[1] * np.ptp(waves, axis=1)


def _steep_moments(level: np.ndarray) -> np.ndarray:
    """Return the middle sample of each run in which a slope stands out."""
    return runs(level > GAZE.step).sum(axis=1) // 2


def _windows(course: Segments, samples: np.ndarray) -> np.ndarray:
    """Return the samples around each of some, within its segment."""
    first = course.starts[piece := course.piece_of(samples[:, np.newaxis])]
    reach = round(_REACH * course.sfreq)
    where = samples[:, np.newaxis] + np.arange(-reach, reach + 1)
    return where.clip(first, first + course.lengths[piece] - 1)


def _persistence(waves: np.ndarray, rate: float) -> np.ndarray:
    """Return how much of its steepest change each wave keeps for a while."""
    middle, near = waves.shape[1] // 2, round(_STEEPEST * rate)
    slopes = np.gradient(waves, axis=1)[:, middle - near : middle + near + 1]
    rows, steepest = (
        np.arange(len(waves))[:, None],
        np.abs(slopes).argmax(axis=1)[:, None],
    )
    start, stop = (max(round(edge * rate), 1) for edge in _LEVELS)
    around = waves[rows, middle - near + steepest + np.arange(-stop, stop + 1)]
    count = stop - start + 1
    kept = around[:, -count:].mean(axis=1) - around[:, :count].mean(axis=1)
    return (
        kept * np.sign(slopes[rows, steepest][:, 0]) / (np.ptp(around, axis=1) + 1e-300)
    )


def _swing(waves: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return from 0 to 1 whether each wave goes on into its own mirror image."""
    power = np.abs(np.fft.rfft(waves, 2 * waves.shape[1])) ** 2
    likeness = np.fft.irfft(power)[:, : waves.shape[1] // 2]
    trough = -likeness.min(axis=1) / (likeness[:, 0] + 1e-300)
    sides = np.sort([upper.max(axis=1), -upper.min(axis=1)], axis=0)
    even = sides[0] / (sides[1] + 1e-300)
    slopes = np.abs(np.diff(waves))
    crest = slopes.max(axis=1) / np.sqrt((slopes**2).mean(axis=1) + 1e-300)
    smooth = ramp(crest, *THRESHOLDS.crest[::-1])
    return ramp(trough, *THRESHOLDS.swing) * ramp(even, *THRESHOLDS.evenness) * smooth
