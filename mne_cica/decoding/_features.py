"""Transformers from trials to features of their independent components."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from .._checks import check_option, check_positive
from .._dsp.transforms import Window
from .._types import Picks, Seed
from . import _unmixing
from ._bands import Band, Bands, Framing, band_name
from ._base import BandFeatures
from ._cross_spectra import cross_spectra, tangent_reference, tangent_vectors
from ._unmixing import BandModel

_MU_AND_BETA = ((8, 12), (18, 24))


class ComplexICAFeatures(BandFeatures):
    """Features of the complex independent components in each band.

    The trials lose their offsets and are cut into frames. In each band, the frames of
    all trials are reduced by PCA and unmixed by complex ICA.

    Parameters
    ----------
    sfreq : float | None
        The sampling rate in Hz. Arrays need it; Epochs bring their own.
    bands : sequence of float | sequence of (float, float)
        In Hz; each entry gets its own decomposition. A number is one frequency. A
        pair pools the frequencies from its first to its second value, ``1 /
        window_length`` apart. Bands that a filter has emptied are left out, with a
        warning.
    output : "log_power" | "power" | "cross_spectrum" | "activation"
        ``"log_power"`` is the logarithm of each component's mean power, and
        ``"power"`` its power in each frame. ``"cross_spectrum"`` keeps the phases
        between components: it is the matrix logarithm of their cross-spectral matrix,
        relative to the training mean (a tangent vector). ``"activation"`` keeps the
        phase relative to the event: the real and imaginary parts in each frame.
    n_components : int | float | "auto" | None
        Per band: a count, a share of the variance, or None for the rank. ``"auto"`` is
        the rank, but at most 40 and at most the square root of the number of
        independent frames.
    window : str | tuple
        Whatever :func:`scipy.signal.get_window` takes.
    window_length, hop : float
        The length of the frames and the step between them, in seconds.
    padding : float
        Seconds mirrored at both ends of each epoch, so that the window does not
        hide them. At most half a window.
    compress : bool
        Whether to replace each activation ``u`` by ``u / (1 + |u|²)^¼``, so that a
        burst in one component does not dominate its trial. Phases are kept.
    shrinkage : float
        For ``"cross_spectrum"``: the share, from 0 to 1, of independent channel noise
        that is mixed in.
    passband : (float, float) | None
        The edges in Hz of a fourth-order Butterworth filter that is run forwards and
        backwards over each epoch first.
    picks : str | sequence | None
        The channels, as in MNE. None takes the good data channels. Sensor types are
        scaled to equal power.
    ch_names : sequence of str | None
        The names of an array's channels, for ``picks`` and templates.
    fit_params : dict | None
        ``mixing``, ``density``, ``method``, ``tol`` or ``max_iter`` for
        :func:`~mne_cica.solvers.complex_ica`. Here the defaults are
        ``density="logistic"`` and ``tol=0.001``.
    rng : None | int | instance of numpy.random.Generator
        The seed for the start and, in long recordings, for the choice of the 200
        frames per channel that the solver sees.

    Attributes
    ----------
    bands_ : ndarray, shape (n_bands, 2)
        The edges of the fitted bands.
    n_components_, n_iter_, converged_ : ndarray, shape (n_bands,)
        The number of components and the state of the solver in each.
    filters_, patterns_ : ndarray, shape (n_components_.sum(), n_channels)
        The complex spatial filters and scalp patterns, band after band, in the units
        of the data. Their conventions are those of
        :func:`~mne_cica.solvers.complex_ica`.
    component_names_ : list of str
        The names of those rows, such as ``"8-12Hz_ICA003"``.
    ch_names_ : list of str | None
        The names of those columns, if known.
    times_ : ndarray, shape (n_frames,)
        The centres of the frames, in seconds from the first sample of the epoch.

    References
    ----------
    Valenza, Vanello, Milanese, Scilingo and Landini. Decoding underlying brain
    activities in time and frequency domains through complex independent component
    analysis of EEG signals.
    """

    _outputs = ("log_power", "power", "cross_spectrum", "activation")

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        bands: Bands = _MU_AND_BETA,
        output: str = "log_power",
        n_components: float | str | None = "auto",
        window: Window = "hann",
        window_length: float = 0.5,
        hop: float = 0.125,
        padding: float = 0.0,
        compress: bool = False,
        shrinkage: float = 0.01,
        passband: tuple[float, float] | None = None,
        picks: Picks = None,
        ch_names: Sequence[str] | None = None,
        fit_params: dict[str, Any] | None = None,
        rng: Seed = 0,
    ) -> None:
        self.sfreq = sfreq
        self.bands = bands
        self.output = output
        self.n_components = n_components
        self.window = window
        self.window_length = window_length
        self.hop = hop
        self.padding = padding
        self.compress = compress
        self.shrinkage = shrinkage
        self.passband = passband
        self.picks = picks
        self.ch_names = ch_names
        self.fit_params = fit_params
        self.rng = rng

    def _check_params(self) -> None:
        super()._check_params()
        check_option("compress", self.compress, (True, False, np.True_, np.False_))
        if check_positive("shrinkage", self.shrinkage, allow_zero=True) > 1:
            raise ValueError(f"shrinkage must be from 0 to 1, got {self.shrinkage}.")
        allowed = "mixing", "density", "method", "tol", "max_iter"
        for key in self.fit_params or {}:
            check_option("A key of fit_params", key, allowed)

    def _decompose(
        self,
        data: np.ndarray,
        scales: np.ndarray,
        framing: Framing,
        bands: list[Band],
        seed: int,
    ) -> list[BandModel]:
        return [
            _unmixing.fit_band(
                band,
                framing.spectra(data, band),
                scales,
                n_components=self.n_components,
                n_windows=data[:, 0].size / len(framing.taper),
                fit_params=self.fit_params or {},
                seed=seed,
            )
            for band in bands
        ]

    def _reference(
        self, data: np.ndarray, framing: Framing, model: BandModel
    ) -> np.ndarray | None:
        if self.output != "cross_spectrum":
            return None
        values = self._activations(model, framing.spectra(data, model.band))
        cross = cross_spectra(values, model, self.shrinkage)
        return tangent_reference(cross)

    def _activations(self, model: BandModel, spectra: np.ndarray) -> np.ndarray:
        values = model.unmix(spectra)
        return _unmixing.compress(values) if self.compress else values

    def _features(
        self, values: np.ndarray, model: BandModel, reference: np.ndarray | None
    ) -> np.ndarray:
        if self.output == "cross_spectrum":
            cross = cross_spectra(values, model, self.shrinkage)
            return tangent_vectors(cross, np.asarray(reference))
        if self.output == "activation":
            parts = np.stack([values.real, values.imag], axis=2)
            return parts[:, :, : len(_parts(model))].reshape(len(values), -1)
        return super()._features(values, model, reference)

    def _names(self, model: BandModel) -> list[str]:
        band = band_name(model.band)
        names = [f"ICA{k:03d}" for k in range(len(model.filters))]
        if self.output == "cross_spectrum":
            pairs = np.transpose(np.triu_indices(len(names), 1))
            return [f"{band}_{name}_auto" for name in names] + [
                f"{band}_{names[i]}_{names[j]}_{part}"
                for part in ("real", "imag")
                for i, j in pairs
            ]
        if self.output == "activation":
            times = self._time_names()
            return [
                f"{band}_{name}_{part}_{freq:.4g}Hz_{time}"
                for name in names
                for part in _parts(model)
                for freq in self._framing.bins(model.band)
                for time in times
            ]
        return super()._names(model)


def _parts(model: BandModel) -> tuple[str, ...]:
    return ("real",) if model.band == (0, 0) else ("real", "imag")


class FastICAFeatures(BandFeatures):
    """Band power of time-domain independent components.

    This is the counterpart of :class:`ComplexICAFeatures` with one real unmixing
    matrix for all bands: PCA and FastICA run on the samples of all trials, and the
    short-time transform comes afterwards.

    Parameters
    ----------
    sfreq, bands, n_components, window, window_length, hop, padding
        As in :class:`ComplexICAFeatures`.
    output : "log_power" | "power"
        The logarithm of each component's mean power, or its power in each frame.
    passband, picks, ch_names
        As in :class:`ComplexICAFeatures`.
    fit_params : dict | None
        ``algorithm``, ``fun``, ``fun_args``, ``tol`` or ``max_iter`` for
        :class:`sklearn.decomposition.FastICA`. Here ``max_iter`` defaults to 1000.
    rng : None | int | instance of numpy.random.Generator
        The seed for the start.

    Notes
    -----
    The attributes are those of :class:`ComplexICAFeatures`. Every band has the same
    real ``filters_`` and ``patterns_``, by falling explained variance.
    """

    _shared_components = True

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        bands: Bands = _MU_AND_BETA,
        output: str = "log_power",
        n_components: float | str | None = "auto",
        window: Window = "hann",
        window_length: float = 0.5,
        hop: float = 0.125,
        padding: float = 0.0,
        passband: tuple[float, float] | None = None,
        picks: Picks = None,
        ch_names: Sequence[str] | None = None,
        fit_params: dict[str, Any] | None = None,
        rng: Seed = 0,
    ) -> None:
        self.sfreq = sfreq
        self.bands = bands
        self.output = output
        self.n_components = n_components
        self.window = window
        self.window_length = window_length
        self.hop = hop
        self.padding = padding
        self.passband = passband
        self.picks = picks
        self.ch_names = ch_names
        self.fit_params = fit_params
        self.rng = rng

    def _check_params(self) -> None:
        super()._check_params()
        allowed = "algorithm", "fun", "fun_args", "tol", "max_iter"
        for key in self.fit_params or {}:
            check_option("A key of fit_params", key, allowed)

    def _decompose(
        self,
        data: np.ndarray,
        scales: np.ndarray,
        framing: Framing,
        bands: list[Band],
        seed: int,
    ) -> list[BandModel]:
        samples = np.hstack(list(data)) / scales[:, None]
        n_samples = samples.shape[1]
        _unmixing.check_sample_size(n_samples, len(scales))
        cov = samples @ samples.T / n_samples
        n, axes, variances = _unmixing.choose_size(self.n_components, cov, n_samples)
        whitener = axes[:n] / np.sqrt(variances[:n, None])
        params = {"max_iter": 1000} | (self.fit_params or {})
        ica = FastICA(whiten=False, random_state=seed, **params)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            rotation = ica.fit((whitener @ samples).T).components_
        maps = rotation @ (whitener * variances[:n, None])
        order = np.argsort(-np.linalg.norm(maps, axis=1))
        signs = np.sign(maps[np.arange(n), np.abs(maps).argmax(axis=1)])[:, None]
        matrices = (
            (signs * rotation @ whitener / scales)[order],
            (signs * maps * scales)[order],
        )
        state = ica.n_iter_, ica.n_iter_ < ica.max_iter
        models = []
        for band in bands:
            gains, power = _unmixing.equalize(framing.spectra(data, band), scales)
            models.append(BandModel(band, gains, *matrices, power, *state))
        return models
