"""Responses that are locked to known events, which no artefact's map may take in."""

from collections.abc import Sequence

import numpy as np

from .segments import Segments

# The seconds after an event in which a response is looked for, and the fewest events
# whose average is mostly response.
_WINDOW = 1.0
MIN_EVENTS = 8


def without_evoked(traces: Segments, conditions: Sequence[np.ndarray]) -> Segments:
    """Subtract from each event the average of its condition.

    What is left of a blink that follows a stimulus is its change from trial to trial,
    which the brain's response does not share.
    """
    data = traces.data.copy()
    for times in conditions:
        samples, recorded = _windows(traces, times)
        for column, used in zip(samples.T, recorded.T, strict=True):
            if used.sum() >= MIN_EVENTS:
                data[:, column[used]] -= data[:, column[used]].mean(
                    axis=1, keepdims=True
                )
    return traces.like(data)


def quiet_averages(
    traces: Segments, conditions: Sequence[np.ndarray], quiet: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Average the trials that are ``quiet`` throughout, which runs from 0 to 1.

    Returns the conditions end to end, (n_channels, n), and the trials in each sample.
    """
    sums, counts = [traces.data[:, :0]], [np.empty(0)]
    for times in conditions:
        samples, recorded = _windows(traces, times)
        calm = np.where(recorded, quiet[samples], 1).min(axis=1, initial=1)
        weights = recorded * calm[:, np.newaxis]
        sums.append(np.einsum("cel,el->cl", traces.data[:, samples], weights))
        counts.append(weights.sum(axis=0))
    trials = np.concatenate(counts)
    used = trials >= MIN_EVENTS
    return np.hstack(sums)[:, used] / trials[used], trials[used]


def _windows(traces: Segments, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples of the response to each event, (n_events, n_lags)."""
    # Events that follow closely share a response, and one window covers it.
    length = min(_WINDOW, np.median(np.diff(times)))
    lags = np.arange(int(length * traces.sfreq)) / traces.sfreq
    return traces.samples_at(times[:, np.newaxis] + lags)


def is_evoked(times: np.ndarray, conditions: Sequence[np.ndarray]) -> bool:
    """Return whether most of some times follow a known event at one latency."""
    merged = [np.sort(np.concatenate(conditions))] if len(conditions) > 1 else []
    for events in (*conditions, *merged):
        last = np.searchsorted(events, times, side="right") - 1
        latencies = np.sort((times - events[last])[last >= 0])
        width = min(0.1, np.median(np.diff(events)) / 5)
        within = np.searchsorted(latencies, latencies + width) - np.arange(
            len(latencies)
        )
        if within.max(initial=0) > len(times) / 2:
            return True
    return False
