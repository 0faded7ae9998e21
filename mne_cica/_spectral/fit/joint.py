"""Unmixing all bands as one model: independent vector analysis."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...solvers._matching import match_envelopes
from ...solvers._planes import as_real_matrix, multiply, real_if_so, split_bands
from ...solvers._solve import Settings, solve
from ..finish.absence import spare_absent
from .unmixing import BandFit, Initialisation, Sampling, prepare, used_planes

# Iterations after which the sources are clear enough to be matched across bands.
_ROUGH_STEPS = 10
_MATCHING_FRAMES = 4000


def fit_jointly(
    planes: np.ndarray,
    initial: Initialisation,
    samplings: list[Sampling],
    settings: Settings,
    n_threads: int,
    on_step: Callable[[], object],
) -> list[BandFit]:
    """Unmix bands, (n_layers, 2, n_components, n_frames), together; overwrites them.

    Descent alone can leave a source under one index in some bands and under another in
    the rest, which is a local optimum. So the bands are matched once on the way.
    """
    depths = np.array([sampling.depth for sampling in samplings])
    bands = split_bands(planes, depths)
    starts = [
        prepare(used, used, initial, sampling, settings)
        for used, sampling in zip(map(used_planes, bands), samplings, strict=True)
    ]
    present = np.array([start.present for start in starts])
    penalties = np.array([x.penalties(present.shape[1]) for x in samplings])
    descend = partial(
        solve,
        planes,
        present=present,
        depths=depths,
        n_threads=n_threads,
        on_step=on_step,
    )
    steps = min(_ROUGH_STEPS, settings.iterations)
    solution = descend(replace(settings, max_iter=steps), penalties=penalties)
    n_iter = solution.n_iter
    if n_iter < settings.iterations:
        stride = -(-planes.shape[-1] // _MATCHING_FRAMES)
        envelopes = np.sqrt(power_courses(bands, solution.unmixing, stride))
        orders = match_envelopes(envelopes, ~present)
        rows = np.arange(len(bands))[:, np.newaxis], orders
        solution = descend(
            replace(settings, max_iter=settings.iterations - n_iter),
            start=solution.unmixing[rows],
            penalties=penalties[rows],
        )
        n_iter += solution.n_iter

    results = zip(starts, solution.unmixing, solution.gradient, strict=True)
    fits = [start.finish(rotation, n_iter, grad) for start, rotation, grad in results]
    return spare_absent(
        fits, power_courses(bands, solution.unmixing, 1), initial.scales
    )


def power_courses(
    bands: list[np.ndarray], unmixing: np.ndarray, stride: int
) -> np.ndarray:
    """Return the power of the sources in every ``stride``-th frame of each band."""
    n_frames = bands[0][..., ::stride].shape[-1]
    courses = np.empty((*unmixing.shape[:2], n_frames), bands[0].dtype)
    for course, band, own in zip(courses, bands, unmixing, strict=True):
        matrix = as_real_matrix(real_if_so(own[np.newaxis]), courses.dtype)
        sources = multiply(matrix, np.ascontiguousarray(band[..., ::stride]))
        np.einsum("lpit,lpit->it", sources, sources, out=course)
        course /= len(band)
    return courses
