"""The choice of components by their likeness to a template."""

from numbers import Integral, Real
from typing import Self

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._checks import check_int, check_option
from .._mne import warn
from .._types import Panels
from ._base import BandFeatures, EpochsTransformer
from ._features import ComplexICAFeatures
from ._figures import plot_match
from ._input import Sensors, Trials, check_labels, find_sensors
from ._unmixing import squared


class TemplateSelector(EpochsTransformer):
    """Keep the components whose power follows a template over time.

    Each component's power is compared, by Spearman's correlation, with the power of a
    channel in the same band or with a given time course (Valenza et al.).

    Parameters
    ----------
    sfreq : float | None
        The sampling rate in Hz. None takes that of ``features`` or of the Epochs.
    features : instance of ComplexICAFeatures | FastICAFeatures | None
        The decomposition, which is cloned and fitted. Its ``output`` must be one that
        belongs to single components, so not ``"cross_spectrum"``. None is
        ``ComplexICAFeatures(output="power")``. A time-domain component that passes in
        one band is kept in all.
    template : str | int | ndarray
        The name of a picked channel, its index among them, or power over time with
        the shape (n,) or (n_classes, n), for the sorted classes. ``n`` is the number
        of frames, or of samples in an epoch.
    threshold : float
        The correlation to exceed, from -1 to 1.
    match : "average" | "trials"
        What is correlated: the mean time courses of the classes (of all trials,
        without labels) or those of the single trials, joined end to end.
    max_components : int | None
        The most components to keep, best first.
    on_empty : "warn" | "ignore" | "raise"
        If no component passes: keep the best one, with or without a warning, or raise
        a ValueError.

    Attributes
    ----------
    features_ : instance of ComplexICAFeatures | FastICAFeatures
        The fitted decomposition.
    scores_ : ndarray, shape (n_all_components,)
        The correlation for each of ``features_.component_names_``.
    support_ : ndarray of bool, shape (n_all_components,)
        Which are kept.
    n_passed_ : int
        How many components exceeded the threshold; it may be 0.
    filters_, patterns_ : ndarray, shape (n_kept, n_channels)
        Their spatial filters and scalp patterns.
    component_names_ : list of str
        The names of those rows.
    ch_names_ : list of str | None
        The names of those columns, if known.

    References
    ----------
    Valenza, Vanello, Milanese, Scilingo and Landini. Decoding underlying brain
    activities in time and frequency domains through complex independent component
    analysis of EEG signals.
    """

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        features: BandFeatures | None = None,
        template: str | int | np.ndarray = "CP3",
        threshold: float = 0.65,
        match: str = "average",
        max_components: int | None = None,
        on_empty: str = "warn",
    ) -> None:
        self.sfreq = sfreq
        self.features = features
        self.template = template
        self.threshold = threshold
        self.match = match
        self.max_components = max_components
        self.on_empty = on_empty

    def fit(self, X: Trials, y: ArrayLike | None = None) -> Self:
        """Decompose the trials and choose among the components.

        Parameters
        ----------
        X : instance of mne.Epochs | ndarray, shape (n_epochs, n_channels, n_times)
            The trials.
        y : array-like, shape (n_epochs,) | None
            Their classes. None treats them as one.

        Returns
        -------
        self : instance of TemplateSelector
            The fitted selector.
        """
        features = self._check_params()
        sensors = find_sensors(X, features.sfreq, features.picks, features.ch_names)
        n_epochs, _, n_times = sensors.read(X).shape
        labels = np.zeros(n_epochs, int) if y is None else check_labels(y, n_epochs)
        classes, codes = np.unique(labels, return_inverse=True)
        times = features._make_framing(sensors.info["sfreq"]).times(n_times)
        if len(times) * (len(classes) if self.match == "average" else n_epochs) < 3:
            raise ValueError(
                f"Too few frames to correlate: an epoch holds {len(times)}. Lower "
                "window_length or hop, or cut longer epochs."
            )
        template = self._check_template(sensors, times, n_times, len(classes))
        power, target = _power_and_target(features.fit(X), X, template, codes)
        means = [_class_means(values, codes) for values in (power, target)]
        scores = _spearman(*(means if self.match == "average" else (power, target)))
        support, n_passed = self._choose(scores, features)
        self.features_, self.scores_, self.support_ = features, scores, support
        self.n_passed_ = n_passed
        self.filters_ = features.filters_[support]
        self.patterns_ = features.patterns_[support]
        self.component_names_ = np.array(features.component_names_)[support].tolist()
        self.ch_names_, self._sensors = features.ch_names_, sensors
        self._class_names = ["All trials"] if y is None else list(map(str, classes))
        self._means = np.array(means)[:, :, support]
        return self

    def transform(self, X: Trials) -> np.ndarray:
        """Compute the features of the chosen components.

        Parameters
        ----------
        X : instance of mne.Epochs | ndarray, shape (n_epochs, n_channels, n_times)
            Trials like those of the fit.

        Returns
        -------
        features : ndarray, shape (n_epochs, n_features)
            As named by :meth:`get_feature_names_out`.
        """
        check_is_fitted(self)
        return np.hstack(self.features_._blocks(X))[:, self._columns()]

    def get_feature_names_out(
        self, input_features: ArrayLike | None = None
    ) -> np.ndarray:
        """Name the features of the chosen components.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        names : ndarray of str, shape (n_features,)
            Such as ``"10Hz_ICA003_power_0.50s"``.
        """
        check_is_fitted(self)
        return self.features_.get_feature_names_out()[self._columns()]

    def plot_match(
        self, pick: int | None = None, *, axes: Panels = None, show: bool = True
    ) -> Figure:
        """Plot the mean power of each class in the template and in a component.

        Parameters
        ----------
        pick : int | None
            A row of ``patterns_``. None takes the best match.
        axes : sequence of two Axes | None
            For the template and the component.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        check_is_fitted(self)
        scores = self.scores_[self.support_]
        pick = int(scores.argmax()) if pick is None else check_int("pick", pick, 0)
        if pick >= len(scores):
            raise ValueError(f"pick must be below {len(scores)}, got {pick}.")
        power, target = self._means[:, :, pick]
        title = f"{self.component_names_[pick]}, ρ = {scores[pick]:.2f}"
        times, labels = self.features_.times_, self._class_names
        return plot_match(times, target, power, labels, title, axes=axes, show=show)

    def _columns(self) -> np.ndarray:
        features = self.features_
        widths = [len(features._names(m)) // len(m.filters) for m in features._models]
        return self.support_.repeat(np.repeat(widths, features.n_components_))

    def _check_params(self) -> BandFeatures:
        """Check the arguments and return an unfitted decomposition."""
        check_option("match", self.match, ("average", "trials"))
        check_option("on_empty", self.on_empty, ("warn", "ignore", "raise"))
        if not isinstance(self.threshold, Real) or not -1 <= float(self.threshold) <= 1:
            raise ValueError(f"threshold must be from -1 to 1, got {self.threshold!r}.")
        if self.max_components is not None:
            check_int("max_components", self.max_components)
        features = self.features
        if features is None:
            features = ComplexICAFeatures(output="power")
        if not isinstance(features, BandFeatures):
            raise TypeError(
                "features must be ComplexICAFeatures, FastICAFeatures or None, got "
                f"{features!r}."
            )
        if features.output == "cross_spectrum":
            raise ValueError(
                "Cross-spectral features belong to no single component, so they cannot "
                "be selected. Use output='power' or 'log_power'."
            )
        features = clone(features)
        return features if self.sfreq is None else features.set_params(sfreq=self.sfreq)

    def _check_template(
        self, sensors: Sensors, times: np.ndarray, n_times: int, n_classes: int
    ) -> int | np.ndarray:
        """Return the index of a channel, or power of shape (n_classes, n_frames)."""
        template, names = self.template, sensors.info["ch_names"]
        if isinstance(template, str):
            if not sensors.named or template not in names:
                raise ValueError(
                    f"The template channel {template!r} is not among the channels "
                    f"({names if sensors.named else 'an array has no names'}). Set "
                    "template to a name, an index or a time course."
                )
            return names.index(template)
        if isinstance(template, Integral):
            if check_int("template", template, 0) >= len(names):
                raise ValueError(
                    f"template must be an index below {len(names)}, got {template}."
                )
            return int(template)
        curves = np.atleast_2d(np.asarray(template, float))
        shapes = [(a, b) for a in (1, n_classes) for b in (len(times), n_times)]
        if curves.shape not in shapes or not np.isfinite(curves).all():
            raise ValueError(
                f"template must be finite, with {len(times)} values (frames) or "
                f"{n_times} (samples), in one row or in one for each of the "
                f"{n_classes} classes; got the shape {np.shape(template)}."
            )
        if curves.shape[1] != len(times):
            samples = np.arange(n_times) / sensors.info["sfreq"]
            curves = np.array([np.interp(times, samples, curve) for curve in curves])
        return np.broadcast_to(curves, (n_classes, len(times)))

    def _choose(
        self, scores: np.ndarray, features: BandFeatures
    ) -> tuple[np.ndarray, int]:
        """Return which components to keep, and how many passed."""
        n_copies = len(features.bands_) if features._shared_components else 1
        best = scores.reshape(n_copies, -1).max(axis=0)
        count = int((best > self.threshold).sum())
        if not count:
            message = (
                f"No component correlates with the template above {self.threshold:g}; "
                f"the best, {features.component_names_[scores.argmax()]}, reaches "
                f"{scores.max():.2f}. Lower threshold, or choose another template."
            )
            if self.on_empty == "raise":
                raise ValueError(message)
            if self.on_empty == "warn":
                warn(f"{message} That component is kept.")
        kept = np.argsort(-best, kind="stable")[: max(count, 1)][: self.max_components]
        return np.tile(np.isin(np.arange(len(best)), kept), n_copies), count


def _power_and_target(
    features: BandFeatures, X: Trials, template: int | np.ndarray, codes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return power and template as (n_epochs, n_all_components, n_frames)."""
    data, powers, targets = features._read(X), [], []
    for model in features._models:
        spectra = features._framing.spectra(data, model.band)
        powers.append(squared(model.unmix(spectra)).mean(axis=2))
        if isinstance(template, int):
            target = squared(spectra[:, template] * model.gains[:, None]).mean(axis=1)
        else:
            target = template[codes]
        if not np.ptp(target):
            raise ValueError(
                "The template is constant, so nothing correlates with it. Choose "
                "another channel or time course."
            )
        targets.append(np.broadcast_to(target[:, None], powers[-1].shape))
    return np.hstack(powers), np.hstack(targets)


def _class_means(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    # Averaging the departures from one trial keeps the ties of a given template exact.
    groups = [values[codes == code] for code in range(codes.max() + 1)]
    return np.array([group[0] + (group - group[0]).mean(axis=0) for group in groups])


def _spearman(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Correlate the ranks over the first and last axes, for each component."""
    a, b = (rankdata(np.hstack(list(values)), axis=1) for values in (first, second))
    a, b = a - a.mean(axis=1, keepdims=True), b - b.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
    return (a * b).sum(axis=1) / np.where(norms > 0, norms, 1)
