"""The reference electrodes of a recording: one for each cap, or one on each ear."""

import numpy as np

from ...data.background import whitener
from ...origin.judge import Judge
from .thresholds import THRESHOLDS

# Channels within this distance of the midline, in radii, may have either ear.
_MIDLINE = 0.1
# The channels that each side needs.
_LEAST = 3


def cap_references(judge: Judge) -> np.ndarray:
    """Return as columns the map of each cap's common reference."""
    spaces = [] if judge.cannot else judge.spaces
    caps = [space.sensors.rows for space in spaces if space.sensors.referenced]
    maps = np.zeros((len(judge.types), len(caps)))
    for k, rows in enumerate(caps):
        maps[rows, k] = 1
    return maps


def ear_references(judge: Judge, cov: np.ndarray) -> np.ndarray:
    """Return the maps that a left and a right reference of each cap would have.

    Many clinical amplifiers hold each side against its own ear, and no file says so.
    A channel on the midline has either ear or their mean; the covariance shows which.
    """
    maps, white = [np.empty((len(cov), 0))], whitener(cov)
    for sensors in (space.sensors for space in judge.spaces):
        x = sensors.places[:, 0]
        left, right = sensors.rows[x < -_MIDLINE], sensors.rows[x > _MIDLINE]
        if (
            judge.cannot
            or not sensors.referenced
            or min(len(left), len(right)) < _LEAST
        ):
            continue
        middle, sides = sensors.rows[abs(x) <= _MIDLINE], np.zeros((len(cov), 2))
        # The step between the sides that the data have most of, at any common level.
        free = np.column_stack([white[:, middle], white[:, sensors.rows].sum(axis=1)])
        shares = np.linalg.lstsq(free, -white[:, left].sum(axis=1), rcond=1e-3)[0][:-1]
        shares = np.rint(2 * shares.clip(0, 1)) / 2
        sides[left, 0], sides[right, 1] = 1, 1
        sides[middle] = np.column_stack([shares, 1 - shares])
        maps.append(sides)
    return np.hstack(maps)


def excess_of(cov: np.ndarray, ears: np.ndarray) -> np.ndarray:
    """Return by what factor, from 1, each ear has more of its own than a sound one."""
    if not (rows := ears.any(axis=1)).any():
        return np.ones(ears.shape[1])
    without = np.eye(len(cov)) - ears @ np.linalg.pinv(ears)
    most = THRESHOLDS.unpredicted * np.median(np.diag(without @ cov @ without)[rows])
    precision = ((whitener(cov) @ ears) ** 2).sum(axis=0)
    return np.maximum(ears.any(axis=0) / (precision * most + 1e-300), 1)
