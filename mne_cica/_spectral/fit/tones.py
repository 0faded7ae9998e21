"""Steady tones, such as mains, found by their coherence over time.

A tone that is spread over many components makes none of them measurably flat, so an
adaptive density alone would not find it. Coherence also pins its filter down far more
precisely than the shape of its distribution does.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...solvers._planes import adjoint, from_stacked, transform
from ...solvers._whitening import nearest_unitary

# A direction is a tone if frames half a window apart are this coherent.
_COHERENCE = 0.9
_MAX_EVIDENCE = 30.0


def find_tones(
    planes: np.ndarray, whitener: np.ndarray, lag: int, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find the tones in one band.

    Parameters
    ----------
    planes : ndarray, shape (2, n_inputs, n_frames)
        The band.
    whitener : ndarray, shape (rank, n_inputs)
        What whitens it.
    lag : int
        How many frames apart to compare.
    counts : ndarray of int
        The number of frames in each continuous stretch.

    Returns
    -------
    rows : ndarray, shape (n_tones, rank)
        Orthonormal filters of the white data.
    evidence : ndarray, shape (n_tones,)
        How sharply the likelihood of a first-order autoregression falls when other
        sources leak into each.
    """
    rank = len(whitener)
    stretch = np.repeat(np.arange(len(counts)), counts)
    paired = stretch[lag:] == stretch[:-lag]
    # With few frames per dimension some direction is coherent by chance.
    if paired.sum() < 3 * lag * rank:
        return np.empty((0, rank)), np.empty(0)
    white = np.empty((2, rank, len(stretch)), np.float32)
    transform(whitener, planes, white)
    stacked = white.reshape(2 * rank, -1)
    past, later = stacked[:, :-lag] * paired, stacked[:, lag:]
    # Regressing on the very frames that are paired cancels the sampling error, which a
    # strong tone would otherwise leak by.
    own = from_stacked(past @ past.T) + 1e-6 * paired.sum() * np.eye(rank)
    lagged = from_stacked(later @ past.T) @ np.linalg.inv(own)
    # No eigenvalue exceeds the largest singular value, which is cheaper to find.
    if np.linalg.eigvalsh(lagged @ adjoint(lagged))[-1] < _COHERENCE**2:
        return np.empty((0, rank)), np.empty(0)
    values, vectors = np.linalg.eig(lagged.T.astype(complex))
    steady = np.abs(values) > _COHERENCE
    squared = np.abs(values[steady]) ** 2
    evidence = squared / np.maximum(1 - squared, 1 / _MAX_EVIDENCE)
    return nearest_unitary(vectors[:, steady].T), evidence


def assign_tones(shares: np.ndarray) -> np.ndarray:
    """Give each tone (column) the broadband component (row) that holds most of it."""
    # A tone fills two real components about equally. Preferring the first gives it
    # the same index in every band that it leaks into.
    worth = np.minimum(shares / shares.max(axis=0), 0.7)
    worth -= 1e-3 * np.linspace(0, 1, len(shares))[:, np.newaxis]
    return linear_sum_assignment(worth.T, maximize=True)[1]
