"""ICA of all frequency bands as one model."""

from typing import Any

import mne

from .._dsp.transforms import Window
from .._types import Seed, Verbose
from .docs import fill_parameters
from .fields import SPECTRAL
from .frequency import FrequencyICA


@fill_parameters
class SpectralICA(FrequencyICA):
    """ICA with a complex map per frequency: the drop-in for MNE's ICA.

    This answers "which sources make up this recording, and how do I remove one?".
    The bands are fitted together, by independent vector analysis, so that a component
    is one source over the spectrum even if it reaches the sensors with delays. Every
    method of :class:`mne.preprocessing.ICA` works.

    Parameters
    ----------
    n_components : int | float | None
        The number of principal components to unmix, or the share of the variance that
        they must explain. None takes the effective rank of the data.
    {range}
    {parameters}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    ComplexICA, read_ica
    """

    _layout, _joint = SPECTRAL, True

    @mne.verbose
    def __init__(
        self,
        n_components: float | None = None,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
        window_length: float | str = "auto",
        hop: float | str = "auto",
        window: Window = "hann",
        mixing: str = "complex",
        density: str = "auto",
        shrinkage: float | str = "auto",
        method: str = "picard",
        fit_params: dict[str, Any] | None = None,
        max_iter: int | str = "auto",
        noise_cov: mne.Covariance | None = None,
        rng: Seed = None,
        random_state: Seed = None,
        allow_ref_meg: bool = False,
        n_jobs: int | None = None,
        verbose: Verbose = None,
    ) -> None:
        super().__init__(
            n_components,
            fmin=fmin,
            fmax=fmax,
            window_length=window_length,
            hop=hop,
            window=window,
            mixing=mixing,
            density=density,
            shrinkage=shrinkage,
            method=method,
            fit_params=fit_params,
            max_iter=max_iter,
            noise_cov=noise_cov,
            rng=rng,
            random_state=random_state,
            allow_ref_meg=allow_ref_meg,
            n_jobs=n_jobs,
        )
