"""Whether components come back in independent parts of the data."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from .._checks import check_int, check_positive, check_rng
from .._parallel import single_blas_thread
from .._spectral.fit.resampling import Resampler
from .._spectral.frequency import FrequencyICA
from .._types import Fittable, Panels, Seed
from ..solvers._matching import best_order, source_coherence
from ..solvers._planes import covariance
from ._figures import plot_stability

# From the agreement of a run's halves to that between runs: about the medians of six
# people's motor EEG, at 20 and 32 components. benchmarks/trust.py tests them on other
# pairs of runs.
_WITHIN_RUN = 0.0, 0.03, 0.25, 0.5, 0.65, 1.0
_BETWEEN_RUNS = 0.0, 0.2, 0.4, 0.5, 0.6, 1.0


@dataclass(frozen=True)
class Stability:
    """The outcome of :func:`stability`.

    Attributes
    ----------
    freqs : ndarray, shape (n_freqs,)
        The bands, in Hz.
    scores : ndarray, shape (n_freqs, n_components)
        From 0 to 1: the agreement to expect with another run.
    weights : ndarray, shape (n_freqs, n_components) | None
        Each component's share of the power in each band.
    """

    freqs: np.ndarray
    scores: np.ndarray
    weights: np.ndarray | None = None

    def order(self, freq: float | None = None) -> np.ndarray:
        """Return the components, with those that repeat best first.

        Parameters
        ----------
        freq : float | None
            The band nearest to this frequency in Hz. None averages the bands, each by
            the component's share of its power.

        Returns
        -------
        order : ndarray of int, shape (n_components,)
            Indices, as for ``picks`` in ``ica.plot_components``.
        """
        if freq is None:
            scores = np.average(self.scores, axis=0, weights=self.weights)
        else:
            freq = check_positive("freq", freq, allow_zero=True)
            scores = self.scores[np.abs(self.freqs - freq).argmin()]
        return np.argsort(-scores, kind="stable")

    def plot(self, *, axes: Panels = None, show: bool = True) -> Figure:
        """Plot the scores as an image of bands by components.

        Parameters
        ----------
        axes : instance of Axes | None
            Where to draw.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        return plot_stability(self.freqs, self.scores, axes=axes, show=show)


def stability(
    ica: FrequencyICA,
    inst: Fittable,
    n_splits: int = 5,
    *,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> Stability:
    """Score each component in each band by whether it can be found again.

    The recording is cut into halves that lie apart in time, as separate runs do. Each
    half is decomposed from its own start, and both are matched to the model. The least
    of the squared coherences between a component's three versions is then calibrated on
    real EEG, so that the score is the squared coherence to expect with the best match
    in another run of the same session. See :ref:`trust`.

    Parameters
    ----------
    ica : instance of ComplexICA | SpectralICA
        The fitted model.
    inst : instance of Raw | Epochs
        The data that it was fitted to. Bad spans are left out.
    n_splits : int
        The number of splits, whose cuts lie at different times. Each takes about as
        long as the fit.
    rng : None | int | instance of numpy.random.Generator
        The seed or generator.
    n_jobs : int | None
        The number of workers; None takes the model's.

    Returns
    -------
    stability : instance of Stability
        The scores. Above 0.8 a component usually comes back. Below 0.5 it will
        blend with its neighbours, so do not interpret the details of its map.
    """
    n_splits, rng = check_int("n_splits", n_splits), check_rng(rng)
    data = Resampler(ica, inst, n_jobs)
    own = ica.unmixing_matrices_ @ data.colorer
    with single_blas_thread():
        covs = [covariance(band) for band in data.frames(data.recording)]
    scores = np.zeros(own.shape[:2])
    n_blocks = len(data.blocks)
    for split in range(n_splits):
        shift = split * n_blocks // (2 * n_splits)
        first = np.roll(np.arange(n_blocks) < n_blocks / 2, shift)
        halves = [
            data.fit_bands(part, data.fit_broadband(part, rng))
            for part in (data.part(first), data.part(~first))
        ]
        for row, model, cov, *fits in zip(scores, own, covs, *halves, strict=True):
            row += _agreement(model, [fit.unmixing for fit in fits], cov) / n_splits
    calibrated = np.interp(scores, _WITHIN_RUN, _BETWEEN_RUNS)
    # A component's map has one norm in all bands, up to the scaling of sensor types.
    sizes = np.linalg.norm(ica.get_components(), axis=0) ** 2
    power = ica.band_power_ * sizes + np.finfo(float).tiny
    shares = power / power.sum(axis=1, keepdims=True)
    return Stability(ica.freqs_.copy(), calibrated * (ica.band_power_ > 0), shares)


def _agreement(
    model: np.ndarray, halves: list[np.ndarray], cov: np.ndarray
) -> np.ndarray:
    first, second = (
        half[best_order(source_coherence(model, half, cov))] for half in halves
    )
    pairs = (model, first), (model, second), (first, second)
    return np.min([source_coherence(a, b, cov).diagonal() for a, b in pairs], axis=0)
