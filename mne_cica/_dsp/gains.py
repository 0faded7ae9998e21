"""Gains that go smoothly between 0 and 1."""

import numpy as np


def ramp(x: np.ndarray | float, low: float = 0.0, high: float = 1.0) -> np.ndarray:
    """Go from 0 to 1 along half a cosine as ``x`` goes from ``low`` to ``high``."""
    share = np.asarray(np.minimum(np.maximum((x - low) / (high - low), 0), 1))
    inside = (share > 0) & (share < 1)  # mostly few, and a cosine is slow
    share[inside] = 0.5 - 0.5 * np.cos(np.pi * share[inside])
    return share


def band_gain(freqs: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return a gain that is 1 from ``low`` to ``high`` and soon 0 outside."""
    gain = ramp(freqs, max(low / 3, low - 3), low) if low > 0 else np.ones(len(freqs))
    return gain * ramp(freqs, 1.25 * high, high) if np.isfinite(high) else gain


def range_gain(freqs: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """Return 1 within some ranges, fading in over at most 1 Hz inside each limit."""
    gain = np.zeros(len(freqs))
    for low, high in ranges:
        width = min(1.0, (high - low) / 4)
        rise = ramp(freqs, low, low + width) if low > 0 else 1.0
        gain += rise * (ramp(freqs, high, high - width) if np.isfinite(high) else 1.0)
    return gain.clip(max=1)
