"""The heads in a recording, and what the head model expects of their eyes."""

from dataclasses import dataclass

import numpy as np

from ...data.bands import MIDDLE, SLOW
from ...data.context import Context
from ...origin.judge import Case
from ...origin.sources import SourceSpace

CASE = Case(("eyes",))
#: The eyes are measured below this frequency, at this sampling rate, in Hz.
FMAX, RATE = 10.0, 32.0
# An eye, from the centre of the head, and the degrees from it within which a channel is
# near and beyond which it is far. Fp1, AF7 and F7 are near; F3, Fz and T7 are far.
_EYE, _NEAR, _FAR = np.array([0.36, 0.76, -0.54]), 50.0, 58.0
# A filter made from the model's maps must allow for their error: this share of the
# background's power is added to each channel.
_MODEL_ERROR = 0.5


@dataclass(frozen=True, eq=False)
class Head:
    """The channels of one person.

    Attributes
    ----------
    rows : ndarray of int
        Those channels, which all else here is counted in.
    zones : list of (ndarray, ndarray)
        For each sensor type, those near the eyes and those far from them.
    maps : list of ndarray, shape (n_rows, 2)
        For each type that comes near, the model's maps for up and for sideways.
    expected : ndarray, shape (n_rows, n_rows)
        The covariance of slow waves that the brain's faster ones lead one to expect.
    cortical : ndarray, shape (n_rows, n_rows)
        That of the cortex's large slow waves.
    """

    rows: np.ndarray
    zones: list[tuple[np.ndarray, np.ndarray]]
    maps: list[np.ndarray]
    expected: np.ndarray
    cortical: np.ndarray

    def filters(self) -> np.ndarray:
        """Return filters, (n, n_rows), that pass each of the maps and little else."""
        cov = self.expected + _MODEL_ERROR * np.diag(np.diag(self.expected))
        found = [np.empty((0, len(self.rows)))]
        for maps in self.maps:
            own = np.flatnonzero(maps.any(axis=1))
            # The reference is unknown, so a filter must not pass what all channels
            # share.
            passed = np.column_stack([maps[own], *[np.ones(len(own))] * (len(own) > 3)])
            passed /= np.linalg.norm(passed, axis=0) + 1e-300
            weighted = np.linalg.pinv(cov[np.ix_(own, own)], hermitian=True) @ passed
            found.append(np.zeros((2, len(self.rows))))
            found[-1][:, own] = (
                np.linalg.pinv(passed.T @ weighted, 1e-6) @ weighted.T
            )[:2]
        return np.vstack(found)

    def spread(self, values: np.ndarray, n_channels: int) -> np.ndarray:
        """Return (n_rows, ...) values for all channels, with zeros for the others."""
        every = np.zeros((n_channels, *values.shape[1:]))
        every[self.rows] = values
        return every


def heads_of(context: Context) -> list[Head]:
    """Return one head, or one for each of several caps."""
    spaces, n = context.judge.spaces, len(context.scales)
    caps = [space for space in spaces if space.sensors.normals is None]
    if len(caps) > 1 and len(caps) == len(spaces):
        return [_head(context, space.sensors.rows, [space]) for space in spaces]
    return [_head(context, np.arange(n), spaces)]


def _head(context: Context, rows: np.ndarray, spaces: list[SourceSpace]) -> Head:
    zones, maps = [], []
    for space in spaces:
        places, own = space.sensors.places, np.searchsorted(rows, space.sensors.rows)
        towards = np.c_[np.abs(places[:, 0]), places[:, 1:]] @ _EYE
        angles = np.degrees(
            np.arccos((towards / np.linalg.norm(places, axis=1)).clip(-1, 1))
        )
        if (angles < _NEAR).any():
            zones.append((own[angles < _NEAR], own[angles > _FAR]))
            maps.append(np.zeros((len(rows), 2)))
            maps[-1][own] = space.eyes[0][0]
    slow, middle = (
        context.background.of(k)[np.ix_(rows, rows)] for k in (SLOW, MIDDLE)
    )
    # Most channels are far from the eyes, and show how much larger slow waves are.
    ratio = np.quantile((np.diag(slow) + 1e-300) / (np.diag(middle) + 1e-300), 0.3)
    return Head(
        rows, zones, maps, (1 + ratio) * middle, context.cortical[np.ix_(rows, rows)]
    )
