"""The phase convention for complex maps."""

import numpy as np

# A sum below this share of the summed magnitudes has no dependable phase.
_ZERO_SUM = 0.02


def most_real_rotation(maps: np.ndarray) -> np.ndarray:
    """Return the unit factors that leave the least power in the imaginary parts.

    ``maps`` has shape (..., n_channels, n_maps). The sign makes the largest real
    entry positive.
    """
    factors = np.exp(-0.5j * np.angle((maps**2).sum(axis=-2, keepdims=True)))
    real = (maps * factors).real
    peaks = np.take_along_axis(real, np.abs(real).argmax(axis=-2, keepdims=True), -2)
    return np.where(peaks < 0, -factors, factors)


def conventional_rotation(maps: np.ndarray) -> np.ndarray:
    """Return the unit factors, (..., 1, n_maps), that rotate maps by convention.

    The sum over channels becomes real and positive (Anemüller et al. 2003, eq. 12).
    Where that sum vanishes, as under an average reference, the map is made as real
    as it can be. Real maps get real factors.
    """
    sums = maps.sum(axis=-2, keepdims=True)
    usable = np.abs(sums) > _ZERO_SUM * np.abs(maps).sum(axis=-2, keepdims=True)
    factors = np.where(usable, np.exp(-1j * np.angle(sums)), most_real_rotation(maps))
    real = ~maps.imag.any(axis=-2, keepdims=True)
    factors = np.where(real, np.sign(factors.real), factors)
    return factors if np.iscomplexobj(maps) else factors.real
