"""Predicting channels from the others, and repairing them with that."""

from dataclasses import dataclass

import numpy as np

from ...data.background import whitener
from ...data.bands import Frames
from ...origin.judge import Judge
from .faults import CASE
from .thresholds import THRESHOLDS

# What a head model does not predict of a channel, as a share of its power.
_MODEL_ERROR = 0.01


def unpredicted(cov: np.ndarray) -> np.ndarray:
    """Return the power of each channel that the others do not predict."""
    return 1 / ((whitener(cov) ** 2).sum(axis=0) + 1e-300)


def bad_throughout(cov: np.ndarray, judge: Judge, scales: np.ndarray) -> np.ndarray:
    """Return which channels mostly record what no other does, and much of it."""
    own, usual = unpredicted(cov), np.empty(len(cov))
    for kind in set(judge.types):
        usual[judge.types == kind] = np.median(own[judge.types == kind])
    bad = own > THRESHOLDS.throughout * usual
    bad &= own > THRESHOLDS.unpredicted * np.diag(cov)
    if bad.any():  # so does a channel over discharges that never pause
        maps = scales[:, np.newaxis] * cov @ (judge.plain * scales)[bad].T
        verdict, (least, most) = judge.weigh(maps, CASE), THRESHOLDS.cortical
        bad[bad] = (verdict.evidence > least) | (verdict.cortex > most)
    return bad


def healed(cov: np.ndarray, bad: np.ndarray, judge: Judge) -> np.ndarray:
    """Return the covariance as it would be if some channels had worked.

    They never show how they follow the others, so the head model says it.
    """
    if not bad.any() or bad.mean() > 0.5:
        return cov
    weights = np.zeros_like(cov)
    weights[np.ix_(bad, ~bad)] = cov[bad][:, ~bad] @ np.linalg.pinv(
        cov[~bad][:, ~bad], 1e-4
    )
    for space in judge.spaces:
        rows, lost = space.sensors.rows, bad[space.sensors.rows]
        if lost.any() and (~lost).sum() > 3:
            # A large constant stands for the reference, which all channels share.
            model = space.spread + 100.0 * space.sensors.referenced
            known = model[~lost][:, ~lost] + _MODEL_ERROR * np.eye((~lost).sum())
            weights[rows[lost]] = 0
            weights[np.ix_(rows[lost], rows[~lost])] = model[lost][
                :, ~lost
            ] @ np.linalg.inv(known)
    errors = (np.eye(len(cov)) - weights)[bad]
    maps = fault_maps(cov, dead=bad)[:, bad]
    mend = np.eye(len(cov)) - maps @ np.linalg.pinv(errors @ maps) @ errors
    return mend @ cov @ mend.T + np.median(unpredicted(cov)[~bad]) * maps @ maps.T


def fault_maps(
    cov: np.ndarray,
    references: np.ndarray | None = None,
    dead: np.ndarray | None = None,
) -> np.ndarray:
    """Return as columns the map of each electrode, and then those of some references.

    An average reference spreads a fault over all channels, so each map is confined to
    the directions that the data have, or would have without ``dead`` channels.
    """
    if dead is not None:
        cov = (
            cov
            + np.diag(dead * (np.diag(cov) < 1e-3 * np.median(np.diag(cov))))
            * cov.max()
        )
    basis = whitener(cov)
    basis /= np.linalg.norm(basis, axis=1, keepdims=True)
    maps = np.eye(len(cov))
    maps = maps if references is None else np.hstack([maps, references])
    inside = basis.T @ (basis @ maps) if len(basis) < len(cov) else maps
    return inside * ((inside**2).sum(axis=0) > 0.25 * (maps**2).sum(axis=0))


@dataclass(frozen=True, eq=False)
class Repair:
    """What is to be subtracted in one band.

    Attributes
    ----------
    gains : ndarray, shape (n_frames, n_maps)
        How much of each fault goes in each frame.
    maps : ndarray, shape (n_channels, n_maps)
        From :func:`fault_maps`.
    covariance : ndarray, shape (n_channels, n_channels)
        That of the channels while they work.
    """

    gains: np.ndarray
    maps: np.ndarray
    covariance: np.ndarray

    def courses(self, frames: Frames, used: np.ndarray) -> np.ndarray:
        """Return the time courses of some of the faults, at the band's rate."""
        chosen = np.flatnonzero(self.gains.any(axis=1))
        out = np.zeros((len(chosen), len(used), frames.values.shape[2]), np.float32)
        white = whitener(self.covariance)
        sets, owners = np.unique(
            self.gains[chosen][:, used] > 0, axis=0, return_inverse=True
        )
        for index, faulty in enumerate(sets):
            own = np.flatnonzero(owners.ravel() == index)
            # Each is predicted from the channels that work, and not from the others.
            filters = np.linalg.pinv(white @ self.maps[:, used[faulty]], 1e-3) @ white
            gains = self.gains[chosen[own]][:, used[faulty], np.newaxis]
            parts = filters.astype(np.float32) @ frames.values[chosen[own]]
            out[np.ix_(own, np.flatnonzero(faulty))] = gains * parts
        return frames.add_up(chosen, out)
