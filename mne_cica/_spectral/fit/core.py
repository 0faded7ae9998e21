"""From a posed problem to a model with one complex matrix per band."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._checks import format_freqs
from ..._errors import convergence_warning
from ..._ica.fitting import Problem
from ..._mne import logger, shows_progress, warn
from ..._parallel import count_threads, progress_bar, run_tasks, single_blas_thread
from ..._recordings.channels import SensorSpace, type_scales
from ...solvers._matching import match_bands
from ...solvers._planes import join_layers, split_bands
from ...solvers._solve import Settings
from ..bands.core import Bands
from ..bands.coverage import keep_filled, named_ranges
from ..bands.frames import (
    choose_depths,
    collect_frames,
    independent_frames,
    warn_of_few_frames,
)
from ..bands.planning import Request
from ..bands.pooling import pool_bins
from ..finish.absence import spare_absent
from ..finish.assembly import assemble
from ..finish.instantaneous import condition_maps
from ..finish.support import band_support
from ..model import BandModel
from .brief import refit_brief
from .initialisation import SLOW_BELOW, initialise
from .joint import fit_jointly, power_courses
from .selection import follow_lagged, measure_power, select_components
from .unmixing import BandFit, Initialisation, Sampling, fit_band
from .variances import count_dimensions, fit_variances

# Above this frequency in Hz, the bins of a wide band share a few bursts of muscle,
# so each is shrunk as if it stood alone, up to this many.
_WEAK_RHYTHMS, _MOST_SHRINKAGE = 15.0, 4
# The instantaneous model is tested on at most this many frames.
_TEST_FRAMES = 2500
# Fewer frames determine less, so decim multiplies the tolerance, up to this.
_WIDEST_TOL = 3e-3


@dataclass(frozen=True)
class Recipe:
    """How the bands are unmixed.

    Attributes
    ----------
    joint : bool
        Whether they are one model with the same sources in all, or each is reduced to
        its own strongest.
    settings : Settings
        The solver's.
    shrinkage : float
        The weight of the broadband fit, in frames per component.
    n_jobs : int | None
        The number of workers.
    """

    joint: bool
    settings: Settings
    shrinkage: float
    n_jobs: int | None

    @property
    def by_variances(self) -> bool:
        """Whether sources are told apart by their variances, and not by a density."""
        return self.settings.density == "auto"

    def count_inputs(self, problem: Problem) -> int:
        """Return how many broadband principal components the bands are given."""
        n, rank = problem.n_components, problem.space.rank
        if not self.joint:
            return rank
        return count_dimensions(n, rank) if self.by_variances else n


def fit_model(
    problem: Problem,
    request: Request,
    planned: Bands,
    recipe: Recipe,
    rng: np.random.Generator,
) -> BandModel:
    """Run time-domain ICA, and unmix the bands starting from that."""
    recording, space = problem.recording, problem.space
    info, n = recording.make_info(), problem.n_components
    if recipe.by_variances:
        tol = recipe.settings.tol
        tol = max(tol, min(tol * problem.decim, _WIDEST_TOL))
        recipe = replace(recipe, settings=replace(recipe.settings, tol=tol))
    with single_blas_thread():
        if recipe.by_variances:
            problem = problem.holding(
                recipe.count_inputs(problem), recipe.settings.dtype
            )
        bands = keep_filled(request, planned, problem.psd, info)
        if request.adaptive:
            bands = pool_bins(bands, problem)
        depths = choose_depths(bands, recording, n)
        n_frames = independent_frames(bands, recording, depths)
        warn_of_few_frames(bands, n_frames, n, request.adaptive)
        logger.info(f"Unmixing {len(bands.freqs)} bands: {format_freqs(bands.freqs)}")

    # Data that are too few for decim to thin the frames are not thinned here either,
    # unless the source model takes frames of its own.
    seen = problem
    if bands.hop <= bands.window_length / 2 and not recipe.by_variances:
        seen = replace(problem, decim=1)
    initial = fit_broadband(seen, recipe, rng, quick=recipe.by_variances)
    samples: list[np.ndarray] = []
    fits = unmix_bands(seen, bands, initial, recipe, samples)

    with single_blas_thread():
        scales = type_scales(info, (space.colorer(space.rank) ** 2).sum(axis=1))
        weights = _variance_weights(bands, recording.sfreq)
        maps, fields = assemble(fits, space, scales, weights, samples, n_frames)

        maps = condition_maps(maps, space)
        support = _judge_bands(samples, n_frames, maps, space)
    reach = named_ranges(request, bands)
    model = problem.solved(
        BandModel,
        maps,
        **fields,
        freqs=bands.freqs,
        n_bins=bands.n_bins,
        reach=reach,
        freq_ranges=reach.clip(max=recording.sfreq / 2),
        support=support,
        jump_limits=problem.psd.jump_limits,
        fitted_mixing=np.empty(0),
        window=bands.window,
        window_length=bands.window_length,
        hop=bands.hop,
        n_cycles=bands.n_cycles,
        n_frames=n_frames,
        n_iter=max(fit.n_iter for fit in fits),
        converged=_check_convergence(fits, bands.freqs, recipe.settings),
    )
    return replace(model, fitted_mixing=model.mixing_matrix.copy())


def fit_broadband(
    problem: Problem, recipe: Recipe, rng: np.random.Generator, quick: bool
) -> Initialisation:
    """Run time-domain ICA, from which every band starts."""
    n_inputs, n_threads = recipe.count_inputs(problem), count_threads(recipe.n_jobs)
    return initialise(problem, n_inputs, recipe.settings, n_threads, rng, quick)


def unmix_bands(
    problem: Problem,
    bands: Bands,
    initial: Initialisation,
    recipe: Recipe,
    samples: list[np.ndarray] | None = None,
) -> list[BandFit]:
    """Fit the bands from a broadband solution; keep some frames in ``samples``."""
    recording, n = problem.recording, problem.n_components
    depths = choose_depths(bands, recording, n)
    analyses, step = (
        bands.analyses(recording.sfreq, depths),
        bands.step(recording.sfreq),
    )
    kept = [] if samples is None else samples
    n_inputs, dtype = len(initial.maps), recipe.settings.dtype

    n_jobs = count_threads(recipe.n_jobs)  # before BLAS is held to one thread

    def groups() -> Iterator[np.ndarray]:
        for analysis, own in zip(
            analyses, np.split(depths, len(analyses)), strict=True
        ):
            planes = collect_frames(problem, analysis, step, n_inputs, dtype, n_jobs)
            stride = -(-planes.shape[-1] // _TEST_FRAMES)
            kept.extend(split_bands(planes[..., ::stride].astype(np.float32), own))
            yield planes

    if recipe.by_variances:
        # Only bands that are fitted apart go to joblib's workers.
        run = partial(run_tasks, n_jobs=1 if recipe.joint else recipe.n_jobs)
        with single_blas_thread():
            fits = fit_variances(
                problem, bands, initial, recipe.settings, recipe.shrinkage, n_jobs, run
            )
            frames = zip(fits, _each_band(groups(), depths), strict=True)
            fits = [measure_power(fit, planes) for fit, planes in frames]
            if recipe.joint:
                counts = independent_frames(bands, recording, depths)
                fits = _align_and_refit(fits, kept, counts, initial.scales, recipe)
            else:
                orders = follow_lagged(fits, initial.scales, None)
                fits = list(map(BandFit.reorder, fits, orders, strict=True))
            return select_components(fits, bands.freqs, initial.scales, n, recipe.joint)

    strength = recipe.shrinkage * n / independent_frames(bands, recording, depths)
    strength *= np.where(
        bands.freqs > _WEAK_RHYTHMS, bands.n_bins.clip(max=_MOST_SHRINKAGE), 1
    )
    rows = zip(strength, depths, bands.freqs < SLOW_BELOW, strict=True)
    samplings = [Sampling(*row) for row in rows]
    unmix = _unmix_jointly if recipe.joint else _unmix_apart
    return unmix(groups(), initial, samplings, recipe)


def _align_and_refit(
    fits: list[BandFit],
    frames: list[np.ndarray],
    n_frames: np.ndarray,
    scales: np.ndarray,
    recipe: Recipe,
) -> list[BandFit]:
    """Use that a source waxes and wanes in all its bands together."""
    courses = power_courses(frames, np.array([fit.unmixing for fit in fits]), 1)
    orders = follow_lagged(fits, scales, courses)
    fits = list(map(BandFit.reorder, fits, orders, strict=True))
    for course, order in zip(courses, orders, strict=True):
        course[:] = course[order]
    real = recipe.settings.mixing == "real"
    fits = refit_brief(fits, frames, courses, n_frames, scales, recipe.shrinkage, real)
    return spare_absent(fits, courses, scales)


def _each_band(
    groups: Iterator[np.ndarray], depths: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield each band's layers, from those of the transforms that give them."""
    if (depths > 1).any():
        return iter(split_bands(next(groups), depths))
    return (layer[np.newaxis] for group in groups for layer in group)


