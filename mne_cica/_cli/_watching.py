"""What a subtraction does, noted as it goes by, so that the report repeats nothing."""

import threading
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from .._cleaning.data.block import Block, Correction, Event
from .._cleaning.removal import Step
from .._dsp.segments import Segments

# A correction to each channel is measured on about so many of its samples. The step
# between them is prime, so that it seldom keeps time with a line.
_LOOKED_AT, _STRIDES = 5000, (1, 3, 7, 13, 29)


@dataclass(frozen=True, eq=False)
class Example:
    """One kind of artefact in the block that has most of it.

    Attributes
    ----------
    pattern : ndarray, shape (n_channels,)
        The map of what was subtracted.
    channel : int
        The channel that lost most.
    traces : Segments
        That channel before the subtraction and, if anything went, after it.
    peaks : ndarray
        The times of the events.
    """

    pattern: np.ndarray
    channel: int
    traces: Segments
    peaks: np.ndarray


class Watcher:
    """Is called with each correction, before that is subtracted, from any thread.

    Attributes
    ----------
    examples : dict
        An :class:`Example` for each step that has subtracted anything.
    log : dict
        The events of each step, once the subtraction has ended.
    """

    def __init__(self) -> None:
        self.examples: dict[str, Example] = {}
        self.log: dict[str, list[Event]] = {}
        self._best: dict[str, tuple[float, ...]] = defaultdict(tuple)
        self._lock = threading.Lock()

    def __call__(self, step: Step, block: Block, correction: Correction) -> None:
        """Keep the channel that loses most, if no other block has shown more."""
        maps, courses = correction.maps, correction.courses
        if step.hidden or not courses.size:
            return
        if maps is None:
            stride = max(
                k for k in _STRIDES if k == 1 or courses.shape[1] > k * _LOOKED_AT
            )
            some = courses[:, ::stride].astype(float)
            power = np.einsum("ij,ij->i", some, some) * stride
        else:
            products = maps @ (courses @ courses.T)
            power = np.einsum("ij,ij->i", products, maps)
        power = power / (block.background.scales**2 if block.background else 1.0)
        peaks = _peaks(correction.events)
        rank = len(peaks), power.sum(), -block.data.onsets[0]
        with self._lock:
            if power.any() and rank > self._best[step.name]:
                self._best[step.name], channel = rank, int(power.argmax())
                pattern = (
                    some @ some[channel] if maps is None else products @ maps[channel]
                )
                self.examples[step.name] = _example(block, correction, channel, pattern)

    def peaks(self, name: str) -> np.ndarray:
        """Return the times of the events that a step has removed."""
        return _peaks(self.log.get(name, []))


def _example(
    block: Block, correction: Correction, channel: int, pattern: np.ndarray
) -> Example:
    maps, courses = correction.maps, correction.courses
    removed = courses[channel] if maps is None else maps[channel] @ courses
    own = [e for e in correction.events if not e.channels or channel in e.channels]
    before = block.data.data[channel].astype(float)
    traces = block.data.like(np.array([before, before - removed]))
    return Example(pattern, channel, traces, _peaks(own))


def _peaks(events: list[Event]) -> np.ndarray:
    """Return the times of removed events; those of several sources at once as one."""
    peaks, end = [], -np.inf
    for event in sorted(events, key=lambda event: event.onset):
        if event.fate == "removed" and event.peak >= end:
            peaks.append(event.peak)
            end = end if event.channels else event.onset + event.duration
    return np.array(peaks)
