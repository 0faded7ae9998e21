"""What a fit with one complex matrix per frequency learns."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._checks import check_positive, format_freqs
from .._dsp.response import BandsOnly, Correction, Product, Response
from .._dsp.transforms import Window
from .._ica.model import Model
from .._recordings.streaming import Intake
from .bands.core import Bands


@dataclass(frozen=True, eq=False)
class BandModel(Model):
    """An instantaneous model, and the complex matrices of each band.

    Most fields are the estimator's fitted attributes of the same names.

    Attributes
    ----------
    window : str | tuple
        The taper that was fitted with.
    n_bins : ndarray of int, shape (n_bands,)
        How many bins each band adds up.
    reach : ndarray, shape (n_ranges, 2)
        ``freq_ranges``, but open above unless the user named a limit.
    support : ndarray, shape (n_bands,) | None
        How far, from 0 to 1, each band's matrices replace the instantaneous ones.
        None in a model of format version 1, which consists of the bands alone.
    jump_limits : ndarray, shape (n_channels,) | None
        Each channel's largest ordinary jump; None in version 1.
    fitted_mixing : ndarray, shape (n_components, n_components)
        ``mixing_matrix`` as the fit left it, to see whether a user has changed it.
    source_phases : ndarray, shape (n_bands, n_components)
        The unit factors that turn each band into phase with the real map.
    """

    freqs: np.ndarray
    freq_ranges: np.ndarray
    window: Window
    window_length: float
    hop: float
    n_cycles: np.ndarray | None
    mixing_matrices: np.ndarray
    unmixing_matrices: np.ndarray
    band_power: np.ndarray
    match_scores: np.ndarray
    ranks: np.ndarray
    n_frames: np.ndarray
    converged: np.ndarray
    source_phases: np.ndarray
    n_bins: np.ndarray
    reach: np.ndarray
    support: np.ndarray | None
    jump_limits: np.ndarray | None
    fitted_mixing: np.ndarray
    lags_supported: np.ndarray | None = None

    @property
    def band_widths(self) -> np.ndarray:
        """The width of each band in Hz."""
        return self.bands.widths

    @property
    def bands(self) -> Bands:
        """The time-frequency transform."""
        return Bands(
            self.freqs,
            self.window,
            self.window_length,
            self.hop,
            self.n_cycles,
            self.n_bins,
        )

    @property
    def ranges(self) -> np.ndarray:
        """The frequency ranges, (n, 2), in which the model acts."""
        return self.reach

    def band_index(self, freq: float) -> int:
        """Return the band nearest to a frequency, or raise if none is near."""
        freq = check_positive("freq", freq, allow_zero=True)
        index = int(self._nearest(np.array([freq]))[0])
        # The default bands leave 0 Hz to the instantaneous model.
        if abs(self.freqs[index] - freq) > self.bands.widths[index] * (1 + 1e-9):
            raise ValueError(
                f"No band was fitted near {freq:g} Hz. Choose among "
                f"{format_freqs(self.freqs)}, or fit again."
            )
        return index

    @property
    def intake(self) -> Intake:
        """How the channels become the input of the responses."""
        reducer = self._subspace[0] if self._is_reduced else None
        return Intake(self.mean, reducer, self.spectrum, self.jump_limits)

    @property
    def expander(self) -> np.ndarray | None:
        """The matrix from the output of a back-projection to the channels, if any."""
        return self._subspace[1] if self._is_reduced else None

    def source_response(self) -> Response:
        """Return the filter that gives the sources."""
        unmixing = self.unmixing_matrices * self._source_factors()[..., np.newaxis]
        filters = [self.on_inputs(matrix) for matrix in (self.filters, *unmixing)]
        return self._response([Product(None, matrix) for matrix in filters])

    def back_projection(self, components: list[int]) -> Response:
        """Return the filter that gives some components' part in the data."""
        self._source_factors()
        reducer = self.intake.reducer
        maps = [matrix[:, components] for matrix in (self.maps, *self.mixing_matrices)]
        if reducer is not None:
            maps = [reducer @ matrix for matrix in maps]
        filters = self.filters[components], *self.unmixing_matrices[:, components]
        parts = zip(maps, map(self.on_inputs, filters), strict=True)
        return self._response([Product(*part) for part in parts])

    def at(
        self, freqs: np.ndarray, components: list[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the maps and filters of some components at any frequencies.

        They are those of the nearest band where that is supported, and otherwise the
        instantaneous ones; see :meth:`Model.at`.
        """
        bands, factors = self._acting(freqs), self._source_factors()[:, components]
        maps = self.mixing_matrices[..., components] / factors[:, np.newaxis]
        filters = self.unmixing_matrices[:, components] * factors[..., np.newaxis]
        maps = np.concatenate([maps, [self.maps[:, components]]])
        return maps[bands], np.concatenate([filters, [self.filters[components]]])[bands]

    def unmix(self, spectra: np.ndarray, freqs: np.ndarray) -> np.ndarray:
        """Turn (n_freqs, n_inputs, n) spectra of the intake into the sources'."""
        bands, factors = self._acting(freqs), self._source_factors()[..., np.newaxis]
        sources = np.empty(
            (len(freqs), self.n_components, spectra.shape[-1]), spectra.dtype
        )
        edges = np.flatnonzero(np.diff(bands)) + 1
        for first, last in pairwise([0, *edges, len(bands)]):
            band = bands[first]
            own = (
                self.filters
                if band < 0
                else self.unmixing_matrices[band] * factors[band]
            )
            own = self.on_inputs(own).astype(spectra.dtype)
            np.matmul(own, spectra[first:last], out=sources[first:last])
        return sources

    def on_inputs(self, filters: np.ndarray) -> np.ndarray:
        """Turn filters of the channels into those of what :attr:`intake` gives."""
        return filters @ self._subspace[1] if self._is_reduced else filters

    def _acting(self, freqs: np.ndarray) -> np.ndarray:
        """Return the band that acts most at each frequency; -1 if none does."""
        bands = self._nearest(freqs)
        if self.support is None:
            return bands
        low, high = self.bands.extents[bands].T
        used = (self.support[bands] >= 0.5) & (freqs >= low) & (freqs <= high)
        return np.where(used & (freqs > 0), bands, -1)

    def _nearest(self, freqs: np.ndarray) -> np.ndarray:
        first, last = self.bands.outer_bins.T
        column = freqs[:, np.newaxis]
        return np.abs(column - column.clip(first, last)).argmin(axis=1)

    def _response(self, matrices: list[Product]) -> Response:
        base, *own = matrices
        if self.support is None:
            centres = np.outer(self.freqs, np.ones(4))
            corrections = tuple(
                map(Correction, own, centres, np.ones(len(own)), strict=True)
            )
            return BandsOnly(base, corrections, self.reach)
        corrections = tuple(
            map(Correction, own, self.bands.corners(), self.support, strict=True)
        )
        used = (
            band for band in corrections if band.support > 0 and band.corners[1] > 0
        )
        return Response(base, tuple(used), self.reach)

    def _source_factors(self) -> np.ndarray:
        """Return what turns each band's activations into step with the real sources."""
        change = self.unmixing_matrix @ self.fitted_mixing
        scales = np.diag(change)
        if not np.allclose(
            change / np.abs(change).max(),
            np.diag(scales) / np.abs(change).max(),
            atol=1e-4,
        ):
            raise ValueError(
                "unmixing_matrix_ has been changed in a way that the bands cannot "
                "follow. Only the sign and size of a component may change; undo the "
                "rest, or fit again."
            )
        return self.source_phases * scales

    @cached_property
    def _subspace(self) -> tuple[np.ndarray, np.ndarray]:
        """The matrices to and from the principal components that the bands reach."""
        forward, backward = self.whitening
        reducer, expander = (
            self.pca_components @ forward,
            backward @ self.pca_components.T,
        )
        sizes = np.abs(reducer @ self.mixing_matrices).max(axis=0)
        gains = np.abs(self.unmixing_matrices @ expander).max(axis=0).T
        reached = [(x > 1e-8 * x.max(axis=0)).any(axis=1) for x in (sizes, gains)]
        count = max(np.flatnonzero(np.any(reached, axis=0))[-1] + 1, self.n_components)
        return reducer[:count], expander[:, :count]

    @cached_property
    def _is_reduced(self) -> bool:
        """Whether the bands lie within few principal components, to work in those."""
        most = 0.7 * len(self.mean)
        return self.n_components <= most and len(self._subspace[0]) <= most