def _unmix_jointly(
    groups: Iterator[np.ndarray],
    initial: Initialisation,
    samplings: list[Sampling],
    recipe: Recipe,
) -> list[BandFit]:
    # The bands are coupled, so the work is shared by threads of this process.
    n_threads = count_threads(recipe.n_jobs)
    description = "Iterations" if shows_progress() else None
    with single_blas_thread(), progress_bar(None, description) as bar:
        return fit_jointly(
            next(groups), initial, samplings, recipe.settings, n_threads, bar.update
        )


def _unmix_apart(
    groups: Iterator[np.ndarray],
    initial: Initialisation,
    samplings: list[Sampling],
    recipe: Recipe,
) -> list[BandFit]:
    depths = np.array([sampling.depth for sampling in samplings])
    bands = _each_band(groups, depths)
    tasks = (
        (band, initial, sampling, recipe.settings)
        for band, sampling in zip(bands, samplings, strict=True)
    )
    fits = run_tasks(
        fit_band,
        tasks,
        n_jobs=recipe.n_jobs,
        total=len(samplings),
        description="Bands" if shows_progress() else None,
    )
    with single_blas_thread():
        orders = match_bands(
            np.array([fit.mixing for fit in fits]), initial.maps, initial.scales
        )
    return [fit.reorder(order) for fit, order in zip(fits, orders, strict=True)]


