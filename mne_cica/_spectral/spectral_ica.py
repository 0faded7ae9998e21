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
    All bands start from one fit and keep the same sources, so that a component is one
    source over the spectrum even if it reaches the sensors with delays. Every method of
    :class:`mne.preprocessing.ICA` works.

    Parameters
    ----------
    n_components : int | float | None
        The number of components, or the share of the variance that as many principal
        components must explain. None takes the effective rank of the data. By default
        up to twice as many are fitted, and those with most power are kept.
    {range}
    {parameters}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    ComplexICA, read_ica

    References
    ----------
    Anemüller J, Sejnowski TJ, Makeig S (2003). Complex spectral-domain independent
    component analysis of electroencephalographic data. Neural Networks 16:1311.

    Pham DT, Cardoso JF (2001). Blind separation of instantaneous mixtures of
    nonstationary sources. IEEE Trans Signal Process 49:1837.

    Examples
    --------
    The first component of this recording is its blink:

    >>> from mne_cica import SpectralICA
    >>> from mne_cica.simulation import simulate_recording
    >>> truth = simulate_recording(["fixed"], n_channels=16, duration=30, rng=0)
    >>> ica = SpectralICA(n_components=8, rng=0).fit(truth.raw)
    >>> cleaned = ica.apply(truth.raw.copy(), exclude=[0])
    >>> removed = truth.raw.get_data() - cleaned.get_data()
    >>> blinks = truth.get_contribution("fixed")
    >>> print((removed - blinks).var() < 0.05 * blinks.var())
    True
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
