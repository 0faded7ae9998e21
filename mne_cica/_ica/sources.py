"""The time courses of a model's components, and the variance that they explain."""

import numpy as np

from .._dsp.filtering import BandFilter
from .._mne import picks_to_idx
from .._recordings.recording import Recording
from .._recordings.streaming import run_filter
from .model import Model
from .subtraction import project


def compute_sources(
    model: Model, recording: Recording, limits: tuple[int, int] | None = None
) -> np.ndarray:
    """Return (n_components, n_times), with epochs end to end."""
    trials = trial_sources(model, recording, limits)
    return trials[0] if len(trials) == 1 else np.concatenate(trials, axis=1)


def trial_sources(
    model: Model,
    recording: Recording,
    limits: tuple[int, int] | None = None,
    n_jobs: int | None = None,
) -> np.ndarray:
    """Return (n_epochs, n_components, n_times); NaN where the data are not finite."""
    n_trials, _, length = recording.shape
    start, stop = limits if limits and recording.kind == "raw" else (0, length)
    sources = np.empty((n_trials, model.n_components, stop - start))
    missing = np.ones(stop - start, bool)

    def take(trials: slice, times: slice, _: np.ndarray, part: np.ndarray) -> None:
        sources[trials, :, times.start - start : times.stop - start] = part
        missing[times.start - start : times.stop - start] = False

    responses = [model.source_response()]
    band_filter = BandFilter(responses, model.n_components, recording.sfreq)
    run_filter(recording, band_filter, model.intake, take, slice(start, stop), n_jobs)
    sources[..., missing] = np.nan
    return sources


def explained_variance(
    model: Model, recording: Recording, components: list[int], ch_type: str
) -> float:
    """Return the share of one sensor type's variance that some components explain."""
    of_type = picks_to_idx(recording.inst.info, ch_type, exclude=())
    if not (rows := np.isin(recording.picks, of_type)).any():
        return 0.0

    def take(_: slice, __: slice, data: np.ndarray, part: np.ndarray) -> list[float]:
        left = data - model.mean[:, np.newaxis] - part
        return [x[:, rows].var(axis=1).sum() for x in (left, data)]

    responses = [model.back_projection(components)]
    left, total = np.sum(project(model, recording, responses, take), axis=0)
    return 1 - left / total
