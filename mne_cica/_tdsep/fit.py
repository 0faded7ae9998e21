"""The fit of TDSEP, and what it learns."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._errors import convergence_warning
from .._ica.fitting import Problem
from .._ica.model import Model
from .._mne import warn
from .._parallel import single_blas_thread
from ..solvers._jacobi import joint_diagonalize
from ..solvers._lagged import lagged_covariances


@dataclass(frozen=True, eq=False)
class LaggedModel(Model):
    """An instantaneous model, with the fitted attributes of :class:`TDSEP`."""

    lags: np.ndarray
    autocorrelations: np.ndarray
    converged: bool


def fit_tdsep(
    problem: Problem, lags: np.ndarray, tol: float, max_iter: int
) -> LaggedModel:
    """Find the rotation that makes the lagged covariances most diagonal."""
    space, n = problem.space, problem.n_components
    n_frames = problem.recording.n_samples // max(len(lags), problem.decim)
    if n_frames < n:
        warn(
            f"The data hold only about {n_frames} independent frames for {n} "
            f"components and {len(lags)} lags, which will overfit. Use more data, "
            "fewer components or fewer lags."
        )
    with single_blas_thread():
        covs = lagged_covariances(
            _white_blocks(problem, int(lags[-1])), lags[1:], problem.decim
        )
        rotation, n_iter, angle = joint_diagonalize(covs, tol=tol, max_iter=max_iter)
    if angle > tol:
        warn(
            f"TDSEP did not converge: after {n_iter} sweeps it reached "
            f"{angle:.2g}, not the tolerance {tol:.2g}. Raise max_iter or tol.",
            convergence_warning(),
        )
    rotation = rotation[np.argsort(-(rotation**2) @ space.variances[:n])]
    maps = space.colorer(n) @ rotation.T
    white = space.forward @ maps
    diagonals = np.einsum("ij,lji->il", rotation, covs @ rotation.T)
    return problem.solved(
        LaggedModel,
        maps * np.sign(white[np.abs(white).argmax(axis=0), np.arange(n)]),
        lags=lags,
        autocorrelations=np.column_stack([np.ones(n), diagonals]),
        n_iter=n_iter,
        converged=bool(angle <= tol),
    )


def _white_blocks(problem: Problem, reach: int) -> Iterator[tuple[np.ndarray, int]]:
    """Yield white blocks, and how many of their samples are not in the next one."""
    recording, space = problem.recording, problem.space
    whitener = space.whitener(problem.n_components)
    size = max(2**20 // len(recording.picks), reach)
    for first, last in recording.spans:
        for start in range(first, last, size):
            data = recording.read(start, min(start + size + reach, last))
            yield whitener @ (data - space.mean[:, np.newaxis]), min(size, last - start)
