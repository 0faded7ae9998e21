"""Descent on the unmixing matrices: preconditioned L-BFGS and the natural gradient.

The first follows Ablin, Cardoso and Gramfort (2018), IEEE Trans. Signal Process.
66:4040, carried over to complex matrices under the real inner product.
"""

from collections import deque
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ._objective import Point
from ._planes import adjoint, diagonal

_MEMORY = 10
# The least curvature that the preconditioner may assume.
_LEAST_CURVATURE = 1e-2
# Steps between evaluations of the approximate Hessian, which changes slowly.
_REFRESH = 4
# The longest relative change of a filter in one step.
_MAX_STEP = 1.0

Pair = tuple[np.ndarray, np.ndarray]


class Objective(Protocol):
    """What a descent needs of a loss."""

    planes: np.ndarray
    resolution: float

    def weigh(self, matrices: np.ndarray) -> np.ndarray:
        """Return a relative change or gradient, each matrix times its weight."""

    def __call__(self, unmixing: np.ndarray, curvature: bool = False) -> Point:
        """Make one pass over the data."""


def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Return the real inner product."""
    return float(np.vdot(a, b).real)


class QuasiNewton:
    """L-BFGS on relative updates. Its memory carries over between objectives."""

    def __init__(self) -> None:
        # Steps and changes of the gradient, plain and weighted, and 1 / their product.
        self._pairs: deque[tuple[Pair, Pair, float]] = deque(maxlen=_MEMORY)

    def forget(self) -> None:
        """Drop the curvature that was learnt, after the objective changed in kind."""
        self._pairs.clear()

    def steps(self, objective: Objective, unmixing: np.ndarray) -> Iterator[Point]:
        """Yield the start and every step; stop when no step lowers the loss."""
        point = self._evaluate(objective, unmixing, True)
        # Directions need no more precision than the gradients have.
        dtype = objective.planes.dtype
        if np.iscomplexobj(unmixing):
            dtype = np.result_type(dtype, np.complex64)
        age = 0
        while True:
            yield point
            if point.curvature is not None:
                self._set_curvature(point.curvature, objective.planes.dtype)
            age += 1
            gradient = point.gradient.astype(dtype)
            refresh = age % _REFRESH == 0
            found = self._search(objective, point, self._direction(gradient), refresh)
            if found is None and self._pairs:
                self.forget()
                found = self._search(objective, point, self._direction(gradient), True)
            if found is None:
                return
            step, point = found
            change = point.gradient.astype(dtype) - gradient
            # A pair without positive curvature would make the next direction climb.
            steps, changes = ((x, objective.weigh(x)) for x in (step, change))
            if (product := dot(steps[1], change)) > 1e-3 * _LEAST_CURVATURE * dot(
                *steps
            ):
                self._pairs.append((steps, changes, 1 / product))

    def _direction(self, gradient: np.ndarray) -> np.ndarray:
        direction, alphas = -gradient, []
        for (_, step), (change, _), inverse in reversed(self._pairs):
            alphas.append(inverse * dot(step, direction))
            direction -= alphas[-1] * change
        direction = self._precondition(direction)
        for ((step, _), (_, change), inverse), alpha in zip(
            self._pairs, alphas[::-1], strict=True
        ):
            direction += (alpha - inverse * dot(change, direction)) * step
        return direction

    def _search(
        self, objective: Objective, point: Point, direction: np.ndarray, refresh: bool
    ) -> tuple[np.ndarray, Point] | None:
        """Backtrack to a lower loss; return the step taken and the new point."""
        longest = float(np.sqrt((np.abs(direction) ** 2).sum(axis=-1).max()))
        step = direction * (_MAX_STEP / max(longest, _MAX_STEP))
        for _ in range(8):
            slope = dot(weighted := objective.weigh(step), point.gradient)
            if not slope < 0:
                break
            trial = self._evaluate(objective, self._move(point.unmixing, step), refresh)
            rise = trial.loss - point.loss
            if abs(rise) < objective.resolution:
                # The loss is down to rounding noise, but the gradients still tell.
                rise = 0.5 * (slope + dot(weighted, trial.gradient))
            if rise <= 1e-4 * slope:
                return step, trial
            vertex = -0.5 * slope / (rise - slope) if np.isfinite(rise) else 0.0
            step = step * min(max(vertex, 0.1), 0.5)
        return None

    def _evaluate(
        self, objective: Objective, unmixing: np.ndarray, refresh: bool
    ) -> Point:
        return objective(unmixing, refresh)

    def _move(self, unmixing: np.ndarray, step: np.ndarray) -> np.ndarray:
        return unmixing + step @ unmixing

    def _set_curvature(self, curvature: np.ndarray, dtype: np.dtype) -> None:
        """Invert the blocks [[a_ij, 1], [1, a_ji]], made positive definite."""
        mirrored = adjoint(curvature)
        least = 0.5 * (curvature + mirrored - np.hypot(curvature - mirrored, 2))
        bounded = curvature + np.maximum(_LEAST_CURVATURE - least, 0)
        cross = 1 / (bounded * adjoint(bounded) - 1)
        own = adjoint(bounded) * cross
        index = np.arange(curvature.shape[-1])
        own[:, index, index] = 1 / np.maximum(
            diagonal(curvature), 10 * _LEAST_CURVATURE
        )
        cross[:, index, index] = 0
        self._own, self._cross = own.astype(dtype), cross.astype(dtype)

    def _precondition(self, gradient: np.ndarray) -> np.ndarray:
        return self._own * gradient - self._cross * adjoint(gradient)


class UnitaryQuasiNewton(QuasiNewton):
    """The same among unitary matrices, whose relative updates are skew-Hermitian."""

    def _evaluate(
        self, objective: Objective, unmixing: np.ndarray, refresh: bool
    ) -> Point:
        point = objective(unmixing, refresh)
        if point.curvature is not None:
            point.curvature -= diagonal(point.gradient).real[..., np.newaxis] + 1
        point.gradient = 0.5 * (point.gradient - adjoint(point.gradient))
        return point

    def _move(self, unmixing: np.ndarray, step: np.ndarray) -> np.ndarray:
        # Cayley's transform stays unitary if the step is exactly skew-Hermitian.
        half = 0.25 * (step - adjoint(step)).astype(unmixing.dtype)
        return np.linalg.solve(
            np.eye(step.shape[-1]) - half, unmixing + half @ unmixing
        )

    def _set_curvature(self, curvature: np.ndarray, dtype: np.dtype) -> None:
        mean = 0.5 * (curvature + adjoint(curvature))
        self._own = (1 / np.maximum(np.abs(mean), _LEAST_CURVATURE)).astype(dtype)

    def _precondition(self, gradient: np.ndarray) -> np.ndarray:
        return self._own * gradient


class NaturalGradient:
    """The rule of Anemüller et al. (2003), ``W += rate * (I - <v u^H>) W``.

    The paper gives no rate. Here it grows while the loss falls and halves when not.
    """

    def __init__(self) -> None:
        self._rate = 0.1

    def forget(self) -> None:
        """Do nothing: this rule keeps no curvature."""

    def steps(self, objective: Objective, unmixing: np.ndarray) -> Iterator[Point]:
        """Yield the start and every step; stop when no step lowers the loss."""
        point = objective(unmixing)
        yield point
        while self._rate > 1e-10:
            unmixing = point.unmixing
            trial = objective(unmixing - self._rate * point.gradient @ unmixing)
            if trial.loss <= point.loss + objective.resolution:
                point = trial
                self._rate *= 1.1
                yield point
            else:
                self._rate *= 0.5


DESCENTS: dict[str, type[QuasiNewton | NaturalGradient]] = {
    "picard": QuasiNewton,
    "infomax": QuasiNewton,
    "fastica": UnitaryQuasiNewton,
    "natural-gradient": NaturalGradient,
}
