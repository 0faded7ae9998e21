"""The geometry of an array of sensors: what it resolves, and which way is which."""

from dataclasses import dataclass

import mne
import numpy as np
from scipy.spatial import KDTree

from ..._mne import warn
from ..._recordings.channels import pick_sensor_type

# No array is narrower than a microelectrode array or wider than an MEG helmet.
_WIDTHS = 1e-3, 0.5
# An array whose depth is under this share of its width is a sheet, and not a cap.
_SHEET = 0.25
# A sheet that is tilted by less than 45 degrees is seen from above.
_LEVEL = np.sqrt(0.5)
_NEIGHBOURS = 4
_UNREFERENCED = ("mag", "grad", "csd")


@dataclass(frozen=True, eq=False)
class Layout:
    """Sensors on a cap or on a sheet, such as an ECoG grid.

    Attributes
    ----------
    positions : ndarray, shape (n_channels, 3)
        In metres, from the centre of the cap's sphere or of the sheet.
    normal : ndarray, shape (3,) | None
        Where a sheet faces; None for a cap.
    spacing : float
        The typical distance to the nearest sensor.
    edges : ndarray of int, shape (2, n_edges)
        The pairs of neighbours.
    referenced : bool
        Whether a reference may have been subtracted from all channels.
    """

    positions: np.ndarray
    normal: np.ndarray | None
    spacing: float
    edges: np.ndarray
    referenced: bool

    @classmethod
    def of(cls, positions: np.ndarray, referenced: bool = True) -> Layout:
        """Describe positions that :func:`check_positions` has passed."""
        positions = np.pad(positions, ((0, 0), (0, 3 - positions.shape[1])))
        middle = positions.mean(axis=0)
        positions = positions - middle
        _, extents, axes = np.linalg.svd(positions, full_matrices=False)
        if extents[1] <= 1e-3 * extents[0]:
            raise ValueError("The sensors lie on a line, so no direction can be found.")
        normal = None
        if extents[2] < _SHEET * extents[0]:
            outward = axes[2] @ middle
            level = abs(axes[2, 2]) > _LEVEL or abs(outward) < 1e-9
            normal = axes[2] * np.copysign(1, axes[2, 2] if level else outward)
        else:
            design = np.column_stack([2 * positions, np.ones(len(positions))])
            squares = (positions**2).sum(axis=1)
            positions -= np.linalg.lstsq(design, squares, rcond=None)[0][:3]
        return cls(positions, normal, *_neighbours(positions), referenced)

    @classmethod
    def from_info(cls, info: mne.Info) -> Layout:
        """Describe sensors of one type, in the coordinates of the head."""
        kind = info.get_channel_types()[0]
        return cls.of(positions_of(info), kind not in _UNREFERENCED)

    @property
    def nyquist(self) -> float:
        """The wavenumber in rad/m at which neighbours are half a cycle apart."""
        return np.pi / self.spacing

    def focus(self, power: np.ndarray) -> np.ndarray:
        """Return the point on the array around which this power lies."""
        point = np.average(self.positions, axis=0, weights=power)
        if self.normal is not None:
            return point
        radius = np.linalg.norm(self.positions, axis=1).mean()
        # A map that rings the head has no focus; a little height sends it to the top.
        point[2] += 0.05 * radius
        return point * radius / np.linalg.norm(point)

    def axes(self, focus: np.ndarray) -> np.ndarray:
        """Return the directions (2, 3) of 0 and 90 degrees at a point of the array.

        They are those that the shortest rotation to the vertex takes to the right ear
        and the nose, as in a topomap.
        """
        normal = focus / np.linalg.norm(focus) if self.normal is None else self.normal
        tilt = np.outer(normal[:2], normal + np.eye(3)[2]) / max(1 + normal[2], 1e-6)
        return np.eye(2, 3) - tilt

    def flatten(self, focus: np.ndarray) -> np.ndarray:
        """Return (n_channels, 2), in the plane that touches the array at a point."""
        return (self.positions - focus) @ self.axes(focus).T


def positions_of(info: mne.Info) -> np.ndarray:
    """Return the positions, (n_channels, 3), of sensors of one type on the head."""
    positions = np.array([channel["loc"][:3] for channel in info["chs"]])
    if info.get_channel_types()[0] in ("mag", "grad") and info["dev_head_t"]:
        return mne.transforms.apply_trans(info["dev_head_t"], positions)
    return positions


def pick_sensors(info: mne.Info, ch_type: str | None) -> np.ndarray:
    """Return the placed channels of one type, with a grid's contact at the origin.

    Elsewhere a position of zero means that there is none.
    """
    picks = pick_sensor_type(info, ch_type)
    positions = np.array([channel["loc"][:3] for channel in info["chs"]])
    grid = np.array(info.get_channel_types()) == "ecog"
    origin = np.flatnonzero(grid & (positions == 0).all(axis=1))
    if len(origin) == 1 and grid[picks[0]]:
        nearest = np.linalg.norm(positions[picks], axis=1).min()
        if nearest < 1.5 * _neighbours(positions[picks])[0]:
            return np.union1d(picks, origin)
    return picks


def check_positions(positions: np.ndarray) -> np.ndarray:
    """Return (n_channels, 2 or 3) as floats; warn unless they seem to be metres."""
    positions = np.asarray(positions, float)
    if positions.ndim != 2 or positions.shape[1] not in (2, 3) or len(positions) < 5:
        raise ValueError(
            "A phase gradient needs at least five channels, with positions of shape "
            f"(n_channels, 3) or (n_channels, 2), got {positions.shape}."
        )
    if not np.isfinite(positions).all():
        raise ValueError("The positions must be finite. Give every channel one.")
    width = np.ptp(positions, axis=0).max()
    if width and not _WIDTHS[0] <= width <= _WIDTHS[1]:
        warn(
            f"The sensors span {width:.3g}, so their positions seem not to be in "
            "metres, and speeds will not be in m/s. Scale the positions: divide "
            "millimetres by 1000."
        )
    return positions


def _neighbours(positions: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the spacing and the edges; sensors that share a place count once."""
    kept = np.unique(positions.round(9), axis=0, return_index=True)[1]
    count = min(_NEIGHBOURS + 1, len(kept))
    distances, others = KDTree(positions[kept]).query(positions[kept], count)
    pairs = np.column_stack([kept.repeat(count - 1), kept[others[:, 1:]].ravel()])
    return float(np.median(distances[:, 1])), np.unique(np.sort(pairs), axis=0).T
