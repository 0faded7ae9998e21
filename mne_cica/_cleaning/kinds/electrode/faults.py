"""Finding the times at which one channel departs from what the others predict."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._dsp.peaks import median, quantile
from ...._dsp.segments import runs
from ...data.background import innovations, whitener
from ...data.bands import INDEPENDENT, SLOWEST, Frames
from ...data.block import Block, Event
from ...origin.judge import Case, Noise
from .references import cap_references, excess_of
from .thresholds import THRESHOLDS

# An electrode's map has no error of any model, so little is tolerated.
CASE = Case(("electrode",), tolerance=0.004)
# What a reference's fault leaves without the reference is noise, unless it is cortex.
_REFERENCE, _FOR_REFERENCE = Case((), unexplained=0.15), 0.35
# An ear's map is a step between the sides, which cortex gives only roughly.
_EAR = Case((), widespread=True)
# The most evidence that an event gets from all of its channel, against and for.
_POOLED = (-1.0, 0.4)
# A channel's usual power is at most this multiple of that of the others.
_MOST_USUAL = 3.0


class Candidate(NamedTuple):
    """A stretch in one band in which one electrode explains what stands out."""

    fault: int
    band: int
    onset: float
    end: float
    peak: float
    power: float
    map: np.ndarray
    energy: float


class Residuals:
    """What the other channels do not predict of each, in the frames of one band.

    The last ``n_ears`` of the ``maps`` are those of references on the ears.

    Attributes
    ----------
    power : ndarray, shape (n_frames, n_maps)
        Its power over the usual one, before any fault was taken out.
    """

    def __init__(
        self,
        band: int,
        frames: Frames,
        cov: np.ndarray,
        maps: np.ndarray,
        forced: np.ndarray,
        n_ears: int,
    ) -> None:
        self.band, self.frames, self.cov, self.maps = band, frames, cov, maps
        self._filters, self._white = innovations(cov, maps), whitener(cov)
        power = frames.filtered_power(self._filters)
        whole = (frames.sizes > 0.5 * frames.sizes.max()) & ~forced.any(axis=1)
        usual = 1.4 * quantile(power[whole] if whole.sum() > 8 else power, 0.3, axis=0)
        n = len(usual) - n_ears
        middle = median(usual[:n]) if len(power) > 20 or band == SLOWEST else 1.0
        self._usual = usual.clip(middle / _MOST_USUAL, middle * _MOST_USUAL) + 1e-30
        self._typical = median(self._usual[:n])
        # An ear that is bad throughout is in the covariance, and must still stand out.
        self._excess = np.r_[np.ones(n), excess_of(cov, maps[:, n:])].astype(np.float32)
        self._filters *= np.sqrt(self._excess[:, np.newaxis])
        self.power = power * self._excess / self._usual
        self._left, self._faulty = self.power.copy(), np.zeros_like(forced)
        self.take_out(forced)

    def take_out(self, faulty: np.ndarray) -> None:
        """Remove some faults, (n_frames, n_maps), so that others can show."""
        changed, self._faulty = (
            np.flatnonzero((faulty != self._faulty).any(axis=1)),
            faulty,
        )
        squares = ((self._filters @ self._without_faults(changed)) ** 2).sum(axis=2)
        self._left[changed] = squares / self.frames.counts[changed, None] / self._usual
        self._left[faulty] = 0

    def _without_faults(self, chosen: np.ndarray) -> np.ndarray:
        values, faulty = self.frames.values[chosen], self._faulty[chosen]
        for index in np.flatnonzero(faulty.any(axis=0)):
            own, weights = faulty[:, index], self._filters[index]
            pattern = self.maps[:, index] / (weights @ self.maps[:, index] + 1e-30)
            course = (weights @ values[own])[:, np.newaxis]
            values[own] -= pattern[:, np.newaxis].astype(np.float32) * course
        return values

    def candidates(self, least: float) -> Iterator[Candidate]:
        """Yield the stretches that reach a power, and have one electrode's map."""
        leading = np.zeros_like(self._left, bool)
        leading[np.arange(len(leading)), (self._left * self._usual).argmax(axis=1)] = (
            True
        )
        leading &= self._left > least
        for index in np.flatnonzero(leading.any(axis=0)).tolist():
            for start, stop in runs(self._left[:, index] > THRESHOLDS.lasts):
                if leading[start:stop, index].any() and (
                    found := self._measure(index, start, stop)
                ):
                    yield found

    def _measure(self, index: int, start: int, stop: int) -> Candidate | None:
        values, spans = (
            self._without_faults(np.arange(start, stop)),
            self.frames.spans[start:stop],
        )
        course = self._filters[index] @ values
        total = float(np.vdot(course, course))
        found = np.einsum("fct,ft->c", values, course) / total
        # In samples that are independent, and in units of the background.
        per_sample = INDEPENDENT[self.band] * 2 * self.frames.hop / values.shape[2]
        energy = total * per_sample / self._typical
        size = self._excess[index] * np.sum((self._white @ found) ** 2)
        size -= 1.5 * len(self._white) / energy
        own = self.maps[:, index] / (self._filters[index] @ self.maps[:, index])
        rest = np.sum((found - own) ** 2) - 1.5 * np.trace(self.cov) / energy
        if max(size - 1, rest / (own @ own)) > 1 / THRESHOLDS.alone - 1:
            return None
        strongest = self._left[start:stop, index].argmax()
        power, peak = self._left[start + strongest, index], spans[strongest].mean()
        return Candidate(
            index, self.band, spans[0, 0], spans[-1, 1], peak, power, found, energy
        )


