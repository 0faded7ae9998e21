"""The part of a source that stands above its background, in time and frequency.

Each short-time Fourier coefficient is weighted by the Wiener gain, artefact power over
total power, and by whether an artefact is present at all.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._parallel import in_threads
from .drift import without_drift
from .frames import MAX_FRAMES, analyse, frame_freqs, frame_power, hop_size, synthesise
from .gains import band_gain, ramp
from .peaks import median
from .profile import Profile, least_power, level_weights, passband, zones
from .segments import Segments

_SMOOTHING = (0.25, 0.5, 0.25)
# So many values, of so many sources, stay in the cache.
_BLOCK_VALUES, _ROWS = 2**17, 2
# Hops over which a frame has any influence.
_MARGIN_HOPS = 10
# A high-pass gives a blink or a step slow tails, which are too weak to be seen alone.
# This is their power over that of the event, hop by hop, in the lowest two bins.
_TAILS = 0.3 * np.cos(np.linspace(-np.pi / 2, np.pi / 2, 15)[1:-1])
_TAIL_BINS = np.array([1.0, 0.3])
# Data at least this long, in seconds, correct a stored background from which they
# differ by more than this factor, as after another filter.
_ENOUGH, _TOLERANCE = 30.0, 3.0
# Over these powers, a peak in a broad spectrum goes from chance to a rhythm.
_PEAK = (2.0, 3.5)


class Rule(NamedTuple):
    """When and where an artefact is subtracted.

    Attributes
    ----------
    present : (float, float)
        The power over the background at which it begins to be present, and is fully so.
        The brain's own power swings by a factor of about 3.
    fmin, fmax : float
        The frequencies outside which it is left.
    led : bool
        Whether the other sources have a part only while the first one has.
    broad : bool
        Whether it keeps the shape of its spectrum. A peak above that is then the
        brain's, and stays.
    """

    present: tuple[float, float] = (3.0, 8.0)
    fmin: float = 0.0
    fmax: float = np.inf
    led: bool = False
    broad: bool = False


def artefact_part(
    traces: Segments, profile: Profile, rule: Rule, most: int = MAX_FRAMES
) -> Segments:
    """Return the artefact in each source, without offsets or drift.

    The profile is held against up to ``most`` frames of the sources.
    """
    if profile.rise[:, : len(_TAIL_BINS)].any():
        traces = without_drift(traces, rule.led)
    return _Gains.fitted_to(traces, profile, rule, most).weigh(traces)


@dataclass(frozen=True, eq=False)
class _Gains:
    """A profile fitted to the data at hand; the bins that are ``seen`` give levels."""

    background: np.ndarray
    rise: np.ndarray
    seen: np.ndarray
    rule: Rule

    @classmethod
    def fitted_to(
        cls, traces: Segments, profile: Profile, rule: Rule, most: int
    ) -> _Gains:
        freqs = frame_freqs(traces.sfreq)

        def moved(rows: np.ndarray, beyond: float | None = None) -> np.ndarray:
            return np.array(
                [np.interp(freqs, profile.freqs, r, right=beyond) for r in rows]
            )

        background, rise = moved(profile.background), moved(profile.rise)
        rise *= (freqs >= rule.fmin) * band_gain(freqs, 0, rule.fmax)
        seen = moved(passband(profile.background * (1 + profile.rise)), 0) > 0.99
        if traces.duration >= _ENOUGH:
            own = least_power(frame_power(traces, most)[1])
            ratio = own / moved(profile.least)
            ratio /= ratio.clip(1 / _TOLERANCE, _TOLERANCE)
            # A filter lowers artefact and background alike, but noise raises the
            # background alone.
            background, rise = (
                background * ratio,
                np.where(seen, rise / ratio.clip(1), rise),
            )
            seen &= passband(own)
        return cls(background, rise, seen, rule)

    def weigh(self, traces: Segments) -> Segments:
        """Return the signals under their gains."""
        sfreq, out = traces.sfreq, np.empty_like(traces.data)
        group = len(out) if self.rule.led else min(len(out), _ROWS)
        hops = max(_BLOCK_VALUES // (group * hop_size(sfreq)), 16 * _MARGIN_HOPS)
        size, margin = hops * hop_size(sfreq), _MARGIN_HOPS * hop_size(sfreq)

        def work(block: tuple[slice, np.ndarray, int]) -> None:
            rows, pieces, first = block
            low, starts = max(first - margin, 0), pieces[:, 0]
            last = min(first + size, pieces.shape[1])
            high = min(last + margin, pieces.shape[1])
            parts = [traces.data[rows, k + low : k + high] for k in starts]
            kept = self._select(rows)._kept(np.stack(parts, 1, dtype=np.float32), sfreq)
            for k, part in zip(starts, kept.swapaxes(0, 1), strict=True):
                out[rows, k + first : k + last] = part[:, first - low : last - low]

        blocks = [
            (slice(row, row + group), pieces, first)
            for _, pieces in traces.batches()
            for first in range(0, pieces.shape[1], size)
            for row in range(0, len(out), group)
        ]
        in_threads(work, blocks)
        return traces.like(out)

    def _select(self, rows: slice) -> _Gains:
        return _Gains(
            self.background[rows], self.rise[rows], self.seen[rows], self.rule
        )

    def _kept(self, signals: np.ndarray, sfreq: float) -> np.ndarray:
        """Weigh (n_rows, n_pieces, n_times) signals."""
        spectra = analyse(signals, sfreq)
        power, kept = np.square(np.abs(spectra), dtype=float), np.zeros_like(spectra)
        for zone in zones(frame_freqs(sfreq), self.rule.led):
            if self.rise[:, zone].any():
                present, gains = self._gains(power, zone)
                kept[present, zone] = spectra[present, zone] * gains
        return synthesise(kept, sfreq)

    def _gains(self, power: np.ndarray, zone: slice) -> tuple[np.ndarray, np.ndarray]:
        """Return the frames in which a zone has an artefact, and its gains in those.

        The power is (n_rows, n_pieces, n_frames, n_freqs).
        """
        rise = self.rise[:, zone]
        seen = rise * self.seen[:, zone]
        weights = level_weights(seen)
        level = (
            power[..., zone] @ (weights / self.background[:, zone])[:, None, :, None]
        )
        level = ndimage.convolve1d(level[..., 0], _SMOOTHING, mode="nearest")
        spectrum = rise / np.maximum((weights * seen).sum(axis=1, keepdims=True), 1e-9)
        tails = np.zeros_like(level)
        if not zone.start and rise[:, 0].any():
            # Only an artefact that reaches down to 0 Hz has tails.
            reach = ramp(rise[:, 0] / np.maximum(rise.max(axis=1), 1e-300), 0.05, 0.3)
            tails = _tails(level) * reach[:, None, None]
        heard = np.maximum(level, 2 * tails)[: 1 if self.rule.led else None]
        presence = np.broadcast_to(ramp(heard, *self.rule.present), level.shape)
        present = presence > 0
        spectrum, slow = spectrum[present.nonzero()[0]], slice(len(_TAIL_BINS))
        snr = (level[present, np.newaxis] - 1).clip(0) * spectrum
        if not zone.start:
            added = tails[present, np.newaxis] * spectrum[:, slow] * _TAIL_BINS
            snr[:, slow] = np.maximum(snr[:, slow], added)
        gains = presence[present, np.newaxis] * snr / (1 + snr)
        if self.rule.broad:
            gains *= ramp(self._peaks(power)[present, zone], *_PEAK[::-1])
        return present, gains.astype(np.float32)

    def _peaks(self, power: np.ndarray) -> np.ndarray:
        """Return the local power, over what the other frequencies would give it."""
        usual = self.background * (1 + self.rise)
        local = (power / usual[:, np.newaxis, np.newaxis]).astype(np.float32)
        local = ndimage.convolve1d(local, _SMOOTHING, axis=-1, mode="nearest")
        local = ndimage.uniform_filter1d(local, 3, axis=-2, mode="nearest")
        for row, bins in zip(local, self.seen & (self.rise > 0), strict=True):
            if bins.any():
                row /= median(row[..., bins]).clip(1)[..., np.newaxis]
        return local


def _tails(level: np.ndarray) -> np.ndarray:
    """Return the largest power that a neighbouring frame's tail has in each frame."""
    shape = np.log(_TAILS)[np.newaxis, np.newaxis]
    return np.exp(
        ndimage.grey_dilation(np.log(level + 1e-9), structure=shape, mode="nearest")
    )
