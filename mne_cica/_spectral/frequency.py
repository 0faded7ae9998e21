"""The methods that ComplexICA and SpectralICA share."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, Self

import mne
import numpy as np
from matplotlib.figure import Figure
from mne.preprocessing import ICA
from mne.time_frequency import AverageTFR, BaseTFR
from numpy.typing import ArrayLike

from .._checks import check_int, check_positive, check_rng
from .._cleaning.estimator import CleaningICA
from .._dsp import transforms
from .._dsp.transforms import Window
from .._ica.attributes import Fitted
from .._ica.description import Description
from .._ica.fitting import Problem
from .._parallel import count_jobs
from .._recordings.recording import Recording
from .._selection import check_indices, check_range
from .._storage.schema import Fields
from .._types import Frequencies, Indices, Instance, Panels, Seed, Verbose
from ..solvers._solve import Settings
from ..viz import animate_complex_topomap, plot_erp_image
from . import plots
from .activations import Activations, check_epochs, choose_activations
from .bands.core import Bands
from .bands.planning import Request, plan_bands
from .description import describe_fit
from .fields import from_version_1
from .fit.core import Recipe, fit_model
from .fit.options import complete_fit_params, resolve_settings
from .model import BandModel
from .specificity import revise_eog

# The broadband fit is worth this many frames per component.
_SHRINKAGE = 3.0
_MNE_SIGNATURE = inspect.signature(ICA.plot_components)


class FrequencyICA(CleaningICA):
    """ICA with one complex unmixing matrix per frequency."""

    _joint: ClassVar[bool]
    _model: BandModel

    freqs_ = Fitted[np.ndarray]()
    band_widths_ = Fitted[np.ndarray]()
    freq_ranges_ = Fitted[np.ndarray]()
    mixing_matrices_ = Fitted[np.ndarray]()
    unmixing_matrices_ = Fitted[np.ndarray]()
    band_power_ = Fitted[np.ndarray]()
    match_scores_ = Fitted[np.ndarray]()
    lags_supported_ = Fitted[np.ndarray | None]()
    ranks_ = Fitted[np.ndarray]()
    n_frames_ = Fitted[np.ndarray]()
    converged_ = Fitted[np.ndarray]()
    n_cycles_ = Fitted[np.ndarray | None]()
    window_length_ = Fitted[float]()
    hop_ = Fitted[float]()

    def __init__(
        self,
        n_components: float | None,
        *,
        fmin: float | None,
        fmax: float | None,
        window_length: float | str,
        hop: float | str,
        window: Window,
        mixing: str,
        density: str,
        shrinkage: float | str,
        method: str,
        fit_params: dict[str, Any] | None,
        max_iter: int | str,
        noise_cov: mne.Covariance | None,
        rng: Seed,
        random_state: Seed,
        allow_ref_meg: bool,
        n_jobs: int | None,
    ) -> None:
        super().__init__(n_components, noise_cov=noise_cov, allow_ref_meg=allow_ref_meg)
        settings = Settings(mixing, density, method, max_iter=max_iter)
        check_range(fmin, fmax)
        for name, value in (
            ("window_length", window_length),
            ("hop", hop),
            ("shrinkage", shrinkage),
        ):
            if not (isinstance(value, str) and value == "auto"):
                check_positive(name, value, allow_zero=name == "shrinkage")
        transforms.make_taper(window, 16)
        if rng is not None and random_state is not None:
            raise TypeError("Specify only one of rng or random_state")
        self.fmin, self.fmax = fmin, fmax
        self.window_length, self.hop, self.window = window_length, hop, window
        self.mixing, self.density, self.shrinkage = mixing, density, shrinkage
        self.method, self.max_iter = method, settings.iterations
        self.fit_params = complete_fit_params(fit_params, settings)
        self.rng, self.random_state, self.n_jobs = rng, random_state, n_jobs

    def _request(self) -> Request:
        return Request(
            None,
            self.fmin,
            self.fmax,
            "stft",
            None,
            self.window_length,
            self.hop,
            self.window,
        )

    def _recipe(self, quiet: bool = False) -> Recipe:
        settings = resolve_settings(
            self.mixing, self.density, self.method, self.fit_params, quiet
        )
        count_jobs(self.n_jobs)
        shrinkage = self.shrinkage
        if isinstance(shrinkage, str):
            published = self.density == "logistic" or self.method == "natural-gradient"
            shrinkage = 0.0 if published else _SHRINKAGE
        return Recipe(self._joint, settings, float(shrinkage), self.n_jobs)

    def _plan(self, recording: Recording, decim: int) -> Callable[[Problem], BandModel]:
        request, recipe, size = self._request(), self._recipe(), len(recording.picks)
        if isinstance(self.n_components, int):
            size = min(size, self.n_components)
        return partial(
            fit_model,
            request=request,
            planned=plan_bands(request, recording, size, decim),
            recipe=recipe,
            rng=check_rng(self.random_state if self.rng is None else self.rng),
        )

    def _describe_fit(self, text: Description, subject: str) -> None:
        describe_fit(text, self, subject)

    def get_components(self, freq: float | None = None) -> np.ndarray:
        """Return the maps of the components.

        Parameters
        ----------
        freq : float | None
            A frequency in Hz, for the complex maps of the nearest band in SI units.
            None gives the nearest real maps, pre-whitened as in MNE.

        Returns
        -------
        maps : ndarray, shape (n_channels, n_components)
            One map in each column.
        """
        self._check_fitted()
        if freq is None:
            return super().get_components()
        return self.mixing_matrices_[self._band_index(freq)].copy()

    def find_bads_eog(
        self,
        inst: Instance,
        ch_name: str | list[str] | None = None,
        threshold: float | str = 3.0,
        start: float | None = None,
        stop: float | None = None,
        l_freq: float | None = 1,
        h_freq: float | None = 10,
        reject_by_annotation: bool = True,
        measure: str = "zscore",
        verbose: Verbose = None,
    ) -> tuple[list[int], np.ndarray | list[np.ndarray]]:
        """Find the components that correlate with the EOG, as MNE does.

        A large source correlates with every channel. So with ``measure="zscore"``, a
        component other than a channel's best is left out unless its share of that
        channel is three times its share of a usual one. Nor can such a source hide the
        best.

        Parameters
        ----------
        inst : instance of Raw | Epochs | Evoked
            The data.
        ch_name, threshold, start, stop, l_freq, h_freq : object
            As in :meth:`mne.preprocessing.ICA.find_bads_eog`.
        reject_by_annotation, measure, verbose : object
            Likewise.

        Returns
        -------
        found : list of int
            The components, best first.
        scores : ndarray, shape (n_components,) | list of ndarray
            The correlations with each EOG channel.
        """
        limits = start, stop, l_freq, h_freq
        found, scores = super().find_bads_eog(
            inst, ch_name, threshold, *limits, reject_by_annotation, measure, verbose
        )
        if measure != "zscore":
            return found, scores
        names = [ch_name] if isinstance(ch_name, str) else ch_name
        names = names or [inst.ch_names[k] for k in mne.pick_types(inst.info, eog=True)]
        rows = zip(names, np.atleast_2d(scores), strict=False)
        keys = {f"eog/{k}/{name}": row for k, (name, row) in enumerate(rows)}
        if keys and keys.keys() <= self.labels_.keys():
            level = 3.0 if isinstance(threshold, str) else threshold
            level = np.inf if len(found) else level  # nothing is hidden
            for key, row in keys.items():
                self.labels_[key] = revise_eog(
                    self._model, self.labels_[key], row, level, l_freq, h_freq
                )
            kept = {int(k) for key in keys for k in self.labels_[key]}
            best = np.abs(np.atleast_2d(scores)).max(axis=0)
            self.labels_["eog"] = sorted(kept, key=lambda k: -best[k])
        return self.labels_["eog"], scores

    def get_sources_tfr(
        self,
        inst: Instance,
        demodulate: bool = False,
        *,
        picks: Indices = None,
        freqs: Frequencies = None,
        decim: int | None = None,
    ) -> BaseTFR:
        """Return the complex activations of the components.

        Epochs give only the frames that lie wholly inside them. A Raw gives frames
        from end to end: at an end, a join or the edge of a bad span, the missing part
        of a frame is predicted from its own side.

        Parameters
        ----------
        inst : instance of Raw | Epochs | Evoked
            The data.
        demodulate : bool
            If False, the phase is that at the centre of each frame. If True, the
            advance of the carrier since time zero is removed, so that a steady rhythm
            at the band's frequency has a constant phase.
        picks : int | array-like of int | None
            The components; None takes all.
        freqs : float | array-like of float | None
            The bands nearest to these frequencies; None takes all.
        decim : int | None
            The samples between frames. None takes the hop of the fit for a Raw, and at
            most a sixteenth of the window otherwise.

        Returns
        -------
        tfr : instance of RawTFR | EpochsTFR | AverageTFR
            Complex values, with the components as channels. Times a column of
            ``mixing_matrices_`` they are the amplitude and phase at the sensors.
        """
        activations = self._activations(inst, picks, freqs, decim)
        values = activations.values()
        if demodulate:
            transforms.demodulate(values, activations.bands.freqs, activations.times)
        return activations.as_tfr(values)

    def compute_power(
        self,
        epochs: mne.BaseEpochs,
        *,
        picks: Indices = None,
        freqs: Frequencies = None,
        decim: int | None = None,
    ) -> AverageTFR:
        """Return the event-related power of the components.

        Parameters
        ----------
        epochs : instance of Epochs
            The trials.
        picks, freqs, decim : object
            As in :meth:`get_sources_tfr`.

        Returns
        -------
        power : instance of AverageTFR
            The mean squared magnitude, with the components as channels.
        """
        return self._activations(check_epochs(epochs), picks, freqs, decim).power()

    def compute_itc(
        self,
        epochs: mne.BaseEpochs,
        *,
        picks: Indices = None,
        freqs: Frequencies = None,
        decim: int | None = None,
    ) -> AverageTFR:
        """Return the inter-trial coherence of the components.

        Parameters
        ----------
        epochs : instance of Epochs
            The trials.
        picks, freqs, decim : object
            As in :meth:`get_sources_tfr`.

        Returns
        -------
        itc : instance of AverageTFR
            The length of the mean unit phasor, with the components as channels.

        See Also
        --------
        mne_cica.stats.itc_threshold
        """
        return self._activations(check_epochs(epochs), picks, freqs, decim).itc()

    def plot_components(
        self,
        picks: Indices | slice = None,
        ch_type: str | None = None,
        *,
        freq: float | None = None,
        part: str | None = None,
        **kwargs: Any,
    ) -> Figure | list[Figure]:
        """Plot the maps of the components. A click on a title excludes one.

        Parameters
        ----------
        picks : int | array-like of int | slice | None
            The components; None takes all, twenty to a figure.
        ch_type : str | None
            The sensor type to show.
        freq : float | None
            A frequency in Hz, for the complex maps of the nearest band, each relative
            to its peak. None gives MNE's figure of the nearest real maps.
        part : "complex" | "magnitude" | "phase" | "real" | "imag" | None
            What to show of complex maps; see
            :func:`mne_cica.viz.plot_complex_topomap`.
        **kwargs : dict
            The arguments of :meth:`mne.preprocessing.ICA.plot_components`, among them
            ``axes`` and ``show``. Complex maps have a colour bar unless refused.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure | list of Figure
            The figure, or several.
        """
        self._check_positions()
        _MNE_SIGNATURE.bind(self, **kwargs)
        if freq is None and part is None:
            return ICA.plot_components(self, picks, ch_type, **kwargs)
        if freq is None and len(self.freqs_) > 1:
            raise ValueError("part is for the complex maps of one band: give freq too.")
        band = 0 if freq is None else self._band_index(freq)
        chosen = self._pick_components(picks)
        inst = kwargs.pop("inst", None)
        inspect = None if inst is None else partial(self.plot_properties, inst)
        draw = partial(plots.plot_band_maps, self._model, self._ica_names)
        figures = [
            draw(page, band, part, ch_type, lambda: self.exclude, inspect, **kwargs)
            for page in plots.paginate(chosen, picks is None, kwargs)
        ]
        return figures[0] if len(figures) == 1 else figures

    # Show MNE's arguments by name, whichever version of it is installed.
    plot_components.__signature__ = _MNE_SIGNATURE.replace(  # type: ignore[attr-defined]
        parameters=[
            *_MNE_SIGNATURE.parameters.values(),
            inspect.Parameter("freq", inspect.Parameter.KEYWORD_ONLY, default=None),
            inspect.Parameter("part", inspect.Parameter.KEYWORD_ONLY, default=None),
        ]
    )

    def plot_across_frequencies(
        self,
        pick: int,
        *,
        freqs: Frequencies = None,
        part: str | None = "magnitude",
        ch_type: str | None = None,
        axes: Panels = None,
        show: bool = True,
    ) -> Figure:
        """Plot one component's map in each band, as in the paper's figure 7.

        Each title gives the match score. Where that is low, the source is probably
        absent and the index holds another.

        Parameters
        ----------
        pick : int
            The component.
        freqs : array-like of float | None
            The bands nearest to these. None takes all, or 24 evenly spread ones.
        part : "complex" | "magnitude" | "phase" | "real" | "imag" | None
            What to show; see :func:`mne_cica.viz.plot_complex_topomap`.
        ch_type : str | None
            The sensor type to show.
        axes : array of Axes | None
            One for each band.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        self._check_positions()
        pick = self._pick_one(pick)
        return plots.plot_component_bands(
            self._model, pick, self._ica_names[pick], freqs, part, ch_type, axes, show
        )

    def plot_erp_image(
        self,
        epochs: mne.BaseEpochs,
        pick: int,
        freq: float,
        sort_by: str | ArrayLike | None = None,
        smooth: int | None = 10,
        *,
        alpha: float = 0.01,
        vmax: float | None = None,
        ch_type: str | None = None,
        title: str | None = None,
        axes: Panels = None,
        show: bool = True,
    ) -> Figure:
        """Plot maps, power and phase ERP-images, mean power and ITC of one component.

        Parameters
        ----------
        epochs : instance of Epochs
            The trials.
        pick : int
            The component.
        freq : float
            The band nearest to this frequency in Hz.
        sort_by : str | array-like | None
            A column of ``epochs.metadata``, or one value per trial. Times in seconds,
            such as response times, are also drawn. Trials with NaN go on top.
        smooth, alpha, vmax, ch_type, axes, show : object
            As in :func:`mne_cica.viz.plot_erp_image`.
        title : str | None
            The title of a new figure. None names the component and the band.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        self._check_positions()
        pick, band = self._pick_one(pick), self._band_index(freq)
        tfr = self.get_sources_tfr(check_epochs(epochs), True, picks=pick, freqs=freq)
        return plot_erp_image(
            tfr.data[:, 0, 0],
            tfr.times,
            self.mixing_matrices_[band, :, pick],
            self.info,
            plots.sorting_values(tfr, sort_by),
            smooth,
            alpha=alpha,
            vmax=vmax,
            ch_type=ch_type,
            title=title or f"{self._ica_names[pick]} at {self.freqs_[band]:.3g} Hz",
            axes=axes,
            show=show,
        )

    def plot_itc(
        self,
        epochs: mne.BaseEpochs,
        picks: Indices | slice = None,
        *,
        freqs: Frequencies = None,
        alpha: float = 0.01,
        axes: Panels = None,
        show: bool = True,
    ) -> Figure:
        """Plot inter-trial coherence, with its significance level.

        Parameters
        ----------
        epochs : instance of Epochs
            The trials.
        picks : int | array-like of int | slice | None
            The components; None takes the first six.
        freqs : float | array-like of float | None
            The bands nearest to these frequencies; None takes all.
        alpha : float
            The level, for each point on its own; see
            :func:`mne_cica.stats.itc_threshold`.
        axes : array of Axes | None
            One for each component.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        chosen = self._pick_components(slice(6) if picks is None else picks)
        itc = self.compute_itc(epochs, picks=chosen, freqs=freqs)
        return plots.plot_coherence(itc, alpha, axes, show)

    def animate_component(self, pick: int, freq: float, **kwargs: Any) -> Figure:
        """Animate the field of one component over one cycle.

        Parameters
        ----------
        pick : int
            The component.
        freq : float
            The band nearest to this frequency in Hz.
        **kwargs : dict
            Passed to :func:`mne_cica.viz.animate_complex_topomap`, among them
            ``axes`` and ``show``.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure. ``fig.animation.save("cycle.gif")`` writes a film.
        """
        self._check_positions()
        band = self._band_index(freq)
        values = self.mixing_matrices_[band, :, self._pick_one(pick)]
        return animate_complex_topomap(values, self.info, self.freqs_[band], **kwargs)

    @classmethod
    def _from_fields(cls, fields: Fields, version: int) -> Self:
        if version == 1:
            fields = from_version_1(fields)
        return super()._from_fields(fields, version)

    @property
    def _bands(self) -> Bands:
        return self._model.bands

    def _band_index(self, freq: float) -> int:
        self._check_fitted()
        return self._model.band_index(freq)

    def _activations(
        self, inst: Instance, picks: Indices, freqs: Frequencies, decim: int | None
    ) -> Activations:
        recording = self._recording(inst)
        return choose_activations(
            self._model, self._ica_names, recording, picks, freqs, decim
        )

    def _pick_components(self, picks: Indices | slice) -> list[int]:
        self._check_fitted()
        if picks is None or isinstance(picks, slice):
            picks = range(self.n_components_)[picks or slice(None)]
        if not (chosen := check_indices("picks", picks, self.n_components_)):
            raise ValueError("picks is empty. Name at least one component.")
        return chosen

    def _pick_one(self, pick: int) -> int:
        return check_indices("pick", check_int("pick", pick, 0), self.n_components_)[0]
