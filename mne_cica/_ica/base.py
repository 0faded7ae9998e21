"""The base of our ICA classes, which carries the contract of MNE's ICA."""

import copy
from collections.abc import Callable, Sequence
from functools import wraps
from time import perf_counter
from typing import ClassVar, NamedTuple, Self

import mne
import numpy as np
from mne.channels import DigMontage
from mne.io import BaseRaw
from mne.preprocessing import ICA

from .._checks import check_int, check_option
from .._mne import logger
from .._recordings.channels import check_positions
from .._recordings.recording import Recording, sample_range
from .._selection import check_indices, flatten_indices
from .._storage.fif import write_ica
from .._storage.layout import Layout
from .._storage.schema import Fields
from .._types import (
    Fittable,
    Indices,
    Instance,
    PathLike,
    Picks,
    Verbose,
)
from ..solvers._whitening import check_n_components
from .adaptation import adapted
from .attributes import Fitted
from .fitting import Problem, pose_problem, warn_of_preparation
from .model import Model
from .sources import explained_variance, trial_sources
from .subtraction import (
    check_band,
    choose_marks,
    choose_removals,
    discarded_pca,
    report_baseline,
    subtract,
)


class Request(NamedTuple):
    """The arguments of ``apply``, checked.

    Attributes
    ----------
    marks : dict
        The frequency ranges, (n, 2), in which each component is to go.
    band, limits : ndarray, tuple
        The frequencies and the samples outside which nothing changes.
    discard : ndarray | None
        The matrix that gives what goes besides components.
    targeted, only_marked : bool
        As in ``apply``, and whether ``include`` has overridden all else.
    """

    marks: dict[int, np.ndarray]
    band: np.ndarray
    discard: np.ndarray | None
    limits: tuple[int, int]
    targeted: bool
    only_marked: bool


def _needs_positions[Result](method: Callable[..., Result]) -> Callable[..., Result]:
    """Make one of MNE's topographic plots say how to add missing positions."""

    @wraps(method)
    def checked(self: BaseICA, *args: object, **kwargs: object) -> Result:
        self._check_positions()
        return method(self, *args, **kwargs)

    return checked


