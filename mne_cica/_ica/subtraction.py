"""Subtracting components from data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._dsp.filtering import BandFilter
from .._dsp.response import EVERYTHING, Response, merge_ranges, narrow
from .._mne import warn
from .._parallel import in_threads, without_interruption
from .._recordings.recording import Recording
from .._recordings.streaming import precision, run_filter
from .._selection import check_indices, check_range
from .._types import Indices
from .model import Model

# Temporary arrays of this many values stay in the cache.
_CACHED_VALUES = 2**16


def choose_marks(
    n_components: int,
    include: Indices,
    exclude: Sequence[Indices],
    exclude_bands: Mapping[int, Sequence[tuple[float, float]]],
) -> dict[int, np.ndarray]:
    """Return the ranges, (n, 2), in which ``apply`` removes each component."""
    whole = set(check_indices("exclude", exclude, n_components))
    partly = set(check_indices("exclude_bands", list(exclude_bands), n_components))
    if kept := check_indices("include", include, n_components):
        whole, partly = set(range(n_components)) - set(kept), set()
    marks = dict.fromkeys(sorted(whole), EVERYTHING)
    for index in sorted(partly - whole):
        pairs = np.reshape(np.array(exclude_bands[index], object), (-1, 2))
        marks[index] = merge_ranges(np.array([check_range(*pair) for pair in pairs]))
    return marks


def choose_removals(
    model: Model, marks: Mapping[int, np.ndarray], band: np.ndarray
) -> list[Response]:
    """Return the filters whose outputs a linear ``apply`` subtracts."""
    whole = [index for index, ranges in marks.items() if ranges is EVERYTHING]
    responses = [model.back_projection(whole)] if whole else []
    for index in marks.keys() - whole:
        responses.append(model.back_projection([index]).within(marks[index]))
    return [response.within(band) for response in responses]


def check_band(model: Model, fmin: float | None, fmax: float | None) -> np.ndarray:
    """Return a range as [[low, high]], or raise if the model does not act there."""
    low, high = check_range(fmin, fmax)
    ranges = model.ranges.clip(0, model.info["sfreq"] / 2)
    if not ((ranges[:, 0] < high) & (ranges[:, 1] > low)).any():
        raise ValueError(
            f"fmin={fmin} and fmax={fmax} lie outside the fitted frequencies, "
            f"{ranges.round(2).tolist()} Hz. Choose a range within them, or fit again."
        )
    return np.array([[low, high]])


def discarded_pca(model: Model, count: int) -> np.ndarray | None:
    """Return the matrix that gives what ``apply`` drops besides components, if any.

    That is the principal components after ``count``, and what the fit's projectors
    remove. It acts on the data less their mean.
    """
    total = len(model.mean)
    if not model.n_components <= count <= total:
        raise ValueError(
            f"n_pca_components ({count}) must be >= n_components_ "
            f"({model.n_components}) and <= the total number of PCA components "
            f"({total})."
        )
    forward, backward = model.whitening
    if count == total and abs(np.sum(backward * forward.T) - total) < 0.5:
        return None
    axes = model.pca_components[:count]
    return np.eye(total) - backward @ axes.T @ axes @ forward


def subtract(
    model: Model,
    recording: Recording,
    responses: list[Response],
    discard: np.ndarray | None,
    limits: tuple[int, int],
    n_jobs: int | None = None,
) -> None:
    """Subtract the outputs of some filters from a recording, all or nothing."""
    span = slice(limits[0], min(limits[1], recording.shape[-1]))
    n_trials, n_channels, length = recording.shape
    intake, expander = model.intake, model.expander
    band_filter = _band_filter(model, recording, responses)
    if responses and intake.reducer is not None and expander is not None:
        # A few components need fewer dimensions than the whole model.
        responses, outputs, inputs = narrow(responses)
        intake = replace(intake, reducer=inputs @ intake.reducer)
        expander = expander @ outputs
        band_filter = BandFilter(responses, expander.shape[1], recording.sfreq)
    # The direct part cannot fail, so it waits until its samples are in the cache.
    direct = [intake.then(matrix) for matrix in band_filter.direct]
    parts: np.ndarray = np.empty(
        (n_trials, band_filter.n_out, length), precision(recording, band_filter)
    )

    def keep(
        trials: slice, times: slice, _: np.ndarray, part: np.ndarray
    ) -> tuple[slice, slice]:
        parts[trials, :, times] = part
        return trials, times

    blocks = run_filter(
        recording, band_filter, intake, keep, span, n_jobs, direct=False
    )
    target, size = recording.writable(), max(_CACHED_VALUES // n_channels, 256)

    def change(block: tuple[slice, slice]) -> None:
        for trial in range(n_trials)[block[0]]:
            for first in range(block[1].start, block[1].stop, size):
                where = (
                    slice(trial, trial + 1),
                    slice(first, min(first + size, block[1].stop)),
                )
                data = target.block(*where)
                part = parts[where[0], :, where[1]].astype(float)
                for matrix in direct:
                    part += matrix(data)
                if expander is not None:
                    part = expander @ part
                if discard is not None:
                    part += discard @ (data - part - model.mean[:, np.newaxis])
                target.subtract(*where, part)

    without_interruption(partial(in_threads, change, blocks, n_jobs))


def project[Result](
    model: Model,
    recording: Recording,
    responses: list[Response],
    take: Callable[[slice, slice, np.ndarray, np.ndarray], Result],
    limits: slice | None = None,
    n_jobs: int | None = None,
) -> list[Result]:
    """Run :func:`run_filter` with the sum of some back-projections, at the channels."""
    expander = model.expander

    def expand(
        trials: slice, times: slice, data: np.ndarray, part: np.ndarray
    ) -> Result:
        return take(trials, times, data, part if expander is None else expander @ part)

    band_filter = _band_filter(model, recording, responses)
    return run_filter(recording, band_filter, model.intake, expand, limits, n_jobs)


def _band_filter(
    model: Model, recording: Recording, responses: list[Response]
) -> BandFilter:
    n_out = len(model.mean) if model.expander is None else model.expander.shape[1]
    return BandFilter(responses, n_out, recording.sfreq)


def report_baseline(on_baseline: str) -> None:
    """Warn or raise, as the user asked, that the data are baseline-corrected."""
    message = (
        "The data you passed to ICA.apply() was baseline-corrected. Cleaning can shift "
        "the baseline: correct it again, or pass on_baseline='reapply'."
    )
    if on_baseline == "raise":
        raise ValueError(message)
    if on_baseline == "warn":
        warn(message)
