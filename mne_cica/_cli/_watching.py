"""What a subtraction does, noted as it goes by, so that the report repeats nothing."""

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
    """Is called with each correction, before that is subtracted.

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
        self._best: dict[str, tuple[int, float]] = defaultdict(lambda: (0, 0.0))

    def __call__(self, step: Step, block: Block, correction: Correction) -> None:
        """Keep the channel that loses most, if no earlier block showed more."""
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
        if (
            not power.any()
            or (rank := (len(peaks), power.sum())) <= self._best[step.name]
        ):
            return
        self._best[step.name], channel = rank, int(power.argmax())
        if maps is None:
            removed, pattern = courses[channel], some @ some[channel]
        else:
            removed, pattern = maps[channel] @ courses, products @ maps[channel]
        own = [e for e in correction.events if not e.channels or channel in e.channels]
        before = block.data.data[channel].astype(float)
        traces = block.data.like(np.array([before, before - removed]))
        self.examples[step.name] = Example(pattern, channel, traces, _peaks(own))

    def peaks(self, name: str) -> np.ndarray:
        """Return the times of the events that a step has removed."""
        return _peaks(self.log.get(name, []))


def _peaks(events: list[Event]) -> np.ndarray:
    """Return the times of removed events; those of several sources at once as one."""
    peaks, end = [], -np.inf
    for event in sorted(events, key=lambda event: event.onset):
        if event.fate == "removed" and event.peak >= end:
            peaks.append(event.peak)
            end = end if event.channels else event.onset + event.duration
    return np.array(peaks)
