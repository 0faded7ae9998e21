"""Whether a component that correlates with an EOG channel belongs to the eyes."""

import numpy as np

from .bands.planning import between
from .model import BandModel

# An eye's share of the EOG is at least this many times its share of a usual channel.
_SPECIFIC = 3.0


def revise_eog(
    model: BandModel,
    found: list[int],
    scores: np.ndarray,
    threshold: float,
    low: float | None,
    high: float | None,
) -> list[int]:
    """Allow for how much a component correlates with any channel.

    A large rhythm, or the signal of the reference, correlates with all. If it is one
    component, its score stands out, or hides the blink's. So all but the best are
    dropped unless they are specific to the EOG. If none stood out, the best is found if
    what it has beyond its usual share does.

    Parameters
    ----------
    model : BandModel
        The fit.
    found : list of int
        The components whose scores stand out.
    scores : ndarray, shape (n_components,)
        The correlations with the EOG channel.
    threshold : float
        The z-score from which one stands out.
    low, high : float | None
        The range in Hz in which those were measured.
    """
    bands = between(model.freqs, low or 0, high or np.inf)
    if not bands.any():
        return found
    maps, power = model.mixing_matrices[bands], model.band_power[bands]
    parts = (np.abs(maps) ** 2 * power[:, np.newaxis]).sum(axis=0)
    shares = parts / parts.sum(axis=1, keepdims=True).clip(np.finfo(float).tiny)
    usual, best = np.median(shares, axis=0), int(np.abs(scores).argmax())
    specific = scores**2 > _SPECIFIC * usual
    if found:
        return [k for k in found if specific[k] or k == best]
    excess = (scores**2 - usual).clip(0)
    stands_out = (excess[best] - excess.mean()) / (excess.std() or 1.0) > threshold
    return [best] if stands_out and specific[best] else []
