"""Space-time ICA: independent processes from delayed copies of the channels."""

import os
from collections.abc import Sequence
from copy import deepcopy
from typing import Any, Self

import mne
import numpy as np

from .._checks import check_int, check_memory, check_option, check_positive, check_rng
from .._mne import logger, warn
from .._parallel import single_blas_thread
from ..solvers._embedding import BackProjection, Embedding
from ..solvers._grouping import THRESHOLDS, group_components
from ..solvers._solve import Settings
from .channels import fit_sensor_space, pre_whitening
from .recording import Recording
from .spacetime_apply import as_sources, blend, transform_pieces
from .spacetime_fit import fit_filters, keep_long_spans
from .storage import write_model

_BANDS = ((0.0, 2.0), (2.0, 4.0), (4.0, 6.0), (6.0, 8.0), (8.0, 10.0))


class SpaceTimeICA:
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
    keep their meaning in Hz. What lies above the fitted Nyquist frequency is residual.
    """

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
        rng: Any = None,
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
        self.exclude: Any = []
        self._check_parameters()

    def __repr__(self) -> str:
        if not hasattr(self, "groups_"):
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
        inst: Any,
        picks: Any = None,
        *,
        start: float | None = None,
        stop: float | None = None,
        reject: dict[str, float] | None = None,
        flat: dict[str, float] | None = None,
        tstep: float = 2.0,
        reject_by_annotation: bool = True,
        verbose: Any = None,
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
        n_components, n_lags = int(self.n_components), int(self.n_lags)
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
        keep_long_spans(recording, n_lags, n_components)
        with single_blas_thread():
            space = fit_sensor_space(recording, self.noise_cov)
            filters = fit_filters(
                recording,
                space,
                n_components,
                n_lags,
                self.split_subspaces,
                settings,
                check_rng(self.rng),
            )
        groups = _find_groups(
            space.forward @ filters.mixing, self.group_by, self.n_processes
        )
        if not (converged := filters.gradient < self.tol):
            warn(
                f"FastICA did not converge: after {filters.n_iter} iterations it "
                f"reached {filters.gradient:.2g}, not the tolerance {self.tol:.2g}. "
                "Raise max_iter or tol."
            )
        self.info = recording.make_info()
        self.ch_names = recording.ch_names
        self.mean_, self.pre_whitener_ = space.mean, space.pre_whitener
        self.unmixing_filters_, self.mixing_filters_ = filters.unmixing, filters.mixing
        self.explained_variance_ratio_ = filters.variance_ratio
        self.n_components_, self.n_samples_ = len(filters.mixing), recording.n_samples
        self.n_iter_, self.converged_ = filters.n_iter, bool(converged)
        self.groups_, self.exclude = groups, []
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
        self._check_fitted()
        if groups is None:
            found = _find_groups(
                self._white_filters(),
                self.group_by if by is None else by,
                self.n_processes if n_processes is None else n_processes,
            )
        elif n_processes is not None or by is not None:
            raise ValueError("Pass either groups, or n_processes and by; not both.")
        else:
            found = _check_groups(groups, self.n_components_)
        self.groups_, self.exclude = found, []
        return self

    def get_processes(self, inst: Any, picks: Any = None) -> list[Any]:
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
        picks = self._pick_processes(picks)
        recording = Recording.for_model(inst, self.info)
        check_memory(
            8.0 * (len(picks) + 3) * len(inst.ch_names) * recording.n_times,
            f"{len(picks)} copies of the data",
            "Choose fewer processes with picks.",
        )
        return [
            blend(inst.copy(), self.info, self._project(recording, [k]), keep=0)
            for k in picks
        ]

    def get_residual(self, inst: Any) -> Any:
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
        picks = self._pick_processes(None)
        total = self._project(Recording.for_model(inst, self.info), picks)
        return blend(inst.copy(), self.info, -total, keep=1)

    def get_sources(self, inst: Any) -> Any:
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
        self._check_fitted()
        recording = Recording.for_model(inst, self.info)
        embed, n_lags = Embedding(self.unmixing_filters_), self._n_taps
        pad = (0, 0), ((n_lags - 1) // 2, n_lags // 2)
        sources = transform_pieces(
            recording,
            lambda data: embed(np.pad(data, pad, mode="reflect")),
            self.n_components_,
            self.mean_,
            self.info["sfreq"],
        )
        return as_sources(inst, recording.reshape(sources))

    @mne.verbose
    def apply(
        self,
        inst: Any,
        include: Any = None,
        exclude: Any = None,
        *,
        on_baseline: str = "warn",
        verbose: Any = None,
    ) -> Any:
        """Subtract processes from the data, in place. The residual always stays.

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
        removed = self._removed(include, exclude)
        check_option("on_baseline", on_baseline, ("warn", "raise", "ignore", "reapply"))
        recording = Recording.for_model(inst, self.info)
        baseline = getattr(inst, "baseline", None)
        if baseline is not None and on_baseline in ("warn", "raise"):
            message = (
                "The data you passed to apply() were baseline-corrected. Removing a "
                "process can shift the baseline; pass on_baseline='reapply' to mend it."
            )
            if on_baseline == "raise":
                raise ValueError(message)
            warn(message)
        logger.info(f"Removing {len(removed)} of {self.n_processes_} processes")
        blend(inst, self.info, -self._project(recording, removed), keep=1)
        if baseline is not None and on_baseline == "reapply":
            inst.apply_baseline(baseline)
        return inst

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
        self._check_fitted()
        n_fft, sfreq = 8 * self._n_taps, self.info["sfreq"]
        power = np.abs(np.fft.rfft(self.mixing_filters_, n_fft)) ** 2
        return 2 * power / (sfreq * self._n_taps), np.fft.rfftfreq(n_fft, 1 / sfreq)

    def get_topographies(
        self, bands: Sequence[tuple[float, float]] = _BANDS
    ) -> np.ndarray:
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
        spectra, freqs = self.get_spectra()
        edges = np.array(bands, float)
        if edges.ndim != 2 or edges.shape[1] != 2 or not _inside(edges, freqs[-1]):
            raise ValueError(
                "bands must be pairs (fmin, fmax) with 0 <= fmin < fmax and fmin "
                f"below {freqs[-1]:g} Hz, got {bands!r}."
            )
        # Each frequency stands for a bin, of which a band may cover a part.
        low, high = (
            np.clip(freqs + side * freqs[1] / 2, 0, freqs[-1]) for side in (-1, 1)
        )
        widths = np.minimum(high, edges[:, 1:]) - np.maximum(low, edges[:, :1])
        return spectra @ widths.clip(0).T

    def plot_components(
        self,
        picks: Any = None,
        *,
        bands: Sequence[tuple[float, float]] = _BANDS,
        fmax: float | None = None,
        ch_type: str | None = None,
        topomaps: bool = True,
        axes: Any = None,
        show: bool = True,
    ) -> Any:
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
        from ..viz._spacetime import plot_filter_spectra

        self._check_fitted()
        if picks is None:
            picks = [min(group) for group in self.groups_[:6]]
        picks = _check_indices("picks", picks, self.n_components_, "components")
        spectra, freqs = self.get_spectra()
        bands = [(0.0, freqs[-1]), *bands]
        maps = self.get_topographies(bands)[picks] if topomaps else None
        return plot_filter_spectra(
            spectra[picks],
            freqs,
            self.info,
            self._titles(picks),
            maps=maps,
            bands=bands,
            fmax=fmax,
            ch_type=ch_type,
            axes=axes,
            show=show,
        )

    def plot_groups(
        self,
        picks: Any = None,
        *,
        fmax: float | None = None,
        ch_type: str | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> Any:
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
        from ..viz._spacetime import plot_filter_images

        picks = self._pick_processes(picks, 6)
        return plot_filter_images(
            *self.get_spectra(),
            self.info,
            {k: self.groups_[k] for k in picks},
            fmax=fmax,
            ch_type=ch_type,
            axes=axes,
            show=show,
        )

    def plot_processes(
        self,
        inst: Any,
        picks: Any = None,
        *,
        tmin: float | None = None,
        tmax: float | None = None,
        ch_type: str | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> Any:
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
        from ..viz._spacetime import plot_butterflies

        picks = self._pick_processes(picks, 6)
        recording = Recording.for_model(inst, self.info)
        times = inst.times
        shown = (times >= (times[0] if tmin is None else tmin)) & (
            times <= (times[-1] if tmax is None else tmax)
        )
        if shown.sum() < 2:
            raise ValueError(
                f"tmin={tmin} and tmax={tmax} select nothing of the data, which run "
                f"from {times[0]:g} to {times[-1]:g} s."
            )

        def view(data: np.ndarray) -> np.ndarray:
            return (data.mean(axis=0) if data.ndim == 3 else data)[:, shown]

        traces = {"Data": view(inst.get_data(recording.picks))}
        for k in picks:
            traces[f"Process {k}"] = view(
                recording.reshape(self._project(recording, [k]))
            )
        return plot_butterflies(
            traces, times[shown], self.info, ch_type=ch_type, axes=axes, show=show
        )

    def set_montage(self, montage: Any, **kwargs: Any) -> Self:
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
        self._check_fitted()
        self.info = self.info.copy().set_montage(montage, **kwargs)
        return self

    @mne.verbose
    def save(
        self,
        fname: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        verbose: Any = None,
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
        self._check_fitted()
        write_model(self, fname, overwrite=overwrite)
        return self

    def copy(self) -> Self:
        """Return an independent copy of the model.

        Returns
        -------
        model : instance of SpaceTimeICA
            The copy.
        """
        return deepcopy(self)

    @property
    def _n_taps(self) -> int:
        return int(self.mixing_filters_.shape[-1])

    def _check_parameters(self) -> Settings:
        n_components = check_int("n_components", self.n_components)
        check_int("n_lags", self.n_lags)
        _check_grouping(self.group_by, self.n_processes, n_components)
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

    def _check_fitted(self) -> None:
        if not hasattr(self, "groups_"):
            raise RuntimeError("The model is not fitted. Call fit() first.")

    def _white_filters(self) -> np.ndarray:
        return pre_whitening(self.info, self.pre_whitener_)[0] @ self.mixing_filters_

    def _pick_processes(self, picks: Any, limit: int | None = None) -> list[int]:
        self._check_fitted()
        if picks is None:
            return list(range(self.n_processes_))[:limit]
        return _check_indices("picks", picks, self.n_processes_, "processes")

    def _removed(self, include: Any, exclude: Any) -> list[int]:
        everything = self._pick_processes(None)
        kept, marked, passed = (
            []
            if value is None or not np.size(value)
            else _check_indices(name, value, len(everything), "processes")
            for name, value in (
                ("include", include),
                ("exclude", self.exclude),
                ("exclude", exclude),
            )
        )
        return sorted(set(everything) - set(kept) if kept else {*marked, *passed})

    def _titles(self, components: list[int]) -> list[str]:
        owner = {c: f"process {k}" for k, g in enumerate(self.groups_) for c in g}
        return [f"Component {c} ({owner.get(c, 'residual')})" for c in components]

    def _project(self, recording: Recording, processes: list[int]) -> np.ndarray:
        """Return the sum of some processes along the recording's time axis."""
        members = [c for k in processes for c in self.groups_[k]]
        if not members:
            recording.check_finite()
            return np.zeros((len(self.ch_names), recording.n_times))
        project = BackProjection(
            self.unmixing_filters_[members], self.mixing_filters_[members]
        )
        return transform_pieces(
            recording, project, len(self.ch_names), self.mean_, self.info["sfreq"]
        )


def _check_grouping(by: str, n_processes: int | str, n_components: int) -> int | None:
    """Return the number of groups that is asked for, None for "auto"."""
    check_option("group_by", by, THRESHOLDS)
    if isinstance(n_processes, str):
        check_option("n_processes", n_processes, ("auto",))
        return None
    if check_int("n_processes", n_processes) > n_components:
        raise ValueError(
            f"n_processes ({n_processes}) cannot be greater than the number of "
            f"components ({n_components}). Ask for fewer, or pass 'auto'."
        )
    return int(n_processes)


def _find_groups(
    mixing: np.ndarray, by: str, n_processes: int | str
) -> list[list[int]]:
    n_groups = _check_grouping(by, n_processes, len(mixing))
    if by == "spatial" and mixing.shape[1] == 1:
        raise ValueError("One channel has no scalp map. Group by 'spectral' instead.")
    return group_components(mixing, by, n_groups)


def _check_indices(name: str, value: Any, count: int, what: str) -> list[int]:
    indices = np.atleast_1d(value)
    if indices.ndim != 1 or indices.dtype.kind not in "iu" or not len(indices):
        raise TypeError(f"{name} must be one or more integers, got {value!r}.")
    if indices.min() < 0 or indices.max() >= count:
        raise ValueError(
            f"{name} must be from 0 to {count - 1}, as there are {count} {what}; got "
            f"{indices.tolist()}."
        )
    return indices.tolist()


def _check_groups(groups: Sequence[Any], n_components: int) -> list[list[int]]:
    if not np.iterable(groups) or not len(groups) or not all(map(np.iterable, groups)):
        raise TypeError(
            f"groups must be lists of components, like [[0, 3], [1]], got {groups!r}."
        )
    found = [_check_indices("groups", g, n_components, "components") for g in groups]
    if len(twice := np.flatnonzero(np.bincount(np.concatenate(found)) > 1)):
        raise ValueError(
            f"The components {twice.tolist()} are listed more than once. Each can "
            "belong to only one process."
        )
    return found


def _inside(edges: np.ndarray, nyquist: float) -> bool:
    low, high = edges.T
    return bool(np.all((low >= 0) & (low < high) & (low < nyquist)))