class BaseICA(ICA):
    """MNE's ICA, with all that a fit learns in one frozen model.

    A subclass implements ``_plan``, and declares its file in ``_layout``.
    """

    _layout: ClassVar[Layout]
    _model: Model

    info = Fitted[mne.Info](None)
    current_fit = Fitted[str]("unfitted")
    n_components_ = Fitted[int]()
    n_samples_ = Fitted[int]()
    n_iter_ = Fitted[int]()
    reject_ = Fitted[dict[str, float] | None]()
    drop_inds_ = Fitted[list[tuple[int, int]]](optional=True)
    pre_whitener_ = Fitted[np.ndarray]()
    pca_mean_ = Fitted[np.ndarray]()
    pca_components_ = Fitted[np.ndarray]()
    pca_explained_variance_ = Fitted[np.ndarray]()
    mixing_matrix_ = Fitted[np.ndarray]()
    unmixing_matrix_ = Fitted[np.ndarray]()

    def __init__(
        self,
        n_components: float | None = None,
        *,
        noise_cov: mne.Covariance | None = None,
        allow_ref_meg: bool = False,
    ) -> None:
        check_n_components(n_components)
        if not isinstance(noise_cov, mne.Covariance | None):
            raise TypeError(
                f"noise_cov must be an mne.Covariance or None, got {noise_cov!r}."
            )
        if isinstance(n_components, np.generic):
            n_components = n_components.item()
        super().__init__(
            n_components,
            noise_cov=noise_cov,
            method="picard",
            allow_ref_meg=allow_ref_meg,
        )
        self.exclude_bands: dict[int, list[tuple[float, float]]] = {}

    @property
    def exclude(self) -> list[int]:
        """The components that :meth:`apply` removes at all frequencies."""
        # MNE's plots change this list in place, and need plain integers in it.
        indices = vars(self)["exclude"]
        indices[:] = flatten_indices("exclude", indices)
        return indices

    @exclude.setter
    def exclude(self, indices: Indices) -> None:
        self.__dict__["exclude"] = flatten_indices("exclude", indices)

    def __repr__(self) -> str:
        return super().__repr__().replace("<ICA", f"<{type(self).__name__}", 1)

    def _plan(self, recording: Recording, decim: int) -> Callable[[Problem], Model]:
        """Check the arguments against the data, and return what will decompose them.

        The checks come before any heavy work, and neither step changes ``self``.
        """
        raise NotImplementedError

    @mne.verbose
    def fit(
        self,
        inst: Fittable,
        picks: Picks = None,
        start: float | None = None,
        stop: float | None = None,
        decim: int | None = None,
        reject: dict[str, float] | None = None,
        flat: dict[str, float] | None = None,
        tstep: float = 2.0,
        reject_by_annotation: bool = True,
        verbose: Verbose = None,
    ) -> Self:
        """Fit the decomposition.

        Nothing that is fitted crosses an epoch edge, a join or a bad span. A new fit
        clears ``exclude``, ``exclude_bands``, ``labels_`` and ``findings_``; a failed
        one changes nothing.

        Parameters
        ----------
        inst : instance of Raw | Epochs
            The data, which should be high-passed. They need not be preloaded.
        picks : str | array-like | slice | None
            The channels, as everywhere in MNE. None takes the good data channels.
        start, stop : int | float | None
            The part of a Raw to use: integers are samples and floats are seconds.
        decim : int | None
            Use only every ``decim``-th frame, and as few samples for the PCA, as far
            as enough are left. The frames' own samples stay, so nothing aliases.
        reject, flat : dict | None
            The largest and smallest peak-to-peak amplitude allowed for each channel
            type, in a Raw.
        tstep : float
            The length in seconds of the steps that ``reject`` and ``flat`` judge.
        reject_by_annotation : bool
            Whether to leave out the spans of a Raw that are annotated as bad.
        verbose : bool | str | int | None
            The logging level; see :func:`mne.verbose`.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        began = perf_counter()
        decim = 1 if decim is None else check_int("decim", decim)
        recording = Recording.for_fit(
            inst,
            picks,
            start=start,
            stop=stop,
            reject=reject,
            flat=flat,
            tstep=tstep,
            reject_by_annotation=reject_by_annotation,
            allow_ref_meg=self.allow_ref_meg,
        )
        recording.check_channel_types(self.allow_ref_meg)
        decompose = self._plan(recording, decim)
        warn_of_preparation(inst, start=start, stop=stop, reject=reject, flat=flat)
        logger.info(f"Fitting {type(self).__name__} to {len(recording.picks)} channels")
        problem = pose_problem(
            recording, self.n_components, self.noise_cov, decim, self.n_pca_components
        )
        model = decompose(problem)
        self._hold(model, recording)
        logger.info(f"Fitting took {perf_counter() - began:.1f} s.")
        return self

    def _hold(self, model: Model, recording: Recording, **own: object) -> None:
        """Take a new model, and forget all that was said about the last one."""
        kept = {k: value for k, value in vars(self).items() if not k.endswith("_")}
        self.__dict__ = kept | {
            "_model": model,
            "_ica_names": [f"ICA{k:03d}" for k in range(model.n_components)],
            "ch_names": model.info["ch_names"],
            "exclude": [],
            "exclude_bands": {},
            "labels_": {},
            **own,
        }

    @mne.verbose
    def apply(
        self,
        inst: Instance,
        include: Indices = None,
        exclude: Indices = None,
        n_pca_components: float | None = None,
        start: float | None = None,
        stop: float | None = None,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
        on_baseline: str = "warn",
        targeted: bool = False,
        verbose: Verbose = None,
    ) -> Instance:
        """Subtract components from the data, in place.

        A component goes at every frequency, unless you have named a range. The filter
        and sampling rate may differ from those of the fit. Other channels are left.
        The model adapts to another reference. A channel that has been marked as bad
        since the fit is neither read nor changed.

        Parameters
        ----------
        inst : instance of Raw | Epochs | Evoked
            The data. They are loaded if they are not yet.
        include : array-like of int | None
            If given, all other components are removed, and ``exclude`` and
            ``exclude_bands`` are ignored.
        exclude : array-like of int | None
            Components to remove besides those in ``self.exclude`` and
            ``self.exclude_bands``.
        n_pca_components : int | float | None
            How many principal components to keep, or their share of the variance.
            None takes ``self.n_pca_components``, and keeps all if that is None.
        start, stop : int | float | None
            The part of a Raw to change: integers are samples and floats are seconds.
        fmin, fmax : float | None
            Subtract only within this range, in Hz. The subtraction fades in over at
            most 1 Hz inside each limit.
        on_baseline : "warn" | "raise" | "ignore" | "reapply"
            What to do if the data are baseline-corrected, which cleaning can undo.
        targeted : bool
            If True, subtract a marked component only when and where it stands above
            the brain signal that leaks into it, and with it what :meth:`find_bads`
            found of the same artefact elsewhere. One that never stands out goes whole.
            That is not linear, so it needs a Raw or Epochs; see :ref:`cleaning`.
        verbose : bool | str | int | None
            The logging level; see :func:`mne.verbose`.

        Returns
        -------
        inst : instance of Raw | Epochs | Evoked
            The cleaned data; the same object.
        """
        recording, model = self._recording(inst, targeted), self._model
        check_option("on_baseline", on_baseline, ("warn", "raise", "ignore", "reapply"))
        band = check_band(model, fmin, fmax)
        marked = choose_marks(
            self.n_components_, include, [self.exclude, exclude], self.exclude_bands
        )
        discard = self._discarded(n_pca_components)
        limits = 0, recording.n_times
        if recording.kind == "raw":
            limits = sample_range(inst, start, stop)
        if (baseline := getattr(inst, "baseline", None)) is not None:
            report_baseline(on_baseline)
        logger.info(f"Applying {type(self).__name__} to {recording.kind} data")
        only_marked = bool(flatten_indices("include", include))
        self._subtract(
            recording, Request(marked, band, discard, limits, targeted, only_marked)
        )
        if baseline is not None and on_baseline == "reapply":
            inst.apply_baseline(baseline)
        return inst

    def _subtract(self, recording: Recording, request: Request) -> None:
        """Subtract the marked components linearly."""
        responses = choose_removals(self._model, request.marks, request.band)
        subtract(
            self._model,
            recording,
            responses,
            request.discard,
            request.limits,
            self._n_jobs,
        )

    def _discarded(self, n_pca_components: float | None) -> np.ndarray | None:
        if n_pca_components is None:
            n_pca_components = self.n_pca_components
        return discarded_pca(
            self._model, self._check_n_pca_components(n_pca_components)
        )

    def exclude_band(
        self, components: Indices, fmin: float | None, fmax: float | None
    ) -> Self:
        """Mark components for removal within one frequency range only.

        The range is added to ``exclude_bands``, a dictionary from component to a
        list of ranges, which :meth:`apply` follows and :meth:`save` stores.

        Parameters
        ----------
        components : int | array-like of int
            The components.
        fmin, fmax : float | None
            The range in Hz; None leaves that side open.

        Returns
        -------
        self : object
            The estimator.
        """
        self._check_fitted()
        low, high = check_band(self._model, fmin, fmax)[0].tolist()
        for index in check_indices("components", components, self.n_components_):
            if (low, high) not in self.exclude_bands.setdefault(index, []):
                self.exclude_bands[index].append((low, high))
        return self

    def get_sources(
        self,
        inst: Instance,
        add_channels: Sequence[str] | None = None,
        start: float | None = None,
        stop: float | None = None,
    ) -> Instance:
        """Return the real time courses of the components.

        Parameters
        ----------
        inst : instance of Raw | Epochs | Evoked
            The data.
        add_channels : list of str | None
            Channels of ``inst`` to append, such as EOG.
        start, stop : int | float | None
            The part of a Raw to use: integers are samples and floats are seconds.

        Returns
        -------
        sources : instance of Raw | Epochs | Evoked
            The components as channels.
        """
        self._check_fitted()
        return super().get_sources(inst, add_channels, start, stop)

    @wraps(ICA.find_bads_muscle, assigned=())
    def find_bads_muscle(
        self, *args: object, **kwargs: object
    ) -> tuple[list[int], np.ndarray]:
        """Detect muscle components by their spectra and real maps.

        The arguments and results are those of
        :meth:`mne.preprocessing.ICA.find_bads_muscle`.
        """
        # MNE would leave the excluded components out of the spectra, and then fail.
        view = copy.copy(self)  # shares labels_
        view.exclude = []
        return ICA.find_bads_muscle(view, *args, **kwargs)

    plot_components = _needs_positions(ICA.plot_components)
    plot_properties = _needs_positions(ICA.plot_properties)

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
        self : object
            The estimator.
        """
        self._check_fitted()
        self.info = self.info.copy().set_montage(montage, **kwargs)
        return self

    @mne.verbose
    def save(
        self, fname: PathLike, *, overwrite: bool = False, verbose: Verbose = None
    ) -> Self:
        """Write the whole model to a file, for :func:`mne_cica.read_ica`.

        Parameters
        ----------
        fname : path-like
            A name that ends with ``-ica.h5`` gives an HDF5 file. One that ends with
            ``-ica.fif`` or ``-ica.fif.gz`` gives a FIF file, which MNE can open too,
            as the instantaneous model. See :ref:`file-format`.
        overwrite : bool
            Whether to replace an existing file. A failed save leaves it whole.
        verbose : bool | str | int | None
            The logging level; see :func:`mne.verbose`.

        Returns
        -------
        self : object
            The estimator.
        """
        self._check_fitted()
        check_indices("exclude", self.exclude, self.n_components_)
        write_ica(fname, self, self._layout.estimator, self._to_fields(), overwrite)
        return self

    def _to_fields(self) -> Fields:
        return self._layout.to_fields(self)

    @classmethod
    def _from_fields(cls, fields: Fields, version: int) -> Self:
        cls._layout.restore(ica := cls(), fields)
        return ica

    @property
    def _n_jobs(self) -> int | None:
        return getattr(self, "n_jobs", None)

    def _check_fitted(self) -> None:
        if self.current_fit == "unfitted":
            raise RuntimeError("No fit available. Please fit the ICA first.")

    def _check_positions(self) -> None:
        self._check_fitted()
        check_positions(self.info)

    def _recording(self, inst: Instance, strict: bool = False) -> Recording:
        """Return the model's channels of some data, as the model should see them."""
        self._check_fitted()
        check_indices("exclude", self.exclude, self.n_components_)
        return adapted(self._model, Recording.for_model(inst, self.info), strict)

    # MNE's get_sources, detectors and plots are built on the next four methods.

    def _transform_raw(
        self,
        raw: BaseRaw,
        start: float | None,
        stop: float | None,
        reject_by_annotation: bool = False,
    ) -> np.ndarray:
        recording, (start, stop) = self._recording(raw), sample_range(raw, start, stop)
        sources = trial_sources(self._model, recording, (start, stop), self._n_jobs)[0]
        if not reject_by_annotation:
            return sources
        # Exactly the samples that MNE keeps of the target signal.
        _, times = raw.get_data([0], start, stop, "omit", return_times=True)
        return sources[:, raw.time_as_index(times, use_rounding=True) - start]

    def _transform_epochs(
        self, epochs: mne.BaseEpochs, concatenate: bool
    ) -> np.ndarray:
        recording = self._recording(epochs)
        sources = trial_sources(self._model, recording, None, self._n_jobs)
        return np.concatenate(sources, axis=1) if concatenate else sources

    def _transform_evoked(self, evoked: mne.Evoked) -> np.ndarray:
        recording = self._recording(evoked)
        return trial_sources(self._model, recording)[0]

    def _get_explained_variance_ratio_one_ch_type(
        self, *, inst: Instance, components: Indices, ch_type: str
    ) -> float:
        # MNE measures what apply() keeps, which would include what passes through.
        recording = self._recording(inst)
        chosen = set(check_indices("components", components, self.n_components_))
        return explained_variance(self._model, recording, sorted(chosen), ch_type)
