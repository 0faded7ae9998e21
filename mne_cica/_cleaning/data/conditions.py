"""The events of an experiment, whose responses are no artefact."""

import re
from collections import defaultdict
from typing import Any

import mne
import numpy as np

from ..._dsp.evoked import MIN_EVENTS
from ..._types import Fittable

# Marks of the recording's own state, and of the artefacts themselves.
_NO_STIMULUS = re.compile(
    r"^(bad|edge)|boundary|new segment|blink|eog|saccade|e[ck]g|qrs|heart|beat|pulse"
    r"|(^|/)r( ?peak)?$",
    re.IGNORECASE,
)
# MNE gives these numbers to blinks and heartbeats.
_ARTEFACT_IDS = (998, 999)
# A stimulus channel that rises more often in a second holds an analogue signal.
_MAX_RATE = 20.0


def named_conditions(*runs: Fittable, least: int = MIN_EVENTS) -> dict[str, np.ndarray]:
    """Return the times of each kind of event, in runs that lie end to end.

    A kind must have at ``least`` so many events in all runs together.
    """
    groups, offset = defaultdict(list), 0.0
    for run in runs:
        for label, times in _events_of(run).items():
            groups[label].append(times + offset)
        n_times = (
            len(run) * len(run.times)
            if isinstance(run, mne.BaseEpochs)
            else run.n_times
        )
        offset += n_times / run.info["sfreq"]
    found: dict[str, np.ndarray] = {}
    for label, parts in groups.items():
        times = np.concatenate(parts)
        wanted = label not in _ARTEFACT_IDS and len(times) >= least
        if wanted and not any(np.array_equal(times, other) for other in found.values()):
            found[f"{label:g}" if isinstance(label, float) else str(label)] = times
    return found


def _events_of(inst: Fittable) -> dict[Any, np.ndarray]:
    """Epochs lie end to end. A Raw has its annotations and its stimulus channels."""
    sfreq = inst.info["sfreq"]
    if isinstance(inst, mne.BaseEpochs):
        starts = np.arange(len(inst.events)) * len(inst.times) / sfreq
        names = {number: name for name, number in inst.event_id.items()}
        groups = _by_label(starts + max(-inst.tmin, 0), inst.events[:, 2])
        return {
            n: t for n, t in groups.items() if not _NO_STIMULUS.search(names.get(n, ""))
        }
    notes = inst.annotations
    groups = _by_label(
        notes.onset - inst.first_time, np.array(notes.description.tolist())
    )
    groups = {name: t for name, t in groups.items() if not _NO_STIMULUS.search(name)}
    for pick in mne.pick_types(inst.info, stim=True):
        values = inst.get_data([pick])[0]
        steps = np.flatnonzero(np.diff(values) > 0) + 1
        if len(steps) < _MAX_RATE * inst.n_times / sfreq:
            groups = _by_label(steps / sfreq, values[steps]) | groups
    return groups


def _by_label(times: np.ndarray, labels: np.ndarray) -> dict[Any, np.ndarray]:
    """Group the events whose label recurs. One that does not is a comment."""
    names, counts = np.unique(labels, return_counts=True)
    return {
        name: np.unique(times[labels == name]) for name in names[counts > 1].tolist()
    }
