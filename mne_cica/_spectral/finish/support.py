"""How far a band's data speak against the instantaneous model.

A band's own matrix is estimated from a part of the data. Where one real matrix is
right, that only adds noise, so the correction must earn its place. The evidence is a
score test: if the instantaneous sources are independent, each entry of the gradient of
the likelihood, squared and over its variance, is 1 on average.
"""

import numpy as np

from ..._dsp.gains import ramp
from ...solvers._densities import student
from ...solvers._planes import adjoint

# Below this, the score of a pair of sources is put down to chance.
_CHANCE = 3.0
#: Hann windows that are this share of their length apart are nearly uncorrelated.
UNCORRELATED = 0.53


def band_support(
    planes: np.ndarray, filters: np.ndarray, levels: np.ndarray, n_independent: float
) -> float:
    """Return how much of a band's correction to use, from 0 to 1.

    Parameters
    ----------
    planes : ndarray, shape (2, n_inputs, n_frames)
        The band.
    filters : ndarray, shape (n_components, n_inputs)
        What gives the instantaneous sources.
    levels : ndarray, shape (n_components,)
        The squared norms of their maps.
    n_independent : float
        How many of the frames are independent.
    """
    real, imag = filters.astype(planes.dtype) @ planes
    power = real**2 + imag**2
    scale = np.maximum(power.mean(axis=1, keepdims=True), np.finfo(power.dtype).tiny)
    sources, power = (real + 1j * imag) / np.sqrt(scale), power / scale
    _, weight, _ = student(power, False)
    repeats = max(UNCORRELATED * power.shape[1] / n_independent, 1.0)
    variance = np.maximum((weight**2 * power) @ power.T * repeats, 1e-30)
    scores = (weight * sources) @ adjoint(sources) / np.sqrt(variance)
    np.fill_diagonal(scores, 0)
    return max(_lagged(scores), _worth_its_noise(scores, levels * scale[:, 0]))


def _lagged(scores: np.ndarray) -> float:
    """Judge the dependence at a lag, which no instantaneous mixture has."""
    n = len(scores) - 1
    own = (scores.imag**2 + scores.imag.T**2).sum(axis=1) / n
    # Half of each margin is for overlap and bursts, and the rest for sampling error.
    of_all = (own.mean() - 1) / (0.5 + 6 / n)
    of_one = (own.max() - 1) / (1.5 + 6 / np.sqrt(n))
    return float(ramp(np.array((max(of_all, of_one) - 0.8) / 0.6)))


def _worth_its_noise(scores: np.ndarray, power: np.ndarray) -> float:
    """Weigh what a correction would mend against the error of estimating it.

    Two sources are parted by changing the weaker, so the gain is a share of its power.
    The error is a share of that of both.
    """
    excess = ((np.abs(scores) ** 2 + np.abs(scores.T) ** 2) / 2 - _CHANCE).clip(0)
    gain = (excess * np.minimum.outer(power, power)).sum()
    error = 2 * (len(power) - 1) * power.sum()
    return float(ramp(np.array(gain / max(error, 1e-300) - 1)))
