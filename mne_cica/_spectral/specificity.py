"""Whether a component that correlates with an EOG channel belongs to the eyes."""

import numpy as np

from .bands.planning import between
from .model import BandModel

# An eye's share of the EOG is at least this many times its share of a usual channel.
_SPECIFIC = 3.0


def keep_specific(
    model: BandModel,
    found: list[int],
    scores: np.ndarray,
    low: float | None,
    high: float | None,
) -> list[int]:
    """Drop those, but for the best, that are hardly more in the EOG than elsewhere.

    A large rhythm, or the signal of the reference, correlates with every channel. If it
    is one component, its score stands out among the rest.

    Parameters
    ----------
    model : BandModel
        The fit.
    found : list of int
        The components whose scores stand out.
    scores : ndarray, shape (n_components,)
        The correlations with the EOG channel.
    low, high : float | None
        The range in Hz in which those were measured.
    """
    bands = between(model.freqs, low or 0, high or np.inf)
    if len(found) < 2 or not bands.any():
        return found
    maps, power = model.mixing_matrices[bands], model.band_power[bands]
    parts = (np.abs(maps) ** 2 * power[:, np.newaxis]).sum(axis=0)
    shares = parts / parts.sum(axis=1, keepdims=True).clip(np.finfo(float).tiny)
    specific = scores**2 > _SPECIFIC * np.median(shares, axis=0)
    specific[np.abs(scores).argmax()] = True
    return [component for component in found if specific[component]]
