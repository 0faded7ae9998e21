"""Power and inter-trial coherence of components, on one grid for all people."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import mne
import numpy as np
from mne.preprocessing import ICA
from mne.time_frequency import AverageTFR, AverageTFRArray, tfr_array_morlet
from scipy.interpolate import make_interp_spline

from .._checks import format_freqs


def check_epochs(epochs: Mapping, members: Iterable[Hashable]) -> None:
    """Raise unless there are Epochs for each member."""
    for model in members:
        if not isinstance(epochs[model], mne.BaseEpochs):
            raise TypeError(
                f"epochs[{model!r}] must be an instance of Epochs, got "
                f"{type(epochs[model]).__name__}. Cut the data with mne.Epochs."
            )


def common_times(epochs: Sequence[mne.BaseEpochs], decim: int) -> np.ndarray:
    """Return every ``decim``-th time of the slowest recording that all epochs cover."""
    slowest = min(epochs, key=lambda own: own.info["sfreq"])
    slack = 0.5 / slowest.info["sfreq"]  # limits are rounded to each one's samples
    first, last = max(own.tmin for own in epochs), min(own.tmax for own in epochs)
    times = slowest.times
    times = times[(times >= first - slack) & (times <= last + slack)][::decim]
    if len(times) < 2:
        raise ValueError(
            "The epochs have fewer than two times in common. Cut them with the same "
            "tmin and tmax, or lower decim."
        )
    return times


def check_freqs(freqs: np.ndarray, ica: ICA, sfreq: float, model: Hashable) -> None:
    """Raise if a model's sources hold nothing at some of the frequencies."""
    low, high = np.reshape(getattr(ica, "freq_ranges_", (0, np.inf)), (-1, 2)).T
    held = ((freqs[:, np.newaxis] >= low) & (freqs[:, np.newaxis] <= high)).any(axis=1)
    if not (held := held & (freqs > 0) & (freqs < sfreq / 2)).all():
        raise ValueError(
            f"Model {model} has no signal at {format_freqs(freqs[~held])}. Choose "
            f"freqs within its fitted range, and between 0 and {sfreq / 2:g} Hz."
        )


def time_courses(
    ica: ICA,
    component: int,
    epochs: mne.BaseEpochs,
    conditions: list[str],
    model: Hashable,
) -> list[np.ndarray]:
    """Return a component's trials, (n_trials, 1, n_times), in each condition."""
    if not epochs.preload:
        epochs = epochs.copy().load_data()
    sources, trials = ica.get_sources(epochs), []
    for condition in conditions:
        try:
            chosen = sources[condition]
        except KeyError:
            chosen = ()
        if not len(chosen):
            raise ValueError(
                f"epochs[{model!r}] has no trial of the condition {condition!r}. Its "
                f"events are {list(epochs.event_id)}; name those that all members have."
            )
        trials.append(chosen.get_data([component]))
    return trials


def power_and_itc(
    trials: np.ndarray,
    epochs: mne.BaseEpochs,
    freqs: np.ndarray,
    n_cycles: float | np.ndarray,
    times: np.ndarray,
    name: str,
    comment: str,
) -> list[AverageTFR]:
    """Return the mean power and the ITC of some trials of ``epochs``, at ``times``."""
    sfreq = epochs.info["sfreq"]
    both = tfr_array_morlet(
        trials, sfreq, freqs, n_cycles, zero_mean=True, output="avg_power_itc"
    )
    both = make_interp_spline(epochs.times, both, k=1, axis=-1)(
        times.clip(epochs.tmin, epochs.tmax)
    )
    info = mne.create_info([name], 1 / (times[1] - times[0]), "misc")
    # The power that MNE's wavelets give a rhythm grows with the sampling rate.
    return [
        AverageTFRArray(
            info, part, times, freqs, nave=len(trials), comment=comment, method="morlet"
        )
        for part in (both.real / sfreq, both.imag.copy())
    ]
