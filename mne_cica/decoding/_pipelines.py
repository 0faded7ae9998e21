"""Ready classifiers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import NuSVC

from .._checks import check_option, check_positive
from .._types import Picks, Seed
from ._base import BandFeatures
from ._features import ComplexICAFeatures, FastICAFeatures
from ._selection import TemplateSelector
from ._voting import BandStack, BandVote

#: The 26 channels over the sensorimotor cortex that Valenza et al. use.
VALENZA_CHANNELS = (
    *(f"{row}{number}" for row in ("FC", "C", "CP", "P") for number in range(1, 7)),
    "PO3",
    "PO4",
)


def make_decoder(
    sfreq: float | None = None, *, slow: bool = True, rng: Seed = 0
) -> Pipeline:
    """Return the recommended classifier for sensorimotor rhythms.

    Complex ICA runs in the mu, low beta and high beta bands and over all of 8–30 Hz.
    Each band's cross-spectrum of compressed components feeds a ridge classifier, and
    their decisions are averaged.

    Parameters
    ----------
    sfreq : float | None
        The sampling rate, above 60 Hz. Arrays need it; Epochs bring their own.
    slow : bool
        Whether the time courses of components at 0 and 2 Hz vote too, unless the data
        were high-passed above them. They hold movement-related potentials, but also
        responses to the cue and eye movements. They need epochs of one length that
        are aligned to an event; use False for sliding windows.
    rng : None | int | instance of numpy.random.Generator
        The seed for the decompositions.

    Returns
    -------
    decoder : instance of sklearn.pipeline.Pipeline
        It takes Epochs, or arrays of shape (n_epochs, n_channels, n_times) in any
        unit, filtered or not, of at least 0.5 s and of two or more classes. It has
        ``predict``, ``predict_proba`` and ``decision_function``. After a fit,
        ``decoder["features"].rhythms_`` and ``.slow_`` (None if not used) are the
        :class:`ComplexICAFeatures`.

    References
    ----------
    Barachant, Bonnet, Congedo and Jutten (2012). Multiclass brain-computer interface
    classification by Riemannian geometry. IEEE Trans. Biomed. Eng. 59, 920–928.

    Examples
    --------
    In one class of trials, a channel has half its amplitude.

    >>> import numpy as np
    >>> from mne_cica.decoding import make_decoder
    >>> X = np.random.default_rng(0).laplace(size=(60, 4, 256))
    >>> y = np.tile([0, 1], 30)
    >>> X[y == 1, 0] *= 0.5
    >>> float(make_decoder(128.0, rng=0).fit(X[:40], y[:40]).score(X[40:], y[40:]))
    1.0
    """
    if sfreq is not None and check_positive("sfreq", sfreq) <= 60:
        raise ValueError(
            f"sfreq must be above 60 Hz to hold the rhythms up to 30 Hz, got {sfreq}."
        )
    check_option("slow", slow, (True, False))
    shared: dict[str, Any] = dict(hop=0.175, padding=0.15, compress=True, rng=rng)
    bands = (8, 12), (14, 20), (22, 30), (8, 30)
    rhythms = ComplexICAFeatures(sfreq, bands=bands, output="cross_spectrum", **shared)
    potentials = ComplexICAFeatures(sfreq, bands=(0, 2), output="activation", **shared)
    features = BandStack(rhythms, potentials if slow else None)
    return Pipeline([("features", features), ("classifier", BandVote())])


def make_valenza_pipeline(
    sfreq: float | None = None,
    *,
    ica: str = "complex",
    picks: Picks = VALENZA_CHANNELS,
    template: str | int | np.ndarray = "CP3",
    ch_names: Sequence[str] | None = None,
    rng: Seed = 0,
) -> Pipeline:
    """Return the processing chain of Valenza et al.

    The epochs are filtered to 1–40 Hz and reduced to 98 % of their variance. The
    power of their components in the mu (8–12 Hz) and beta (18–24 Hz) bands is taken in
    1 s Hamming windows, every 0.1 s. Components that follow the template are kept,
    and their standardised power goes to a ν-SVM (ν = 0.5, RBF kernel, γ = 1 /
    n_features).

    Parameters
    ----------
    sfreq : float | None
        The sampling rate, above 80 Hz. Arrays need it; Epochs bring their own.
    ica : "complex" | "fastica"
        Complex ICA at every 1 Hz, with a threshold of 0.65, or one time-domain
        FastICA, with a threshold of 0.8.
    picks : str | sequence | None
        The channels. None takes all good data channels.
    template : str | int | ndarray
        As in :class:`TemplateSelector`.
    ch_names : sequence of str | None
        The names of an array's channels. Without them, give ``picks`` as None or
        indices, and ``template`` as an index.
    rng : None | int | instance of numpy.random.Generator
        The seed for the decomposition.

    Returns
    -------
    pipeline : instance of sklearn.pipeline.Pipeline
        The steps ``"selector"``, ``"scaler"`` and ``"svm"``. With ν = 0.5 no
        class may have over three times the trials of another; if one does, lower
        ``svm__nu``.

    See Also
    --------
    make_decoder : A more accurate classifier.

    References
    ----------
    Valenza, Vanello, Milanese, Scilingo and Landini. Decoding underlying brain
    activities in time and frequency domains through complex independent component
    analysis of EEG signals.
    """
    check_option("ica", ica, ("complex", "fastica"))
    shared: dict[str, Any] = dict(
        output="power",
        n_components=0.98,
        window="hamming",
        window_length=1.0,
        hop=0.1,
        passband=(1.0, 40.0),
        picks=picks,
        ch_names=ch_names,
        rng=rng,
    )
    features: BandFeatures
    if ica == "complex":
        bins = (*range(8, 13), *range(18, 25))
        features, threshold = ComplexICAFeatures(sfreq, bands=bins, **shared), 0.65
    else:
        features, threshold = FastICAFeatures(sfreq, **shared), 0.8
    selector = TemplateSelector(
        features=features, template=template, threshold=threshold
    )
    svm = NuSVC(nu=0.5, gamma="auto")
    return Pipeline(
        [("selector", selector), ("scaler", StandardScaler()), ("svm", svm)]
    )
