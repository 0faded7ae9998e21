"""Fitting the bands of a fitted model again, on parts of a recording."""

import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._dsp.transforms import Analysis
from ..._ica.fitting import Problem
from ..._parallel import single_blas_thread
from ..._recordings.channels import fit_sensor_space
from ..._recordings.recording import Recording, kind_of, remove_spans
from ..._recordings.survey import summarise_psd
from ..._types import Fittable
from ...solvers._planes import join_layers, split_bands
from ...solvers._solve import Settings
from ..bands.frames import (
    choose_depths,
    collect_frames,
    count_frames,
    independent_frames,
)
from ..frequency import FrequencyICA
from .core import fit_broadband, unmix_bands
from .unmixing import BandFit, Initialisation

# A block must outlast the bursts of a rhythm, and hold several windows.
_BLOCK_SECONDS, _BLOCK_WINDOWS = 2.0, 8
_MIN_BLOCKS = 8
# With fewer independent frames per component a band cannot even be whitened.
_MIN_FRAMES = 1.5


def check_model(ica: object) -> None:
    """Raise unless this is a fitted model with complex maps."""
    if not isinstance(ica, FrequencyICA):
        raise TypeError(
            f"ica must be a ComplexICA or a SpectralICA, got {type(ica).__name__}."
        )
    ica._check_fitted()


class Resampler:
    """The usable data of a recording in blocks, and a model to fit to some of them.

    Parameters
    ----------
    ica : instance of ComplexICA | SpectralICA
        The model, whose bands and settings are used. It is not changed.
    inst : instance of Raw | Epochs
        The data.
    n_jobs : int | None
        Overrides the model's, unless None.
    shared_pca : bool
        Whether all bands must use the same principal components, so that the
        likelihoods of different models refer to the same data.

    Attributes
    ----------
    blocks : ndarray, shape (n_blocks, 2)
        Start and stop of each epoch, or of stretches of a few seconds.
    whitener, colorer : ndarray
        From the sensors to the coordinates of all frames and fits, and back.
    """

    def __init__(
        self,
        ica: FrequencyICA,
        inst: Fittable,
        n_jobs: int | None,
        shared_pca: bool = False,
    ) -> None:
        check_model(ica)
        if kind_of(inst) == "evoked":
            raise TypeError("inst must be Raw or Epochs: an Evoked has no trials.")
        self.recording, self.bands = Recording.for_model(inst, ica.info), ica._bands
        self.recording.check_finite()
        if self.bands.freqs[-1] > self.recording.sfreq / 2 * (1 + 1e-9):
            raise ValueError(
                f"The model has bands up to {self.bands.freqs[-1]:.4g} Hz, above the "
                "Nyquist frequency of these data. Give the data that were fitted."
            )
        self._depths = choose_depths(self.bands, self.recording, ica.n_components_)
        self._analyses = self.bands.analyses(self.recording.sfreq, self._depths)
        self.blocks = self._cut_blocks()
        recipe = ica._recipe(quiet=True)
        self._recipe = recipe if n_jobs is None else replace(recipe, n_jobs=n_jobs)
        self.settings = recipe.settings
        with single_blas_thread():
            space = fit_sensor_space(self.recording, ica.noise_cov, quiet=True)
        n = ica.n_components_
        if space.rank < n:
            raise ValueError(
                f"These data have rank {space.rank}, but the model has {n} components. "
                "Give the data as they were fitted, before any cleaning."
            )
        space = replace(space, rank=n) if shared_pca else space
        self._problem = Problem(
            self.recording, space, n, 1, summarise_psd(self.recording, space, n)
        )
        n_inputs = recipe.count_inputs(self._problem)
        self.whitener, self.colorer = space.whitener(n_inputs), space.colorer(n_inputs)

    def part(self, keep: np.ndarray) -> Recording:
        """Return the recording with only some blocks; neighbours stay joined."""
        part = copy.copy(self.recording)
        part.spans = remove_spans(part.spans, self.blocks[~keep])
        return part

    def fit_broadband(
        self, part: Recording, rng: np.random.Generator, thorough: bool = False
    ) -> Initialisation:
        """Run time-domain ICA on a part, as the fit does or else thoroughly."""
        n = self._problem.n_components
        if (
            count := independent_frames(self.bands, part, self._depths).min()
        ) < _MIN_FRAMES * n:
            raise ValueError(
                f"A part of the data has only {count:.0f} independent frames for {n} "
                "components. Use more data, or fit fewer components."
            )
        problem = replace(self._problem, recording=part)
        quick = self._recipe.by_variances and not thorough
        return fit_broadband(problem, self._recipe, rng, quick)

    def fit_bands(
        self, part: Recording, initial: Initialisation, settings: Settings | None = None
    ) -> list[BandFit]:
        """Fit the bands to a part, with a warm start from its broadband solution."""
        problem = replace(self._problem, recording=part)
        recipe = replace(self._recipe, settings=settings or self.settings)
        return unmix_bands(problem, self.bands, initial, recipe)

    def frames(self, part: Recording) -> list[np.ndarray]:
        """Return each band's planes, (2, n_inputs, n_frames), in single precision."""
        groups = zip(
            self._analyses, np.split(self._depths, len(self._analyses)), strict=True
        )
        return [
            join_layers(band)
            for analysis, depths in groups
            for band in split_bands(self._collect(part, analysis), depths)
        ]

    def band_frames(self, band: int) -> list[np.ndarray]:
        """Return the complex frames, (n_inputs, n), of one band in each block."""
        part = copy.copy(self.recording)
        part.spans = self.blocks
        (analysis,) = self.bands.select(np.array([band])).analyses(part.sfreq)
        real, imag = self._collect(part, analysis)[0]
        counts = count_frames(part, len(analysis), self.bands.step(part.sfreq))
        return np.split(real + 1j * imag, counts.cumsum()[:-1], axis=1)

    def _collect(self, part: Recording, analysis: Analysis) -> np.ndarray:
        problem, step = (
            replace(self._problem, recording=part),
            self.bands.step(part.sfreq),
        )
        return collect_frames(problem, analysis, step, len(self.whitener), np.float32)

    def _cut_blocks(self) -> np.ndarray:
        recording, length = self.recording, max(map(len, self._analyses))
        size = max(_BLOCK_SECONDS * recording.sfreq, _BLOCK_WINDOWS * length)
        size = max(size, 4 * self.bands.step(recording.sfreq))
        blocks: list[tuple[int, int]] = []
        for first, last in recording.spans[np.diff(recording.spans).ravel() >= length]:
            count = max(int((last - first) / size), 1) if recording.kind == "raw" else 1
            blocks += pairwise(np.linspace(first, last, count + 1).round().astype(int))
        if len(blocks) < _MIN_BLOCKS:
            raise ValueError(
                f"Resampling needs at least {_MIN_BLOCKS} epochs, or stretches of "
                f"{size / recording.sfreq:.1f} s, but these data have {len(blocks)}. "
                "Use more data."
            )
        return np.array(blocks)
