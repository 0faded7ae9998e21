"""Bridging pops, steps and stimulation artefacts before a filter can smear them.

A filter spreads each sample over its length, so a jump of millivolts would ring
through the second around it. Ordinary data never come near the limits, and for them
everything stays linear.
"""

import numpy as np
from scipy import ndimage

from .peaks import quantile

# A jump is the change of a channel over this many seconds. Blinks are slower.
_LAG = 0.025
SURVEY_RATE = 1 / _LAG
# An outlier is this many times the usual amplitude of its sensor type, and this many
# times what the channel often does: a source that is active for 3 % of the time is
# part of the data however large it is.
_AMPLITUDES, _OFTEN, _OFTEN_FACTOR = 35.0, 0.97, 10.0
# Other data than the fitted ones, with mains perhaps, raise the limit to this many
# times their median jump.
_MEDIANS = 8.0
# So does a burst, judged over this many lags on each side, but only up to this factor.
_AROUND, _CERTAIN = 8, 4.0
_ONE_WAY = 0.7
# An outlier lasts while its channel jumps by more than this share of the limit.
_TAIL = 0.12
# A decay is followed on by its change over this many lags, for at most so many, until
# that is down to this share of the tail.
_SLOW, _MOST_SETTLING, _SETTLED = 6, 40, 0.25


def jump_limits(segments: np.ndarray, sfreq: float, types: np.ndarray) -> np.ndarray:
    """Return each channel's largest ordinary jump.

    Parameters
    ----------
    segments : ndarray, shape (n_segments, n_channels, n_times)
        Stretches of the data.
    sfreq : float
        Their sampling rate. Every few samples, down to ``SURVEY_RATE``, will do.
    types : ndarray, shape (n_channels,)
        The sensor type of each channel.
    """
    lag = min(_lag(sfreq), segments.shape[-1] - 1)
    if lag < 1:
        return np.full(len(types), np.inf)
    jumps = np.abs(segments[..., lag:] - segments[..., :-lag])
    usual = np.median(segments.std(axis=-1), axis=0)
    for kind in set(types):
        usual[types == kind] = usual[types == kind].clip(
            np.median(usual[types == kind])
        )
    often = quantile(jumps.swapaxes(0, 1).reshape(len(types), -1), _OFTEN)
    limits = np.maximum(_AMPLITUDES * usual, _OFTEN_FACTOR * often)
    return np.where(limits > 0, limits, np.inf)


def bridge_outliers(data: np.ndarray, limits: np.ndarray, sfreq: float) -> np.ndarray:
    """Return (n_pieces, n_channels, n_times) data, or a copy without their outliers."""
    suspects = np.ptp(data, axis=-1) > limits
    result = data
    for piece in np.flatnonzero(suspects.any(axis=1)):
        rows = np.flatnonzero(suspects[piece])
        spans = _find_spans(data[piece, rows], limits[rows], _lag(sfreq))
        if spans:
            result = data.copy() if result is data else result
            _bridge(result[piece], spans, limits)
    return result


def _lag(sfreq: float) -> int:
    return max(round(_LAG * sfreq), 1)


def _find_spans(data: np.ndarray, limits: np.ndarray, lag: int) -> list[slice]:
    """Return the samples from the last ordinary one before each outlier to the next."""
    lag = min(lag, data.shape[1] - 1)
    changes = data[:, lag:] - data[:, :-lag]
    jumps = np.abs(changes)
    marked = np.zeros(data.shape[1], bool)
    for row in np.flatnonzero(jumps.max(axis=1) > limits):
        limit = max(limits[row], _MEDIANS * np.median(jumps[row]))
        tails = np.zeros(len(marked), bool)
        tails[:-lag] = jumps[row] > _TAIL * limit
        tails = ndimage.maximum_filter1d(
            tails, lag + 1, origin=lag // 2, mode="constant"
        )
        runs = ndimage.label(tails)[0]
        for run in np.unique(runs[:-lag][jumps[row] > limit]):
            inside = runs == run
            if _stands_alone(changes[row], inside[:-lag], limit, lag):
                first, last = np.flatnonzero(inside)[[0, -1]]
                first -= _settling(data[row, first::-1], limit, lag)
                last += _settling(data[row, last:], limit, lag)
                marked[first : last + 1] = True
    return [span for (span,) in ndimage.find_objects(ndimage.label(marked)[0])]


def _settling(trace: np.ndarray, limit: float, lag: int) -> int:
    """Return for how many samples a channel still moves, too slowly to jump."""
    head = trace[: _MOST_SETTLING * lag]
    change = np.abs(head[_SLOW * lag :] - head[: -_SLOW * lag]) / (_TAIL * limit)
    if not len(change) or change[0] < 1:
        return 0
    return int(np.append(change > _SETTLED, False).argmin())


def _stands_alone(
    changes: np.ndarray, inside: np.ndarray, limit: float, lag: int
) -> bool:
    """Tell an outlier from the crest of a burst, which a model may well have fitted."""
    peak = int(np.abs(changes * inside).argmax())
    around = changes[max(peak - _AROUND * lag, 0) : peak + _AROUND * lag + 1]
    # An epoch may begin within a decay, which runs one way where a burst swings.
    if abs(around.sum()) > _ONE_WAY * np.abs(around).sum():
        return True
    level = min(_MEDIANS * np.median(np.abs(around)), _CERTAIN * limit)
    return bool(abs(changes[peak]) > level)


def _bridge(data: np.ndarray, spans: list[slice], limits: np.ndarray) -> None:
    """Draw straight lines through all channels, and level the steps that remain."""
    for span in spans:
        first, last = data[:, [span.start]], data[:, [span.stop - 1]]
        if (np.abs(last - first)[:, 0] > _TAIL * limits).any():
            # Of an outlier at the very start, it is the first sample that is wrong.
            if span.start == 0:
                first = last
            data[:, span.stop :] -= last - first
            last = first
        data[:, span] = first + (last - first) * np.linspace(
            0, 1, span.stop - span.start
        )
