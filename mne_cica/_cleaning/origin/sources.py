"""The sources that compete to explain a map, each sort as a family of small subspaces.

Places are in radii of the head from its centre: x to the right, y forward and z up. The
electrodes Fpz, T7 and Oz lie near z = 0.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from .sensors import RADIUS, Sensors

#: Maps (n_sources, n_channels, k), places (n_sources, 3), and the number of unknowns.
type Sources = tuple[np.ndarray, np.ndarray, int]

# The eccentricities of cortex, each with the number of directions that samples it.
_SHELLS = ((0.45, 90), (0.58, 200), (0.69, 360), (0.78, 560), (0.85, 560))
# The brain reaches down to the first height; at the front, over the eyes, to the
# second.
_BASE, _ORBITS, _FRONT = -0.4, -0.12, 0.35
# Where an eye may lie, as heads and caps differ, and by how many degrees the dipole of
# a blink or an upward glance may point above straight ahead.
_EYES = np.array(
    list(product([0.35], [0.7, 0.55, 0.85, 1], [-0.45, -0.3, -0.6, -0.75]))
)
_TILTS = np.radians([30, 0, 15, 45, 60])
# The current of a blink passes through the orbits, so it often looks just like radial
# dipoles in the pole of the brain behind them. Only the time course tells those apart.
_LIDS = np.array(list(product([0.1, 0.25], [0.6, 0.72, 0.82], [-0.12, -0.04, 0.04])))
# The heart, and the neck through which its current enters.
_FAR = np.array(list(product([-0.3, 0.0], [-0.2, 0.2], [-1.3, -2.0, -3.2])))
# The muscles of forehead and temples lie below the first height. At the back, those of
# the neck lie below the second, and climb towards the ears.
_RIM, _NECK, _BACK = 0.45, -0.35, -0.6
# A muscle is no point: its potential falls to 1/e over one of these lengths, in metres.
_SPREADS = (0.012, 0.02, 0.03)
# Many patches at once give the smoothest maps that cortex can: this share of all maps,
# and at most so many.
_SMOOTH_SHARE, _MOST_SMOOTH = 0.45, 24
_MIRROR = np.array([-1.0, 1.0, 1.0])


@dataclass(frozen=True, eq=False)
class Family:
    """Sources of one sort, each of which gives the maps in a subspace.

    Attributes
    ----------
    bases : ndarray, shape (k, n_sources, n_channels)
        Orthonormal rows, or rows of zeros.
    places : ndarray, shape (n_sources, 3)
        Where each lies.
    unknowns : int
        How many numbers a fit chooses.
    """

    bases: np.ndarray
    places: np.ndarray
    unknowns: int

    @classmethod
    def of(
        cls, maps: np.ndarray, places: np.ndarray | None = None, unknowns: int = 0
    ) -> Family:
        """Span (n_sources, n_channels, k) maps, but not those that hardly show."""
        rows = np.array(maps.transpose(2, 0, 1), order="C")
        least = 1e-6 * np.einsum("ksc,ksc->ks", rows, rows).max(axis=0)
        for k, row in enumerate(rows):  # Gram and Schmidt's method, on all at once
            for other in rows[:k]:
                row -= np.einsum("sc,sc->s", row, other)[:, np.newaxis] * other
            powers = np.einsum("sc,sc->s", row, row)
            row /= np.sqrt(np.where(powers > least, powers, np.inf))[:, np.newaxis]
        places = np.zeros((len(maps), 3)) if places is None else places
        return cls(
            rows.astype(np.float32, copy=False), places, unknowns or maps.shape[2]
        )

    def fit(self, maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the most that one source explains of each unit column, and which."""
        best, which = np.empty(maps.shape[1]), np.empty(maps.shape[1], int)
        rows = self.bases.reshape(-1, len(maps))
        for first in range(0, maps.shape[1], 32):  # so many stay in the cache
            some = slice(first, first + 32)
            parts = maps[:, some].T.astype(np.float32) @ rows.T
            parts = parts.reshape(-1, *self.bases.shape[:2])
            shares = np.einsum("nks,nks->ns", parts, parts)
            best[some], which[some] = shares.max(axis=1), shares.argmax(axis=1)
        return best, which


