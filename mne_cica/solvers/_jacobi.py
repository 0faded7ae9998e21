"""Orthogonal joint diagonalisation by Jacobi rotations."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import drot


class JointDiagonalization(NamedTuple):
    """The result of :func:`joint_diagonalize`.

    Attributes
    ----------
    rotation : ndarray, shape (n, n)
        Orthogonal; ``rotation @ matrix @ rotation.T`` is nearly diagonal.
    n_iter : int
        The number of sweeps over all pairs.
    angle : float
        The largest angle of the last sweep, in radians.
    """

    rotation: np.ndarray
    n_iter: int
    angle: float


def joint_diagonalize(
    matrices: np.ndarray, *, tol: float, max_iter: int
) -> JointDiagonalization:
    """Minimise the squared off-diagonal entries of symmetric matrices.

    The angles are those of Cardoso and Souloumiac (1996), SIAM J. Matrix Anal. Appl.
    17:161. Pairs with the same sum of indices share no row, so their angles are
    found at once; the result is that of visiting the pairs row by row.

    Parameters
    ----------
    matrices : ndarray, shape (n_matrices, n, n)
        Real and symmetric.
    tol : float
        Stop after a sweep in which no angle is larger, in radians.
    max_iter : int
        The largest number of sweeps.

    Returns
    -------
    result : JointDiagonalization
        The rotation, and how far the sweeps got.
    """
    n = matrices.shape[-1]
    stack = np.array(matrices.transpose(1, 2, 0), dtype=float, order="C")
    rotation = np.eye(n)
    # Below this, the angle of a pair is decided by rounding errors.
    least = 1e-24 * np.sum(stack**2)
    firsts = [np.arange(max(s - n + 1, 0), (s + 1) // 2) for s in range(1, 2 * n - 2)]
    n_iter, largest = 0, np.inf
    while n_iter < max_iter and largest > tol:
        n_iter, largest = n_iter + 1, 0.0
        for total, first in enumerate(firsts, 1):
            angles = _angles(stack, first, total - first, least)
            for p, angle in zip(first.tolist(), angles.tolist(), strict=True):
                largest = max(largest, abs(angle))
                if abs(angle) > tol:
                    _rotate(stack, rotation, p, total - p, angle)
    return JointDiagonalization(rotation, n_iter, largest)


def _angles(
    stack: np.ndarray, p: np.ndarray, q: np.ndarray, least: float
) -> np.ndarray:
    """Return the best angle for each pair of rows."""
    gap, off = stack[p, p] - stack[q, q], 2 * stack[p, q]
    gap2, off2 = np.einsum("ij,ij->i", gap, gap), np.einsum("ij,ij->i", off, off)
    angles = np.arctan2(2 * np.einsum("ij,ij->i", gap, off), gap2 - off2) / 4
    return np.where(off2 > least, angles, 0.0)


def _rotate(
    stack: np.ndarray, rotation: np.ndarray, p: int, q: int, angle: float
) -> None:
    """Turn rows and columns p and q of every matrix, in place."""
    cos, sin = np.cos(angle), np.sin(angle)
    row_p, row_q = stack[p], stack[q]
    for x, y in (
        (rotation[p], rotation[q]),
        (row_p.ravel(), row_q.ravel()),
        (row_p[p], row_p[q]),
        (row_q[p], row_q[q]),
    ):
        drot(x, y, cos, sin, overwrite_x=True, overwrite_y=True)
    # By symmetry the columns equal the rows, which are faster to turn.
    stack[:, p], stack[:, q] = row_p, row_q
