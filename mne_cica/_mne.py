"""The names that MNE does not promise to keep; no other module imports any.

``tests/test_mne_private.py`` guards each of them.
"""

import logging
from collections.abc import Callable

import numpy as np
from mne import BaseEpochs, Info
from mne._fiff.pick import _DATA_CH_TYPES_SPLIT as DATA_CHANNEL_TYPES
from mne._fiff.pick import _picks_to_idx as picks_to_idx
from mne._fiff.proj import make_projector
from mne.io import BaseRaw
from mne.utils import _check_compensation_grade as check_compensation_grade
from mne.utils import logger, warn

__all__ = [
    "DATA_CHANNEL_TYPES",
    "ComputedRaw",
    "check_compensation_grade",
    "logger",
    "make_projector",
    "original_units",
    "picks_to_idx",
    "raw_buffer",
    "set_rates",
    "shows_progress",
    "warn",
]


class ComputedRaw(BaseRaw):
    """A Raw with the header of another, whose samples are made as they are read.

    ``read(start, stop)`` returns all channels.
    """

    def __init__(self, like: BaseRaw, read: Callable[[int, int], np.ndarray]) -> None:
        super().__init__(
            like.info.copy(),
            first_samps=[like.first_samp],
            last_samps=[like.last_samp],
            raw_extras=[{"read": read, "first": like.first_samp}],
            buffer_size_sec=like.buffer_size_sec,
            verbose="error",
        )
        self._annotations = like.annotations.copy()
        self._orig_units = original_units(like)

    def _read_segment_file(
        self, data: np.ndarray, idx: slice, fi: int, start: int, stop: int, *_: object
    ) -> None:
        own = self._raw_extras[fi]
        data[:] = own["read"](start - own["first"], stop - own["first"])[idx]


def original_units(inst: object) -> dict[str, str]:
    """Return the units that the file states, by channel; ``"n/a"`` if not SI units."""
    return dict(getattr(inst, "_orig_units", None) or {})


def raw_buffer(raw: BaseRaw) -> np.ndarray:
    """Return the samples of a preloaded Raw; every public way makes a copy."""
    return raw._data


def epoch_onsets(epochs: BaseEpochs) -> np.ndarray:
    """Return the time of each epoch's first sample, as its annotations count it."""
    return epochs.events[:, 0] / epochs._raw_sfreq + epochs.tmin


def set_rates(info: Info, sfreq: float, highpass: float) -> None:
    """Note in a measurement info that the data were resampled and high-passed."""
    with info._unlock():
        info["sfreq"], info["highpass"] = sfreq, max(highpass, info["highpass"])
        info["lowpass"] = min(sfreq / 2, info["lowpass"])


def shows_progress() -> bool:
    """Return whether MNE's logging level asks for progress reports."""
    return logger.isEnabledFor(logging.INFO)
