"""Using a model on data that have another reference, or channels that have gone bad.

Both changes hide a few directions of the fitted data: a bad channel its own, and a new
reference what all electrodes share. The fit's covariance predicts those from the rest
(a conditional mean), so the model's filters meet data like those that they know.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np
from scipy import fft, signal

from .._mne import logger, warn
from .._recordings.recording import Recording
from .._recordings.survey import segment_starts, typical_span
from .model import Model

_ELECTRODES = ("eeg", "ecog", "seeg", "dbs")
# A reference leaves its electrodes with a mean of zero: under this share of a channel's
# power, which allows for rounding to 16 bits.
_ZERO = 1e-5
# Sensor noise that the fit need not have seen, as a share of a channel's power.
_NOISE = 1e-4
# A sum of electrodes has changed if its share of the power has grown so many times, and
# is more than slight.
_MOVED, _SLIGHT = 3.0, 0.05
# The error of predicting a flat channel, over that when it was live. In real EEG it is
# mostly under 2 for a reference, and over 10 for a dead channel.
_IN_LINE = 4.5
# A reference is recognised in a few short windows, and estimated from many of a second,
# in the band of eyes and heart (Hz), with at least so many values for each channel.
_FEW, _MANY, _BAND, _VALUES_PER_CHANNEL = 8, 240, (1.0, 30.0), 10


@dataclass(frozen=True, eq=False)
class Adaptation:
    """The way from some data into a model's own space, and back.

    Attributes
    ----------
    restore : ndarray, shape (n_channels, n_channels)
        Turns the data into what the fitted channels would have recorded.
    express : ndarray, shape (n_channels, n_channels)
        Turns a correction of those into one of the data. Bad channels get none.
    good : ndarray of bool, shape (n_channels,)
        The channels that have not gone bad.
    mean : ndarray, shape (n_channels,)
        That of the fitted data.
    """

    restore: np.ndarray
    express: np.ndarray
    good: np.ndarray
    mean: np.ndarray

    def restored(self, data: np.ndarray) -> np.ndarray:
        """Restore (..., n_channels, n_times) data; NaN stays in its own samples."""
        mean = self.mean[:, np.newaxis]
        centred = data - mean
        centred[..., ~self.good, :] = 0
        centred[missing := ~np.isfinite(centred)] = 0
        restored = self.restore @ centred + mean
        restored[missing] = np.nan
        return restored


class Adapted(Recording):
    """A recording that is read in a model's space, and changed in its own."""

    def __init__(self, recording: Recording, adaptation: Adaptation) -> None:
        vars(self).update(vars(recording))
        self.plain, self.adaptation = recording, adaptation

    def block(self, trials: slice, times: slice) -> np.ndarray:
        """Return a part of the restored data."""
        return self.adaptation.restored(self.plain.block(trials, times))

    def writable(self) -> Adapted:
        """Return this recording with its samples in memory."""
        return Adapted(self.plain.writable(), self.adaptation)

    def subtract(self, trials: slice, times: slice, part: np.ndarray) -> None:
        """Subtract a correction of the restored data from the data themselves."""
        self.plain.subtract(trials, times, self.adaptation.express @ part)

    def write(self, start: int, data: np.ndarray) -> None:
        """Make the change that turns some restored samples into these."""
        own = self.plain.peek(start, start + data.shape[1])
        change = np.nan_to_num(data - self.adaptation.restored(own), copy=False)
        self.plain.write(start, own + self.adaptation.express @ change)

    @contextmanager
    def editing(self) -> Iterator[Adapted]:
        """Yield a loaded copy to write to, which replaces the data if all goes well."""
        with self.plain.editing() as draft:
            yield Adapted(draft, self.adaptation)


def adapted(model: Model, recording: Recording, strict: bool = False) -> Recording:
    """Return a recording of the model's channels as the model should see it."""
    found = adaptation(model, recording, strict)
    return recording if found is None else Adapted(recording, found)


def adaptation(model: Model, recording: Recording, strict: bool) -> Adaptation | None:
    """Return how a model adapts to a recording of its channels; None if it need not.

    Unless ``strict``, a reference that cannot be found gives a warning in place of an
    error, and data that were never re-referenced are taken as MNE's ICA takes them.
    """
    meeting = _Meeting(model, recording)
    if not meeting.good.any():
        raise ValueError(
            "Every channel of the model is marked as bad in these data. Clear "
            "info['bads'], or use the model on other data."
        )
    identity = np.eye(len(meeting.good))
    hidden, express = list(identity[~meeting.good]), identity.copy()
    for kind in _ELECTRODES:
        rows = meeting.types == kind
        if (sound := rows & ~meeting.marked).sum() < 2:
            continue
        if (weights := meeting.new_reference(rows, strict)) is not None:
            hidden += [sound, *identity[meeting.dead_in_fit(sound)]]
            express -= np.outer(sound, weights)
    if not hidden:
        return None
    if not meeting.good.all():
        names = np.compress(~meeting.good, recording.ch_names).tolist()
        logger.info(f"Predicting {names}, marked as bad since the fit, from the others")
    express[~meeting.good] = 0
    return Adaptation(meeting.restore(hidden), express, meeting.good, model.mean)


