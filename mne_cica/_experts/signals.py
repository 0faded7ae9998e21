"""From a recording to the signals that competing experts predict."""

from fractions import Fraction

import mne
import numpy as np
from scipy import signal

from .._dsp.trends import levels, polynomial_drift, smooth_trend
from .._mne import DATA_CHANNEL_TYPES
from .._recordings.channels import fit_sensor_space, sensor_moments
from .._recordings.recording import Recording
from ..solvers._whitening import count_components

_MAX_SENSORS = 8
_LOWEST_RATE = 100.0
# A trend over this many seconds holds nothing much above 0.5 Hz.
_DRIFT_WINDOW = 2.0
# The share of the time for which a level must be out of bounds to count as drift.
_LASTING = 0.1
_SMALLER = 0.25


def default_picks(info: mne.Info) -> list[int]:
    """Return the good data channels or, if there are none, all but the triggers."""
    types = dict(enumerate(info.get_channel_types()))
    picks = [k for k, kind in types.items() if kind in DATA_CHANNEL_TYPES]
    picks = picks or [k for k, kind in types.items() if kind == "misc"]
    picks = picks or [k for k, kind in types.items() if kind != "stim"]
    picks = [k for k in picks if info["ch_names"][k] not in info["bads"]]
    if not picks:
        raise ValueError(
            "There is no good channel to segment. Check info['bads'], or give picks."
        )
    return picks


def fit_projection(
    recording: Recording, n_components: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the channel means and the matrix from channels to signals."""
    space = fit_sensor_space(recording)
    if n_components is not None:
        count = count_components(n_components, space.variances, space.rank)
        return space.mean, space.whitener(count)
    types = recording.inst.get_channel_types(recording.picks)
    # Sources must not be mixed again, and their variances do not rank them.
    limit = _MAX_SENSORS if set(types) & set(DATA_CHANNEL_TYPES) else len(types)
    if space.rank <= limit:
        std = np.sqrt(np.diag(sensor_moments(recording)[1]))
        if (live := std > 0).sum() == space.rank:
            return space.mean, np.eye(len(std))[live] / std[live, np.newaxis]
    return space.mean, space.whitener(min(space.rank, limit))


def project(
    recording: Recording, mean: np.ndarray, projection: np.ndarray
) -> list[np.ndarray]:
    """Return the signals of each usable span."""
    return [
        np.hstack(
            [
                projection @ (data - mean[:, np.newaxis])
                for _, data in recording.blocks(spans=span[np.newaxis])
            ]
        )
        for span in recording.spans
    ]


def choose_rate(spans: list[np.ndarray], sfreq: float) -> float:
    """Divide the rate towards 100 Hz, keeping 90 % of the power below its quarter."""
    if sfreq < 2 * _LOWEST_RATE:
        return sfreq
    longest = max(spans, key=lambda span: span.shape[1])[:, : 2**18]
    freqs, power = signal.welch(longest, sfreq, nperseg=min(longest.shape[1], 1024))
    power = power.sum(axis=0).cumsum()
    edge = freqs[np.searchsorted(power, 0.9 * power[-1])]
    return sfreq / max(sfreq // max(_LOWEST_RATE, 4 * edge), 1)


def resample(span: np.ndarray, sfreq: float, target: float) -> np.ndarray:
    """Bring a span to another sampling rate."""
    ratio = Fraction(sfreq / target).limit_denominator(200)
    if ratio == 1 or span.shape[1] < 2:
        return span
    down, up = ratio.as_integer_ratio()
    # A long filter keeps the band up to the new Nyquist frequency, as MNE's does.
    taps = signal.firwin(
        64 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 6)
    )
    return signal.resample_poly(span, up, down, axis=1, window=taps, padtype="reflect")


def level_limits(spans: list[np.ndarray], sfreq: float) -> np.ndarray:
    """Return a level for each signal that is well beyond any in these spans."""
    window = _drift_window(sfreq)
    highest = np.abs(np.hstack([levels(span, window) for span in spans])).max(axis=1)
    return np.maximum(2 * highest, np.hstack(spans).std(axis=1))


def without_drift(span: np.ndarray, sfreq: float, limits: np.ndarray) -> np.ndarray:
    """Take out offsets and drift that lie beyond all that the experts have seen."""
    window = _drift_window(sfreq)
    if span.shape[1] <= 2 * window:
        if polynomial_drift(span, limits) is None:
            return span
        # Where there is drift at all, its smaller terms are more likely drift too.
        return span - polynomial_drift(span, _SMALLER * limits, sloping=True)
    beyond = np.abs(levels(span, window)) > limits[:, np.newaxis]
    # A blink or a pop moves the level too, but not for long.
    lasting = beyond.mean(axis=1).max() > _LASTING
    return span - smooth_trend(span, window) if lasting else span


def _drift_window(sfreq: float) -> int:
    return max(round(_DRIFT_WINDOW * sfreq), 1)


def match_band(
    span: np.ndarray, sfreq: float, given: mne.Info, fitted: mne.Info
) -> np.ndarray:
    """Filter out what the fitted data lacked; to the experts it would be error."""
    low, high = fitted["highpass"], fitted["lowpass"]
    low = low if given["highpass"] < low < sfreq / 2 else None
    high = high if high < min(given["lowpass"], 0.99 * sfreq / 2) else None
    if low is None and high is None:
        return span
    if low is not None:  # an epoch is too short for the filter to remove its level
        span = span - span.mean(axis=1, keepdims=True)
    return mne.filter.filter_data(span, sfreq, low, high, verbose="error")


def rotate_by_spectrum(spans: list[np.ndarray]) -> np.ndarray:
    """Return the rotation of white signals that best decouples their pasts.

    An expert predicts each signal from its own past alone, which suits sources far
    better than their mixtures. Squared lagged covariances share the eigenvectors
    that :class:`TDSEP` would find, and need no iteration.
    """
    total = np.zeros((len(spans[0]),) * 2)
    for lag in range(1, 9):
        cov = np.sum([span[:, lag:] @ span[:, :-lag].T for span in spans], axis=0)
        total += (cov + cov.T) @ (cov + cov.T)
    return np.linalg.eigh(total)[1].T[::-1]


def fluctuation(spans: list[np.ndarray]) -> np.ndarray:
    """Return each signal's amplitude, (n_signals, 1), without drift or outliers."""
    steps = [span[:, lag:] - span[:, :-lag] for span in spans for lag in (7, 8)]
    squares = np.hstack(steps) ** 2 / 2
    cap = np.quantile(squares, 0.95, axis=1, keepdims=True)
    variance = np.minimum(squares, np.where(cap > 0, cap, np.inf)).mean(axis=1)
    return np.sqrt(np.where(variance > 0, variance, 1))[:, np.newaxis]
