"""Running space-time filters over the continuous pieces of a recording."""

from collections.abc import Callable
from fractions import Fraction
from math import ceil

import numpy as np
from scipy.signal import resample_poly

from .._checks import check_memory
from .._dsp.outliers import bridge_outliers
from .._dsp.trends import polynomial_drift
from .._recordings.recording import Recording
from .model import SpaceTimeModel

type Transform = Callable[[np.ndarray], np.ndarray]

# SciPy's resampling filter reaches ten samples of the lower rate, in and out again.
_RESAMPLING_REACH = 20
# The copies of a piece that reading, padding and filtering hold at one time.
_WORKING_COPIES = 4
# Epochs drift if their means vary by this many times the amplitude of the fitted data.
_WANDERS = 3.0


def transform_pieces(
    model: SpaceTimeModel, recording: Recording, function: Transform, n_rows: int
) -> np.ndarray:
    """Run a linear function, made for centred data at the model's rate, on each piece.

    Pops and steps far beyond those of the fitted data are kept from it, and so stay
    in the residual instead of ringing.

    Returns
    -------
    output : ndarray, shape (n_rows, n_times)
        At the recording's own rate; zero where the data are not finite.
    """
    ratio = Fraction(model.info["sfreq"] / recording.sfreq).limit_denominator(2000)
    pieces = recording.pieces()
    longest = np.diff(pieces).max(initial=0) * max(float(ratio), 1)
    width = max(len(recording.picks), n_rows)
    check_memory(
        8.0 * (n_rows * recording.n_times + _WORKING_COPIES * width * longest),
        "Filtering the data",
        "Crop them, or downsample them.",
    )

    def run(data: np.ndarray) -> np.ndarray:
        return _resample(function(_resample(data, ratio)), 1 / ratio)[
            :, : data.shape[1]
        ]

    reach = ceil((model.n_lags + _RESAMPLING_REACH * (ratio != 1)) / ratio)
    scale, out = model.amplitudes(), np.zeros((n_rows, recording.n_times))
    sloping = _holds_drift(model, recording)
    for start, stop in pieces:
        data = recording.read(start, stop) - model.mean[:, np.newaxis]
        if model.jump_limits is not None:
            (data,) = bridge_outliers(data[None], model.jump_limits, recording.sfreq)
        if (drift := _edge_drift(data, scale, reach, sloping)) is None:
            out[:, start:stop] = run(data)
        else:
            own = slice(reach, -reach)
            out[:, start:stop] = run(data - drift[:, own]) + run(drift)[:, own]
    return out


def _holds_drift(model: SpaceTimeModel, recording: Recording) -> bool:
    """Tell whether the header or the data show that they lack the fit's high-pass.

    Even a slope that is small in one epoch would then leave a wave in the average.
    """
    if recording.inst.info["highpass"] < model.info["highpass"]:
        return True
    if recording.kind != "epochs":
        return False
    means = np.array([recording.read(*span).mean(axis=1) for span in recording.spans])
    return bool(np.mean(means.var(axis=0) / model.amplitudes() ** 2) > _WANDERS**2)


def _edge_drift(
    data: np.ndarray, scale: np.ndarray, reach: int, sloping: bool
) -> np.ndarray | None:
    """Return the drift at the ends of a piece, continued by ``reach``; None if none.

    The filters act differently near an end, which would make a wave of it. Continued,
    it meets them as they are in the middle. There the split makes no difference, and
    the drift takes all of the data, so that the rest has no offset.
    """
    data, window = data - data.mean(axis=1, keepdims=True), 2 * reach
    if data.shape[1] <= 2 * window:
        return polynomial_drift(data, scale, margin=reach, sloping=sloping)
    ends = np.array([data[:, :window], data[:, -window:]])
    drift = polynomial_drift(ends, scale, margin=reach, sloping=sloping)
    if drift is None:
        return None
    return np.hstack(
        [drift[0, :, :-reach], data[:, window:-window], drift[1, :, reach:]]
    )


def _resample(data: np.ndarray, ratio: Fraction) -> np.ndarray:
    if ratio == 1:
        return data
    # The filter's ripple would turn a large offset into a tone.
    offset = data.mean(axis=1, keepdims=True)
    up, down = ratio.as_integer_ratio()
    return offset + resample_poly(data - offset, up, down, axis=1, padtype="edge")
