"""What the transformers share: reading trials, band power, names and patterns."""

from typing import Self

import mne
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._checks import check_option, check_rng
from .._errors import convergence_warning
from .._mne import warn
from .._parallel import single_blas_thread
from .._types import Indices, Panels
from ..solvers._whitening import check_n_components
from ._bands import Band, Framing, band_name, check_bands, make_framing
from ._figures import plot_patterns
from ._input import Trials, find_sensors
from ._unmixing import BandModel, squared, warn_if_scarce

# A band this far below the rest lies in the stop band of a filter.
_EMPTY = 1e-5


class EpochsTransformer(TransformerMixin, BaseEstimator):
    """A transformer of trials whose features belong to components with scalp maps."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def plot_patterns(
        self,
        info: mne.Info | None = None,
        picks: Indices = None,
        *,
        part: str | None = None,
        ch_type: str | None = None,
        axes: Panels = None,
        show: bool = True,
    ) -> Figure:
        """Plot the scalp patterns of the components.

        Parameters
        ----------
        info : instance of mne.Info | None
            The sensor positions. None takes those of the training Epochs.
        picks : int | sequence of int | None
            Rows of ``patterns_``. None takes the first 20.
        part : "complex" | "magnitude" | "phase" | "real" | "imag" | None
            What to draw, as in :func:`~mne_cica.viz.plot_complex_topomap`.
        ch_type : str | None
            The type of sensor to draw. None takes the first that has a phase.
        axes : array of Axes | None
            One per pattern.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        check_is_fitted(self)
        return plot_patterns(
            self.patterns_,
            self.component_names_,
            self.ch_names_,
            self._sensors.info if info is None else info,
            picks=picks,
            part=part,
            ch_type=ch_type,
            axes=axes,
            show=show,
        )


