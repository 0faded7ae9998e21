"""How large a source is when it is quiet, and what an artefact adds to it.

A source is an artefact plus the brain signal that leaks into it. The leak has a steady
spectrum, the *background*. The artefact has a spectrum of its own, the *rise*, times an
envelope that all frequencies share.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .frames import frame_power
from .gains import ramp
from .peaks import background as around_peaks
from .peaks import quantile
from .segments import Segments

# The background starts from this quantile, so an artefact may fill most of the time.
_QUANTILE = 0.3
# That quantile of the square of a real Gaussian variable.
_REAL_QUANTILE = 0.148
# Power over the background from which a frame no longer counts as quiet.
_QUIET = (2.0, 4.0)
# The mean power of any frames differs from that of the quiet ones by about this share.
_CHANCE_RISE = 0.1
# A bin this far below the median of the bins under it has been emptied by a filter.
_EMPTY = 1e-3
# The eyes are quiet in this band, in Hz, even while they keep moving.
_ABOVE_EYES = (10.0, 20.0)
# A steady peak of this height above the brain's rhythms is a line.
_PEAK, _RHYTHMS = 4.0, 20.0
_SPLIT = 13.0  # Hz
_TINY = 1e-300
_KEYS = {"background": "floor"}


class Profile(NamedTuple):
    """The spectra of some sources; all but ``freqs`` are (n_sources, n_freqs).

    Attributes
    ----------
    freqs : ndarray, shape (n_freqs,)
        In Hz.
    background : ndarray
        The power per Hz of the brain signal that leaks in.
    rise : ndarray
        The mean power of the artefact, in units of the background.
    least : ndarray
        What :func:`least_power` gave, to tell how other data differ from these.
    """

    freqs: np.ndarray
    background: np.ndarray
    rise: np.ndarray
    least: np.ndarray

    @classmethod
    def of(cls, values: Mapping[str, np.ndarray]) -> Profile:
        """Undo :meth:`stored`. A field that was not stored takes its default."""
        keys = {name: _KEYS.get(name, name) for name in cls._fields}
        return cls(**{name: values[key] for name, key in keys.items() if key in values})

    def stored(self) -> dict[str, np.ndarray]:
        """Return the fields under the names that they have in a file."""
        return {_KEYS.get(name, name): value for name, value in self._asdict().items()}

    def select(self, rows: list[int] | np.ndarray) -> Profile:
        """Return the profile of some of the sources."""
        return Profile(
            self.freqs, self.background[rows], self.rise[rows], self.least[rows]
        )

    def lowered_to(self, background: np.ndarray) -> Profile:
        """Count what lies above a lower background as artefact."""
        background = np.minimum(self.background, background)
        return self._replace(
            background=background,
            rise=(1 + self.rise) * self.background / background - 1,
        )


def measure_profile(
    freqs: np.ndarray, power: np.ndarray, fmin: float = 0.0, led: bool = False
) -> Profile:
    """Measure sources from what :func:`frame_power` returns.

    The artefact is looked for from ``fmin`` on. If ``led``, the first source tells for
    all when it is present.
    """
    inside, mean = freqs >= fmin, power.mean(axis=1)
    least, counted = least_power(power), inside * passband(mean)
    backgrounds = [
        _quiet_mean(power[..., zone], least[:, zone], counted[:, zone], led)
        for zone in zones(freqs, led)
    ]
    background = _positive(np.hstack(backgrounds))
    rise = (mean / background - 1 - _CHANCE_RISE).clip(0) * inside
    for row, filled in zip(rise, passband(mean), strict=True):
        # What a low-pass has hidden is taken to go on as it was just below.
        row[~filled] = row[filled][-2:].mean() * inside[~filled]
    return Profile(freqs, background, rise, least)


def zones(freqs: np.ndarray, led: bool) -> list[slice]:
    """Return the runs of bins that share an envelope.

    A component may hold a slow artefact and muscle, each at its own times. Sources that
    are led hold one artefact.
    """
    split = int(np.searchsorted(freqs, _SPLIT))
    return (
        [slice(None)]
        if led or split == len(freqs)
        else [slice(split), slice(split, None)]
    )


def _quiet_mean(
    power: np.ndarray, background: np.ndarray, counted: np.ndarray, led: bool
) -> np.ndarray:
    """Return the mean power of the quiet frames, from a first guess at it."""
    for _ in range(2):
        rise = (power.mean(axis=1) / background - 1).clip(_CHANCE_RISE) * counted
        level = (power @ (level_weights(rise) / background)[..., np.newaxis])[..., 0]
        level /= 1.5 * quantile(level, _QUANTILE)[:, np.newaxis].clip(0.25, 1)
        quiet = 1 - ramp(level, *_QUIET) + 1e-9
        if led:
            quiet = quiet * quiet[0]
        background = _positive(
            (quiet[:, np.newaxis] @ power)[:, 0] / quiet.sum(axis=1)[:, None]
        )
    return background


def brain_spectrum(channels: Segments) -> np.ndarray:
    """Return the spectrum of a usual channel in a usual frame."""
    return _positive(
        np.median(least_power(frame_power(channels, 200)[1]), axis=0)[None]
    )[0]


def below_brain(profile: Profile, brain: np.ndarray) -> Profile:
    """Let the first source's background rise to 0 Hz no faster than the brain's.

    Eyes that keep moving leave no quiet frames, and would pass for their own
    background.
    """
    freqs, bound = profile.freqs, np.full(profile.background.shape, np.inf)
    if (above := (freqs >= _ABOVE_EYES[0]) & (freqs <= _ABOVE_EYES[1])).any():
        slow = freqs < _ABOVE_EYES[0]
        bound[0, slow] = brain[slow] * np.median(
            profile.background[0, above] / brain[above]
        )
    return profile.lowered_to(bound)


def without_peaks(profile: Profile) -> Profile:
    """Count a steady peak above the brain's rhythms, such as mains, as artefact."""
    around = around_peaks(profile.background, 4)
    peaks = (profile.background > _PEAK * around) & (profile.freqs > _RHYTHMS)
    return profile.lowered_to(np.where(peaks, around, np.inf))


def level_weights(rise: np.ndarray) -> np.ndarray:
    """Return weights that average relative power where the artefact shows best."""
    weights = rise / np.maximum(rise.max(axis=1, keepdims=True), _TINY)
    weights = weights / (weights + 0.3)
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), _TINY)


def least_power(power: np.ndarray) -> np.ndarray:
    """Return the mean of Gaussian noise that has the same low quantile of power."""
    scale = np.full(power.shape[-1], -np.log1p(-_QUANTILE))
    scale[[0, -1]] = _REAL_QUANTILE
    return _positive(quantile(power, _QUANTILE, axis=1) / scale)


def passband(power: np.ndarray) -> np.ndarray:
    """Return which bins of each row lie below the edge of a low-pass."""
    # An offset or a drift can tower over all else in the first bins.
    power = power[:, np.arange(power.shape[1]).clip(min(4, power.shape[1] - 1))]
    before = ndimage.median_filter(power, (1, 9), origin=(0, 4), mode="nearest")
    beyond = np.maximum.accumulate(power[:, ::-1], axis=1)[:, ::-1]
    return ~np.logical_or.accumulate(beyond < _EMPTY * before, axis=1)


def _positive(background: np.ndarray) -> np.ndarray:
    return np.maximum(
        background, 1e-16 * background.max(axis=1, keepdims=True) + 1e-200
    )
