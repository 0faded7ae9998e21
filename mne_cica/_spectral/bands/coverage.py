"""Which frequencies hold data that can be fitted, and where a model then acts."""

import mne
import numpy as np
from scipy import ndimage

from ..._checks import format_freqs
from ..._dsp.response import merge_ranges
from ..._mne import logger, warn
from ..._recordings.survey import PSDSummary
from ..._selection import check_range
from .core import Bands
from .planning import Request, between

# No spectrum of the brain falls to this share within an octave (even f ** -5 keeps
# 3 %), but a filter's does. Its stop band lasts while the power stays about as low.
_CLIFF, _STOP_BAND = 1e-3, 3e-3
# Anything this much weaker than the strongest part is rounding error.
_NOTHING = 1e-9
# A filter that the header names has been applied if the power beyond its transition
# band is under this share of that just within its pass band.
_FILTERED = 0.1
# Below this frequency in Hz, drift would set the level that counts as full.
_DRIFT = 2.0


def keep_filled(
    request: Request, bands: Bands, psd: PSDSummary, info: mne.Info
) -> Bands:
    """Leave out the bands that a filter has emptied; named ones with a warning."""
    power = psd.spectra.mean(axis=0)
    # Spectral lines must not set the level that counts as full.
    smooth = ndimage.median_filter(power, 5, mode="nearest")
    if request.freqs is None:
        low, high = _pass_band(psd.freqs, smooth, info)
        inside = between(
            bands.freqs,
            low if request.fmin is None else 0,
            high if request.fmax is None else np.inf,
        )
        nearest = np.abs(bands.freqs - (low + high) / 2).argmin()
        bands = bands.select(inside if inside.any() else np.array([nearest]))
    offsets = np.outer(bands.widths, np.linspace(-0.5, 0.5, 21))
    grid = bands.freqs[:, np.newaxis] + offsets
    excess = power / _empty_level(psd.freqs, smooth)
    keep = np.interp(grid, psd.freqs, excess).mean(axis=1) > 1
    if not keep.any():
        raise ValueError(
            f"The data have no power at {format_freqs(bands.freqs)}: a filter has "
            "emptied these bands. Choose frequencies within the pass band."
        )
    if not keep.all():
        report = logger.debug if request.freqs is None else warn
        report(f"Leaving out the empty bands at {format_freqs(bands.freqs[~keep])}.")
    return bands.select(keep)


def is_filled(psd: PSDSummary, freqs: np.ndarray) -> np.ndarray:
    """Return at which frequencies a filter has left any data."""
    power = psd.spectra.mean(axis=0)
    smooth = ndimage.median_filter(power, 5, mode="nearest")
    return np.interp(freqs, psd.freqs, power / _empty_level(psd.freqs, smooth)) > 1


def named_ranges(request: Request, bands: Bands) -> np.ndarray:
    """Return the ranges, (n, 2), outside which the user lets data pass through."""
    low, high = check_range(request.fmin, request.fmax)
    if request.freqs is None:
        return np.array([[low, high]])
    return merge_ranges(bands.extents.clip(low, high))


def _pass_band(
    freqs: np.ndarray, power: np.ndarray, info: mne.Info
) -> tuple[float, float]:
    """Return the header's limits, as far as the data bear them out."""

    def filtered(stop: tuple[float, float], kept: tuple[float, float]) -> bool:
        beyond, within = (power[between(freqs, *limits)] for limits in (stop, kept))
        if not (len(beyond) and len(within)):
            return True  # too near an end of the spectrum to matter
        return bool(np.median(beyond) < _FILTERED * np.median(within))

    low, high = info["highpass"], info["lowpass"]
    if low > _DRIFT and not filtered((0, low / 2), (low, 1.25 * low)):
        low = _DRIFT / 2
    if not filtered((1.3 * high, 1.6 * high), (0.8 * high, high)):
        high = np.inf
    return low, high


def _empty_level(freqs: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Return the power below which each frequency counts as empty."""
    steady = np.where(freqs >= min(_DRIFT, freqs[-1] / 4), power, 0)
    level = np.full(len(freqs), _NOTHING * steady.max() or np.inf)
    firsts = np.searchsorted(freqs, np.minimum(freqs / 2, freqs - 2 * _DRIFT))
    lasts = np.searchsorted(freqs, np.maximum(freqs * 2, freqs + 2 * _DRIFT), "right")
    near = np.array([steady[a:b].max() for a, b in zip(firsts, lasts, strict=True)])
    for order in (range(len(freqs)), reversed(range(len(freqs)))):
        stop = 0.0
        for k in order:
            if power[k] >= stop:
                stop = _STOP_BAND * near[k] if power[k] < _CLIFF * near[k] else 0.0
            level[k] = max(level[k], stop)
    return level
