"""The parts of their docstrings that ComplexICA and SpectralICA share."""

_PARTS = {
    "range": """
fmin, fmax : float | None
    The range to fit, in Hz; other frequencies pass through ``apply``. With None, the
    bands are fitted wherever the data have power, and the model acts everywhere.
""",
    "parameters": """
window_length : float | "auto"
    The length of a frame in seconds; bands lie its inverse apart. ``"auto"`` gives
    bands that follow the data: 2 Hz wide at the rhythms, and wider where maps change
    little. See :ref:`windows`.
hop : float | "auto"
    The step between frames in seconds, down to one sample. ``"auto"`` takes a third
    to a half of the window, and more in recordings that are longer than a fit needs.
window : str | tuple
    The taper; whatever :func:`scipy.signal.get_window` takes.
mixing : "complex" | "real"
    With ``"real"`` no map has lags, and only the activations are complex.
density : "auto" | "logistic" | "laplace"
    The source model. With ``"auto"`` a source has a variance for each block of time and
    frequency, a band also learns from those beside it, and a map is complex only where
    the data show a lag. The other two are heavy-tailed densities of each band's frames,
    with all maps complex; ``"logistic"`` is that of Anemüller et al. (2003).
shrinkage : float | "auto"
    How strongly each band is held to the solution for all frequencies, against
    overfitting. That fades as data accumulate, and 0 removes it. ``"auto"`` is 3, or 0
    with the paper's density or learning rule.
method : "picard" | "infomax" | "fastica" | "natural-gradient"
    The first two maximise the likelihood by preconditioned L-BFGS. ``"fastica"`` does
    so while keeping the sources uncorrelated. ``"natural-gradient"`` is the paper's
    rule, a slow reference.
fit_params : dict | None
    ``tol`` is the largest entry of the relative gradient at convergence (0.001).
    ``extended=False`` selects the logistic density, ``ortho`` switches the constraint
    of ``"fastica"``, and ``max_iter`` overrides the argument. Others give a warning.
max_iter : int | "auto"
    The limit on iterations: by default 1000, or 50000 for the natural gradient.
noise_cov : instance of mne.Covariance | None
    The noise covariance to pre-whiten with. None scales each sensor type instead.
rng : None | int | instance of numpy.random.Generator
    The seed or generator. The same seed gives the same model with any ``n_jobs``.
random_state : None | int | instance of numpy.random.RandomState
    The older name of ``rng``; give only one.
allow_ref_meg : bool
    Whether MEG reference channels may be fitted.
n_jobs : int | None
    The number of workers; -1 is all cores. None follows
    :class:`joblib.parallel_config`, or else takes as many threads as BLAS would.
verbose : bool | str | int | None
    The logging level; see :func:`mne.verbose`.
""",
    "attributes": """
freqs_ : ndarray, shape (n_freqs,)
    The centres of the bands, in Hz.
band_widths_ : ndarray, shape (n_freqs,)
    Their widths, in Hz.
unmixing_matrices_ : ndarray, shape (n_freqs, n_components, n_channels)
    These turn channel spectra, in SI units and with the sign of :mod:`numpy.fft`,
    into complex activations.
mixing_matrices_ : ndarray, shape (n_freqs, n_channels, n_components)
    The complex maps in SI units, by falling variance. See :ref:`conventions`.
band_power_ : ndarray, shape (n_freqs, n_components)
    The mean squared magnitude of the activations.
match_scores_ : ndarray, shape (n_freqs, n_components)
    Whether each band holds the same source as the band where a component stands out
    most, from 0 to 1: the likeness of the maps, times the evidence that the source is
    there. Where this is low, the index holds another source, or none that shows.
lags_supported_ : ndarray of bool, shape (n_freqs, n_components) | None
    Where the data show that a component reaches the sensors with lags. Its map is real
    elsewhere. None if ``density`` is not ``"auto"``, or the model is from version 0.1.
converged_ : ndarray of bool, shape (n_freqs,)
    Which bands reached the tolerance.
n_iter_ : int
    The most iterations that a band took.
ranks_ : ndarray of int, shape (n_freqs,)
    How many components have any power in each band.
n_frames_ : ndarray, shape (n_freqs,)
    The number of independent frames: the usable duration times the band's width.
freq_ranges_ : ndarray, shape (n_ranges, 2)
    The ranges in Hz in which the model acts: all frequencies, unless ``fmin``, ``fmax``
    or ``freqs`` name fewer. Others pass through ``apply``.
window_length_, hop_ : float
    The values that were used, in seconds.
n_cycles_ : ndarray, shape (n_freqs,) | None
    The cycles in each wavelet; None for the short-time Fourier transform.
mixing_matrix_, unmixing_matrix_, pca_components_ : ndarray
    The instantaneous part of the model, real and in MNE's shapes.
exclude_bands : dict
    For some components, the ranges in Hz in which ``apply`` removes them.
findings_ : list
    What ``find_bads`` has found; see :ref:`cleaning`.
unchecked_ : dict
    For each kind of artefact that it could not look for, why not.
""",
}


def fill_parameters[Class: type](cls: Class) -> Class:
    """Put the shared parts into the braces of a class's docstring."""
    if cls.__doc__:
        parts = {name: text.strip() for name, text in _PARTS.items()}
        cls.__doc__ = cls.__doc__.format(**parts)
    return cls
