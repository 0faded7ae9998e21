"""ICA of each frequency band on its own."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np

from .._checks import check_option, check_positive
from .._dsp.transforms import Window
from .._types import Frequencies, Seed, Verbose
from .bands.planning import Request
from .docs import fill_parameters
from .fields import COMPLEX
from .frequency import FrequencyICA


@fill_parameters
class ComplexICA(FrequencyICA):
    """Complex ICA of each frequency band on its own.

    This answers "what happens in this band?". Each band keeps its own strongest
    sources, so an index may hold different ones in different bands; ``match_scores_``
    tells. With ``density="logistic"`` this is the method of Anemüller et al. (2003).
    Every method of :class:`mne.preprocessing.ICA` works. To clean data, prefer
    :class:`SpectralICA`.

    Parameters
    ----------
    n_components : int | float | None
        The number of components; by default up to twice as many are fitted. A
        float is the share of the broadband variance that sets this number. None takes
        the effective rank of the data.
    freqs : array-like of float | None
        The bands in Hz: the nearest bins of the short-time Fourier transform, or
        exactly these with wavelets. None covers the range from ``fmin`` to ``fmax``.
    {range}
    transform : "stft" | "morlet"
        The short-time Fourier transform, or Morlet wavelets.
    n_cycles : float | array-like of float | None
        The number of cycles in the wavelets, or in each. None matches
        ``window_length``, with at least three where the data are long enough.
    {parameters}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    SpectralICA, read_ica

    References
    ----------
    Anemüller J, Sejnowski TJ, Makeig S (2003). Complex spectral-domain independent
    component analysis of electroencephalographic data. Neural Networks 16:1311.

    Pham DT, Cardoso JF (2001). Blind separation of instantaneous mixtures of
    nonstationary sources. IEEE Trans Signal Process 49:1837.

    Examples
    --------
    A travelling wave is one component with a complex map:

    >>> from mne_cica import ComplexICA
    >>> from mne_cica.simulation import simulate_recording
    >>> raw = simulate_recording(["travelling"], n_channels=16, duration=30, rng=0).raw
    >>> ica = ComplexICA(n_components=8, freqs=[10], rng=0).fit(raw)
    >>> ica.get_components(freq=10).shape
    (16, 8)
    >>> print(ica.lags_supported_[0, 0])
    True
    """

    _layout, _joint = COMPLEX, False

    @mne.verbose
    def __init__(
        self,
        n_components: float | None = None,
        *,
        freqs: Frequencies = None,
        fmin: float | None = None,
        fmax: float | None = None,
        transform: str = "stft",
        n_cycles: Frequencies = None,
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
        check_option("transform", transform, ("stft", "morlet"))
        for name, values in (("freqs", freqs), ("n_cycles", n_cycles)):
            if values is not None and (np.ndim(values) > 1 or not np.size(values)):
                raise ValueError(
                    f"{name} must be a number or a list of numbers, got {values!r}."
                )
            for value in () if values is None else np.ravel(values):
                check_positive(name, value, allow_zero=name == "freqs")
        if n_cycles is not None and transform != "morlet":
            raise ValueError("n_cycles is for wavelets: pass transform='morlet' too.")
        self.freqs, self.transform, self.n_cycles = freqs, transform, n_cycles

    def _request(self) -> Request:
        return replace(
            super()._request(),
            freqs=self.freqs,
            transform=self.transform,
            n_cycles=self.n_cycles,
        )