def _judge_bands(
    samples: list[np.ndarray],
    n_frames: np.ndarray,
    maps: np.ndarray,
    space: SensorSpace,
) -> np.ndarray:
    """Return each band's support, given some of its frames and the real maps."""
    white = space.forward @ maps
    filters = np.linalg.pinv(white) @ space.forward @ space.colorer(samples[0].shape[2])
    levels = (white**2).sum(axis=0)
    return np.array(
        [
            band_support(join_layers(band), filters, levels, count)
            for band, count in zip(samples, n_frames, strict=True)
        ]
    )


def _variance_weights(bands: Bands, sfreq: float) -> np.ndarray:
    """Return what a unit of power in each band adds to the variance of a signal."""
    analyses = bands.analyses(sfreq)
    noise_widths = sfreq * np.concatenate([a.noise_widths() for a in analyses])
    real = np.concatenate([a.is_real for a in analyses])
    widths = bands.widths
    if bands.n_cycles is not None and len(widths) > 1:
        widths = np.minimum(widths, np.gradient(bands.freqs))
    return np.where(real, 1, 0.5) * widths / noise_widths


def _check_convergence(
    fits: list[BandFit], freqs: np.ndarray, settings: Settings
) -> np.ndarray:
    gradients = np.array([fit.gradient for fit in fits])
    converged = gradients < settings.tol
    if not converged.all():
        warn(
            f"The bands at {format_freqs(freqs[~converged])} did not converge within "
            f"{max(fit.n_iter for fit in fits)} iterations: the tolerance reached is "
            f"{gradients.max():.2g}, not {settings.tol:.2g}. Raise max_iter, or the "
            "tol in fit_params.",
            convergence_warning(),
        )
    return converged
