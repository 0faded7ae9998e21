"""What a recording is like while nothing stands out."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..._dsp.peaks import quantile
from .bands import SLOW, FilterBank, Frames

# A frame counts less once it has this many times the usual whitened power.
_USUAL, _N_ITER = 1.5, 3
# The mean power of slow EEG is at most this multiple of its lower quartile.
_CALM = 2.5
# Directions with less than this share of the usual power hold nothing but rounding.
_EMPTY = 1e-5
# Others get this share added, since the weakest are too weak by chance.
_LEAST = 1e-3


@dataclass(frozen=True, eq=False)
class Background:
    """The channels' covariance in each band, without blinks, faults or movement.

    Attributes
    ----------
    scales : ndarray, shape (n_channels,)
        What the channels were divided by.
    covariances : ndarray, shape (n_bands, n_channels, n_channels)
        Of the bands from the slow one up.
    calm : float
        The share of the slow band's that its calm moments have. It is near 1, unless
        discharges come so often that every frame holds one.
    """

    scales: np.ndarray
    covariances: np.ndarray
    calm: float = 1.0

    @property
    def amplitude(self) -> float:
        """That of a usual channel below the beta rhythm, which mains does not reach."""
        return float(np.sqrt(np.median(np.diag(self.covariances[:2].sum(axis=0)))))

    def of(self, band: int) -> np.ndarray:
        """Return the covariance of a band, or of the nearest that was measured."""
        return self.covariances[np.clip(band - SLOW, 0, len(self.covariances) - 1)]


def measure_background(bank: FilterBank, scales: np.ndarray) -> Background:
    """Measure the bands of some channels."""
    covs = np.array([quiet_in(bank, k) for k in bank.bands[SLOW:] or [SLOW]])
    frames = bank.frames(SLOW)
    middles = frames.values[frames.sizes > 0.9 * frames.sizes.max()]
    centre, reach = middles.shape[2] // 2, max(middles.shape[2] // 8, 1)
    moments = (
        (middles[..., centre - reach : centre + reach] ** 2).sum(axis=1).mean(axis=1)
    )
    calm = _CALM * quantile(moments, 0.25) / (np.trace(covs[0]) + 1e-300)
    return Background(scales, covs, min(float(calm), 1.0))


def quiet_in(bank: FilterBank, band: int) -> np.ndarray:
    """Return the quiet covariance of a band, which is measured once."""
    if band not in bank.quiet:
        bank.quiet[band] = _quiet(bank.sampled(band))
    return bank.quiet[band]


def quiet_covariance(frames: Frames, usable: np.ndarray | None = None) -> np.ndarray:
    """Return the covariance of the frames in which no direction stands out."""
    return _quiet(frames.sampled(usable))


def _quiet(frames: Frames) -> np.ndarray:
    power = frames.power(frames.values)
    for index in range(_N_ITER):
        # A low quantile is the usual power even of a channel that fails half the time.
        level = (power / (quantile(power, 0.3, axis=0) + 1e-30)).mean(axis=1)
        weights = np.maximum(level / (_USUAL * quantile(level, 0.4) + 1e-30), 1) ** -3
        cov = frames.covariance(weights, np.iinfo(np.int32).max)
        if index < _N_ITER - 1:
            power = frames.filtered_power(innovations(cov))
    return cov


def whitener(cov: np.ndarray) -> np.ndarray:
    """Return (rank, n_channels) filters with unit power and no correlation."""
    return _whitener(np.asarray(cov, float).tobytes(), len(cov)).copy()


@lru_cache(maxsize=8)  # the stored covariances come back in every block
def _whitener(values: bytes, n: int) -> np.ndarray:
    powers, axes = np.linalg.eigh(cov := np.frombuffer(values).reshape(n, n))
    full = powers > _EMPTY * max(np.median(np.diag(cov)), 1e-6 * powers[-1], 1e-300)
    return (axes[:, full] / np.sqrt(powers[full] + _LEAST * np.median(np.diag(cov)))).T


def innovations(cov: np.ndarray, maps: np.ndarray | None = None) -> np.ndarray:
    """Return filters for what the other channels do not predict of each, at unit power.

    With ``maps``, (n_channels, n), it is the same for a source with each of those.
    """
    white = whitener(cov)
    seen = white if maps is None else white @ maps
    sizes = np.linalg.norm(seen, axis=0)
    seen = seen * (sizes > 1e-6 * sizes.max(initial=0)) / np.maximum(sizes, 1e-300)
    return (seen.T @ white).astype(np.float32)
