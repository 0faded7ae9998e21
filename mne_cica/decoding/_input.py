"""From Epochs or arrays to checked trials, with the channels in a fixed order."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.multiclass import check_classification_targets

from .._checks import check_positive
from .._mne import picks_to_idx
from .._recordings.channels import check_amplitudes, type_scales
from .._types import Picks

#: Cross-validation in scikit-learn splits Epochs into lists of single ones.
type Trials = mne.BaseEpochs | list[mne.BaseEpochs] | np.ndarray


@dataclass(frozen=True, eq=False)
class Sensors:
    """The channels that a transformer was fitted on.

    Attributes
    ----------
    info : instance of mne.Info
        The picked channels. Those of an array without names are called "0", "1", ...
    picks : ndarray, shape (n_channels,)
        Their rows in the training data.
    n_rows : int
        The number of rows there.
    named : bool
        Whether the names are real ones.
    """

    info: mne.Info
    picks: np.ndarray
    n_rows: int
    named: bool

    def read(self, X: Trials) -> np.ndarray:
        """Return these channels of ``X``, with each trial's offsets removed."""
        data, info = _unpack(X)
        names = self.info["ch_names"]
        if info is not None:
            _check_sfreq(self.info["sfreq"], info)
        if info is not None and self.named:
            _check_present(names, info["ch_names"])
            data = data[:, [info["ch_names"].index(name) for name in names]]
        elif data.shape[1] == self.n_rows:
            data = data[:, self.picks]
        elif data.shape[1] != len(names):
            raise ValueError(
                f"X has {data.shape[1]} channels, but the training data had "
                f"{self.n_rows}. Pass the same channels in the same order."
            )
        if not (finite := np.isfinite(data)).all():
            epoch, channel, sample = np.argwhere(~finite)[0]
            raise ValueError(
                f"X has a non-finite value (NaN or Inf) in epoch {epoch}, channel "
                f"{names[channel]}, at sample {sample}. Drop that epoch or channel."
            )
        # Subtracting a sample first makes a constant channel exactly zero.
        data = data - data[..., :1]
        if not data.any():
            raise ValueError("All channels are flat. Check the picks and the data.")
        if (flat := ~data.any(axis=(1, 2))).any():
            raise ValueError(
                f"The epochs {np.flatnonzero(flat).tolist()} are flat in every "
                "channel. Drop them."
            )
        return data - data.mean(axis=-1, keepdims=True)

    def scales(self, data: np.ndarray) -> np.ndarray:
        """Return the RMS of each channel's type; warn of flat and huge channels."""
        variance = np.einsum("nct,nct->c", data, data) / data[:, 0].size
        check_amplitudes(self.info, np.sqrt(variance))
        return type_scales(self.info, variance)


def find_sensors(
    X: Trials, sfreq: float | None, picks: Picks, ch_names: Sequence[str] | None
) -> Sensors:
    """Resolve the sampling rate and the picks on training data."""
    data, info = _unpack(X)
    named = info is not None or ch_names is not None
    if sfreq is not None:
        check_positive("sfreq", sfreq)
    if info is None:
        if sfreq is None:
            raise ValueError(
                "An array has no sampling rate: set sfreq, or pass Epochs."
            )
        if ch_names is not None and len(ch_names) != data.shape[1]:
            raise ValueError(
                f"X has {data.shape[1]} channels, but ch_names has {len(ch_names)}."
            )
        names = data.shape[1] if ch_names is None else list(ch_names)
        info = mne.create_info(names, sfreq, "eeg")
    elif sfreq is not None:
        _check_sfreq(sfreq, info)
    if isinstance(picks, tuple | list):
        picks = list(picks)  # type: ignore[assignment]
        types = mne.io.get_channel_type_constants()
        wanted = [p for p in picks if isinstance(p, str) and p not in (*types, "meg")]
        if wanted and not named:
            raise ValueError(
                "picks names channels, but an array has no names. Set ch_names, pass "
                "Epochs, or pick by index."
            )
        _check_present(wanted, info["ch_names"])
    rows = picks_to_idx(info, picks, "data", exclude="bads", with_ref_meg=False)
    return Sensors(mne.pick_info(info, rows), rows, data.shape[1], named)


def check_labels(y: ArrayLike | None, n_epochs: int) -> np.ndarray:
    """Return one class label per epoch, or raise."""
    labels = np.asarray(y)
    if labels.shape != (n_epochs,):
        raise ValueError(
            f"y must hold one label for each of the {n_epochs} epochs, got the shape "
            f"{labels.shape}. For Epochs, pass epochs.events[:, 2]."
        )
    check_classification_targets(labels)
    return labels


def _unpack(X: Trials) -> tuple[np.ndarray, mne.Info | None]:
    info = None
    if isinstance(X, mne.BaseEpochs):
        X = [X]
    if isinstance(X, list) and X and all(isinstance(x, mne.BaseEpochs) for x in X):
        info = X[0].info
        if any(x.ch_names != info["ch_names"] for x in X):
            raise ValueError("The Epochs in a list must have the same channels.")
        X = np.concatenate([x.get_data(copy=False, verbose="error") for x in X])
    elif isinstance(X, mne.io.BaseRaw | mne.Evoked):
        raise TypeError(
            f"X must be Epochs or an array of trials, got {type(X).__name__}. Cut the "
            "recording into mne.Epochs."
        )
    data = np.asarray(X)
    if data.ndim != 3 or data.dtype.kind not in "iuf" or not data.size:
        raise ValueError(
            "X must be Epochs or real numbers of shape (n_epochs, n_channels, "
            f"n_times), and not empty; got {data.dtype} with shape {data.shape}."
        )
    return data.astype(float, copy=False), info


def _check_sfreq(sfreq: float, info: mne.Info) -> None:
    if not np.isclose(sfreq, info["sfreq"], rtol=1e-4):
        raise ValueError(
            f"The Epochs are sampled at {info['sfreq']:g} Hz, but the estimator is set "
            f"up for {sfreq:g} Hz. Resample them, or change sfreq and refit."
        )


def _check_present(wanted: list[str], names: list[str]) -> None:
    if missing := [name for name in wanted if name not in names]:
        raise ValueError(
            f"The channels {missing} are missing from the data. Check their spelling, "
            "or fit on channels that all the data have."
        )
