"""Telling a line from the signal under it, by its maps and by its narrowness.

The spectrum beside a line shows what the background is like. In channels in which that
background is white, the line is whatever stands out: a few directions, each within
some distance of the carrier. Only these are subtracted.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import fft, linalg, ndimage

from .background import Background
from .baseband import Frames, leading_direction

#: Hz. The skirts of strong, unsteady mains reach this far, and the flanks start here.
MAX_REACH = 2.5
#: Hz. Within this distance a line is subtracted whole.
CORE = 0.1
# Maps are sought among the changes slower than each of these, in Hz.
_SCALES = (0.0, CORE, 0.5)
# The skirts' power is followed in time in these bands, in Hz, over this many
# independent samples.
_SKIRT_BANDS, _SKIRT_SAMPLES = (0.25, 0.5, 1.0, MAX_REACH), 6
# Standard deviations by which a direction, or a distance, must exceed chance.
_MARGIN = 2.5


def find_directions(
    coefs: np.ndarray, offsets: np.ndarray, background: Background, reach: float
) -> np.ndarray:
    """Return orthonormal directions (columns) in which a line exceeds chance.

    ``coefs`` is (n_segments, n_channels, n_offsets): white cosine coefficients.
    """
    noise = background.held_out
    total = np.mean(np.abs(noise) ** 2) * len(noise)
    largest = background.levels(leading_direction(noise)[:, np.newaxis])[0]
    found = np.empty((len(noise), 0), coefs.dtype)
    counts = np.searchsorted(offsets, np.minimum(_SCALES, reach), side="right")
    for count in np.unique(counts):
        samples = np.concatenate(list(coefs[..., :count]), axis=1)
        samples = samples - found @ (found.conj().T @ samples)
        vectors, values, _ = linalg.svd(samples, full_matrices=False)
        # The largest singular value of noise (Davidson and Szarek 2001).
        chance = total**0.5 + largest**0.5 * ((samples.shape[1] - 1) ** 0.5 + _MARGIN)
        found = np.hstack([found, vectors[:, values > max(chance, 1e-4 * values[0])]])
        if not found.size and count > counts[0]:
            break
    return found


def find_gains(power: np.ndarray, offsets: np.ndarray, n_segments: int) -> np.ndarray:
    """Return the share of each direction (row) to subtract at each offset.

    ``power`` is the mean over the segments, in units of the background's.

    The core gets the Wiener gain, which has the least error. That gain digs a hole
    as deep as the line was high, so the skirts are only levelled with the background.
    """
    steps = np.rint(np.sqrt(2) ** np.arange(2 * np.log2(len(offsets)) + 1))
    edges = np.unique(np.r_[0, steps, len(offsets)].clip(0, len(offsets))).astype(int)
    gains, ceiling = np.zeros(power.shape), np.full(len(power), np.inf)
    for first, last in pairwise(edges):
        total = power[:, first:last].mean(axis=1)
        ratio = np.minimum(total, ceiling)
        core = offsets[first] <= CORE
        # Levelling what chance has raised takes little, so it needs less proof.
        margin = (_MARGIN if core else _MARGIN / 2) / np.sqrt(
            n_segments * (last - first)
        )
        ratio = np.where(ratio > 1 + margin, ratio, 1.0)
        gains[:, first:last] = 1 - ratio[:, np.newaxis] ** (-1 if core else -0.5)
        # Skirts fall away from their line. What rises again is another signal.
        gains[:, first:last] *= (2 * ratio / total.clip(1e-12)).clip(0, 1)[
            :, np.newaxis
        ]
        if offsets[first] > _SCALES[-1] / 2:
            ceiling = ratio
    # A slight unsteadiness shows at no single offset, only in the near ones together.
    for low, high in pairwise([0, _SCALES[-1] / 2, _SCALES[-1]]):
        near = (offsets > low) & (offsets <= high) & (gains < 0.5)
        left = (power * (1 - gains) ** 2 * near).sum(axis=1) / near.sum(axis=1).clip(1)
        gains += near * (1 - gains) * _levelling(left)[:, np.newaxis]
    return gains


@dataclass(frozen=True)
class LineFilter:
    """What to subtract at one line.

    Attributes
    ----------
    filters : ndarray, shape (n_directions, n_channels)
        From the channels' complex amplitudes to those of the line's sources.
    maps : ndarray, shape (n_channels, n_directions)
        And back.
    gains : ndarray, shape (n_directions, n_offsets)
        The share to subtract at the first of the frames' offsets.
    levels : ndarray, shape (n_directions,) | None
        The background's power in each source. With it the skirts are subtracted
        only when they occur; without, the filter is linear.
    """

    filters: np.ndarray
    maps: np.ndarray
    gains: np.ndarray
    levels: np.ndarray | None = None

    def __call__(self, amplitudes: np.ndarray, frames: Frames) -> np.ndarray:
        """Return the line's part of some amplitudes, ready for synthesis."""
        coefs = fft.dct(self.filters @ amplitudes, norm="ortho")
        coefs[:, :-1] = self._take(coefs[:, :-1], slice(-1), frames)
        # The last direction overlaps the others, and takes from what they leave.
        coefs[:, -1:] -= self.filters[-1:] @ self.maps[:, :-1] @ coefs[:, :-1]
        coefs[:, -1:] = self._take(coefs[:, -1:], slice(-1, None), frames)
        coefs /= frames.response(frames.offsets.clip(0, MAX_REACH + 1))
        return self.maps @ fft.idct(coefs, norm="ortho")

    def _take(self, coefs: np.ndarray, rows: slice, frames: Frames) -> np.ndarray:
        gains = np.zeros(coefs.shape[1:])
        gains[:, : self.gains.shape[1]] = self.gains[rows]
        if self.levels is None:
            return coefs * gains
        return coefs * gains + _when_they_occur(coefs, gains, self.levels[rows], frames)


