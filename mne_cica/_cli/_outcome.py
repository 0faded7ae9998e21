"""Everything that is known of one recording once it has been cleaned."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import mne
import numpy as np

from .._cleaning.evidence.residuals import measure_residuals
from .._cleaning.evidence.summary import CleaningSummary, compare
from .._cleaning.evidence.trials import measure_trials
from .._dsp.trends import without_polynomial
from .._recordings.recording import Recording
from .._recordings.survey import mean_spectra
from .._spectral.frequency import FrequencyICA
from .._types import Fittable
from ._fitting import Learned
from ._jobs.job import Job
from ._prepare import Setup
from ._review import Entry
from ._watching import Watcher

Band = tuple[float, float]
# Below 1 Hz, drift outweighs everything that cleaning is about.
_ALL = (1.0, np.inf)
_ALPHA, _FLANKS = (8.0, 13.0), ((4.0, 7.0), (14.0, 20.0))
# A share of the alpha power, and how far a peak stands above both flanks.
_NOTICEABLE, _PEAK = 0.05, 1.5
# Spectra come from up to so many segments of 2 s, spread over the recording.
_SEGMENTS = 100
#: The seconds after an event over which the measurement error is taken.
TRIAL_WINDOW = (0.3, 0.5)


@dataclass(frozen=True)
class Outcome:
    """The data, the model and the decisions.

    Attributes
    ----------
    job : instance of Job
        What was asked for.
    setup : instance of Setup
        The decisions on channels.
    entries : list of Entry
        The decisions on components.
    unspared : list of int
        The spared signals that the user has had removed.
    original, cleaned : instance of Raw | Epochs
        The data as read, and as saved; without ``--clean``, as they would be saved.
    learned : instance of Learned
        The model as the detectors left it, and how it came about.
    ica : instance of SpectralICA | ComplexICA
        The model after any review.
    watcher : instance of Watcher
        What the subtraction did.
    warnings : list of str
        From reading, fitting, cleaning and writing.
    """

    job: Job
    setup: Setup
    entries: list[Entry]
    unspared: list[int]
    original: Fittable
    cleaned: Fittable
    learned: Learned
    ica: FrequencyICA
    watcher: Watcher
    warnings: list[str]

    @property
    def detected(self) -> FrequencyICA:
        """The model before any review."""
        return self.learned.ica

    @property
    def removed(self) -> list[Entry]:
        """The entries that are subtracted."""
        return [entry for entry in self.entries if entry.is_bad]

    @property
    def took_anything(self) -> bool:
        """Whether any component or signal is subtracted."""
        return bool(self.removed or self.unspared)

    @property
    def is_shared(self) -> bool:
        """Whether the model's findings tell of other recordings too."""
        return bool(self.job.options.apply) or len(self.learned.pooled) > 1

    @cached_property
    def info(self) -> mne.Info:
        """The model's channels that are good in this recording."""
        bads = self.original.info["bads"]
        good = [k for k, name in enumerate(self.ica.ch_names) if name not in bads]
        return mne.pick_info(self.ica.info, good, verbose="error")

    @property
    def removed_percent(self) -> float:
        """The share of the power above 1 Hz that went, on average over channels."""
        return float(self._lost(_ALL).mean())

    @property
    def alpha_removed_percent(self) -> float:
        """The same from 8 to 13 Hz in the median channel."""
        return float(np.median(self._lost(_ALPHA, _ALPHA)))

    @property
    def lines(self) -> list[Band]:
        """The bands in which spectral lines are subtracted."""
        combs = [f for e in self.removed for f in e.findings if f.kind == "line"]
        return [band for comb in combs for band in comb.bands]

    @property
    def took_mostly_mains(self) -> bool:
        """Whether over half of the power that went lies at spectral lines."""
        # A line is spread over the neighbouring frequencies of the spectrum.
        lines = [self._lost((low - 1, high + 1)) for low, high in self.lines]
        return bool(np.mean(sum(lines)) > self.removed_percent / 2)

    @property
    def took_a_rhythm(self) -> bool:
        """Whether the power that went has a peak in the alpha band.

        Blinks, heartbeats and muscle all have power there, but none has a peak.
        """
        freqs, before, after = self.spectra
        bands = [(freqs >= low) & (freqs <= high) for low, high in (_ALPHA, *_FLANKS)]
        if not all(band.any() for band in bands):
            return False
        lost = ((before - after) / before[:, bands[0]].mean(1, keepdims=True)).mean(0)
        alpha, *flanks = (lost[band].mean() for band in bands)
        return bool(alpha > _NOTICEABLE and alpha > _PEAK * max(flanks))

    @property
    def amplitude(self) -> float:
        """That of the median channel of the commonest type, in MNE's display unit."""
        freqs, before, _ = self.spectra
        kinds = self.info.get_channel_types()
        kind = max(kinds, key=kinds.count)
        power = before[np.equal(kinds, kind)][:, freqs >= _ALL[0]].sum(axis=1)
        scaling = mne.defaults.DEFAULTS["scalings"].get(kind, 1.0)
        return float(scaling * np.sqrt(np.median(power) * freqs[1]))

    @cached_property
    def change(self) -> CleaningSummary:
        """What cleaning changed, what it left, and how many trials are usable."""
        old, new = self.recordings
        findings = self.ica.findings_
        if self.is_shared:  # the events must be those of this recording
            own = [replace(f, events=self.watcher.peaks(f.kind)) for f in findings]
            findings = [f for f in own if len(f.events) or f.kind == "line"]
        residuals, left = measure_residuals(old, new, findings)
        trials, unequal = measure_trials(old, new, None, TRIAL_WINDOW)
        summary = compare(old, new, None, _SEGMENTS)
        return replace(
            summary, residuals=residuals, trials=trials, warnings=left + unequal
        )

    @cached_property
    def recordings(self) -> tuple[Recording, Recording]:
        """Those channels, before and after."""
        old, new = (
            Recording.for_model(x, self.info) for x in (self.original, self.cleaned)
        )
        return old, new

    @cached_property
    def spectra(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Frequencies, and the power density of those channels before and after."""
        detrend = partial(without_polynomial, degree=1)
        (freqs, before), (_, after) = (
            mean_spectra(recording, 2.0, _SEGMENTS, detrend)
            for recording in self.recordings
        )
        return freqs, before, after

    def _lost(self, band: Band, of: Band = _ALL) -> np.ndarray:
        """Return each channel's loss in a band, in per cent of its power in another."""
        freqs, before, after = self.spectra
        inside, whole = ((freqs >= low) & (freqs <= high) for low, high in (band, of))
        total = before[:, whole].sum(axis=1)
        return 100 * (before - after)[:, inside].sum(axis=1) / np.where(total, total, 1)
