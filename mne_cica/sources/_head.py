"""A conductor model, the room in it for sources, and their fields."""

import os
from dataclasses import dataclass
from functools import cached_property, lru_cache

import mne
import numpy as np
from mne.bem import ConductorModel
from mne.io.constants import FIFF
from mne.transforms import Transform, apply_trans, invert_transform
from scipy.spatial import KDTree

from .._mne import warn
from .._types import PathLike
from ._maps import Maps

type Bem = ConductorModel | PathLike | None
type Trans = Transform | PathLike | None

# Sources keep this far from the skull, where a BEM is inaccurate; as mne.fit_dipole.
_MARGIN = 0.005
# A sphere without shells has no skull, so sources keep this far from MEG sensors.
_SENSOR_GAP = 0.01
# MNE's default sphere, for MEG without a digitised head.
_TYPICAL_CENTRE, _TYPICAL_RADIUS = (0.0, 0.0, 0.04), 0.09
# Radii in m beyond which positions are not those of a head, or not in metres.
_HEAD_RADII = 0.03, 0.15


@dataclass(frozen=True)
class Head:
    """A conductor and its sensors. All positions are in the head frame, in metres.

    Attributes
    ----------
    info : instance of mne.Info
        The sensors, with any reference channels that compensation needs.
    bem : instance of ConductorModel
        A sphere or a BEM solution.
    trans : instance of Transform | None
        From the frame of a BEM to that of the head.
    skull, scalp : ndarray, shape (n_points, 3)
        The innermost and outermost surface.
    """

    info: mne.Info
    bem: ConductorModel
    trans: Transform | None
    skull: np.ndarray
    scalp: np.ndarray

    @cached_property
    def centre(self) -> np.ndarray:
        """The middle of the brain."""
        return self.bem["r0"] if self.bem["is_sphere"] else self.skull.mean(axis=0)

    @cached_property
    def _rays(self) -> tuple[KDTree, np.ndarray]:
        radii = np.linalg.norm(self.skull - self.centre, axis=1)
        return KDTree((self.skull - self.centre) / radii[:, np.newaxis]), radii

    def eccentricity(self, points: np.ndarray) -> np.ndarray:
        """Return 0 at the centre, rising to 1 at the edge of the room for sources."""
        tree, radii = self._rays
        distance = np.linalg.norm(points - self.centre, axis=-1, keepdims=True)
        gaps, nearest = tree.query((points - self.centre) / (distance + 1e-12), 4)
        reach = np.average(radii[nearest], axis=-1, weights=1 / (gaps + 1e-9) ** 2)
        return distance[..., 0] / (reach - _MARGIN)

    def confine(self, points: np.ndarray) -> np.ndarray:
        """Pull the points that lie outside the brain back to its edge."""
        excess = np.maximum(self.eccentricity(points), 1)[..., np.newaxis]
        return self.centre + (points - self.centre) / excess

    def grid(self, spacing: float) -> np.ndarray:
        """Return a lattice in the brain. It misses the centre, which MEG cannot see."""
        count = np.ceil(self._rays[1].max() / spacing)
        ticks = spacing * (np.arange(-count, count) + 0.5)
        points = self.centre + np.stack(np.meshgrid(*[ticks] * 3), -1).reshape(-1, 3)
        return points[self.eccentricity(points) <= 1]

    def forward(self, points: np.ndarray) -> mne.Forward:
        """Return MNE's forward solution for those of the points that are inside."""
        if self.trans is not None:
            points = apply_trans(invert_transform(self.trans), points)
        return _solve(self.info, self.bem, self.trans, points)

    def fields(self, points: np.ndarray) -> np.ndarray:
        """Return the fields of unit dipoles, (n_points, n_channels, 3); 0 outside."""
        # MNE fails if no point is inside, which the last one prevents.
        forward = self.forward(np.vstack([points, self.centre + _MARGIN]))
        names = forward["sol"]["row_names"]
        rows = [names.index(name) for name in self.info["ch_names"] if name in names]
        gain = forward["sol"]["data"][rows].reshape(len(rows), -1, 3)
        fields = np.zeros((len(points) + 1, len(rows), 3))
        fields[forward["src"][0]["vertno"]] = gain.swapaxes(0, 1)
        return fields[:-1]


