"""In which bands a component holds its own source."""

import numpy as np

from ...solvers._matching import home_bands, source_presence
from ...solvers._planes import as_real_matrix, multiply, real_if_so
from ..fit.unmixing import BandFit

# With this many frames a correlation is good to 0.03.
_MOST_FRAMES = 1000


def measure_presence(
    fits: list[BandFit],
    samples: list[np.ndarray],
    n_frames: np.ndarray,
    power: np.ndarray,
) -> np.ndarray:
    """Return the evidence, (n_bands, n_components), from 0 to 1.

    Parameters
    ----------
    fits : list of BandFit
        The matched bands.
    samples : list of ndarray, shape (n_layers, 2, n_inputs, n)
        Frames of each, spread evenly over the recording.
    n_frames : ndarray, shape (n_bands,)
        The number of independent frames in the fit.
    power : ndarray, shape (n_bands, n_components)
        The back-projected power.
    """
    home = home_bands(power)
    maps = np.array([fits[band].mixing[:, k] for k, band in enumerate(home)]).T
    leaks = [
        np.abs(fit.unmixing @ maps) ** 2
        / np.where(fit.power, fit.power, np.inf)[:, None]
        for fit in fits
    ]
    count = min(_MOST_FRAMES, *(band.shape[-1] for band in samples))
    envelopes = [_envelopes(*band, count) for band in zip(fits, samples, strict=True)]
    presence = source_presence(np.array(envelopes), np.array(leaks), power, n_frames)
    return presence * (power > 0)


def _envelopes(fit: BandFit, frames: np.ndarray, count: int) -> np.ndarray:
    """Return the magnitudes of a band's activations at ``count`` even times."""
    # Wavelets differ a little in their number of frames, but span the same times.
    chosen = frames[
        ..., np.linspace(0, frames.shape[-1] - 1, count).round().astype(int)
    ]
    matrix = as_real_matrix(real_if_so(fit.unmixing[np.newaxis]), frames.dtype)
    return np.sqrt(np.square(multiply(matrix, chosen)).sum(axis=(0, 1)))
