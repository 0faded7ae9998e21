"""Judging each event of a source, since a filter passes more than the artefact."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from ..._dsp.gains import ramp
from ..._dsp.peaks import quantile
from ..._dsp.segments import Segments
from ..data.bands import EDGES, INDEPENDENT, SLOW
from ..data.block import Block, Event
from .judge import Case, Noise

# Peaks closer than this, in seconds, are one event, and its map is measured over as
# long on each side. Its tails reach further, with up to this share of its power.
_APART, _TAILS, _TAIL_POWER = 0.35, 0.8, 0.15
# An event lasts while it has this share of its peak power.
_EDGE = 0.02
# A peak with less than this share of a strong one's power is no event.
_FAINT = 2e-3
# The seconds over which the subtraction fades out around one that is spared.
_FADE = 0.06
# The background reaches this multiple of its usual power by chance. Beyond that, slow
# waves of these powers over an event's own count against it, by up to this evidence.
_CHANCE, _COMPANY, _AGAINST = 1.5, (0.2, 0.5), 2.0
# They do not count against a map that has this much evidence of its own.
_PLAIN = 0.5
# A slow wave is another artefact's, such as a jolt, if this one's sources leave more of
# its map than this. The filter would amplify it, and put it into the wrong channels.
_FOREIGN = 0.5
# Power is followed at no more than about this rate, in Hz.
_RATE = 50.0


@dataclass(frozen=True, eq=False)
class Peaks:
    """The events in one time course.

    Attributes
    ----------
    samples : ndarray of int, shape (n_events,)
        Where each is strongest.
    extents : ndarray of int, shape (n_events, 2)
        Where each starts and stops.
    power : ndarray, shape (n_events,)
        How strong it is there.
    """

    samples: np.ndarray
    extents: np.ndarray
    power: np.ndarray

    @classmethod
    def of(cls, course: Segments, least: float = 0.0) -> Peaks:
        """Find the peaks of one row's power that exceed a level."""
        step = max(int(course.sfreq / _RATE), 1)
        rate, squares = course.sfreq / step, course.data[0] ** 2
        power = np.add.reduceat(squares, np.arange(0, len(squares), step)) / step
        power = ndimage.gaussian_filter1d(power, 0.04 * rate)
        around = ndimage.maximum_filter1d(power, 2 * round(_TAILS * rate) + 1)
        height = np.r_[0, np.maximum(_TAIL_POWER * around, least + 1e-300), 0]
        peaks = (
            signal.find_peaks(np.r_[0, power, 0], height, distance=_APART * rate)[0] - 1
        )
        if len(peaks):
            peaks = peaks[power[peaks] > _FAINT * quantile(power[peaks], 0.9)]
        middles = np.r_[0, (peaks[1:] + peaks[:-1] + 1) // 2, len(power)]
        extents = np.empty((0, 2), int)
        if len(peaks):
            own = np.repeat(peaks, np.diff(middles))
            near = np.abs(np.arange(len(power)) - own) < 2 * rate
            strong = np.flatnonzero(near & (power >= _EDGE * power[own]))
            edges = strong.searchsorted(np.asarray(middles))
            extents = np.column_stack([strong[edges[:-1]], strong[edges[1:] - 1] + 1])
        samples = (peaks * step + step // 2).clip(max=len(squares) - 1)
        piece = course.piece_of(samples)[:, np.newaxis]
        first = course.starts[piece]
        extents = (extents * step).clip(first, first + course.lengths[piece])
        return cls(samples, extents, power[peaks])


def event_maps(
    data: Segments, course: Segments, samples: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Regress the channels on a course around some samples.

    Returns the maps, (n_channels, n_events), and the variance that unit noise with one
    independent sample a second would give each.
    """
    reach, maps = round(_APART * data.sfreq), np.zeros((len(data.data), len(samples)))
    lags, limits = np.arange(-reach, reach + 1), _windows(data, samples, reach)
    where, times = samples[:, np.newaxis] + lags, lags / (reach + 1)
    taper = (1 - times**2) * ((where >= limits[:, :1]) & (where < limits[:, 1:]))
    own = course.data[0].take(where, mode="clip")
    # Weights without level or slope keep offsets and drift out of the map.
    total = taper.sum(axis=1, keepdims=True)
    own = own - (taper * own).sum(axis=1, keepdims=True) / total
    slope = times - taper @ times[:, np.newaxis] / total
    rise, size = (np.einsum("et,et,et->e", taper, slope, x) for x in (own, slope))
    own -= (rise / (size + 1e-300))[:, np.newaxis] * slope
    weights = taper * own
    weights /= (weights * own).sum(axis=1, keepdims=True) + 1e-300
    alike = weights.astype(data.data.dtype)
    for k, (first, last) in enumerate(limits.tolist()):
        seen = slice(first - where[k, 0], last - where[k, 0])
        maps[:, k] = data.data[:, first:last] @ alike[k, seen]
    return maps, (weights**2).sum(axis=1) * data.sfreq


def company(block: Block, course: Segments, samples: np.ndarray) -> np.ndarray:
    """Return the power of the slow waves that come with each event, over its own.

    A blink is one source. A discharge spreads, so one of its many maps may well be the
    eyes', but the others give it away.
    """
    assert block.judge is not None and block.background is not None
    data, reach = block.data, round(_APART * block.data.sfreq)
    plain = block.judge.plain
    usual = np.sum(
        plain
        * block.background.scales
        @ block.background.of(SLOW)
        * plain
        * block.background.scales
    )
    limits, shares = _windows(data, samples, reach), np.zeros(len(samples))
    for length in np.unique(lengths := np.diff(limits)[:, 0]).tolist():
        basis, firsts = _slow_waves(length, data.sfreq), limits[lengths == length, 0]
        waves = plain @ np.array([data.data[:, k : k + length] @ basis for k in firsts])
        own = course.data[0, firsts[:, np.newaxis] + np.arange(length)] @ basis
        explained = ((waves @ own[..., np.newaxis]) ** 2).sum(axis=(1, 2))
        explained /= (own**2).sum(axis=1) + 1e-300
        chance = _CHANCE * usual * block.background.calm * length
        others = (waves**2).sum(axis=(1, 2)) - explained - chance
        shares[lengths == length] = others.clip(0) / (explained + 1e-300)
    return shares


def _windows(data: Segments, samples: np.ndarray, reach: int) -> np.ndarray:
    """Return the start and stop around each sample, within its segment."""
    first = data.starts[piece := data.piece_of(samples)][:, np.newaxis]
    limits = samples[:, np.newaxis] + [-reach, reach + 1]
    return limits.clip(first, first + data.lengths[piece, np.newaxis])


@lru_cache(maxsize=8)
def _slow_waves(length: int, sfreq: float) -> np.ndarray:
    """Return orthonormal columns for the waves of the slow band, without a trend."""
    count = min(round(2 * EDGES[SLOW + 1][1] * length / sfreq) + 2, length)
    times = (np.arange(length) + 0.5) / length
    waves = np.c_[
        np.ones(length), times, np.cos(np.pi * np.outer(times, range(2, count)))
    ]
    return np.ascontiguousarray(np.linalg.qr(waves)[0][:, 2:])


def screen(
    block: Block,
    course: Segments,
    part: Segments,
    peaks: Peaks,
    band: int,
    case: Case,
    suspicion: Callable[[Segments, np.ndarray], np.ndarray | float],
    known: np.ndarray | None = None,
    source: int = -1,
    whole: bool = True,
) -> list[Event]:
    """Take out of an artefact's ``part`` the events that cortex explains better.

    Their maps are measured on ``course``. ``suspicion`` says how much that is shaped
    like the artefact at some samples, and ``known`` has the artefact's own maps. If
    the events are the ``whole`` artefact, each has all the time up to the next.
    """
    spared = np.zeros(len(peaks.samples), bool)
    if block.judge and block.background and len(spared):
        maps, variances = event_maps(block.data, course, peaks.samples)
        variances *= block.background.calm if band == SLOW else 1
        noise = Noise(block.background.of(band), variances / INDEPENDENT[band])
        evidence = block.judge.weigh(maps, case, known, noise, whiten=True).evidence
        if known is None or band == SLOW:
            verdict = block.judge.weigh(maps, case, None, noise)
            plain = verdict.evidence
        if known is None:  # the model's maps alone are too rough for whitening
            evidence = np.maximum(evidence, plain)
        if band == SLOW:
            others = ramp(company(block, course, peaks.samples), *_COMPANY)
            evidence -= _AGAINST * others * ramp(plain, _PLAIN, 0)
            evidence[verdict.rival > _FOREIGN + 2 * verdict.tolerance] = -np.inf
        spared = evidence + suspicion(course, peaks.samples) < 0
    if spared.any():
        middles = (peaks.samples[1:] + peaks.samples[:-1]) // 2
        sizes = np.diff(np.r_[0, middles, part.data.shape[1]])
        kept = np.repeat(spared, sizes)
        if not whole:
            centres = part.times(peaks.samples[spared])[:, np.newaxis]
            kept &= part.mask_of(centres + np.array([-_TAILS, _TAILS]))
        part.data[:] *= part.like(1.0 - kept).smoothed(_FADE).data
    onsets, times = part.times(peaks.extents[:, 0]), part.times(peaks.samples)
    durations = np.diff(peaks.extents)[:, 0] / part.sfreq
    return [
        Event(
            onsets[k], durations[k], times[k], source, (), "spared", maps[:, k] * size
        )
        if spared[k]
        else Event(onsets[k], durations[k], times[k], source)
        for k, size in enumerate(np.sqrt(peaks.power))
    ]
