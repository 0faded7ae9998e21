"""The waves of one band, and what else can be asked of them."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..._checks import check_probability
from ..._dsp.transforms import stft_analysis
from ..._recordings.recording import Recording, kind_of
from ..._selection import check_indices
from ..._types import Indices, Panels
from .figure import plot_waves
from .layout import Layout
from .trials import mean_direction, scan_trials

_N_SHOWN = 10
# Trials are analysed in windows of this many cycles, or as many as they hold; a window
# of fewer than the second number mixes a wave with its reverse.
_CYCLES, _LEAST_CYCLES = 4, 2
_TRIAL_COLUMNS = ["component", "trial", "condition", "direction", "contrast"]


@dataclass(frozen=True)
class Waves:
    """The outcome of :func:`travelling_waves`.

    Attributes
    ----------
    freq : float
        The centre of the band, in Hz.
    table : instance of pandas.DataFrame
        One row per component. A map gives the same row under any reference.

        ``freq``
            The mean frequency of its activation, from which its speed follows.
        ``non_real_share``
            See :func:`non_real_share`; for electrodes, under an average reference.
        ``pvalue``, ``pvalue_corrected``
            Against a standing source: on its own, and corrected for all components.
        ``direction``, ``speed``, ``fit``
            The best plane wave, as in :class:`PhaseGradient`; but a better pattern
            leaves ``fit`` as it is.
        ``direction_low``, ``direction_high``, ``speed_low``, ``speed_high``
            Their intervals. If the wave may as well stand or go the other way, they
            span the circle and reach infinity.
        ``fit_rotating``, ``fit_radial``, ``fit_dipoles``
            The fits of the other patterns; NaN where ``pattern`` is ``"none"``. Dipoles
            are fitted only for EEG of at least 16 electrodes.
        ``pattern``
            ``"none"`` if the map cannot be told from a standing source, which does not
            show that it is one. If ``pvalue_corrected`` is below ``alpha``, it is
            ``"plane"``, ``"rotating"``, ``"radial"`` or ``"two dipoles"``; a pair such
            as ``"plane or two dipoles"`` if the data cannot decide; or ``"irregular"``.
        ``travelling``
            Whether the pattern may be a plane wave, and its direction is determined.
    maps : ndarray, shape (n_channels, n_components)
        The maps that these describe, fitted without shrinkage, in the data's reference.
    info : instance of mne.Info
        Their channels.
    """

    freq: float
    table: pd.DataFrame
    maps: np.ndarray
    info: mne.Info

    def plot(
        self, picks: Indices = None, *, axes: Panels = None, show: bool = True
    ) -> Figure:
        """Plot the maps, with an arrow for each plane wave.

        The grey wedge behind an arrow is the interval of its direction. A wave's map is
        drawn without the reference that was fitted with it, and any other map of
        electrodes under an average reference.

        Parameters
        ----------
        picks : int | array-like of int | None
            The components. None takes ten: travelling ones first, then others with a
            pattern, then by index.
        axes : array of Axes | None
            One for each component.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        rank = 1 * (self.table.pattern == "none") - 1 * self.table.travelling
        first = rank.sort_values(kind="stable").index[:_N_SHOWN].tolist()
        chosen = check_indices("picks", picks, len(self.table)) or first
        rows, maps = self.table.loc[chosen], self.maps[:, chosen]
        return plot_waves(maps, self.info, rows, self.freq, axes=axes, show=show)

    def by_trial(self, epochs: mne.BaseEpochs, picks: Indices = None) -> pd.DataFrame:
        """Find which way each wave goes in each trial.

        A component has one map, and so one direction. Here its wave keeps its place and
        wavelength, and is turned to the direction that holds most of a trial's power at
        its frequency. Two components at one place give much the same answer.

        Parameters
        ----------
        epochs : instance of Epochs
            The trials, with these channels under any reference. They need not be the
            data that were fitted. Crop them to the times of interest, and give all
            conditions together, so that all are seen through the same filters.
        picks : int | array-like of int | None
            The components. None takes the travelling ones.

        Returns
        -------
        table : instance of pandas.DataFrame
            One row per ``component`` and ``trial``, its place in ``epochs``.
            ``condition`` is its name in ``event_id``, and ``direction`` is in degrees.
            ``contrast``, from 0 to 1, is the power in that direction less that in the
            opposite one, over their sum. Near 0, the direction is noise.
        """
        if kind_of(epochs) != "epochs":
            raise TypeError(
                f"epochs must be Epochs, got {type(epochs).__name__}. Cut the data "
                "into trials, for example with mne.make_fixed_length_epochs."
            )
        chosen = check_indices("picks", picks, len(self.table))
        if picks is None:
            chosen = self.table.index[self.table.travelling].tolist()
        recording = Recording.for_model(epochs, self.info)
        if not recording.n_times:
            raise ValueError("All epochs have been dropped. Relax the rejection.")
        recording.check_finite()
        names = {code: name for name, code in epochs.event_id.items()}
        conditions = [names[code] for code in epochs.events[:, 2]]
        layout, rows = Layout.from_info(self.info), []
        for k in chosen:
            frames = _trial_frames(recording, self.table.freq[k])
            found = zip(
                conditions, *scan_trials(frames, self.maps[:, k], layout), strict=True
            )
            rows += [(k, trial, *values) for trial, values in enumerate(found)]
        return pd.DataFrame(rows, columns=_TRIAL_COLUMNS)

    def by_condition(
        self, epochs: mne.BaseEpochs, picks: Indices = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Average the directions of :meth:`by_trial` within each condition.

        Parameters
        ----------
        epochs : instance of Epochs
            The trials. Each name in their ``event_id`` is a condition.
        picks : int | array-like of int | None
            The components. None takes the travelling ones.
        alpha : float
            The intervals cover ``1 - alpha``.

        Returns
        -------
        table : instance of pandas.DataFrame
            Indexed by ``component`` and ``condition``. ``direction`` is the circular
            mean of ``n_trials``. ``direction_low`` to ``direction_high`` allow for the
            scatter of the trials, but not for the error of the map that all share.
            ``consistency`` runs from 0 to 1, if all trials agree. ``pvalue``, which is
            not corrected, is against each direction being as likely as its reverse.
        """
        alpha, index = check_probability("alpha", alpha), ["component", "condition"]
        groups = self.by_trial(epochs, picks).groupby(index).direction
        rows = [
            (*key, *mean_direction(x.to_numpy(), alpha).values()) for key, x in groups
        ]
        columns = [*index, *mean_direction(np.empty(0), alpha)]
        return pd.DataFrame(rows, columns=columns).set_index(index)


def _trial_frames(recording: Recording, freq: float) -> np.ndarray:
    """Return the spectra at one frequency, (n_trials, n_channels, n_frames)."""
    sfreq, length = recording.sfreq, len(recording.inst.times)
    if length / sfreq * freq < _LEAST_CYCLES or freq >= sfreq / 2:
        raise ValueError(
            f"Epochs of {length / sfreq:.3g} s at {sfreq:g} Hz cannot show a wave of "
            f"{freq:.3g} Hz. They need {_LEAST_CYCLES} cycles, and a rate above twice "
            "its frequency."
        )
    seconds = min(_CYCLES / freq, length / sfreq)
    analysis = stft_analysis(np.array([freq]), sfreq, "hann", seconds)
    trials = (
        recording.read(k, k + length) for k in range(0, recording.n_times, length)
    )
    hop = max(len(analysis) // 4, 1)
    return np.array([analysis(x - x.mean(axis=1)[:, None], hop)[0] for x in trials])
