"""The instantaneous part of a model: one real matrix that agrees with its bands."""

import numpy as np

from ..._recordings.channels import SensorSpace
from ...solvers._whitening import nearest_unitary

# How far, in white data, the maps may be from those of uncorrelated sources. Sampling
# error stays within this; a delayed source that two components share does not.
_MOST_SKEW = 0.3


def condition_maps(maps: np.ndarray, space: SensorSpace) -> np.ndarray:
    """Return real maps near these whose sources are nearly white.

    The real maps nearest to complex ones can be almost collinear, and their inverse
    would then amplify whatever it met. Strong components are moved least.
    """
    coordinates = space.axes[: space.rank] @ space.forward @ maps
    span = np.linalg.svd(coordinates, full_matrices=False)[0]
    factor = span.T * np.sqrt(space.variances[: space.rank])
    axes, scales, _ = np.linalg.svd(factor, full_matrices=False)
    colorer = span @ axes * scales
    white = (span @ axes / scales).T @ coordinates
    white /= np.linalg.norm(white, axis=0)
    strength = np.linalg.norm(coordinates, axis=0) ** 2
    rotation = nearest_unitary(white * (strength / strength.max()).clip(1e-4))
    skew = np.linalg.norm(white - rotation, 2)
    white = rotation + (white - rotation) * _MOST_SKEW / max(skew, _MOST_SKEW)
    white *= np.linalg.norm(np.linalg.inv(white), axis=1)
    return space.backward @ space.axes[: space.rank].T @ colorer @ white
