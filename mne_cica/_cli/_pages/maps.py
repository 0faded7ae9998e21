"""Scalp maps for the report, all from one interpolation."""

import base64
from io import BytesIO

import mne
import numpy as np
from matplotlib import colormaps
from matplotlib.image import imsave
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from ..._recordings.channels import can_draw_maps, pick_sensor_type
from ...viz._colors import complex_colors
from .charts import REMOVED, rectangle, svg, text

_PIXELS, _MOST_BARS = 40, 10
# In metres: where the middle of a head is taken to be, as far as the sensors leave
# that open.
_MIDDLE = np.array([0, 0, 0.03])


class Maps:
    """Draws values of some channels: as a map, or as bars if they have no positions."""

    def __init__(self, info: mne.Info) -> None:
        self._info, self._types = info, np.array(info.get_channel_types())
        #: Whether any map can be drawn.
        self.has_positions = can_draw_maps(info)
        self._scalps: dict[str | None, tuple[np.ndarray, ...] | None] = {}

    def draw(self, values: np.ndarray, size: int, channel: int | None = None) -> str:
        """Return a map, in the sensor type of a channel if that has one."""
        own = None if channel is None else str(self._types[channel])
        if not (
            scalp := self._scalp(None if own == "grad" else own) or self._scalp(None)
        ):
            return self._bars(np.abs(values), size)
        picks, places, operator, inside = scalp
        # The two gradiometers at one place have no common sign.
        shown = (
            np.abs(values[picks]) if self._types[picks[0]] == "grad" else values[picks]
        )
        field = (operator @ shown / (np.abs(shown).max() or 1.0)).reshape(inside.shape)
        if np.iscomplexobj(field):
            colours = complex_colors(field)
        else:
            colours = colormaps["RdBu_r"](0.5 + 0.45 * field)[..., :3]
        imsave(png := BytesIO(), np.dstack([colours, inside]), format="png")
        data = base64.b64encode(png.getvalue()).decode()
        dots = "".join(f"M{50 + 44 * x:.0f} {54 - 44 * y:.0f}h0" for x, y in places)
        drawing = (
            f'<g transform="scale({size / 100:g})"><image x="6" y="10" width="88" '
            f'height="88" clip-path="circle(50%)" href="data:image/png;base64,{data}"/>'
            '<circle class="head" cx="50" cy="54" r="44"/>'
            '<path class="head" d="M43 10.5L50 3L57 10.5"/>'
        )
        return svg(
            size,
            size,
            drawing,
            f'<path class="dots" d="{dots}"/>' * (size > 99),
            "</g>",
        )

    def _scalp(self, ch_type: str | None) -> tuple[np.ndarray, ...] | None:
        if ch_type not in self._scalps:
            rows = np.flatnonzero((self._types == ch_type) | (ch_type is None))
            if len(rows) and can_draw_maps(
                mne.pick_info(self._info, rows, verbose="error")
            ):
                picks = pick_sensor_type(self._info, ch_type)
                places = _flatten(
                    np.array([self._info["chs"][k]["loc"][:3] for k in picks])
                )
                self._scalps[ch_type] = picks, places, *_interpolation(places)
        return self._scalps.setdefault(ch_type, None)

    def _bars(self, sizes: np.ndarray, size: int) -> str:
        """Name the channels with the largest values."""
        rows = np.argsort(-sizes, kind="stable")[: min(size // 14, _MOST_BARS)]
        parts = []
        for k, row in enumerate(rows):
            length = (size - 1) * sizes[row] / (sizes.max() or 1.0)
            parts.append(rectangle(0, 14 * k + 1, length, 12, f"{REMOVED}50"))
            parts.append(text(2, 14 * k + 11, self._info["ch_names"][row], "start"))
        return svg(size, size, *parts)


def _flatten(points: np.ndarray) -> np.ndarray:
    """Project positions from the top of the sphere that fits them, into a unit disc."""
    moved = points - _MIDDLE
    centred, squares = moved - moved.mean(axis=0), (moved**2).sum(axis=1)
    spread = centred.T @ centred / len(points) + 1e-5 * np.eye(3)
    x, y, z = (moved - np.linalg.solve(spread, centred.T @ squares / len(points)) / 2).T
    angles = np.arctan2(np.hypot(x, y), z)
    flat = angles / max(1.04 * angles.max(), 1.8) * np.exp(1j * np.arctan2(y, x))
    return np.column_stack([flat.real, flat.imag])


def _interpolation(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix from sensors to pixels, and the pixels that are near enough."""
    axis = (np.arange(_PIXELS) + 0.5) * 2 / _PIXELS - 1
    pixels = np.stack(np.meshgrid(axis, -axis), axis=-1).reshape(-1, 2)
    spline = RBFInterpolator(
        places, np.eye(len(places)), smoothing=1e-3, kernel="linear", degree=0
    )
    apart = cdist(places, places)
    reach = 1.5 * np.median(np.where(apart > 1e-3, apart, 2).min(axis=1))
    near = cdist(pixels, places).min(axis=1) < max(reach, 0.35)
    return spline(pixels), near.reshape(_PIXELS, _PIXELS)
