"""The base of our ICA classes, which carries the contract of MNE's ICA."""

import copy
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import wraps
from time import perf_counter
from typing import Any, Self

import mne
import numpy as np
from mne.preprocessing import ICA

from .._checks import check_int, check_option
from .._mne import logger, picks_to_idx, warn
from .._parallel import single_blas_thread
from .._timefreq.filtering import EVERYTHING, BandFilter, Response, merge_ranges
from ..solvers._whitening import check_n_components, count_components
from .channels import SensorSpace, fit_sensor_space, has_positions, pre_whitening
from .instantaneous import instantaneous_attributes
from .line_noise import HALF_WIDTH, score_line_noise
from .recording import Recording, kind_of, sample_range
from .selection import check_indices, check_range, flatten_indices
from .storage import write_model
from .streaming import filtered_blocks
from .survey import principal_spectra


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
    spectrum : ndarray, shape (2, n)
        Frequencies, and the mean power there of the white principal components.
    plan : object
        What ``_plan`` returned.
    """

    recording: Recording
    space: SensorSpace
    n_components: int
    decim: int
    spectrum: np.ndarray
    plan: Any


def _needs_positions(method: Callable[..., Any]) -> Callable[..., Any]:
    """Make one of MNE's topographic plots say how to add missing positions."""

    @wraps(method)
    def checked(self: "BaseICA", *args: Any, **kwargs: Any) -> Any:
        self._check_positions()
        return method(self, *args, **kwargs)

    return checked


