"""Segmentation by annealed competition of experts."""

from copy import deepcopy
from typing import Self

import mne
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._checks import check_rng
from .._ica.attributes import Fitted
from .._mne import logger
from .._parallel import single_blas_thread
from .._recordings.recording import Recording, kind_of
from .._storage.hdf5 import write_fields
from .._storage.layout import Stored
from .._types import Fittable, Instance, Panels, PathLike, Picks, Seed, Verbose
from . import segmentation
from .fit import fit_model
from .model import LAYOUT, ExpertsModel
from .options import Options
from .plots import plot_experts
from .signals import default_picks


class CompetingExperts(Stored[ExpertsModel]):
    """Cut a recording into stretches of like dynamics, without labels.

    Several predictors, the experts, compete to forecast each sample from the ones
    before it. Each learns most where its smoothed error is lowest, and the
    competition is hardened step by step until each has specialised in one mode of
    the dynamics. This is the annealed competition of experts (ACE) of Müller et al.
    (2000). Unused experts are then dropped and duplicates merged.

    Parameters
    ----------
    n_experts : int
        The most experts to keep. Fewer are left if the data hold fewer modes.
    expert : "rbf" | "linear"
        Radial-basis-function networks with a linear part, or that part alone (an
        autoregression).
    n_centers : int
        The number of Gaussians in each network.
    dimension : int | "auto"
        The number of past samples that an expert sees. ``"auto"`` holds three
        competitions, on 1 sample, on 6, and on 14 of the last 32, and keeps the one
        that predicts best.
    lag : int
        The spacing of those samples, at the rate ``sfreq``.
    difference : bool
        Whether to predict first differences instead of the signal.
    sfreq : float | "auto"
        The rate in Hz at which the experts work. ``"auto"`` divides the rate of the
        data by a whole number, to no less than 100 Hz and no less than four times
        the frequency below which 90 % of the power lies.
    n_components : int | float | None
        The number of principal components to predict, or their share of the
        variance. None takes up to eight sensors, or any number of ``misc`` channels
        such as ICA sources, as they are, and otherwise eight components.
    smoothing : float | "auto"
        The window in seconds over which errors are averaged during annealing. It
        should be shorter than the modes last. ``"auto"`` is 40 samples.
    switch_penalty : float | "auto"
        The log-likelihood, up to 200, that a change of expert must gain. Larger
        values give longer segments. ``"auto"`` is 10 times the root of the number
        of signals, and up to four times that if the labels flicker.
    merge_threshold : float
        From 0 to 1. Two experts with no clear gap between them are merged if that
        loses less than this share of what merging a typical pair would. Lower it for
        finer modes; 0 merges only what differs by chance.
    rng : None | int | instance of numpy.random.Generator
        The seed or generator.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Attributes
    ----------
    n_experts_ : int
        The number of experts left. They are numbered from the most to the least
        used.
    info : instance of mne.Info | None
        The measurement info of the fitted channels.
    ch_names : list of str | None
        Their names.
    sfreq_ : float
        The rate at which the experts work, in Hz.
    delays_ : ndarray, shape (dimension,)
        How many samples at that rate each input lies before the predicted one.
    switch_penalty_ : float
        The price of a switch.
    mean_ : ndarray, shape (n_channels,)
        The channel means.
    projection_ : ndarray, shape (n_signals, n_channels)
        From centred channels to the predicted signals.
    centers_ : ndarray, shape (n_signals, n_centers, dimension)
        The centres of the Gaussians, which the experts share.
    widths_ : ndarray, shape (n_signals, n_centers)
        Their standard deviations.
    weights_ : ndarray, shape (n_experts_, n_signals, dimension + n_centers + 1)
        The weights of the past samples, the Gaussians and a constant.
    covariances_ : ndarray, shape (n_experts_, n_signals, n_signals)
        The scatter of each expert's errors.

    Notes
    -----
    The paper's settings are ``n_centers=6, dimension=4, lag=2, difference=True,
    sfreq=100``.

    References
    ----------
    Müller, Kohlmorgen, Ziehe and Blankertz (2000). Decomposition algorithms for
    analysing brain signals.

    Pawelzik, Kohlmorgen and Müller (1996). Annealed competition of experts for a
    segmentation and classification of switching dynamics. Neural Comput. 8, 340–356.

    Examples
    --------
    A rhythm changes from 6 to 20 Hz after 10 s.

    >>> import mne
    >>> import numpy as np
    >>> from mne_cica import CompetingExperts
    >>> phase = 2 * np.pi * np.repeat([6, 20], 1000).cumsum() / 100
    >>> data = np.sin(phase) + 0.1 * np.random.default_rng(0).standard_normal(2000)
    >>> raw = mne.io.RawArray(1e-5 * data[np.newaxis], mne.create_info(1, 100, "eeg"))
    >>> model = CompetingExperts(2, expert="linear", rng=0).fit(raw)
    >>> model.to_annotations(raw).onset.round().tolist()
    [0.0, 10.0]
    """

    _layout = LAYOUT

    info = Fitted[mne.Info | None](None)
    ch_names = Fitted[list[str] | None](None)
    n_experts_ = Fitted[int]()
    sfreq_ = Fitted[float]()
    delays_ = Fitted[np.ndarray]()
    switch_penalty_ = Fitted[float]()
    mean_ = Fitted[np.ndarray]()
    projection_ = Fitted[np.ndarray]()
    centers_ = Fitted[np.ndarray]()
    widths_ = Fitted[np.ndarray]()
    weights_ = Fitted[np.ndarray]()
    covariances_ = Fitted[np.ndarray]()

    def __init__(
        self,
        n_experts: int = 8,
        *,
        expert: str = "rbf",
        n_centers: int = 16,
        dimension: int | str = "auto",
        lag: int = 1,
        difference: bool = False,
        sfreq: float | str = "auto",
        n_components: float | None = None,
        smoothing: float | str = "auto",
        switch_penalty: float | str = "auto",
        merge_threshold: float = 0.5,
        rng: Seed = None,
        verbose: Verbose = None,
    ) -> None:
        self.n_experts = n_experts
        self.expert = expert
        self.n_centers = n_centers
        self.dimension = dimension
        self.lag = lag
        self.difference = difference
        self.sfreq = sfreq
        self.n_components = n_components
        self.smoothing = smoothing
        self.switch_penalty = switch_penalty
        self.merge_threshold = merge_threshold
        self.rng = rng
        self.verbose = verbose
        self._model: ExpertsModel | None = None
        self._check_arguments()

    def __repr__(self) -> str:
        if self.ch_names is None:
            return f"<CompetingExperts | up to {self.n_experts} experts, not fitted>"
        return (
            f"<CompetingExperts | {self.n_experts_} of {self.n_experts} {self.expert} "
            f"experts, {len(self.ch_names)} channel(s) at {self.sfreq_:g} Hz>"
        )

    def fit(
        self,
        inst: Fittable,
        picks: Picks = None,
        *,
        start: float | None = None,
        stop: float | None = None,
        reject: dict[str, float] | None = None,
        flat: dict[str, float] | None = None,
        tstep: float = 2.0,
        reject_by_annotation: bool = True,
        verbose: Verbose = None,
    ) -> Self:
        """Train the experts.

        No prediction reaches into a bad span or across a join or an epoch's edge.

        Parameters
        ----------
        inst : instance of Raw | Epochs
            The data.
        picks : str | array-like | slice | None
            The channels. None takes the good data channels or, if there are no data
            channels, the good ``misc`` ones.
        start, stop : int | float | None
            The part of a Raw to use: integers are samples and floats seconds.
        reject, flat : dict | None
            The largest and smallest peak-to-peak amplitude for each channel type.
            For Raw only.
        tstep : float
            The length in seconds of the steps that ``reject`` and ``flat`` judge.
        reject_by_annotation : bool
            Whether to leave out spans annotated as bad.
        verbose : bool | str | int | None
            The logging level. None takes that of the estimator.

        Returns
        -------
        self : instance of CompetingExperts
            The fitted estimator.
        """
        options = self._check_arguments()
        kind_of(inst)
        with mne.use_log_level(self.verbose if verbose is None else verbose):
            recording = Recording.for_fit(
                inst,
                default_picks(inst.info) if picks is None else picks,
                start=start,
                stop=stop,
                reject=reject,
                flat=flat,
                tstep=tstep,
                reject_by_annotation=reject_by_annotation,
            )
            with single_blas_thread():
                self._model = fit_model(recording, options, check_rng(self.rng))
            logger.info(
                f"Kept {self.n_experts_} expert(s), which predict "
                f"{len(self.projection_)} signal(s) at {self.sfreq_:g} Hz from the "
                f"delays {self.delays_.tolist()}"
            )
        return self

    def predict(
        self, inst: Instance, *, reject_by_annotation: bool = True
    ) -> np.ndarray:
        """Label each sample with its expert.

        Parameters
        ----------
        inst : instance of Raw | Epochs | Evoked
            Data with the fitted channels, at any sampling rate. If their pass band
            is wider than the fitted one, a copy is filtered to match.
        reject_by_annotation : bool
            Whether to leave spans annotated as bad without a label.

        Returns
        -------
        labels : ndarray of int, shape (n_times,) | (n_epochs, n_times)
            From 0 to ``n_experts_ - 1``; -1 where there is no label.
        """
        shares = self.predict_proba(inst, reject_by_annotation=reject_by_annotation)
        return segmentation.winners(shares)

    def predict_proba(
        self, inst: Instance, *, reject_by_annotation: bool = True
    ) -> np.ndarray:
        """Return each expert's responsibility for each sample.

        Parameters
        ----------
        inst : instance of Raw | Epochs | Evoked
            The data, as for :meth:`predict`.
        reject_by_annotation : bool
            Whether to leave spans annotated as bad without a value.

        Returns
        -------
        responsibilities : ndarray, shape ([n_epochs, ]n_experts_, n_times)
            They sum to one over the experts, and are NaN where there is no label.
        """
        model = self._fitted()
        recording = segmentation.open_recording(model, inst, reject_by_annotation)
        return recording.reshape(segmentation.responsibilities(model, recording))

    def to_annotations(
        self,
        raw: mne.io.BaseRaw,
        *,
        prefix: str = "expert_",
        reject_by_annotation: bool = True,
    ) -> mne.Annotations:
        """Return the segments as annotations.

        Parameters
        ----------
        raw : instance of Raw
            The data, as for :meth:`predict`.
        prefix : str
            Each description is this followed by the number of the expert.
        reject_by_annotation : bool
            Whether to leave out spans annotated as bad.

        Returns
        -------
        annotations : instance of mne.Annotations
            One per segment, ready for ``raw.set_annotations``.
        """
        if kind_of(raw) != "raw":
            raise TypeError(
                f"Annotations need a Raw, got {type(raw).__name__}. Use predict."
            )
        labels = self.predict(raw, reject_by_annotation=reject_by_annotation)
        return segmentation.as_annotations(raw, labels, prefix)

    def plot(
        self,
        inst: Instance,
        *,
        pick: str | None = None,
        reference: ArrayLike | None = None,
        axes: Panels = None,
        show: bool = True,
    ) -> Figure:
        """Plot a channel above the segmentation, as in figure 1 of the paper.

        Parameters
        ----------
        inst : instance of Raw | Epochs | Evoked
            The data, as for :meth:`predict`. Epochs are shown end to end.
        pick : str | None
            The name of the channel to show. None takes the first fitted one.
        reference : str | array-like, shape (n_times,) | None
            What to compare with, in a panel of its own: the name of a channel such
            as a stimulus, or one number or name per sample.
        axes : sequence of Axes | None
            Two axes, or three with ``reference``.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        return plot_experts(self._fitted(), inst, pick, reference, axes, show)

    def save(
        self,
        fname: PathLike,
        *,
        overwrite: bool = False,
        verbose: Verbose = None,
    ) -> Self:
        """Write the model to a file that :func:`mne_cica.read_ica` opens.

        Parameters
        ----------
        fname : path-like
            The name should end with ``-ica.h5``.
        overwrite : bool
            Whether to replace an existing file.
        verbose : bool | str | int | None
            The logging level. None takes that of the estimator.

        Returns
        -------
        self : instance of CompetingExperts
            The estimator.
        """
        fields = self._to_fields()
        with mne.use_log_level(self.verbose if verbose is None else verbose):
            write_fields(fname, LAYOUT.estimator, fields, overwrite=overwrite)
        return self

    def _check_arguments(self) -> Options:
        options = Options.of(self)
        check_rng(deepcopy(self.rng))
        return options
