"""The default fit: sources with a variance for each block of time and frequency.

A real matrix is fitted to more dimensions than are asked for, adapted to each section
of the spectrum, and given lags in each band where the data show them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._ica.fitting import Problem
from ...solvers._planes import unit_rows
from ...solvers._solve import Settings
from ...solvers._variance import solve_variances, steadiness
from ..bands.core import Bands
from ..bands.coverage import is_filled
from ..bands.pooling import find_lines
from .lags import Lags, fit_lags
from .newcomers import Newcomers
from .sections import Section, plan_bins
from .selection import weigh_sources
from .spectrogram import collect_spectrogram, plan_frames
from .unmixing import BandFit, Initialisation, Start, white_start

# PCA loses weak sources, so up to this many times the components are fitted, but no
# more dimensions than the second number, and only while each has so many values.
_OVERSIZE, _MOST_DIMENSIONS, _VALUES_PER_DIMENSION = 2, 64, 60
# A unit of shrinkage is worth so many values per source: to the shared matrix, to that
# of a section, and to the lags of a band.
_SHARED_VALUES, _SECTION_VALUES, _LAG_VALUES = 0.3, 8.0, 1.0
# Among the rhythms, the shared matrix has seen a section's bins, and is worth more.
_SEEN_VALUES = 40.0
# Variances cannot tell steady sources of one spectrum apart, but the broadband fit can
# if one is this far from Gaussian. Such a pair keeps its start.
_NON_GAUSSIAN = 0.02
# That fit is made in full if this share of its sources is steady, or the second alike.
_MANY_STEADY, _MOST_ALIKE = 0.4, 0.75
# Those are means over sources, so each needs a margin of only so many standard errors.
_MEAN_MARGIN = 1.0
# The shared matrix is only a start, so its tolerance is half its sampling error, as far
# as that is between so many times the one that was asked for.
_ROUGHER = 3.0, 10.0


def count_dimensions(n_components: int, rank: int) -> int:
    """Return the most dimensions that are fitted for so many components."""
    return min(rank, max(n_components, min(_OVERSIZE * n_components, _MOST_DIMENSIONS)))


@dataclass(frozen=True)
class _Solver:
    """Fits real matrices to the bins of one spectrogram."""

    spectra: np.ndarray
    covariances: np.ndarray
    bins: np.ndarray
    scales: np.ndarray
    settings: Settings
    shrinkage: float
    n_threads: int

    def sources(self, unmixing: np.ndarray, bins: np.ndarray) -> np.ndarray:
        """Return the spectrogram of the sources of a real matrix."""
        out = np.empty(
            (len(bins), 2, len(unmixing), self.spectra.shape[-1]), self.spectra.dtype
        )
        for target, layer in zip(out, np.searchsorted(self.bins, bins), strict=True):
            np.matmul(unmixing.astype(out.dtype), self.spectra[layer], out=target)
        return out

    def start(self, bins: np.ndarray, targets: np.ndarray) -> tuple[Start, np.ndarray]:
        """Return the white sources that are nearest to some maps, and their spectra."""
        cov = self.covariances[np.searchsorted(self.bins, bins)].mean(axis=0)
        start = white_start(cov, targets, self.scales)
        return start, self.sources(start.unmixing[start.present], bins)

    def fit(
        self,
        start: Start,
        spectra: np.ndarray,
        values: float,
        held: np.ndarray,
        spent: int = 0,
    ) -> BandFit:
        """Unmix such sources, of which some pairs are ``held`` from 0 to 1.

        Iterations that were ``spent`` on the start count towards the limit.
        """
        n_bins, _, n, n_frames = spectra.shape
        pairs = np.ix_(start.present, start.present)
        penalties = self.shrinkage * values * n / (n_bins * n_frames)
        penalties += min(self.shrinkage, 1) * held[pairs]
        solution = solve_variances(
            spectra,
            replace(self.settings, mixing="real"),
            penalties * (1 - np.eye(n)),
            spent=spent,
            n_threads=self.n_threads,
        )
        rotation = np.eye(len(start.present))
        rotation[pairs] = unit_rows(solution.unmixing[0])
        return start.finish(rotation, solution.n_iter, solution.gradient[0])


def fit_variances(
    problem: Problem,
    bands: Bands,
    initial: Initialisation,
    settings: Settings,
    shrinkage: float,
    n_threads: int,
    run: Callable[..., list[BandFit]],
) -> list[BandFit]:
    """Return each band's fit, with all the dimensions that were fitted.

    An index is the same source in all bands. ``power`` only says which are present.
    ``run`` calls a function with the arguments of each band.
    """
    recording, n = problem.recording, problem.n_components
    n_inputs = len(initial.maps)
    size = count_dimensions(n, n_inputs)
    framing = plan_frames(problem, bands, size)
    filled = is_filled(problem.psd, framing.freqs)
    plan = plan_bins(bands, framing.freqs, filled, find_lines(problem.psd))
    n_values = len(plan.shared) * len(framing.starts)
    size = max(n, min(size, n_values // _VALUES_PER_DIMENSION))
    spectra, levels = collect_spectrogram(
        problem,
        framing,
        plan.used,
        n_inputs,
        settings.dtype,
        n_threads,
    )
    covariances = np.array([_real_covariance(planes) for planes in spectra])
    solver = _Solver(
        spectra, covariances, plan.used, initial.scales, settings, shrinkage, n_threads
    )

    start, sources, held = _begin(solver, plan.shared, initial, size, framing.overlap)
    tol = float(np.clip(0.5 / np.sqrt(n_values), *np.multiply(_ROUGHER, settings.tol)))
    rough = replace(solver, settings=replace(settings, tol=tol))
    shared = rough.fit(start, sources, _SHARED_VALUES, held)
    scales = initial.scales[:, np.newaxis]
    sources = solver.sources(shared.unmixing, plan.shared)
    power = np.einsum("fpit,fpit->fi", sources, sources) * shared.power
    power *= np.linalg.norm(scales * shared.mixing, axis=0) ** 2
    power *= (
        levels[np.searchsorted(plan.used, plan.shared), np.newaxis].astype(float) ** 2
    )
    importance = weigh_sources(power, framing.freqs[plan.shared])

    reals: dict[int, tuple[BandFit, Section]] = {}
    newcomers = Newcomers(shared.mixing.copy(), importance.copy(), scales)
    for section in plan.sections:
        targets = newcomers.maps if section.beyond else shared.mixing
        start, sources = solver.start(section.bins, targets)
        values = _SECTION_VALUES if section.beyond or section.line else _SEEN_VALUES
        real = solver.fit(start, sources, values, held, shared.n_iter)
        if section.beyond:
            real = newcomers.place(real, solver.sources(real.unmixing, section.bins))
        reals |= dict.fromkeys(section.bands, (real, section))
    del sources
    importance[newcomers.placed] = 0

    standing = (bands.freqs == 0) | np.isclose(bands.freqs, recording.sfreq / 2)
    standing |= settings.mixing == "real"
    tasks = (
        (
            real,
            None
            if standing[band]
            else solver.sources(
                real.unmixing * (real.power > 0)[:, None], plan.own[band]
            ),
            scales,
            newcomers.importance if section.beyond else importance,
            settings,
            _LAG_VALUES * shrinkage,
            section.line,
        )
        for band, (real, section) in sorted(reals.items())
    )
    return run(_add_lags, tasks)


def _real_covariance(planes: np.ndarray) -> np.ndarray:
    values = np.concatenate(list(planes), axis=1, dtype=float)
    return values @ values.T / planes.shape[-1]


def _begin(
    solver: _Solver,
    bins: np.ndarray,
    initial: Initialisation,
    size: int,
    overlap: float,
) -> tuple[Start, np.ndarray, np.ndarray]:
    """Return the first sources, their spectra, and how far each pair is to be held."""
    n_inputs, n = initial.maps.shape
    # The further dimensions start as principal components.
    start, sources = solver.start(
        bins, np.hstack([initial.maps, np.eye(n_inputs, size)[:, n:]])
    )
    steady, alike, known = np.zeros((3, size))
    if initial.thorough is not None:
        steady[start.present], alike[start.present] = steadiness(
            sources, overlap, _MEAN_MARGIN
        )
        # What a quick fit has left mixed looks steady too, so nothing is held to that.
        if steady[:n].mean() > _MANY_STEADY or alike[:n].mean() > _MOST_ALIKE:
            return _begin(solver, bins, initial.thorough(), size, overlap)
        return start, sources, np.zeros((size, size))
    alike[start.present] = steadiness(sources, overlap)[1]
    known[:n] = initial.non_gaussianity > _NON_GAUSSIAN
    return start, sources, np.outer(alike, alike) * np.maximum.outer(known, known)


def _add_lags(
    real: BandFit,
    sources: np.ndarray | None,
    scales: np.ndarray,
    importance: np.ndarray,
    settings: Settings,
    shrinkage: float,
    line: bool,
) -> BandFit:
    """Return a band's fit, given its section's and its own bins of those sources."""
    lags = Lags.none(len(real.power))
    if sources is not None and real.n_iter < settings.iterations:
        left = replace(settings, max_iter=settings.iterations - real.n_iter)
        maps = scales * real.mixing
        lags = fit_lags(sources, maps, importance, left, shrinkage, line)
    fit = replace(
        real,
        n_iter=real.n_iter + lags.n_iter,
        gradient=max(real.gradient, lags.gradient),
        lagged=lags.supported,
    )
    if not lags.supported.any():
        return fit
    unmixing = np.linalg.solve(lags.mixing, real.unmixing)
    return replace(fit, unmixing=unmixing, mixing=real.mixing @ lags.mixing)