@dataclass(frozen=True, eq=False)
class SourceSpace:
    """The maps that each sort of source gives in one group of sensors."""

    sensors: Sensors

    @cached_property
    def cortex(self) -> Sources:
        """One dipole of any orientation, which also stands for a patch."""
        right = np.vstack([size * _hemisphere(count) for size, count in _SHELLS])
        right = right[right[:, 2] > np.where(right[:, 1] > _FRONT, _ORBITS, _BASE)]
        places = np.vstack([right, right * _MIRROR])
        return self.sensors.of_brain(places), places, 6

    @cached_property
    def bilateral(self) -> Sources:
        """Two that mirror each other, as generalised discharges and sleep waves do."""
        maps, places, unknowns = self.cortex
        right, left = np.split(maps, 2)
        return right + left * _MIRROR, places[: len(right)], unknowns

    @cached_property
    def widespread(self) -> Sources:
        """Any number of them."""
        count = min(round(_SMOOTH_SHARE * len(self.sensors.rows)), _MOST_SMOOTH)
        return np.linalg.eigh(self.spread)[1][np.newaxis, :, -count:], _FAR[:1], count

    @cached_property
    def spread(self) -> np.ndarray:
        """The covariance that independent dipoles all over the cortex would give."""
        maps = self.cortex[0][::3]
        maps = maps / (np.linalg.norm(maps, axis=(1, 2), keepdims=True) + 1e-300)
        rows = maps.swapaxes(0, 1).reshape(maps.shape[1], -1)
        return rows @ rows.T * len(rows) / len(maps)

    @cached_property
    def eyes(self) -> Sources:
        """Two that move together: up and down, and sideways. The first is typical."""
        both = self.sensors.of_head(_EYES) + self.sensors.of_head(_EYES * _MIRROR)
        moments = [[[0, 1], [np.cos(tilt), 0], [np.sin(tilt), 0]] for tilt in _TILTS]
        maps = np.concatenate([both @ np.array(moment) for moment in moments])
        lids = sum(
            np.einsum("sck,sk->sc", self.sensors.of_brain(side), side)
            for side in (_LIDS, _LIDS * _MIRROR)
        )
        lids = np.stack(np.broadcast_arrays(lids, maps[0, :, 1]), axis=-1)
        places = np.vstack([np.tile(_EYES, (len(_TILTS), 1)), _LIDS])
        return np.concatenate([maps, lids]), places, 3

    @cached_property
    def far(self) -> Sources:
        """One dipole in the neck or the chest."""
        return self.sensors.of_body(_FAR), _FAR, 4

    @cached_property
    def muscle(self) -> Sources:
        """One muscle at the rim of the cap."""
        rim, sensors = _hemisphere(300), self.sensors
        top = np.where(rim[:, 1] < _BACK, _NECK + rim[:, 0], _RIM)
        rim = rim[(rim[:, 2] < top) & (rim[:, 2] > 2 * _BASE)]
        rim = np.vstack([rim, rim * _MIRROR])
        if sensors.normals is not None:
            return sensors.of_head(rim), rim, 4
        apart = RADIUS * np.linalg.norm(sensors.points - rim[:, np.newaxis], axis=-1)
        maps = np.concatenate([np.exp(-apart / size) for size in _SPREADS])
        return (
            sensors.record(maps[..., np.newaxis]),
            np.tile(rim, (len(_SPREADS), 1)),
            3,
        )

    @cached_property
    def electrode(self) -> Sources:
        """One sensor alone."""
        return self.sensors.projector.T[..., np.newaxis], self.sensors.places, 1


def _hemisphere(count: int) -> np.ndarray:
    """Return the right half of so many directions that lie evenly on a spiral."""
    x = (np.arange(count // 2) + 0.5) / (count // 2)
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(len(x))
    return np.column_stack([x, *np.sqrt(1 - x**2) * [np.cos(angles), np.sin(angles)]])
