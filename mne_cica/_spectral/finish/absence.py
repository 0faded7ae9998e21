"""What a component holds in the bands where its source is absent.

Every band has as many components as dimensions, so at 30 Hz the blink component must
hold something, although blinks have no power there. Left alone it holds whatever
background has a blink-like map, and removing the blink removes that too. It is better
off holding the weakest component of the band.
"""

from dataclasses import replace

import numpy as np

from ..fit.unmixing import BandFit

# Only an intermittent source shows where it is absent: its mean power must be this many
# times its median. A steady Gaussian source has 1.4.
_INTERMITTENT = 3.0
# It is absent from a band whose power rises by less than this while it is active. The
# fit gives each source the background that goes best with it, so chance alone gives 2.
_RISE = 2.5


def spare_absent(
    fits: list[BandFit], courses: np.ndarray, scales: np.ndarray
) -> list[BandFit]:
    """Reorder fits by :func:`spare_absent_bands`, in the metric of ``scales``."""
    maps = scales[:, np.newaxis] * np.array([fit.mixing for fit in fits])
    power = np.array([fit.power for fit in fits]) * np.linalg.norm(maps, axis=1) ** 2
    return [
        replace(fit.reorder(order), own=order == np.arange(len(order)))
        for fit, order in zip(fits, spare_absent_bands(courses, power), strict=True)
    ]


def spare_absent_bands(courses: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Swap intermittent sources, where absent, with the weakest components.

    Parameters
    ----------
    courses : ndarray, shape (n_bands, n_components, n_frames)
        The squared magnitudes of the activations.
    power : ndarray, shape (n_bands, n_components)
        Their back-projected power.

    Returns
    -------
    orders : ndarray, shape (n_bands, n_components)
        The new order of the components in each band.
    """
    n_bands, n = power.shape
    rises = np.array([_rises(courses[:, k], power[:, k]) for k in range(n)]).T
    orders = np.tile(np.arange(n), (n_bands, 1))
    by_importance = np.argsort(-power.sum(axis=0))
    for order, rise, level in zip(orders, rises, power, strict=True):
        # A component whose own source is known to be here keeps its place.
        available = ~(rise >= _RISE)
        for k in by_importance[rise[by_importance] < _RISE]:
            weakest = np.flatnonzero(available)[level[order[available]].argmin()]
            order[[k, weakest]] = order[[weakest, k]]
            available[k] = False
    return orders


def intermittent_envelope(course: np.ndarray, power: np.ndarray) -> np.ndarray | None:
    """Return a source's power in time over all bands, or None if it is steady.

    ``course`` is that in each band, (n_bands, n_frames), and ``power`` their strength.
    """
    # Squared weights leave the envelope to the bands that the source dominates.
    weights = (power / (power.max() or 1.0)) ** 2 / course.mean(axis=1).clip(1e-30)
    envelope = weights.astype(course.dtype) @ course
    return envelope if envelope.mean() > _INTERMITTENT * np.median(envelope) else None


def _rises(course: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Return how each band's power grows with a source's activity; NaN if steady."""
    envelope = intermittent_envelope(course, power)
    if envelope is None:
        return np.full(len(power), np.nan)
    quiet = course[:, envelope <= np.median(envelope)].mean(axis=1)
    return course @ (envelope / envelope.sum()) / np.maximum(quiet, 1e-30)