def _when_they_occur(
    coefs: np.ndarray, gains: np.ndarray, levels: np.ndarray, frames: Frames
) -> np.ndarray:
    """Return what moves the subtraction of skirts to the times that have them.

    They come with movements and glitches. A burst of muscle raises the flanks too, and
    is no reason to subtract more.
    """
    course, extra = partial(fft.idct, norm="ortho"), np.zeros_like(coefs)
    flanks = np.abs(course(coefs * (frames.offsets > MAX_REACH))) ** 2 + 1e-30
    flanks /= flanks.mean(axis=(0, 2), keepdims=True)
    for low, high in pairwise(_SKIRT_BANDS):
        band = (frames.offsets > low) & (frames.offsets <= high)
        size = _SKIRT_SAMPLES / (2 * (high - low)) * frames.rate
        if size > frames.count or not gains[:, band].any():
            continue
        smooth = partial(ndimage.gaussian_filter1d, sigma=size / 3.5)
        usual = levels[:, np.newaxis] * np.mean(frames.noise_gains() * band)
        ratio = np.abs(course(coefs * band)) ** 2 / usual
        local = _levelling(smooth(ratio) / smooth(flanks).clip(1))
        mean = _levelling(ratio.mean(axis=(0, 2))).clip(0.1)[:, np.newaxis]
        most = 1 / gains[:, band].max(axis=1, keepdims=True).clip(0.1)
        change = np.minimum(local / mean, most) - 1
        extra += fft.dct(change * course(coefs * gains * band), norm="ortho")
    return extra * (frames.offsets <= MAX_REACH)


def _levelling(ratio: np.ndarray) -> np.ndarray:
    """Return the share to subtract from what has ``ratio`` times the usual power."""
    return 1 - ratio.clip(1) ** -0.5


def design_filter(
    amplitudes: np.ndarray, frames: Frames, background: Background, reach: float
) -> LineFilter:
    """Return the filter for a line that reaches at most ``reach`` Hz to each side."""
    offsets = frames.offsets[frames.offsets <= reach]
    coefs = fft.dct(amplitudes, norm="ortho")[..., : len(offsets)]
    coefs /= np.sqrt(frames.noise_gains()[: len(offsets)])
    white = background.whitener @ coefs
    directions = find_directions(white, offsets, background, reach)
    sources = directions.conj().T @ white
    gains = _gains_along(directions, sources, offsets, background)
    # What has the map of the common noise is faint in white channels, though it shows
    # in every real one. And one known direction needs far less to beat chance.
    common = background.common[:, np.newaxis]
    rest = common.conj().T @ white - (common.conj().T @ directions) @ (gains * sources)
    chance = (1 + _MARGIN / np.sqrt(len(rest))) ** 2 * background.levels(common)[0]
    if directions.size or np.mean(np.abs(rest[..., 0]) ** 2) > chance:
        directions = np.hstack([directions, common])
        gains = np.vstack([gains, _gains_along(common, rest, offsets, background)])
    filters = directions.conj().T @ background.whitener
    maps = background.colourer @ directions
    return LineFilter(filters, maps, gains, background.levels(directions))


def _gains_along(
    directions: np.ndarray,
    sources: np.ndarray,
    offsets: np.ndarray,
    background: Background,
) -> np.ndarray:
    power = np.mean(np.abs(sources) ** 2, axis=0)
    power /= background.levels(directions)[:, np.newaxis]
    return find_gains(power, offsets, len(sources))
