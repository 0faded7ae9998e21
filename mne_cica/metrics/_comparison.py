"""Whether complex maps describe new data better than simpler models do."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from .._checks import check_int, check_rng
from .._parallel import single_blas_thread
from .._spectral.fit.resampling import Resampler
from .._spectral.fit.unmixing import Initialisation
from .._spectral.frequency import FrequencyICA
from .._types import Fittable, Panels, Seed
from ..solvers._planes import adjoint, unit_rows
from ..solvers._whitening import nearest_unitary, principal_axes
from ._figures import plot_comparison
from ._independence import (
    held_out_likelihood,
    mutual_information_reduction,
    residual_dependence,
)

MODELS = (
    "PCA",
    "time-domain ICA",
    "whitened time-domain ICA",
    "real-map ICA",
    "complex ICA",
)


@dataclass(frozen=True)
class ModelComparison:
    """The outcome of :func:`compare_models`.

    Attributes
    ----------
    folds : instance of pandas.DataFrame
        One row per ``freq``, ``model`` and ``fold``, all measured on held-out frames.
        ``gain`` is the log-likelihood above time-domain ICA's in nats per frame, and
        ``net_gain`` that above whitened time-domain ICA's. Report the second: most of
        the first comes from each band having its own covariance.
        ``mi_reduction`` is the mutual information removed from the broadband principal
        components. ``correlation`` and ``power_correlation`` are those of
        :func:`residual_dependence`.
    """

    folds: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """The means over folds by band and model; standard errors end in ``_se``."""
        groups = self.folds.drop(columns="fold").groupby(["freq", "model"], sort=False)
        return groups.mean().join(groups.sem().add_suffix("_se"))

    @property
    def favoured(self) -> pd.Series:
        """By band, the simplest model that no other beats in a paired t-test at 5 %."""
        gains = self.folds.pivot(index=["freq", "fold"], columns="model", values="gain")
        return gains[list(MODELS)].groupby("freq").apply(_simplest).rename("model")

    def plot(
        self, measure: str = "gain", *, axes: Panels = None, show: bool = True
    ) -> Figure:
        """Plot a measure over the bands, with standard errors over the folds.

        Parameters
        ----------
        measure : str
            What to show: ``"gain"``, ``"net_gain"``, ``"mi_reduction"``,
            ``"correlation"`` or ``"power_correlation"``.
        axes : instance of Axes | None
            Where to draw.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        return plot_comparison(self.table, measure, axes=axes, show=show)


