"""The schedule of a fit: subsets first, adapting the density, and when to stop."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import check_int, check_option, check_positive
from ._densities import DENSITIES, Density
from ._descent import DESCENTS
from ._objective import Objective, Point

METHODS = tuple(DESCENTS)
MIXINGS = ("complex", "real")
# Iterations after which an adaptive density looks at the sources again.
_REVIEWS = (0, 5, 10, 20, 40, 80, 160)
# A subset is worth solving first if it keeps this many frames per source.
_SUBSET_FRAMES = 200
# Very many frames mostly overlap, and one in five then has nearly the optimum of all.
_DENSE_STRIDE = 5
#: A pass over fewer bytes takes less time than handing it to threads.
SHARED_BYTES = 3 * 2**19


@dataclass(frozen=True)
class Settings:
    """How to solve; see :func:`complex_ica` for the meaning of each field."""

    mixing: str = "complex"
    density: str = "auto"
    method: str = "picard"
    tol: float = 1e-3
    max_iter: int | str = "auto"

    def __post_init__(self) -> None:
        check_option("mixing", self.mixing, MIXINGS)
        check_option("density", self.density, DENSITIES)
        check_option("method", self.method, METHODS)
        check_positive("tol", self.tol)
        if isinstance(self.max_iter, str):
            check_option("max_iter", self.max_iter, ("auto",))
        else:
            check_int("max_iter", self.max_iter)

    @property
    def iterations(self) -> int:
        """The limit on iterations."""
        if isinstance(self.max_iter, str):
            return 50_000 if self.method == "natural-gradient" else 1000
        return int(self.max_iter)

    @property
    def dtype(self) -> type:
        """Single precision where its gradients, good to 1e-6, reach the tolerance."""
        single = self.tol >= 1e-5 and self.method != "natural-gradient"
        return np.float32 if single else np.float64


@dataclass(frozen=True)
class Solution:
    """Unmixing matrices of white data, and each band's largest gradient entry."""

    unmixing: np.ndarray
    n_iter: int
    gradient: np.ndarray


def solve(
    planes: np.ndarray,
    settings: Settings,
    *,
    start: np.ndarray | None = None,
    penalties: np.ndarray | None = None,
    present: np.ndarray | None = None,
    depths: np.ndarray | None = None,
    gentle: bool = False,
    n_threads: int = 1,
    on_step: Callable[[], Any] | None = None,
) -> Solution:
    """Unmix white data; several bands are fitted as one model.

    Parameters
    ----------
    planes : ndarray, shape (n_layers, n_planes, n_sources, n_frames)
        The real and imaginary parts of white data.
    settings : Settings
        The model and the algorithm.
    start : ndarray, shape (n_bands, n_sources, n_sources) | None
        The first unmixing matrices; None takes the identity.
    penalties, present, depths
        As in :class:`Objective`.
    gentle : bool
        As in :class:`Density`.
    n_threads : int
        How many threads share each pass. The result does not depend on it.
    on_step : callable | None
        Called after each iteration.

    Returns
    -------
    solution : Solution
        The result.
    """
    n_layers, n_planes, n, n_frames = planes.shape
    depths = np.ones(n_layers, int) if depths is None else depths
    n_bands = len(depths)
    unmixing = np.tile(np.eye(n), (n_bands, 1, 1)) if start is None else start
    if n_planes == 2 and settings.mixing == "complex":
        unmixing = unmixing.astype(complex)
    if present is None:
        present = np.ones((n_bands, n), bool)
    run = _Run(
        settings, Density(settings.density, present.repeat(depths, 0), gentle), on_step
    )
    with ThreadPoolExecutor(n_threads) as pool:
        for stride, tol in _stages(n_frames, n, settings):
            subset = (
                planes if stride == 1 else np.ascontiguousarray(planes[..., ::stride])
            )
            shared = n_threads > 1 and subset.nbytes > SHARED_BYTES
            mapper = pool.map if shared else map
            objective = Objective(
                subset, run.density, penalties, present, mapper, depths
            )
            point = run.descend(objective, unmixing, tol)
            unmixing = point.unmixing
    return Solution(unmixing, run.n_iter, np.abs(point.gradient).max(axis=(1, 2)))


class _Run:
    """The state that lasts through the stages of one fit."""

    def __init__(
        self, settings: Settings, density: Density, on_step: Callable[[], Any] | None
    ) -> None:
        self.density, self.n_iter = density, 0
        self._descent = DESCENTS[settings.method]()
        self._limit, self._on_step = settings.iterations, on_step
        self._switches_left = 2 * len(_REVIEWS) if density.adaptive else 0

    def descend(self, objective: Objective, unmixing: np.ndarray, tol: float) -> Point:
        """Iterate until the gradient is below ``tol`` and the density has settled."""
        while True:
            for index, point in enumerate(self._descent.steps(objective, unmixing)):
                if index:
                    self.n_iter += 1
                    if self._on_step is not None:
                        self._on_step()
                if self.n_iter >= self._limit:
                    return point
                done = np.abs(point.gradient).max() < tol
                if (done or self.n_iter in _REVIEWS) and self._review(objective, point):
                    unmixing = point.unmixing
                    break
                if done:
                    return point
            else:
                return point

    def _review(self, objective: Objective, point: Point) -> bool:
        if not self._switches_left:
            return False
        depths = objective.depths
        flatness = objective.flatness(point.unmixing).repeat(depths, axis=0)
        n_frames = objective.n_frames * depths.repeat(depths)[:, np.newaxis]
        if changed := self.density.adapt(flatness, n_frames):
            self._switches_left -= 1
            self._descent.forget()
        return changed


def _stages(
    n_frames: int, n_sources: int, settings: Settings
) -> list[tuple[int, float]]:
    """Return each stage's spacing of frames and tolerance, ending with all frames."""
    stride = n_frames // (_SUBSET_FRAMES * max(n_sources, 16))
    last = 1, settings.tol
    if stride < 3 or settings.method == "natural-gradient":
        return [last]
    # Each stage's stride, and its tolerance in standard errors of its gradient.
    plan = [(stride, 0.3)]
    if stride >= 3 * _DENSE_STRIDE:
        between = round(np.sqrt(2 * stride * _DENSE_STRIDE))
        plan = [(2 * stride, 1.0), (between, 0.1), (_DENSE_STRIDE, 0.0)]
    stages = [
        (step, max(settings.tol, errors / np.sqrt(n_frames / step)))
        for step, errors in plan
    ]
    return [*stages, last]
