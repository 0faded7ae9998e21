"""The channels that look at one head, and what they record of a source."""

from dataclasses import dataclass

import mne
import numpy as np
from mne.io.constants import FIFF

from ..._mne import make_projector
from ..._montage import montage_1005
from ..._recordings.channels import is_placed
from ..channels.names import electrodes
from ..channels.positions import caps
from . import fields

#: The radius of an adult head, and its centre in MNE's head frame, in metres.
RADIUS, _CENTRE = 0.095, np.array([0, 0.012, 0.04])
# The distance in metres between the two coils of a planar and an axial gradiometer.
_PLANAR, _AXIAL = 0.0168, 0.05
_MAGNETOMETERS = {
    FIFF.FIFFV_COIL_POINT_MAGNETOMETER,
    FIFF.FIFFV_COIL_VV_MAG_T1,
    FIFF.FIFFV_COIL_VV_MAG_T2,
    FIFF.FIFFV_COIL_VV_MAG_T3,
    FIFF.FIFFV_COIL_MAGNES_MAG,
    FIFF.FIFFV_COIL_BABY_MAG,
}
_FIRST_OPM, _LEAST_FOR_SPHERE = 8000, 12


@dataclass(frozen=True, eq=False)
class Sensors:
    """One cap, or one type of MEG sensor. Lengths are in radii of the head.

    Attributes
    ----------
    rows : ndarray of int, shape (n_channels,)
        The channels.
    places : ndarray, shape (n_channels, 3)
        Where each lies, from the centre of the head.
    points : ndarray, shape (n_points, 3)
        The electrodes or coils of which the channels are made.
    normals : ndarray, shape (n_points, 3) | None
        The directions of the coils; None for electrodes.
    derivation : ndarray, shape (n_channels, n_points)
        From the points to the channels.
    projector : ndarray, shape (n_channels, n_channels)
        What makes maps comparable: it takes out the reference and MNE's projectors.
    referenced : bool
        Whether the channels share a reference electrode.
    """

    rows: np.ndarray
    places: np.ndarray
    points: np.ndarray
    normals: np.ndarray | None
    derivation: np.ndarray
    projector: np.ndarray
    referenced: bool = False

    def of_brain(self, dipoles: np.ndarray) -> np.ndarray:
        """Return the maps of dipoles under the skull, (n_dipoles, n_channels, 3)."""
        if self.normals is None:
            return self.record(fields.skull_potentials(dipoles, self.points))
        return self.record(fields.sphere_fields(dipoles, self.points, self.normals))

    def of_head(self, dipoles: np.ndarray) -> np.ndarray:
        """Return those of dipoles in the head but outside the skull."""
        return self.of_body(dipoles) if self.normals is None else self.of_brain(dipoles)

    def of_body(self, dipoles: np.ndarray) -> np.ndarray:
        """Return those of dipoles that no boundary lies around."""
        if self.normals is None:
            return self.record(fields.free_potentials(dipoles, self.points))
        return self.record(fields.free_fields(dipoles, self.points, self.normals))

    def record(self, values: np.ndarray) -> np.ndarray:
        """Turn (n, n_points, k) values at the points into comparable maps."""
        weights = self.projector @ self.derivation
        return np.tensordot(values, weights, (1, 1)).swapaxes(1, 2)


def group_sensors(info: mne.Info) -> list[Sensors]:
    """Return the scalp and MEG channels that have positions."""
    types = np.array(info.get_channel_types())
    placed = np.array([is_placed(channel) for channel in info["chs"]])
    groups = [
        _cap(info, rows[placed[rows]]) for rows in caps(info) if placed[rows].any()
    ]
    for kind in ("mag", "grad"):
        if len(rows := np.flatnonzero((types == kind) & placed)):
            groups.append(_helmet(info, rows))
    return groups


def _cap(info: mne.Info, rows: np.ndarray) -> Sensors:
    points = np.array([info["chs"][k]["loc"][:3] for k in rows])
    places = _unit(points - _centre(points))
    names = [info["ch_names"][k] for k in rows]
    pairs, projector = electrodes(names), _projector(info, names)
    if all(len(pairs.get(name, ())) == 2 for name in names):  # bipolar chains
        template = {
            name.lower(): place
            for name, place in montage_1005().get_positions()["ch_pos"].items()
        }
        centre = _centre(np.array(list(template.values())))
        points = np.array([template[e.lower()] for name in names for e in pairs[name]])
        steps = np.kron(np.eye(len(rows)), [1.0, -1.0])
        return Sensors(rows, places, _unit(points - centre), None, steps, projector)
    if info.get_channel_types(rows[:1]) == ["csd"] and len(rows) > 3:
        return Sensors(rows, places, places, None, _laplacian(places), projector)
    # So few channels say nothing without their reference, which is taken to be distant.
    common = projector.sum(axis=1)
    if (size := common @ common) > 1e-9 and len(rows) > 3:
        projector = projector - np.outer(common, common) / size
    return Sensors(rows, places, places, None, np.eye(len(rows)), projector, True)


def _helmet(info: mne.Info, rows: np.ndarray) -> Sensors:
    channels = [info["chs"][k] for k in rows]
    frames = np.array([channel["loc"] for channel in channels]).reshape(-1, 4, 3)
    if (move := info["dev_head_t"]) is not None:
        frames = frames @ move["trans"][:3, :3].T
        frames[:, 0] += move["trans"][:3, 3]
    places, normals = (frames[:, 0] - _CENTRE) / RADIUS, frames[:, 3]
    coils = np.array([channel["coil_type"] & 0xFFFF for channel in channels])
    paired = ~np.isin(coils, list(_MAGNETOMETERS)) & (coils < _FIRST_OPM)
    if info.get_channel_types(rows[:1]) == ["grad"]:
        step = frames[:, 1] * _PLANAR / RADIUS
        first = places - step / 2
    else:
        first, step = places, normals * _AXIAL / RADIUS
    return Sensors(
        rows,
        places,
        np.vstack([first, (first + step)[paired]]),
        np.vstack([normals, normals[paired]]),
        np.hstack([np.eye(len(rows)), -np.eye(len(rows))[:, paired]]),
        _projector(info, [channel["ch_name"] for channel in channels]),
    )


def _centre(points: np.ndarray) -> np.ndarray:
    """Return the centre of the sphere through some electrodes, if they surround it."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)[0][:3]
    spread = np.linalg.eigvalsh(np.cov(_unit(points - centre + 1e-12).T, bias=True))
    return centre if len(points) >= _LEAST_FOR_SPHERE and spread[0] > 0.04 else _CENTRE


def _laplacian(places: np.ndarray) -> np.ndarray:
    """Return the matrix with which MNE computes the current source density."""
    info = mne.create_info(len(places), 100.0, "eeg")
    for channel, place in zip(info["chs"], places, strict=True):
        channel["loc"][:3] = RADIUS * place
    return mne.preprocessing.compute_current_source_density(
        mne.EvokedArray(np.eye(len(places)), info, verbose="error"),
        sphere=(0, 0, 0, RADIUS),
        verbose="error",
    ).data


def _projector(info: mne.Info, names: list[str]) -> np.ndarray:
    active = [proj for proj in info["projs"] if proj["active"]]
    with mne.use_log_level("error"):
        return make_projector(active, names, include_active=True)[0]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
