"""Space-time ICA: independent processes from delayed copies of the channels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import mne
import numpy as np
from matplotlib.figure import Figure
from mne.channels import DigMontage

from .._checks import check_int, check_positive, check_rng
from .._ica.attributes import Fitted
from .._ica.description import note_provenance
from .._mne import logger, warn
from .._recordings.recording import Recording
from .._storage.hdf5 import write_fields
from .._storage.layout import Stored
from .._types import Fittable, Indices, Instance, Panels, PathLike, Picks, Seed, Verbose
from ..solvers._solve import Settings
from . import apply, plots
from .choices import check_grouping, check_groups, find_groups, removed_processes
from .description import describe
from .fit import fit_model
from .model import LAYOUT, PAPER_BANDS, Bands, SpaceTimeModel


class SpaceTimeICA(Stored[SpaceTimeModel]):
    """Space-time ICA of one or many channels, after James and Demanuele.

    ICA of delayed copies of the channels gives *components* that each have one FIR
    filter per channel. Components with like filters are grouped into *processes*,
    which are signals in sensor space. There can be more processes than channels.

    Parameters
    ----------
    n_components : int
        The dimensions of the delay matrix to keep; the rest is the residual. A
        source that is B Hz wide takes about ``2 * B * n_lags / sfreq + 2``.
        Dimensions that hold no signal are left out.
    n_lags : int
        The length of the filters in samples. They resolve ``sfreq / n_lags`` Hz, so
        the default suits rates of 100 to 250 Hz.
    n_processes : int | "auto"
        The number of groups. "auto" merges groups until no two are alike.
    group_by : "joint" | "spectral" | "spatial"
        Whether the components of a process share their frequencies, their scalp
        map, or both.
    split_subspaces : bool
        First separate disjoint spectra by lagged covariances, and run FastICA inside
        each part. False is the paper's method, which mixes nearly Gaussian rhythms.
    noise_cov : instance of mne.Covariance | None
        Pre-whitens the channels. None scales each channel type to unit variance.
    tol : float
        FastICA stops when no entry of its gradient is larger.
    max_iter : int | "auto"
        The limit on its iterations; "auto" is 1000.
    rng : int | numpy.random.Generator | None
        Seeds FastICA.

    Attributes
    ----------
    info : instance of mne.Info
        Of the fitted channels.
    ch_names : list of str
        The fitted channels.
    n_components_ : int
        The number of components, which come by falling variance.
    mixing_filters_ : ndarray, shape (n_components, n_channels, n_lags)
        The columns of the mixing matrix: what one unit of a component adds to each
        channel over the next samples, in SI units.
    unmixing_filters_ : ndarray, shape (n_components, n_channels, n_lags)
        The rows of the unmixing matrix, which weigh ``x[channel, t + lag]``.
    explained_variance_ratio_ : ndarray, shape (n_components,)
        Each component's share of the variance of the pre-whitened delay matrix.
    groups_ : list of list of int
        The components of each process; see :meth:`group`.
    mean_ : ndarray, shape (n_channels,)
        The channel means, which belong to the residual.
    pre_whitener_ : ndarray
        As in :class:`mne.preprocessing.ICA`.
    n_samples_ : int
        The number of samples that were fitted.
    n_iter_ : int
        The iterations that FastICA took in its slowest subspace.
    converged_ : bool
        Whether it reached ``tol``.
    exclude : list of int
        The processes that :meth:`apply` removes. Fitting or grouping clears it.

    Notes
    -----
    Data at another sampling rate are resampled on the way in and out, so the filters
    keep their meaning in Hz. What lies above the fitted Nyquist frequency is residual,
    and so are pops and steps that are far larger than anything in the fitted data.

    References
    ----------
    James and Demanuele. On spatio-temporal component selection in space-time
    independent component analysis: an application to ictal EEG.

    Davies and James (2007). Source separation using single channel ICA. Signal
    Processing 87, 1819–1832.

    Examples
    --------
    Two rhythms are separated in a single channel.

    >>> import mne
    >>> import numpy as np
    >>> from mne_cica import SpaceTimeICA
    >>> rhythms = 1e-5 * np.sin(2 * np.pi * np.outer([6, 21], np.arange(3000) / 100))
    >>> info = mne.create_info(1, 100, "eeg")
    >>> raw = mne.io.RawArray([[2, 1]] @ rhythms, info).filter(1, None)
    >>> SpaceTimeICA(4, n_lags=30, rng=0).fit(raw).n_processes_
    2
    """

    _layout = LAYOUT
    _provenance: dict[str, Any] | None = None

    info = Fitted[mne.Info]()
    ch_names = Fitted[list[str]]()
    n_components_ = Fitted[int]()
    mixing_filters_ = Fitted[np.ndarray]()
    unmixing_filters_ = Fitted[np.ndarray]()
    explained_variance_ratio_ = Fitted[np.ndarray]()
    groups_ = Fitted[list[list[int]]]()
    mean_ = Fitted[np.ndarray]()
    pre_whitener_ = Fitted[np.ndarray]()
    n_samples_ = Fitted[int]()
    n_iter_ = Fitted[int]()
    converged_ = Fitted[bool]()

    def __init__(
        self,
        n_components: int = 40,
        *,
        n_lags: int = 95,
        n_processes: int | str = "auto",
        group_by: str = "joint",
        split_subspaces: bool = True,
        noise_cov: mne.Covariance | None = None,
        tol: float = 1e-3,
        max_iter: int | str = "auto",
        rng: Seed = None,
    ) -> None:
        self.n_components = n_components
        self.n_lags = n_lags
        self.n_processes = n_processes
        self.group_by = group_by
        self.split_subspaces = split_subspaces
        self.noise_cov = noise_cov
        self.tol = tol
        self.max_iter = max_iter
        self.rng = rng
        self.exclude: Indices = []
        self._model: SpaceTimeModel | None = None
        self._check_parameters()

    def __repr__(self) -> str:
        if self._model is None:
            return "<SpaceTimeICA | not fitted>"
        n_components, n_channels, n_lags = self.mixing_filters_.shape
        return (
            f"<SpaceTimeICA | {n_channels} channels × {n_lags} lags, {n_components} "
            f"components ({self.explained_variance_ratio_.sum():.0%} of the variance) "
            f"in {self.n_processes_} processes>"
        )

    @property
    def n_processes_(self) -> int:
        """The number of processes."""
        return len(self.groups_)

    @mne.verbose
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
        """Find the components and group them into processes.

        No delay vector touches a bad span or crosses a join or the edge of an epoch.

        Parameters
        ----------
        inst : instance of Raw or Epochs
            The data. A Raw need not be preloaded.
        picks : str | array-like | slice | None
            The channels; None takes the good data channels.
        start, stop : int | float | None
            The part of a Raw to fit: integers are samples, floats are seconds.
        reject, flat : dict | None
            The largest and least peak-to-peak amplitude of a Raw by channel type.
        tstep : float
            The seconds over which that amplitude is measured.
        reject_by_annotation : bool
            Whether to leave out the spans of a Raw that are annotated as bad.
        verbose : bool | str | int | None
            The logging level; see :func:`mne.verbose`.

        Returns
        -------
        self : instance of SpaceTimeICA
            The fitted model.
        """
        settings = self._check_parameters()
        recording = Recording.for_fit(
            inst,
            picks,
            start=start,
            stop=stop,
            reject=reject,
            flat=flat,
            tstep=tstep,
            reject_by_annotation=reject_by_annotation,
        )
        recording.check_channel_types()
        if getattr(inst, "baseline", None) is not None:
            warn(
                "The epochs you passed to fit() were baseline-corrected. Fit on data "
                "that are high-pass filtered, but not baseline-corrected."
            )
        model = fit_model(
            recording,
            n_components=int(self.n_components),
            n_lags=int(self.n_lags),
            split=self.split_subspaces,
            noise_cov=self.noise_cov,
            settings=settings,
            rng=check_rng(self.rng),
        )
        groups = find_groups(model, self.group_by, self.n_processes)
        self._model, self.exclude = replace(model, groups=groups), []
        self._provenance = note_provenance(recording)
        logger.info(f"Fitted {self!r}")
        return self

    def group(
        self,
        groups: Sequence[Sequence[int]] | None = None,
        *,
        n_processes: int | str | None = None,
        by: str | None = None,
    ) -> Self:
        """Group the components anew, automatically or by hand, without refitting.

        Parameters
        ----------
        groups : sequence of sequence of int | None
            The components of each process; those in none go to the residual. None
            groups by similarity, and orders the processes by falling variance.
        n_processes : int | "auto" | None
            For automatic grouping. None takes the model's ``n_processes``.
        by : "joint" | "spectral" | "spatial" | None
            For automatic grouping. None takes the model's ``group_by``.

        Returns
        -------
        self : instance of SpaceTimeICA
            The model, with new ``groups_`` and an empty ``exclude``.
        """
        model = self._fitted()
        if groups is None:
            found = find_groups(
                model,
                self.group_by if by is None else by,
                self.n_processes if n_processes is None else n_processes,
            )
        elif n_processes is not None or by is not None:
            raise ValueError("Pass either groups, or n_processes and by; not both.")
        else:
            found = check_groups(groups, model.n_components)
        self.groups_, self.exclude = found, []
        return self

    def get_processes(self, inst: Instance, picks: Indices = None) -> list[Instance]:
        """Project each process back to the sensors.

        Parameters
        ----------
        inst : instance of Raw, Epochs or Evoked
            The data; they are not changed.
        picks : int | sequence of int | None
            The processes; None takes all.

        Returns
        -------
        processes : list of Raw, Epochs or Evoked
            One copy of ``inst`` per process. On the fitted channels, all processes
            and the residual sum to ``inst``. Other channels are as they were.
        """
        return apply.get_processes(self._fitted(), inst, picks)

    def get_residual(self, inst: Instance) -> Instance:
        """Return what belongs to no process.

        Parameters
        ----------
        inst : instance of Raw, Epochs or Evoked
            The data; they are not changed.

        Returns
        -------
        residual : instance of Raw, Epochs or Evoked
            A copy of ``inst`` without any of the processes.
        """
        return apply.get_residual(self._fitted(), inst)

    def get_sources(self, inst: Instance) -> Instance:
        """Return the time courses of the components.

        Parameters
        ----------
        inst : instance of Raw, Epochs or Evoked
            The data; they are not changed.

        Returns
        -------
        sources : instance of Raw, Epochs or Evoked
            One channel per component, of unit variance in the fitted data. Each value
            stands at the middle of its delay vector; the data are mirrored at joins.
        """
        return apply.get_sources(self._fitted(), inst)

    @mne.verbose
    def apply(
        self,
        inst: Instance,
        include: Indices = None,
        exclude: Indices = None,
        *,
        on_baseline: str = "warn",
        verbose: Verbose = None,
    ) -> Instance:
        """Subtract processes from the data, in place. The residual always stays.

        As with MNE's ICA, projectors that were active in the fit are applied too.

        Parameters
        ----------
        inst : instance of Raw, Epochs or Evoked
            The data. They are loaded if they are not yet.
        include : int | sequence of int | None
            Keep these processes and remove the others, whatever is excluded.
        exclude : int | sequence of int | None
            Remove these processes as well as those in ``self.exclude``.
        on_baseline : "warn" | "raise" | "ignore" | "reapply"
            What to do if the data are baseline-corrected, which this may undo.
        verbose : bool | str | int | None
            The logging level; see :func:`mne.verbose`.

        Returns
        -------
        inst : instance of Raw, Epochs or Evoked
            The same object.
        """
        model = self._fitted()
        removed = removed_processes(model, include, self.exclude, exclude)
        return apply.subtract(model, inst, removed, on_baseline)

    def get_spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the power spectra of the mixing filters.

        Returns
        -------
        spectra : ndarray, shape (n_components, n_channels, n_freqs)
            One-sided densities in SI units, such as V²/Hz. Each integrates to the
            variance that the component explains in that channel's delayed copies.
        freqs : ndarray, shape (n_freqs,)
            In Hz, eight times finer than the filters resolve.
        """
        return self._fitted().spectra()

    def get_topographies(self, bands: Bands = PAPER_BANDS) -> np.ndarray:
        """Return the power of the mixing filters in frequency bands.

        Parameters
        ----------
        bands : sequence of tuple
            The lower and upper edge of each band in Hz. The default is the paper's:
            five bands from 0 to 10 Hz.

        Returns
        -------
        power : ndarray, shape (n_components, n_channels, n_bands)
            In SI units, such as V².
        """
        return self._fitted().topographies(bands)

    def plot_components(
        self,
        picks: Indices = None,
        *,
        bands: Bands = PAPER_BANDS,
        fmax: float | None = None,
        ch_type: str | None = None,
        topomaps: bool = True,
        axes: Panels = None,
        show: bool = True,
    ) -> Figure:
        """Plot the spectra of the filters and their maps by band (figure 2).

        Parameters
        ----------
        picks : int | sequence of int | None
            The components, such as ``groups_[0]``. None takes the strongest one of
            each of the first six processes.
        bands : sequence of tuple
            The edges of the bands in Hz.
        fmax : float | None
            The highest frequency; None follows the spectra.
        ch_type : str | None
            The channel type; None takes the first.
        topomaps : bool
            Whether to draw maps, which need sensor positions. Fewer than three
            channels get none.
        axes : array of Axes | None
            One row per component: its spectra, the total map and one map per band.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        return plots.plot_components(
            self._fitted(),
            picks,
            bands,
            topomaps,
            fmax=fmax,
            ch_type=ch_type,
            axes=axes,
            show=show,
        )

    def plot_groups(
        self,
        picks: Indices = None,
        *,
        fmax: float | None = None,
        ch_type: str | None = None,
        axes: Panels = None,
        show: bool = True,
    ) -> Figure:
        """Plot each component's power by channel and frequency, by process (figure 3).

        Parameters
        ----------
        picks : int | sequence of int | None
            The processes; None takes the first six.
        fmax : float | None
            The highest frequency; None follows the spectra.
        ch_type : str | None
            The channel type; None takes the first.
        axes : array of Axes | None
            One for each component of those processes.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        return plots.plot_groups(
            self._fitted(), picks, fmax=fmax, ch_type=ch_type, axes=axes, show=show
        )

    def plot_processes(
        self,
        inst: Instance,
        picks: Indices = None,
        *,
        tmin: float | None = None,
        tmax: float | None = None,
        ch_type: str | None = None,
        axes: Panels = None,
        show: bool = True,
    ) -> Figure:
        """Plot the data and some processes with all channels overlaid (figure 4).

        Parameters
        ----------
        inst : instance of Raw, Epochs or Evoked
            The data. Epochs are averaged.
        picks : int | sequence of int | None
            The processes; None takes the first six.
        tmin, tmax : float | None
            The span to show, in seconds.
        ch_type : str | None
            The channel type; None takes the first.
        axes : array of Axes | None
            One for the data and one for each process.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        return plots.plot_processes(
            self._fitted(),
            inst,
            picks,
            tmin,
            tmax,
            ch_type=ch_type,
            axes=axes,
            show=show,
        )

    def set_montage(self, montage: str | DigMontage | None, **kwargs: object) -> Self:
        """Give the channels positions, without fitting again.

        Parameters
        ----------
        montage : str | instance of DigMontage | None
            The positions.
        **kwargs : dict
            Passed to :meth:`mne.Info.set_montage`.

        Returns
        -------
        self : instance of SpaceTimeICA
            The model.
        """
        self.info = self._fitted().info.copy().set_montage(montage, **kwargs)
        return self

    @mne.verbose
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
            The name, which should end with ``-ica.h5``.
        overwrite : bool
            Whether to replace an existing file.
        verbose : bool | str | int | None
            The logging level; see :func:`mne.verbose`.

        Returns
        -------
        self : instance of SpaceTimeICA
            The model.
        """
        write_fields(fname, LAYOUT.estimator, self._to_fields(), overwrite=overwrite)
        return self

    def describe_methods(self) -> str:
        """Return a paragraph for the methods of a paper, and its references.

        Returns
        -------
        text : str
            The versions, the data, the settings and the processes that are removed;
            then a blank line, and one reference on each line.
        """
        self._fitted()
        return describe(self, self._provenance or {})

    def _check_parameters(self) -> Settings:
        n_components = check_int("n_components", self.n_components)
        check_int("n_lags", self.n_lags)
        check_grouping(self.group_by, self.n_processes, n_components)
        if not isinstance(self.split_subspaces, bool | np.bool_):
            raise TypeError(
                f"split_subspaces must be True or False, got {self.split_subspaces!r}."
            )
        if not isinstance(self.noise_cov, mne.Covariance | None):
            raise TypeError(
                f"noise_cov must be a Covariance or None, got {self.noise_cov!r}."
            )
        if not isinstance(self.rng, np.random.RandomState):  # checking would advance it
            check_rng(self.rng)
        tol = check_positive("tol", self.tol)
        return Settings(
            mixing="real", method="fastica", tol=tol, max_iter=self.max_iter
        )
