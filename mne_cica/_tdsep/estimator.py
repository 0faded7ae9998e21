"""TDSEP: separation by lagged covariances."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral

import mne
import numpy as np
from matplotlib.figure import Figure

from .._checks import check_int, check_option, check_positive
from .._cleaning.estimator import CleaningICA
from .._cleaning.fields import Layout
from .._ica.attributes import Fitted
from .._ica.description import Description, describe_solver
from .._ica.fitting import Problem
from .._recordings.recording import Recording
from .._selection import check_indices
from .._types import Fittable, Indices, Panels
from .figures import plot_spectra
from .fit import LaggedModel, fit_tdsep

_PAPER_LAG = 50
_MAX_SWEEPS = 1000
_REFERENCES = (
    "Belouchrani A, Abed-Meraim K, Cardoso JF, Moulines E (1997). A blind source "
    "separation technique using second-order statistics. IEEE Trans Signal Process "
    "45:434-444.",
    "Müller KR, Kohlmorgen J, Ziehe A, Blankertz B (2000). Decomposition algorithms "
    "for analysing brain signals.",
)


class TDSEP(CleaningICA):
    """Second-order source separation, also known as SOBI.

    After whitening, one rotation makes the covariances at many time lags as diagonal
    as possible (Müller, Kohlmorgen, Ziehe and Blankertz, 2000). The sources may be
    Gaussian, but their spectra must differ. Nothing is random, so there is no seed.

    This is a :class:`mne.preprocessing.ICA`, with all of its methods and attributes.

    Parameters
    ----------
    n_components : int | float | None
        The number of components, or the share of the variance that they explain.
        None takes the rank of the data.
    lags : "auto" | int | sequence of int
        In samples. An integer means all lags from 0 up to it. "auto" is the paper's 0
        to 50, or up to half of the longest epoch or clean stretch if that is less.
        Lag 0 always serves for the whitening.
    noise_cov : instance of mne.Covariance | None
        Pre-whitens the channels. None scales each channel type to unit variance.
    tol : float
        Stop when no rotation of a sweep is larger, in radians.
    max_iter : int | "auto"
        The limit on sweeps over all pairs of components; "auto" is 1000.
    allow_ref_meg : bool
        Whether MEG reference channels may be fitted.

    Attributes
    ----------
    lags_ : ndarray, shape (n_lags,)
        The lags that were used, beginning with 0.
    autocorrelations_ : ndarray, shape (n_components, n_lags)
        Of each component at those lags. Components whose rows are nearly equal are
        not separated from each other.
    n_iter_ : int
        The number of sweeps.
    converged_ : bool
        Whether they reached ``tol``.

    Notes
    -----
    Components have unit variance and come by falling explained variance. The largest
    entry of each pre-whitened map is positive.

    References
    ----------
    Müller, Kohlmorgen, Ziehe and Blankertz (2000). Decomposition algorithms for
    analysing brain signals.

    Belouchrani, Abed-Meraim, Cardoso and Moulines (1997). A blind source separation
    technique using second-order statistics. IEEE Trans. Signal Process. 45, 434–444.

    Cardoso and Souloumiac (1996). Jacobi angles for simultaneous diagonalization. SIAM
    J. Matrix Anal. Appl. 17, 161–164.

    Examples
    --------
    >>> from mne_cica import TDSEP, simulation
    >>> raw = simulation.simulate_recording(n_channels=8, duration=30, rng=0).raw
    >>> ica = TDSEP().fit(raw)
    >>> ica.autocorrelations_.shape  # components by lags
    (8, 51)
    """

    _layout = Layout(
        "TDSEP",
        LaggedModel,
        ("lags", "tol"),
        {
            "lags_": "lags",
            "autocorrelations_": "autocorrelations",
            "converged_": "converged",
        },
    )

    lags_ = Fitted[np.ndarray]()
    autocorrelations_ = Fitted[np.ndarray]()
    converged_ = Fitted[bool]()

    def __init__(
        self,
        n_components: float | None = None,
        *,
        lags: str | int | Sequence[int] | np.ndarray = "auto",
        noise_cov: mne.Covariance | None = None,
        tol: float = 1e-6,
        max_iter: int | str = "auto",
        allow_ref_meg: bool = False,
    ) -> None:
        super().__init__(n_components, noise_cov=noise_cov, allow_ref_meg=allow_ref_meg)
        _check_lags(lags)
        if isinstance(max_iter, str):
            check_option("max_iter", max_iter, ("auto",))
            max_iter = _MAX_SWEEPS
        self.lags = lags
        self.tol = check_positive("tol", tol)
        self.max_iter = check_int("max_iter", max_iter)
        self.method = "tdsep"
        self.fit_params: dict[str, object] = {}

    def _plan(
        self, recording: Recording, decim: int
    ) -> Callable[[Problem], LaggedModel]:
        longest = int(np.diff(recording.spans).max())
        lags = _check_lags(self.lags)
        if lags is None:
            lags = np.arange(np.clip(longest // 2, 1, _PAPER_LAG) + 1)
        if lags[-1] >= longest:
            raise ValueError(
                f"lags go up to {lags[-1]} samples, but the longest continuous stretch "
                f"of data has {longest}. Choose shorter lags, or longer stretches."
            )
        return partial(fit_tdsep, lags=lags, tol=self.tol, max_iter=self.max_iter)

    def _describe_fit(self, text: Description, subject: str) -> None:
        text.add(f"{subject} by TDSEP, also known as SOBI", *_REFERENCES)
        lags = f"{len(self.lags_)} lags from 0 to {self.lags_[-1]} samples"
        describe_solver(
            text, [lags, f"a tolerance of {self.tol:g}"], None, self.converged_
        )

    def plot_spectra(
        self,
        inst: Fittable,
        picks: Indices = None,
        *,
        fmin: float = 0.0,
        fmax: float | None = None,
        window_length: float = 2.0,
        axes: Panels = None,
        show: bool = True,
    ) -> Figure:
        """Plot the power spectrum of each component, as in the paper's figure 2.

        Parameters
        ----------
        inst : instance of Raw | Epochs
            The data. No window touches a bad span or crosses a join.
        picks : int | sequence of int | None
            The components; None takes the first 20.
        fmin, fmax : float | None
            The range to show in Hz; None is the low-pass frequency of the data.
        window_length : float
            The seconds in each of Welch's windows, if the data are that long.
        axes : array of Axes | None
            One per component.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure. Excluded components are grey.
        """
        recording, n = self._recording(inst), self.n_components_
        picks = check_indices("picks", picks, n) or list(range(min(n, 20)))
        recording.check_finite()
        unmixing = self._model.filters[picks]
        return plot_spectra(
            [unmixing @ recording.read(start, stop) for start, stop in recording.spans],
            recording.sfreq,
            [self._ica_names[k] for k in picks],
            muted=[k in self.exclude for k in picks],
            fmin=fmin,
            fmax=inst.info["lowpass"] if fmax is None else fmax,
            window_length=window_length,
            axes=axes,
            show=show,
        )


def _check_lags(lags: str | int | Sequence[int] | np.ndarray) -> np.ndarray | None:
    """Return the distinct lags in rising order, with 0; None for "auto"."""
    if isinstance(lags, str):
        check_option("lags", lags, ("auto",))
        return None
    if isinstance(lags, Integral):
        return np.arange(check_int("lags", lags) + 1)
    values = np.asarray(lags)
    if values.ndim != 1 or values.dtype.kind not in "iu":
        raise TypeError(f"lags must be integers, counted in samples; got {lags!r}.")
    if values.min() < 0 or values.max() == 0:
        raise ValueError(
            f"lags must not be negative, and one must be positive; got {lags!r}."
        )
    return np.union1d([0], values.astype(int))