class BandFeatures(EpochsTransformer):
    """Features of components in bands; subclasses supply the decomposition."""

    _outputs: tuple[str, ...] = ("log_power", "power")
    # Whether component k is the same source in every band.
    _shared_components = False

    def fit(self, X: Trials, y: ArrayLike | None = None) -> Self:
        """Find the components.

        Parameters
        ----------
        X : instance of mne.Epochs | ndarray, shape (n_epochs, n_channels, n_times)
            The trials, in any unit.
        y : None
            Ignored: the decomposition uses no labels.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        self._check_params()
        seed = int(check_rng(self.rng).integers(2**31))
        sensors = find_sensors(X, self.sfreq, self.picks, self.ch_names)
        framing = self._make_framing(sensors.info["sfreq"])
        bands = check_bands(self.bands, framing.sfreq)
        data = framing.prepare(sensors.read(X))
        scales = sensors.scales(data)
        bands = _filled_bands(framing, data / scales[:, None], bands)
        with single_blas_thread():
            models = self._decompose(data, scales, framing, bands, seed)
            references = [self._reference(data, framing, model) for model in models]
        if late := [band_name(model.band) for model in models if not model.converged]:
            warn(
                f"ICA did not converge at {', '.join(late)}. Raise 'max_iter' or 'tol' "
                "in fit_params, or lower n_components.",
                convergence_warning(),
            )
        if not self._shared_components:
            warn_if_scarce(models, data[:, 0].size / len(framing.taper))
        self._sensors, self._framing = sensors, framing
        self._models, self._references = models, references
        self._n_times = data.shape[-1]
        self.ch_names_ = list(sensors.info["ch_names"]) if sensors.named else None
        self.times_ = framing.times(self._n_times)
        self.bands_ = np.array(bands)
        self.n_components_ = np.array([len(model.filters) for model in models])
        self.n_iter_ = np.array([model.n_iter for model in models])
        self.converged_ = np.array([model.converged for model in models])
        self.filters_ = np.vstack([model.filters for model in models])
        self.patterns_ = np.vstack([model.patterns for model in models])
        self.component_names_ = [name for m in models for name in _component_names(m)]
        return self

    def transform(self, X: Trials) -> np.ndarray:
        """Compute the features.

        Parameters
        ----------
        X : instance of mne.Epochs | ndarray, shape (n_epochs, n_channels, n_times)
            Trials with the channels and sampling rate of the training data. The
            channels of Epochs are matched by name.

        Returns
        -------
        features : ndarray, shape (n_epochs, n_features)
            Band by band, as named by :meth:`get_feature_names_out`.
        """
        return np.hstack(self._blocks(X))

    def get_feature_names_out(
        self, input_features: ArrayLike | None = None
    ) -> np.ndarray:
        """Name the features by band, component and kind.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        names : ndarray of str, shape (n_features,)
            Such as ``"8-12Hz_ICA003_power_0.50s"``.
        """
        check_is_fitted(self)
        names = [name for model in self._models for name in self._names(model)]
        return np.array(names, dtype=object)

    def _check_params(self) -> None:
        check_option("output", self.output, self._outputs)
        if isinstance(self.n_components, str):
            check_option("n_components", self.n_components, ("auto",))
        else:
            check_n_components(self.n_components)
        if not isinstance(self.fit_params, dict | None):
            raise TypeError(f"fit_params must be a dict, got {self.fit_params!r}.")

    def _make_framing(self, sfreq: float) -> Framing:
        lengths = self.window_length, self.hop, self.padding
        return make_framing(sfreq, self.window, *lengths, self.passband)

    def _decompose(
        self,
        data: np.ndarray,
        scales: np.ndarray,
        framing: Framing,
        bands: list[Band],
        seed: int,
    ) -> list[BandModel]:
        raise NotImplementedError

    def _reference(
        self, data: np.ndarray, framing: Framing, model: BandModel
    ) -> np.ndarray | None:
        """Return what else the features of a band need from the training data."""
        return None

    def _activations(self, model: BandModel, spectra: np.ndarray) -> np.ndarray:
        return model.unmix(spectra)

    def _read(self, X: Trials) -> np.ndarray:
        check_is_fitted(self)
        data = self._framing.prepare(self._sensors.read(X))
        same = len(self._framing.times(data.shape[-1])) == len(self.times_)
        if not same and self.output in ("power", "activation"):
            raise ValueError(
                f"The epochs have {data.shape[-1]} samples, but the training data had "
                f"{self._n_times}. Features over time need epochs of the same length."
            )
        return data

    def _blocks(self, X: Trials) -> list[np.ndarray]:
        """Return the features of each band."""
        data, blocks = self._read(X), []
        for model, reference in zip(self._models, self._references, strict=True):
            values = self._activations(model, self._framing.spectra(data, model.band))
            blocks.append(self._features(values, model, reference))
        return blocks

    def _features(
        self, values: np.ndarray, model: BandModel, reference: np.ndarray | None
    ) -> np.ndarray:
        power = squared(values).mean(axis=2)
        if self.output == "log_power":
            return np.log(power.mean(axis=-1))
        return power.reshape(len(power), -1)

    def _names(self, model: BandModel) -> list[str]:
        names = _component_names(model)
        if self.output == "log_power":
            return [f"{name}_log_power" for name in names]
        return [f"{name}_power_{time}" for name in names for time in self._time_names()]

    def _time_names(self) -> list[str]:
        digits = max(2, int(np.ceil(np.log10(self._framing.sfreq / self._framing.hop))))
        return [f"{time:.{digits}f}s" for time in self.times_]


def _component_names(model: BandModel) -> list[str]:
    return [f"{band_name(model.band)}_ICA{k:03d}" for k in range(len(model.filters))]


def _filled_bands(framing: Framing, data: np.ndarray, bands: list[Band]) -> list[Band]:
    """Leave out the bands that a filter has emptied, where ICA would amplify noise."""
    levels = framing.levels(data, [*bands, (4.0, max(min(40, framing.sfreq / 2), 4))])
    filled = levels[:-1] > _EMPTY * levels.max()
    empty = ", ".join(band_name(b) for b, f in zip(bands, filled, strict=True) if not f)
    if not filled.any():
        raise ValueError(
            f"The data hold no power at {empty}. Choose bands inside their pass band."
        )
    if empty:
        warn(f"The data hold no power at {empty}, so those bands are left out.")
    return [band for band, keep in zip(bands, filled, strict=True) if keep]