class BaseICA(ICA):
    """MNE's ICA with a linear time-invariant filter in place of each matrix.

    A subclass implements ``_decompose``. If its model depends on frequency it also
    overrides ``_source_response`` and ``_back_projection``.
    """

    info: Any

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
    def exclude(self, indices: Any) -> None:
        self.__dict__["exclude"] = flatten_indices("exclude", indices)

    def __repr__(self) -> str:
        return super().__repr__().replace("<ICA", f"<{type(self).__name__}", 1)

    def _plan(self, recording: Recording, decim: int) -> Any:
        """Check the arguments against the data before any heavy work."""

    def _decompose(self, problem: Problem) -> tuple[np.ndarray, dict[str, Any]]:
        """Return real maps and further fitted attributes, leaving ``self`` alone.

        The maps are (n_channels, n_components), in sensor units, for sources of unit
        variance, in their final order. The attributes must include ``n_iter_``.
        """
        raise NotImplementedError

    def _source_response(self) -> Response:
        """Return the filter from the centred channels to the sources."""
        forward, _ = pre_whitening(self.info, self.pre_whitener_)
        axes = self.pca_components_[: self.n_components_]
        unmixing = self.unmixing_matrix_ @ axes @ forward
        return Response(np.zeros(1), None, unmixing[np.newaxis], EVERYTHING)

    def _back_projection(self, components: list[int]) -> Response:
        """Return the filter from the channels to some components' part in them."""
        _, backward = pre_whitening(self.info, self.pre_whitener_)
        maps = backward @ ICA.get_components(self)[:, components]
        unmixing = self._source_response().right[:, components]
        return Response(np.zeros(1), maps[np.newaxis], unmixing, EVERYTHING)

    @mne.verbose
    def fit(
        self,
        inst: Any,
        picks: Any = None,
        start: float | None = None,
        stop: float | None = None,
        decim: int | None = None,
        reject: dict[str, float] | None = None,
        flat: dict[str, float] | None = None,
        tstep: float = 2.0,
        reject_by_annotation: bool = True,
        verbose: Any = None,
    ) -> Self:
        """Fit the decomposition.

        Nothing that is fitted crosses an epoch edge, a join or a bad span. A new fit
        clears ``exclude``, ``exclude_bands`` and ``labels_``; a failed one changes
        nothing.

        Parameters
        ----------
        inst : instance of Raw | Epochs
            The data, which should be high-passed. They need not be preloaded.
        picks : str | array-like | slice | None
            The channels, as everywhere in MNE. None takes the good data channels.
        start, stop : int | float | None
            The part of a Raw to use: integers are samples and floats are seconds.
        decim : int | None
            Use only every ``decim``-th frame. The signal itself is not thinned, so
            nothing aliases.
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
        raw_only = {"start": start, "stop": stop, "reject": reject, "flat": flat}
        recording = Recording.for_fit(
            inst,
            picks,
            **raw_only,  # type: ignore[arg-type]
            tstep=tstep,
            reject_by_annotation=reject_by_annotation,
            allow_ref_meg=self.allow_ref_meg,
        )
        recording.check_channel_types(self.allow_ref_meg)
        plan = self._plan(recording, decim)
        _warn_of_preparation(inst, raw_only)
        logger.info(f"Fitting {type(self).__name__} to {len(recording.picks)} channels")
        with single_blas_thread():
            space = fit_sensor_space(recording, self.noise_cov)
            n_components = self._count_components(space)
            freqs, power = principal_spectra(recording, space)
        spectrum = np.array([freqs, power.mean(axis=0)])
        problem = Problem(recording, space, n_components, decim, spectrum, plan)
        maps, fitted = self._decompose(problem)
        info = recording.make_info()
        fitted |= instantaneous_attributes(space, maps) | {
            "info": info,
            "ch_names": info["ch_names"],
            "current_fit": recording.kind,
            "n_components_": n_components,
            "n_samples_": -(-recording.n_samples // decim),
            "reject_": copy.deepcopy(
                reject if recording.kind == "raw" else inst.reject
            ),
            "exclude": [],
            "exclude_bands": {},
            "labels_": {},
            "_ica_names": [f"ICA{k:03d}" for k in range(n_components)],
            "_mean": space.mean,
            "_spectrum": np.array([freqs, space.variances[: space.rank] @ power]),
        }
        if recording.kind == "raw" and (reject is not None or flat is not None):
            fitted["drop_inds_"] = recording.dropped
        kept = {
            key: value for key, value in vars(self).items() if not key.endswith("_")
        }
        self.__dict__ = kept | fitted
        logger.info(f"Fitting took {perf_counter() - began:.1f} s.")
        return self

    def _count_components(self, space: SensorSpace) -> int:
        count = count_components(self.n_components, space.variances, space.rank)
        if count == 1:
            raise RuntimeError(
                f"One PCA component captures all that n_components={self.n_components} "
                f"asks for (the rank of the data is {space.rank}), so there is nothing "
                "to separate. Ask for more, add channels, or mark large ones as bad."
            )
        logger.info(f"Selecting {count} components; the rank is {space.rank}")
        return count

    @mne.verbose
    def apply(
        self,
        inst: Any,
        include: Any = None,
        exclude: Any = None,
        n_pca_components: float | None = None,
        start: float | None = None,
        stop: float | None = None,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
        on_baseline: str = "warn",
        verbose: Any = None,
    ) -> Any:
        """Subtract components from the data, in place.

        Frequencies that were not fitted pass through, as do channels that were not.
        The sampling rate may differ from that of the fit.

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
        verbose : bool | str | int | None
            The logging level; see :func:`mne.verbose`.

        Returns
        -------
        inst : instance of Raw | Epochs | Evoked
            The cleaned data; the same object.
        """
        self._check_fitted()
        check_option("on_baseline", on_baseline, ("warn", "raise", "ignore", "reapply"))
        recording = Recording.for_model(inst, self.info)
        responses = self._removals(include, exclude, fmin, fmax)
        discard = self._discarded_pca(n_pca_components)
        limits = 0, recording.n_times
        if recording.kind == "raw":
            limits = sample_range(inst, start, stop)
        baseline = getattr(inst, "baseline", None)
        if baseline is not None:
            _report_baseline(on_baseline)
        logger.info(f"Applying {type(self).__name__} to {recording.kind} data")

        with recording.editing() as target:
            for first, removed in self._filter(recording, responses, limits):
                data = recording.read(first, first + removed.shape[1]) - removed
                if discard is not None:
                    data -= discard @ (data - self._mean[:, np.newaxis])
                target.write(first, data)
        if baseline is not None and on_baseline == "reapply":
            inst.apply_baseline(baseline)
        return inst

    def _removals(
        self, include: Any, exclude: Any, fmin: float | None, fmax: float | None
    ) -> list[Response]:
        """Return the filters whose outputs ``apply`` subtracts."""
        n = self.n_components_
        band = self._check_band(fmin, fmax)
        whole = set(check_indices("exclude", [self.exclude, exclude], n))
        partly = (
            set(check_indices("exclude_bands", list(self.exclude_bands), n)) - whole
        )
        if kept := check_indices("include", include, n):
            whole, partly = set(range(n)) - set(kept), set()
        responses = [self._back_projection(sorted(whole))] if whole else []
        for index in sorted(partly):
            pairs = np.reshape(np.array(self.exclude_bands[index], object), (-1, 2))
            ranges = merge_ranges(np.array([check_range(*pair) for pair in pairs]))
            responses.append(self._back_projection([index]).within(ranges))
        return [response.within(band) for response in responses]

    def _check_band(self, fmin: float | None, fmax: float | None) -> np.ndarray:
        band = np.array([check_range(fmin, fmax)])
        fitted = self._back_projection([])
        if not len(fitted.within(band).ranges) or band[0, 0] >= self.info["sfreq"] / 2:
            ranges = fitted.ranges.clip(0, self.info["sfreq"] / 2).round(2).tolist()
            raise ValueError(
                f"fmin={fmin} and fmax={fmax} lie outside the fitted frequencies, "
                f"{ranges} Hz. Choose a range within them, or fit again."
            )
        return band

    def _discarded_pca(self, n_pca_components: float | None) -> np.ndarray | None:
        """Return the projector on the principal components to drop, if any."""
        if n_pca_components is None:
            n_pca_components = self.n_pca_components
        count, total = (
            self._check_n_pca_components(n_pca_components),
            len(self.ch_names),
        )
        if not self.n_components_ <= count <= total:
            raise ValueError(
                f"n_pca_components ({count}) must be >= n_components_ "
                f"({self.n_components_}) and <= the total number of PCA components "
                f"({total})."
            )
        if count == total:
            return None
        forward, backward = pre_whitening(self.info, self.pre_whitener_)
        axes = self.pca_components_[count:]
        return backward @ axes.T @ axes @ forward

    def exclude_band(
        self, components: Any, fmin: float | None, fmax: float | None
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
        low, high = self._check_band(fmin, fmax)[0].tolist()
        for index in check_indices("components", components, self.n_components_):
            if (low, high) not in self.exclude_bands.setdefault(index, []):
                self.exclude_bands[index].append((low, high))
        return self

    def _filter(
        self, recording: Recording, responses: list[Response], limits: tuple[int, int]
    ) -> Iterator[tuple[int, np.ndarray]]:
        to_sources = any(response.left is None for response in responses)
        n_out = self.n_components_ if to_sources else len(self.ch_names)
        band_filter = BandFilter(responses, n_out, recording.sfreq)
        return filtered_blocks(
            recording, band_filter, self._mean, self._spectrum, limits
        )

    def _sources(self, recording: Recording, start: int, stop: int) -> np.ndarray:
        """Return the sources; NaN where a bad span has no finite data."""
        check_indices("exclude", self.exclude, self.n_components_)
        sources = np.full((self.n_components_, stop - start), np.nan)
        for first, block in self._filter(
            recording, [self._source_response()], (start, stop)
        ):
            sources[:, first - start : first - start + block.shape[1]] = block
        return sources

    def _recording(self, inst: Any) -> Recording:
        self._check_fitted()
        return Recording.for_model(inst, self.info)

    # MNE's get_sources, detectors and plots are built on the next four methods.

    def _transform_raw(
        self, raw: Any, start: Any, stop: Any, reject_by_annotation: bool = False
    ) -> np.ndarray:
        start, stop = sample_range(raw, start, stop)
        sources = self._sources(self._recording(raw), start, stop)
        if not reject_by_annotation:
            return sources
        # Exactly the samples that MNE keeps of the target signal.
        _, times = raw.get_data([0], start, stop, "omit", return_times=True)
        return sources[:, raw.time_as_index(times, use_rounding=True) - start]

    def _transform_epochs(self, epochs: Any, concatenate: bool) -> np.ndarray:
        recording = self._recording(epochs)
        sources = self._sources(recording, 0, recording.n_times)
        return sources if concatenate else recording.reshape(sources).copy()

    def _transform_evoked(self, evoked: Any) -> np.ndarray:
        recording = self._recording(evoked)
        return self._sources(recording, 0, recording.n_times)

    def _get_explained_variance_ratio_one_ch_type(
        self, *, inst: Any, components: Any, ch_type: str
    ) -> float:
        # MNE measures what apply() keeps, which here includes the unfitted bands.
        recording = self._recording(inst)
        chosen = sorted(
            set(check_indices("components", components, self.n_components_))
        )
        rows = np.isin(recording.picks, picks_to_idx(inst.info, ch_type, exclude=()))
        if not rows.any():
            return 0.0
        left = total = 0.0
        limits = 0, recording.n_times
        for first, part in self._filter(
            recording, [self._back_projection(chosen)], limits
        ):
            data = recording.read(first, first + part.shape[1])
            left += (data - self._mean[:, np.newaxis] - part)[rows].var(axis=0).sum()
            total += data[rows].var(axis=0).sum()
        return 1 - left / total

    def get_sources(
        self, inst: Any, add_channels: Any = None, start: Any = None, stop: Any = None
    ) -> Any:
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
            The components as channels, holding the fitted frequencies.
        """
        self._check_fitted()
        return super().get_sources(inst, add_channels, start, stop)

    @wraps(ICA.find_bads_muscle)
    def find_bads_muscle(self, *args: Any, **kwargs: Any) -> Any:
        # MNE would leave the excluded components out of the spectra, and then fail.
        view = copy.copy(self)  # shares labels_
        view.exclude = []
        return ICA.find_bads_muscle(view, *args, **kwargs)

    @mne.verbose
    def find_bads_line(
        self,
        inst: Any,
        line_freq: float | None = None,
        threshold: float = 0.5,
        *,
        exclude_bands: bool = False,
        verbose: Any = None,
    ) -> tuple[list[int], np.ndarray]:
        """Find the components that carry mains or its harmonics.

        The result is also stored in ``labels_``: under ``"line"``, and for each
        harmonic under a key such as ``"line/100"``.

        Parameters
        ----------
        inst : instance of Raw | Epochs
            The data.
        line_freq : float | None
            The mains frequency. None takes ``inst.info["line_freq"]``, or else
            whichever of 50 and 60 Hz is more marked.
        threshold : float
            The score above which a component is reported.
        exclude_bands : bool
            If True, mark each one for removal within 2 Hz of the harmonics that it
            carries, as :meth:`exclude_band` does. That spares its other frequencies.
        verbose : bool | str | int | None
            The logging level; see :func:`mne.verbose`.

        Returns
        -------
        line_idx : list of int
            The components, by falling score.
        scores : ndarray, shape (n_components,)
            The share of a component's power within 4 Hz of a harmonic that is in a
            narrow peak on it, at the harmonic where that is largest.
        """
        self._check_fitted()
        if not 0 < threshold < 1:
            raise ValueError(f"threshold must be between 0 and 1, got {threshold}.")
        harmonics, scores = score_line_noise(
            self.get_sources(inst), self._back_projection([]).ranges, line_freq
        )
        best = scores.max(axis=0)
        order = np.argsort(-best, kind="stable")
        for key in [key for key in self.labels_ if key.startswith("line/")]:
            del self.labels_[key]
        self.labels_["line"] = order[best[order] > threshold].tolist()
        for freq, row in zip(harmonics, scores, strict=True):
            if found := order[row[order] > threshold].tolist():
                self.labels_[f"line/{freq:g}"] = found
                if exclude_bands:
                    self.exclude_band(
                        found, max(freq - HALF_WIDTH, 0), freq + HALF_WIDTH
                    )
        return list(self.labels_["line"]), best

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
        self : object
            The estimator.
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
        """Write the whole model to an HDF5 file, for :func:`mne_cica.read_ica`.

        Parameters
        ----------
        fname : path-like
            The file. Its name should end with ``-ica.h5``.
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
        write_model(self, fname, overwrite=overwrite)
        return self

    plot_components = _needs_positions(ICA.plot_components)
    plot_properties = _needs_positions(ICA.plot_properties)

    def _check_fitted(self) -> None:
        if self.current_fit == "unfitted":
            raise RuntimeError("No fit available. Please fit the ICA first.")

    def _check_positions(self) -> None:
        self._check_fitted()
        if not has_positions(self.info):
            raise RuntimeError(
                "The channels have no positions, so no map can be drawn. Add them "
                "without fitting again, for example with ica.set_montage('easycap-M1')."
            )


def _warn_of_preparation(inst: Any, raw_only: dict[str, Any]) -> None:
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


def _report_baseline(on_baseline: str) -> None:
    message = (
        "The data you passed to ICA.apply() was baseline-corrected. Cleaning can shift "
        "the baseline: correct it again, or pass on_baseline='reapply'."
    )
    if on_baseline == "raise":
        raise ValueError(message)
    if on_baseline == "warn":
        warn(message)