class _Meeting:
    """A model and a recording. Only what a decision needs is ever worked out."""

    def __init__(self, model: Model, recording: Recording) -> None:
        self.model, self.recording, info = model, recording, recording.inst.info
        self.types = np.array(model.info.get_channel_types())
        self.marked = np.isin(recording.ch_names, info["bads"])
        self.good = ~self.marked | np.isin(recording.ch_names, model.info["bads"])
        self.said, self.once_said = map(_says_referenced, (info, model.info))
        self.newly_said = self.said and not self.once_said

    def new_reference(self, rows: np.ndarray, strict: bool) -> np.ndarray | None:
        """Return the weights that turn the fit's reference into that of the data.

        None stands for the same reference, and zeros for the same but spoilt one.
        """
        sound = rows & ~self.marked
        seen = self._seen(rows, sound)
        if seen is None and self.good.all() and not (strict or self.said):
            return None
        own = _reference(self._covariance, rows)
        # A bad electrode in the reference has spread to all the others.
        same = None if own is None or not own[~self.good].any() else 0 * own
        if seen is not None and _share(seen, self._covariance, sound) < _SLIGHT / 10:
            return same
        if own is not None and _is_zero(own, self._glimpse, sound):
            return same
        if seen is not None:
            if not (self.newly_said or self._is_meant(seen, sound)):
                return same
            logger.info("Adapting the model to the reference of these data")
            return seen
        if not (strict or self.said) or not self._has_moved(own, sound, strict):
            return same
        return self._regressed(sound, strict)

    def dead_in_fit(self, sound: np.ndarray) -> np.ndarray:
        """Return the channels that were flat in the fit, and not as its reference."""
        power = np.diag(self._covariance)
        flat = sound & (power < _ZERO * np.median(power[sound]))
        if flat.sum() == 1 and (
            self.once_said
            or _is_in_line(1.0 * flat, sound, self._covariance, self._scatter)
        ):
            return np.zeros_like(flat)
        return flat

    def restore(self, hidden: list[np.ndarray]) -> np.ndarray:
        """Return the matrix that predicts the data along some directions (rows)."""
        power, scale = np.diag(self._covariance), np.ones(len(self.types))
        for kind in set(self.types):
            scale[self.types == kind] = np.median(power[self.types == kind]) ** 0.5 or 1
        noisy = self._covariance / np.outer(scale, scale) + _NOISE * np.eye(len(scale))
        basis = np.array(hidden) / scale
        basis /= np.linalg.norm(basis, axis=1, keepdims=True)
        weighted = np.linalg.solve(noisy, basis.T).T
        lost = basis.T @ np.linalg.solve(weighted @ basis.T, weighted)
        restore = scale[:, np.newaxis] * (np.eye(len(scale)) - lost) / scale
        restore[:, ~self.good] = 0
        return restore

    def _seen(self, rows: np.ndarray, sound: np.ndarray) -> np.ndarray | None:
        """Return the weights of the data's reference, if it is one of the usual."""
        seen, average = _reference(self._glimpse, sound), rows / rows.sum()
        if seen is not None or (self.good.all() and not self.said):
            return seen
        # An average may hold channels that are now bad, or that the model lacks.
        nearly = (
            self.said and _share(sound / sound.sum(), self._glimpse, sound) < _SLIGHT
        )
        if not (nearly or _is_zero(average, self._glimpse, sound)):
            return None
        new = _share(average, self._covariance, sound) > _MOVED * _SLIGHT
        return average if new else None

    def _is_meant(self, seen: np.ndarray, sound: np.ndarray) -> bool:
        """Tell a reference from a dead channel, or from a lone map whose mean is 0."""
        if seen.max() == 1:
            return _is_in_line(seen, sound, self._scatter, self._covariance)
        values = np.linalg.eigvalsh(self._glimpse[np.ix_(sound, sound)])
        return bool((values > 1e-10 * values[-1]).sum() > min(3, len(values) - 2))

    def _has_moved(
        self, own: np.ndarray | None, sound: np.ndarray, strict: bool
    ) -> bool:
        """Tell if the data have left the fit's reference for one outside the model."""
        if own is not None and own.max() == 1:
            return not self.dead_in_fit(sound).any()
        if own is None and (self.newly_said or not (strict and self.once_said)):
            return self.newly_said
        zero = _zero_level(self._covariance, sound) if own is None else own * sound
        if not zero.any():  # the reference itself has gone bad
            return False
        before, now = (
            _share(zero, x, sound) for x in (self._covariance, self._scatter)
        )
        return now > max(_MOVED * before, _SLIGHT)

    def _regressed(self, sound: np.ndarray, strict: bool) -> np.ndarray | None:
        """Return the weights that best stand for a reference outside the channels."""
        if self._spectra.shape[1] < _VALUES_PER_CHANNEL * sound.sum():
            message = (
                "These data have another reference than those of the fit, and are too "
                "short to show which. Apply the model before you change the reference, "
                "give them the fit's reference with set_eeg_reference, or fit again."
            )
            if strict:
                raise ValueError(message)
            warn(message)
            return None
        logger.info("Adapting the model to a reference outside its channels")
        return _zero_level(self._scatter, sound)

    @cached_property
    def _covariance(self) -> np.ndarray:
        model = self.model
        axes = model.whitening[1] @ model.pca_components.T
        return axes * model.pca_explained_variance @ axes.T

    @cached_property
    def _glimpse(self) -> np.ndarray:
        """The scatter of a few hundred samples, from all over the recording."""
        windows = self._windows(0.25, _FEW)
        windows = windows[..., :: max(windows.shape[-1] // 32, 1)]
        data = (windows - windows[..., :1]).swapaxes(0, 1).reshape(len(self.good), -1)
        return data @ data.T

    @cached_property
    def _spectra(self) -> np.ndarray:
        """Real and imaginary parts, (n_channels, n), within the band."""
        windows = self._windows(1.0, _MANY)
        freqs = fft.rfftfreq(length := windows.shape[-1], 1 / self.recording.sfreq)
        spectra = fft.rfft(signal.detrend(windows) * signal.get_window("hann", length))
        inside = (freqs > 0.9 * _BAND[0]) & (freqs <= _BAND[1])
        return np.ascontiguousarray(np.hstack(list(spectra[..., inside]))).view(float)

    @cached_property
    def _scatter(self) -> np.ndarray:
        return self._spectra @ self._spectra.T

    def _windows(self, seconds: float, most: int) -> np.ndarray:
        recording = self.recording
        if not len(recording.spans):
            return np.zeros((1, len(self.good), 1))
        length = min(max(round(seconds * recording.sfreq), 2), typical_span(recording))
        starts = segment_starts(recording, length, most)
        windows = np.array([recording.peek(start, start + length) for start in starts])
        windows[~np.isfinite(windows).all(axis=-1)] = 0
        return windows.real


def _says_referenced(info: mne.Info) -> bool:
    """Tell if MNE has changed the reference; files of other formats do not say."""
    average = mne.io.constants.FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
    return bool(info["custom_ref_applied"]) or any(
        proj["active"] and proj["kind"] == average for proj in info["projs"]
    )


def _reference(scatter: np.ndarray, rows: np.ndarray) -> np.ndarray | None:
    """Return the weights of the average, pair or electrode that is zero, if any."""
    power = np.where(rows, np.diag(scatter), np.inf)
    if not (least := _ZERO * np.median(power[rows])):
        return None
    if _is_zero(average := rows / rows.sum(), scatter, rows):
        return average
    flat, weights = power < least, np.zeros(len(rows))
    live = np.where(flat, np.inf, power)
    pairs = (live + live[:, np.newaxis] + 2 * scatter) / 4
    if pairs.min() < least:
        weights[list(np.unravel_index(pairs.argmin(), pairs.shape))] = 0.5
        return weights
    return flat.astype(float) if flat.sum() == 1 else None


def _zero_level(scatter: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the weighted mean of electrodes with least power: their reference."""
    part, weights = scatter[np.ix_(rows, rows)], np.zeros(len(rows))
    ridge = 1e-6 * np.median(np.diag(part)) or 1.0
    weights[rows] = np.linalg.solve(
        part + ridge * np.eye(len(part)), np.ones(len(part))
    )
    return weights / weights.sum()


def _is_in_line(
    channel: np.ndarray, rows: np.ndarray, flat: np.ndarray, live: np.ndarray
) -> bool:
    """Tell if a flat channel is the reference, from a scatter in which it is live.

    The others then predict it as well as ever. They do not predict a dead one.
    """
    against = np.eye(len(rows)) - channel
    others = rows & (channel == 0)
    error = _zero_level(against @ live @ against.T, others) - channel
    average = np.eye(len(rows)) - others / others.sum()
    now, usual = (_share(error, average @ x @ average.T, others) for x in (flat, live))
    return now < _IN_LINE * usual


def _share(weights: np.ndarray, scatter: np.ndarray, rows: np.ndarray) -> float:
    """Return the power of a sum of electrodes over that of a usual one."""
    return float(weights @ scatter @ weights / (np.median(np.diag(scatter)[rows]) or 1))


def _is_zero(weights: np.ndarray, scatter: np.ndarray, rows: np.ndarray) -> bool:
    return _share(weights, scatter, rows) <= _ZERO