def compare_models(
    ica: FrequencyICA,
    inst: Fittable,
    n_folds: int = 5,
    *,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> ModelComparison:
    """Cross-validate complex ICA against four simpler models in each band.

    The data are cut into consecutive folds, and no frame spans a cut. All models are
    fitted on the other folds, within the same broadband principal components, and
    scored by :func:`held_out_likelihood`. They are each band's PCA; time-domain ICA;
    that ICA whitened anew, which is the least change that makes its sources
    uncorrelated in a band; and ICA of each band with real maps and with complex ones,
    which are whitened likewise if that suits the training data.
    Bands at zero or the Nyquist frequency, and those of lower rank, are left out.

    Parameters
    ----------
    ica : instance of ComplexICA | SpectralICA
        The model whose bands and settings are used. If it is not fitted, a copy is.
    inst : instance of Raw | Epochs
        The data. Bad spans are left out.
    n_folds : int
        The number of folds. Each takes about one and a half times as long as a fit.
    rng : None | int | instance of numpy.random.Generator
        The seed or generator.
    n_jobs : int | None
        The number of workers; None takes the model's.

    Returns
    -------
    comparison : instance of ModelComparison
        The scores, with a table and a plot.
    """
    n_folds, rng = check_int("n_folds", n_folds, 2), check_rng(rng)
    if getattr(ica, "current_fit", None) == "unfitted":
        ica = ica.copy().fit(inst)
    data = Resampler(ica, inst, n_jobs, shared_pca=True)
    if n_folds > (n_blocks := len(data.blocks)):
        raise ValueError(f"n_folds can be at most {n_blocks} for these data.")
    real = np.isclose(ica.freqs_, 0) | np.isclose(ica.freqs_, data.recording.sfreq / 2)
    if not len(bands := np.flatnonzero(~real & (ica.ranks_ == ica.n_components_))):
        raise ValueError("No complex band has full rank. Fit fewer components.")
    rows = []
    for fold in range(n_folds):
        held = np.arange(n_blocks) * n_folds // n_blocks == fold
        part = data.part(~held)
        initial = data.fit_broadband(part, rng, thorough=True)
        fits = [
            data.fit_bands(part, initial, replace(data.settings, mixing=mixing))
            for mixing in ("real", "complex")
        ]
        train, test = data.frames(part), data.frames(data.part(held))
        with single_blas_thread():
            for b in bands:
                known, new = (x[b][0] + 1j * x[b][1] for x in (train, test))
                matrices = _baselines(initial, known) + [
                    _best([own, _decorrelated(own, known, is_real)], known)
                    for is_real, own in (
                        (True, fits[0][b].unmixing),
                        (False, fits[1][b].unmixing),
                    )
                ]
                place = {"freq": ica.freqs_[b], "fold": fold}
                rows += [place | row for row in _score(matrices, known, new)]
    return ModelComparison(pd.DataFrame(rows))


def _baselines(initial: Initialisation, train: np.ndarray) -> list[np.ndarray]:
    """Return the matrices of the three models that need no ICA of the band.

    Where a model has several versions, the one that suits the band best counts.
    """
    scales, both = initial.scales, (initial.maps, initial.slow_maps)
    scaled = scales[:, np.newaxis] * train.astype(complex)
    axes, variances, _ = principal_axes(scaled @ adjoint(scaled) / train.shape[1])
    pca, broadband = axes * scales, [np.linalg.inv(maps) for maps in both]
    white = pca / np.sqrt(variances.clip(1e-12 * variances[0]))[:, np.newaxis]
    # White sources can stay nearest to the maps or to the filters.
    targets = [adjoint(white @ maps) for maps in both]
    targets += [filters @ np.linalg.inv(white) for filters in broadband]
    whitened = [nearest_unitary(unit_rows(x)) @ white for x in targets]
    return [pca, _best(broadband, train), _best(whitened, train)]


def _best(versions: list[np.ndarray], train: np.ndarray) -> np.ndarray:
    return max(versions, key=lambda x: held_out_likelihood(x, train, train))


def _decorrelated(unmixing: np.ndarray, train: np.ndarray, real: bool) -> np.ndarray:
    """Return the least change of some filters that whitens their sources."""
    sources = unmixing @ train
    unmixing = unmixing / np.linalg.norm(sources, axis=1, keepdims=True)
    cov = unit_rows(sources) @ adjoint(unit_rows(sources))
    variances, axes = np.linalg.eigh(cov.real if real else cov)
    return axes / np.sqrt(variances.clip(1e-12)) @ adjoint(axes) @ unmixing


def _score(
    matrices: list[np.ndarray], train: np.ndarray, test: np.ndarray
) -> list[dict[str, float | str]]:
    likelihoods = [held_out_likelihood(matrix, train, test) for matrix in matrices]
    return [
        {
            "model": name,
            "gain": likelihood - likelihoods[1],
            "mi_reduction": mutual_information_reduction(matrix, test),
            **residual_dependence(matrix @ test)._asdict(),
            "net_gain": likelihood - likelihoods[2],
        }
        for name, matrix, likelihood in zip(MODELS, matrices, likelihoods, strict=True)
    ]


def _simplest(gains: pd.DataFrame) -> str:
    critical = stats.t.isf(0.05, len(gains) - 1)
    for name in gains:
        leads = gains.sub(gains[name], axis=0)
        if (leads.mean() <= critical * leads.sem()).all():
            return name
    return gains.mean().idxmax()
