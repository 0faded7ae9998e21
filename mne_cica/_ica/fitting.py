"""The steps of a fit that come before and after the decomposition itself."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace

import mne
import numpy as np

from .._dsp.extrapolation import sharpen_lines
from .._mne import logger, warn
from .._parallel import single_blas_thread
from .._recordings.channels import SensorSpace, fit_sensor_space
from .._recordings.recording import Recording, kind_of
from .._recordings.survey import PSDSummary, summarise_psd
from .._types import Fittable
from ..solvers._whitening import count_components
from .model import Model

#: Gives the samples from a start to a stop; they must not be changed.
Reader = Callable[[int, int], np.ndarray]
# White data of up to this many bytes are kept in memory during a fit.
_HELD_BYTES = 2**25
# So many samples are whitened at a time, which stay in the cache.
_STRETCH = 2048


@dataclass(frozen=True)
class Problem:
    """What a decomposition is given.

    Attributes
    ----------
    recording : Recording
        The usable data.
    space : SensorSpace
        Their scaling and PCA.
    n_components : int
        How many components to find; within the rank.
    decim : int
        How much the user allows the data to be thinned.
    psd : PSDSummary
        Their spectra.
    held : ndarray, shape (n, n_times) | None
        Their leading white principal components, if :meth:`holding` has kept those.
    """

    recording: Recording
    space: SensorSpace
    n_components: int
    decim: int
    psd: PSDSummary
    held: np.ndarray | None = None

    def reader(self, n: int) -> Reader:
        """Return what reads ``n`` white principal components of the usable data."""
        held, recording = self.held, self.recording
        if held is not None and n <= len(held):
            return lambda start, stop: held[:n, start:stop]
        whitener = self.space.whitener(n)
        offset = (whitener @ self.space.mean)[:, np.newaxis]

        def read(start: int, stop: int) -> np.ndarray:
            white = whitener @ recording.peek(start, stop)
            white -= offset
            return white

        return read

    def holding(self, n: int, dtype: type) -> Problem:
        """Return a problem that whitens ``n`` components once, if they are small."""
        spans = self.recording.spans
        if n * spans[-1, 1] * np.dtype(dtype).itemsize > _HELD_BYTES:
            return self
        held: np.ndarray = np.empty((n, spans[-1, 1]), dtype)
        read = self.reader(n)
        for start, stop in self.recording.stretches(_STRETCH):
            held[:, start:stop] = read(start, stop)
        return replace(self, held=held)

    def solved[Fit: Model](
        self, kind: type[Fit], maps: np.ndarray, **own: object
    ) -> Fit:
        """Return the model that has these real maps, and a method's ``own`` fields.

        The maps are (n_channels, n_components), in sensor units, for sources of unit
        variance, in their final order.
        """
        recording, space = self.recording, self.space
        power = space.variances[: self.n_components] @ self.psd.spectra
        fields = {
            "info": recording.make_info(),
            "current_fit": recording.kind,
            "n_components": self.n_components,
            "n_samples": -(-recording.n_samples // self.decim),
            "reject": copy.deepcopy(recording.reject),
            "drop_inds": recording.dropped if recording.screened else None,
            "mean": space.mean,
            "spectrum": sharpen_lines(self.psd.freqs, power),
        }
        return kind(**fields, **_instantaneous(space, maps), **own)  # type: ignore[arg-type]


def pose_problem(
    recording: Recording,
    n_components: float | None,
    noise_cov: mne.Covariance | None,
    decim: int,
    n_pca_components: float | None = None,
) -> Problem:
    """Scale the data, find their principal components and count those to unmix."""
    with single_blas_thread():
        space = fit_sensor_space(recording, noise_cov, decim=decim)
        if decim > 1 and isinstance(n_components, int) and n_components > space.rank:
            # A dimension may lie in a few samples only.
            space = fit_sensor_space(recording, noise_cov, quiet=True)
        count = count_components(n_components, space.variances, space.rank)
        if n_pca_components is not None:
            count = _within_pca(count, n_components, n_pca_components, space.variances)
        if count == 1:
            raise RuntimeError(
                f"One PCA component captures all that n_components={n_components} "
                f"asks for (the rank of the data is {space.rank}), so there is nothing "
                "to separate. Ask for more, add channels, or mark large ones as bad."
            )
        logger.info(f"Selecting {count} components; the rank is {space.rank}")
        return Problem(
            recording, space, count, decim, summarise_psd(recording, space, count)
        )


def _within_pca(
    count: int, asked: float | None, n_pca_components: float, variances: np.ndarray
) -> int:
    """Hold the components to those that ``apply`` will keep, as MNE's fit does."""
    total = len(variances)
    if (
        not 0
        < n_pca_components
        <= (1 if isinstance(n_pca_components, float) else total)
    ):
        raise ValueError(
            f"n_pca_components ({n_pca_components}) must be a share of the variance, "
            f"or at most the number of PCA components ({total})."
        )
    most = int(n_pca_components)
    if isinstance(n_pca_components, float):
        shares = variances.cumsum() / variances.sum()
        most = int((shares <= n_pca_components).sum()) + 1
    if asked is not None and count > most:
        raise RuntimeError(
            f"n_components={asked} requires {count} PCA values, but n_pca_components "
            f"({n_pca_components}) results in only {most}. Raise it, or make it None."
        )
    return min(count, most)


def warn_of_preparation(inst: Fittable, **raw_only: object) -> None:
    """Give the warnings of MNE's fit, in words that its users' filters match."""
    if np.isclose(inst.info["highpass"], 0.0):
        warn(
            "The data has not been high-pass filtered. Slow drifts spoil the "
            "decomposition: filter at about 1 Hz before fitting."
        )
    if kind_of(inst) == "raw":
        return
    if inst.baseline is not None:
        warn(
            "The epochs you passed to ICA.fit() were baseline-corrected. Fit on "
            "high-passed epochs made with baseline=None instead."
        )
    if ignored := [name for name, value in raw_only.items() if value is not None]:
        warn(
            "The following parameters passed to ICA.fit() will be ignored, as they "
            f"only affect raw data: {', '.join(ignored)}"
        )


def _instantaneous(space: SensorSpace, maps: np.ndarray) -> dict[str, np.ndarray]:
    """Express real sensor maps, (n_channels, n_components), as MNE's ICA does.

    MNE wants the maps inside the span of the first ``n_components`` principal axes.
    Maps from per-band PCA need not be, so the axes are the principal ones within the
    span of the maps, followed by those of the rest. When the maps span the leading
    principal components, that is plain PCA.
    """
    n, rank = maps.shape[1], space.rank
    coordinates = space.axes[:rank] @ space.forward @ maps
    axes, variances = space.axes.copy(), space.variances.copy()
    if np.linalg.norm(coordinates[n:]) > 1e-9 * np.linalg.norm(coordinates):
        basis = np.linalg.svd(coordinates)[0]
        for part in (slice(0, n), slice(n, rank)):
            factor = basis[:, part].T * np.sqrt(space.variances[:rank])
            vectors, singular, _ = np.linalg.svd(factor, full_matrices=False)
            axes[part] = (basis[:, part] @ vectors).T @ space.axes[:rank]
            variances[part] = singular**2
    mixing = axes[:n] @ space.forward @ maps
    scale = np.sqrt(variances[:n])
    return {
        "pre_whitener": space.pre_whitener,
        "pca_mean": space.forward @ space.mean,
        "pca_components": axes,
        "pca_explained_variance": variances,
        "mixing_matrix": mixing,
        "unmixing_matrix": np.linalg.pinv(mixing / scale[:, np.newaxis]) / scale,
    }