def judge_faults(
    candidates: Sequence[Candidate], block: Block, references: np.ndarray
) -> list[Event]:
    """Join the bands' candidates into events, and spare those that cortex explains."""
    evidence = _evidence(candidates, block, references)
    groups = defaultdict(list)
    for k, candidate in enumerate(candidates):
        groups[candidate.fault, candidate.band].append(k)
    # One small event shows little, but a source that recurs shows its neighbours.
    pooled = []
    for own in groups.values():
        energies = np.array([candidates[k].energy for k in own])
        weights = np.minimum(energies, quantile(energies, 0.75))
        mean = weights @ np.array([candidates[k].map for k in own]) / weights.sum()
        pooled.append(candidates[own[0]]._replace(map=mean, energy=weights.sum()))
    for own, shared in zip(
        groups.values(), _evidence(pooled, block, references), strict=True
    ):
        evidence[own] += np.clip(shared, *_POOLED) * (len(own) > 1)
    events = []
    for own in _overlapping(candidates):
        parts = [candidates[k] for k in own]
        first = max(parts, key=lambda part: part.energy)
        size = np.log(max(part.power for part in parts))
        limits = np.log([THRESHOLDS.begins, THRESHOLDS.unjudged])
        total = np.average(
            evidence[own], weights=[np.sqrt(part.energy) for part in parts]
        )
        onset, end = min(part.onset for part in parts), max(part.end for part in parts)
        event = Event(onset, end - onset, first.peak, first.fault)
        if total + np.interp(size, limits, THRESHOLDS.suspicion) < 0:
            assert block.background is not None
            values = first.map * np.sqrt(first.power) * block.background.scales
            event = event._replace(fate="spared", map=values)
        events.append(event)
    return events


def _evidence(
    candidates: Sequence[Candidate], block: Block, references: np.ndarray
) -> np.ndarray:
    assert block.judge is not None and block.background is not None
    evidence, scales = np.zeros(len(candidates)), block.background.scales
    n_caps = cap_references(block.judge).shape[1]
    keys = [(c.band, max(c.fault - len(scales), -1)) for c in candidates]
    for band, index in set(keys) if not block.judge.cannot else ():
        own = [k for k, key in enumerate(keys) if key == (band, index)]
        maps = np.array([candidates[k].map for k in own]).T
        sizes = 1 / np.array([candidates[k].energy for k in own])
        weigh = partial(
            block.judge.weigh,
            maps * scales[:, np.newaxis],
            noise=Noise(block.background.of(band), sizes),
        )
        if index < 0:
            evidence[own] = weigh(CASE, whiten=True).evidence
        elif index < n_caps:
            values = maps[references[:, index] > 0]
            common = values.mean(axis=0) ** 2 / np.mean(values**2, axis=0)
            evidence[own] = weigh(_REFERENCE).evidence
            evidence[own] += np.where(common > THRESHOLDS.common, _FOR_REFERENCE, -9)
        else:
            known = references[:, [index]] * scales[:, np.newaxis]
            evidence[own] = weigh(_EAR, known).evidence
    return evidence


def _overlapping(candidates: Sequence[Candidate]) -> list[list[int]]:
    """Group those of one electrode that overlap."""
    groups: list[list[int]] = []
    keys = [(c.fault, c.onset) for c in candidates]
    for k in sorted(range(len(keys)), key=keys.__getitem__):
        same = groups and keys[groups[-1][0]][0] == keys[k][0]
        if same and candidates[k].onset < max(candidates[j].end for j in groups[-1]):
            groups[-1].append(k)
        else:
            groups.append([k])
    return groups