def make_head(maps: Maps, bem: Bem, trans: Trans, info: mne.Info | None) -> Head:
    """Set up the user's conductor for the channels of some maps; None fits a sphere."""
    sensors, radius = _with_references(maps.info, info), np.inf
    if bem is None:
        centre, radius = fit_sphere(maps)
        bem = _sphere(tuple(centre), radius if "eeg" in maps.types else None).copy()
    elif isinstance(bem, str | os.PathLike):
        bem = mne.read_bem_solution(bem, verbose="error")
    if not isinstance(bem, ConductorModel):
        raise TypeError(
            "bem must be what mne.make_bem_solution or mne.make_sphere_model returns, "
            f"the file of a BEM solution, or None; got {type(bem).__name__}."
        )
    shells = bem["layers"] if bem["is_sphere"] else bem["surfs"]
    if "eeg" in maps.types and len(shells) < 2:
        raise ValueError(
            "EEG needs a conductor with skull and scalp, but bem has a single "
            "compartment. Give one with three layers, or use ch_type='meg'."
        )
    if not bem["is_sphere"]:
        return _realistic_head(sensors, bem, trans)
    if shells:
        radii = shells[0]["rad"], shells[-1]["rad"]
    else:
        nearest = np.linalg.norm(maps.positions - bem["r0"], axis=1).min()
        radii = (min(radius, nearest - _SENSOR_GAP),) * 2
    skull, scalp = (bem["r0"] + size * spread_directions(1000) for size in radii)
    return Head(sensors, bem, None, skull, scalp)


def fit_sphere(maps: Maps) -> tuple[np.ndarray, float]:
    """Return the centre and radius of the head: as digitised, or from electrodes."""
    electrodes = maps.positions[maps.types == "eeg"]
    try:
        radius, centre, _ = mne.bem.fit_sphere_to_headshape(maps.info, verbose="error")
    except RuntimeError, ValueError:  # too few digitised points
        if len(electrodes) < 4:
            warn(
                "The head was not digitised, so it is taken to be a sphere around "
                f"{_TYPICAL_CENTRE} m. Digitise it, or give a bem where one is taken."
            )
            return np.array(_TYPICAL_CENTRE), _TYPICAL_RADIUS
        design = np.c_[2 * electrodes, np.ones(len(electrodes))]
        centre = np.linalg.lstsq(design, (electrodes**2).sum(axis=1), None)[0][:3]
        radius = np.linalg.norm(electrodes - centre, axis=1).mean()
    if not _HEAD_RADII[0] < radius < _HEAD_RADII[1]:
        raise ValueError(
            f"The positions describe a head with a radius of {radius:.3g} m. Set a "
            "montage in metres, with ica.info.set_montage."
        )
    return centre, float(radius)


def spread_directions(count: int) -> np.ndarray:
    """Return unit vectors that cover the sphere evenly: a Fibonacci lattice."""
    z = 1 - (2 * np.arange(count) + 1) / count
    around = np.sqrt(1 - z**2) * np.exp(1j * np.pi * (3 - 5**0.5) * np.arange(count))
    return np.c_[around.real, around.imag, z]


@lru_cache(maxsize=64)
def _sphere(centre: tuple[float, ...], radius: float | None) -> ConductorModel:
    # Fitting the shells takes longer than fitting the dipoles.
    return mne.make_sphere_model(centre, radius, verbose="error")


def _realistic_head(info: mne.Info, bem: ConductorModel, trans: Trans) -> Head:
    if trans is None:
        warn(
            "bem was given without trans, so its surfaces are taken to be in the head "
            "frame. If they come from an MRI, give the coregistration as trans."
        )
    surfaces = {surface["id"]: surface["rr"] for surface in bem["surfs"]}
    skull = surfaces[FIFF.FIFFV_BEM_SURF_ID_BRAIN]
    scalp = surfaces.get(FIFF.FIFFV_BEM_SURF_ID_HEAD, skull)
    # A forward solution reads every form of trans that MNE knows, in either direction.
    to_head = _solve(info, bem, trans, skull.mean(axis=0, keepdims=True))["mri_head_t"]
    return Head(
        info, bem, to_head, apply_trans(to_head, skull), apply_trans(to_head, scalp)
    )


def _solve(
    info: mne.Info, bem: ConductorModel, trans: Trans, points: np.ndarray
) -> mne.Forward:
    upright = np.tile([0.0, 0.0, 1.0], (len(points), 1))
    src = mne.setup_volume_source_space(
        pos={"rr": points, "nn": upright}, verbose="error"
    )
    # A helmet may well graze a sphere; inside a real head it means a wrong trans.
    inside = "ignore" if bem["is_sphere"] else "raise"
    return mne.make_forward_solution(
        info, trans, src, bem, on_inside=inside, verbose="error"
    )


def _with_references(own: mne.Info, recorded: mne.Info | None) -> mne.Info:
    """Add the reference sensors of gradient compensation, which a model forgets."""
    if not own.compensation_grade:
        return own
    if recorded is None:
        warn(
            "The data have gradient compensation, which the head model cannot follow "
            "without the reference sensors. Give the recording's info as info."
        )
        return own
    names = recorded["ch_names"]
    grade = recorded.compensation_grade
    if grade != own.compensation_grade or not set(own["ch_names"]) <= set(names):
        raise ValueError(
            "info differs from the model in its channels or its grade of compensation. "
            "Give the info of the recording as it was fitted."
        )
    references = mne.pick_types(recorded, meg=False, ref_meg=True, exclude=())
    rows = [*map(names.index, own["ch_names"]), *references]
    return mne.pick_info(recorded, rows, verbose="error")
