"""Complex activations of new data, and MNE's containers for them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import mne
import numpy as np
from mne.time_frequency import AverageTFR, BaseTFR
from scipy.ndimage import uniform_filter1d

from .._checks import check_int, check_memory, format_freqs
from .._dsp.extrapolation import Extrapolator
from .._dsp.transforms import Analysis, phasors
from .._dsp.trends import without_polynomial
from .._recordings.recording import Recording, kind_of
from .._recordings.streaming import Intake, block_size, continue_edges, lay_blocks
from .._recordings.survey import segment_starts, typical_span
from .._selection import check_indices
from .._types import Frequencies, Indices, Instance
from .bands.core import Bands
from .model import BandModel

# Epochs get at least this many frames per window, so that images of them look smooth.
_FRAMES_PER_WINDOW = 16
# In a Raw, the lowest band loses the running mean over this many windows.
_TREND_WINDOWS = 4
# In an epoch it loses a polynomial, of at most this degree if the epoch is long enough.
_TREND_DEGREE = 3
# Data count as free of drift with a high-pass of this many Hz, unless in some segments
# a channel's level has more than this share of the power about it.
_HIGH_PASSED, _MOST_LEVEL = 0.5, 0.25
_LEVEL_SECONDS, _LEVEL_SEGMENTS = 2.0, 16


@dataclass(frozen=True)
class Activations:
    """Some components in some bands of one recording, computed on demand.

    Attributes
    ----------
    recording : Recording
        The data.
    bands : Bands
        The transform.
    unmixing : ndarray, shape (n_bands, n_components, n_inputs)
        The filters of the chosen components.
    names : list of str
        Their names.
    intake : Intake
        What gives their input.
    decim : int | None
        The samples between frames; None follows the fit.
    """

    recording: Recording
    bands: Bands
    unmixing: np.ndarray
    names: list[str]
    intake: Intake
    decim: int | None

    @property
    def step(self) -> int:
        """The samples between frames."""
        if self.decim is not None:
            return check_int("decim", self.decim)
        sfreq = self.recording.sfreq
        if self.recording.kind == "raw":
            return self.bands.step(sfreq)
        fine = int(sfreq / self.bands.resolutions.max() / _FRAMES_PER_WINDOW)
        return max(min(self.bands.step(sfreq), fine), 1)

    @property
    def centres(self) -> np.ndarray:
        """The sample at the centre of each frame."""
        times = self.recording.inst.times
        if self.recording.kind == "raw":
            return np.arange(0, len(times), self.step)
        length = max(map(len, self._analyses))
        if length > len(times):
            raise ValueError(
                f"The window is {length / self.recording.sfreq:.3g} s ({length} "
                f"samples) long, but the epochs only {len(times)} samples. Cut longer "
                "epochs, or fit with a shorter window."
            )
        inside = np.arange(length // 2, len(times) - (length - 1) // 2)
        return inside[np.abs(times[inside]).argmin() % self.step :: self.step]

    @property
    def times(self) -> np.ndarray:
        """The time at the centre of each frame."""
        return self.recording.inst.times[self.centres]

    def trials(self) -> Iterator[np.ndarray]:
        """Yield (n_components, n_bands, n_frames) for each epoch."""
        centres, recording = self.centres, self.recording
        for block in lay_blocks(recording, recording.shape[-1]):
            data = recording.block(block.trials, block.times)
            for trial in self.intake(self.intake.tame(data, recording.sfreq)):
                yield self._unmix(trial, self._level(trial), centres)

    def values(self) -> np.ndarray:
        """Return ([n_epochs,] n_components, n_bands, n_frames)."""
        continuous, centres = self.recording.kind == "raw", self.centres
        n_trials = 1 if continuous else len(self.recording.spans)
        shape = n_trials, len(self.names), len(self.unmixing), len(centres)
        check_memory(
            16 * np.prod(shape, dtype=float),
            "The activations",
            "Raise decim, or choose fewer picks or freqs.",
        )
        out = np.full(shape, np.nan, complex)
        if continuous:
            self._fill(out[0], centres)
        else:
            for row, trial in zip(out, self.trials(), strict=True):
                row[:] = trial
        return out if self.recording.kind == "epochs" else out[0]

    def power(self) -> AverageTFR:
        """Return the mean squared magnitude over the epochs."""
        total = sum(np.abs(trial) ** 2 for trial in self.trials())
        count = len(self.recording.spans)
        return self.as_average(np.divide(total, count), count, "power")

    def itc(self) -> AverageTFR:
        """Return the length of the mean unit phasor over the epochs."""
        total = sum(phasors(trial) for trial in self.trials())
        count = len(self.recording.spans)
        itc = (np.abs(total) / count).clip(max=1)
        return self.as_average(itc, count, "inter-trial coherence")

    def as_tfr(self, values: np.ndarray) -> BaseTFR:
        """Wrap what :meth:`values` returned in MNE's container for that kind."""
        inst, tf = self.recording.inst, mne.time_frequency
        if self.recording.kind == "evoked":
            return self.as_average(values, inst.nave, inst.comment)
        if self.recording.kind == "raw":
            return tf.RawTFRArray(*self._axes(values), method=self._method)
        return tf.EpochsTFRArray(
            *self._axes(values),
            method=self._method,
            events=inst.events.copy(),
            event_id=dict(inst.event_id),
            selection=inst.selection.copy(),
            drop_log=inst.drop_log,
            metadata=None if inst.metadata is None else inst.metadata.copy(),
        )

    def as_average(self, values: np.ndarray, nave: int, comment: str) -> AverageTFR:
        """Wrap (n_components, n_bands, n_frames) as an ``AverageTFR``."""
        return mne.time_frequency.AverageTFRArray(
            *self._axes(values), nave=nave, comment=comment, method=self._method
        )

    @cached_property
    def _may_drift(self) -> bool:
        """False if the header and the data agree that a high-pass has been applied."""
        recording = self.recording
        if recording.inst.info["highpass"] < _HIGH_PASSED or not len(recording.spans):
            return True
        length = min(round(_LEVEL_SECONDS * recording.sfreq), typical_span(recording))
        starts = segment_starts(recording, length, _LEVEL_SEGMENTS)
        data = np.array([recording.peek(at, at + length) for at in starts])
        levels = ((data.mean(axis=-1) - self.intake.mean) ** 2).mean(axis=0)
        return bool((levels > _MOST_LEVEL * data.var(axis=-1).mean(axis=0)).any())

    @cached_property
    def _analyses(self) -> list[Analysis]:
        analyses = self.bands.analyses(self.recording.sfreq)
        return [replace(analysis, detrend=self._may_drift) for analysis in analyses]

    @property
    def _method(self) -> str:
        return "stft" if self.bands.n_cycles is None else "morlet"

    def _axes(
        self, values: np.ndarray
    ) -> tuple[mne.Info, np.ndarray, np.ndarray, np.ndarray]:
        info = mne.create_info(self.names, self.recording.sfreq / self.step, "misc")
        return info, values, self.times, self.bands.freqs.copy()

    def _fill(self, out: np.ndarray, centres: np.ndarray) -> None:
        recording, margin = self.recording, max(map(len, self._analyses)) // 2
        margin += 2 * self._trend_reach
        extrapolator = Extrapolator(self.intake.spectrum, recording.sfreq, margin)
        for block in lay_blocks(recording, block_size(recording, margin)):
            wide, own = block.widen(max(margin, extrapolator.context))
            data = self.intake.tame(
                recording.block(block.trials, wide), recording.sfreq
            )
            inputs = self.intake(data)[0]
            before, after = continue_edges(
                inputs, own, margin, extrapolator, sloping=True
            )
            inputs = np.hstack([before, inputs[:, own], after])
            level = self._level(inputs)
            # Dense frames of a whole block would be many times its size.
            size = max(inputs.shape[1] // len(self.unmixing), 1)
            low, high = np.searchsorted(centres, [block.times.start, block.times.stop])
            for first in range(low, high, size):
                where = slice(first, min(first + size, high))
                out[..., where] = self._unmix(
                    inputs, level, centres[where] - block.times.start + margin
                )

    @cached_property
    def _trend_reach(self) -> int:
        """The samples on each side from which a trend is taken; 0 if none is."""
        first = self._analyses[0]
        return (
            _TREND_WINDOWS
            * len(first)
            // 2
            * bool(first.detrend and first.too_short.any())
        )

    @cached_property
    def _short(self) -> Analysis:
        bands = self.bands.select(self._analyses[0].too_short)
        return bands.analyses(self.recording.sfreq)[0]

    def _level(self, inputs: np.ndarray) -> np.ndarray | None:
        """Return the inputs without drift, if a kernel cannot be blind to it."""
        if not self._trend_reach:
            return None
        if self.recording.kind != "raw":
            n = inputs.shape[1]
            degree = np.clip(n // len(self._analyses[0]) - 1, 1, _TREND_DEGREE)
            return without_polynomial(inputs, int(degree))
        for _ in range(2):  # the second pass takes what a bend has left
            inputs = inputs - uniform_filter1d(inputs, 2 * self._trend_reach + 1)
        return inputs

    def _unmix(
        self, inputs: np.ndarray, level: np.ndarray | None, centres: np.ndarray
    ) -> np.ndarray:
        spectra = [a.at(inputs, centres - len(a) // 2) for a in self._analyses]
        if level is not None:
            first = self._analyses[0]
            spectra[0][first.too_short] = self._short.at(
                level, centres - len(first) // 2
            )
        return (self.unmixing @ np.ascontiguousarray(np.concatenate(spectra))).swapaxes(
            0, 1
        )


def choose_activations(
    model: BandModel,
    names: list[str],
    recording: Recording,
    picks: Indices,
    freqs: Frequencies,
    decim: int | None,
) -> Activations:
    """Check a user's choice of components and bands."""
    components = list(range(model.n_components))
    if picks is not None:
        components = check_indices("picks", picks, model.n_components)
    visible = model.bands.outer_bins[:, 1] <= recording.sfreq / 2 * (1 + 1e-9)
    if freqs is None and visible.any():
        bands = np.flatnonzero(visible)
    else:
        wanted = model.freqs if freqs is None else np.ravel(freqs)
        bands = np.unique([model.band_index(freq) for freq in wanted])
    if not len(bands) or len(set(components)) < max(len(components), 1):
        raise ValueError("picks and freqs must not be empty, nor picks repeat.")
    if not visible[bands].all():
        raise ValueError(
            f"The bands at {format_freqs(model.freqs[bands][~visible[bands]])} lie "
            f"above the Nyquist frequency of these data, {recording.sfreq / 2:g} "
            "Hz. Give data at a higher sampling rate, or lower freqs."
        )
    return Activations(
        recording,
        model.bands.select(bands),
        model.on_inputs(model.unmixing_matrices[bands][:, components]),
        [names[k] for k in components],
        model.intake,
        decim,
    )


def check_epochs(epochs: Instance) -> mne.BaseEpochs:
    """Return Epochs; raise for anything else."""
    if kind_of(epochs) != "epochs":
        raise TypeError(
            f"epochs must be an instance of Epochs, got {type(epochs).__name__}. Cut "
            "the data around events with mne.Epochs."
        )
    return epochs
