"""Maps of waves, with their directions."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Circle, Wedge

from ..._types import Panels
from ...solvers._conventions import conventional_rotation
from ...viz._colors import complex_colors
from ...viz._components import draw_map_grid
from ...viz._figures import finish, make_panels
from ...viz._topomap import Scalp, add_key, pixel_grid
from .layout import Layout
from .plane_wave import fit_plane_waves, standardise

_KEY = "Arrow: direction of a plane wave. Grey wedge: the interval of that direction."


def plot_waves(
    maps: np.ndarray,
    info: mne.Info,
    table: pd.DataFrame,
    freq: float,
    *,
    axes: Panels = None,
    show: bool = True,
) -> Figure:
    """Plot the columns of ``maps``, which the rows of ``table`` describe."""
    layout, rows = Layout.from_info(info), [row for _, row in table.iterrows()]
    maps = standardise(maps.T, layout)
    for k in np.flatnonzero(table.travelling):
        maps[k] = fit_plane_waves(maps[[k]], layout).maps[0]
    maps *= conventional_rotation(maps.T).T
    draw = _draw_grids if info.get_channel_types()[0] == "ecog" else _draw_scalps
    panels = draw(maps, info, rows, axes)
    for ax, row in zip(panels, rows, strict=True):
        ax.set_title(_describe(row), fontsize="small", pad=2)
    if axes is None:
        panels[0].figure.suptitle(f"Phase patterns at {freq:.3g} Hz")
        if table.travelling.any():
            key = _KEY if len(panels) > 2 else _KEY.replace(". ", ".\n")
            panels[0].figure.supxlabel(key, fontsize="small")
    return finish(panels[0], show)


def _describe(row: pd.Series) -> str:
    lines = [f"ICA{row.name:03d}, {row.freq:.1f} Hz", row.pattern, ""]
    if row.pattern == "none":
        lines[1:] = "no wave found", f"corrected p = {row.pvalue_corrected:.2g}"
    elif row.travelling:
        lines[2] = f"{row.speed:.3g} m/s ({row.speed_low:.3g} to {row.speed_high:.3g})"
    elif row.pattern.startswith("plane"):
        lines[2] = "direction unknown"
    return "\n".join(lines)


def _draw_scalps(
    maps: np.ndarray, info: mne.Info, rows: Sequence[pd.Series], axes: Panels
) -> list[Axes]:
    scalp, titles = Scalp.of(info, None), [_describe(row) for row in rows]
    panels = draw_map_grid(maps.T, scalp, titles, None, size=1.25, axes=axes)
    for ax, values, row in zip(panels, maps, rows, strict=True):
        if row.travelling:
            field = scalp.field(values if scalp.has_phase else np.abs(values))
            x, y = pixel_grid(ax.images[0])
            inside = np.hypot(x - x.mean(), y - y.mean()) < 0.45 * np.ptp(x)
            power = np.nan_to_num(np.abs(field)) ** 2 * inside
            centre = np.array([np.average(v, weights=power) for v in (x, y)])
            _draw_direction(ax, centre, 0.4 * np.ptp(x), row)
    return panels


def _draw_grids(
    maps: np.ndarray, info: mne.Info, rows: Sequence[pd.Series], axes: Panels
) -> list[Axes]:
    """Draw each contact as a disc, in the plane of the grid."""
    layout = Layout.from_info(info)
    plane = layout.flatten(layout.focus(np.ones(maps.shape[1])))
    panels, radius = (
        make_panels(axes, len(rows), 5, (2.0, 2.5), 1.4),
        layout.spacing / 2,
    )
    for ax, values, row in zip(panels, maps, rows, strict=True):
        colors = complex_colors(values / (np.abs(values).max() or 1.0))
        for place, color in zip(plane, colors, strict=True):
            ax.add_patch(Circle(place, radius, fc=color, ec="0.7", lw=0.3))
        ax.autoscale_view()
        ax.set_aspect("equal")
        ax.set_axis_off()
        if row.travelling:
            _draw_direction(ax, plane.mean(axis=0), 0.6 * np.ptp(plane), row)
    parents = panels if axes is None else None
    add_key(AxesImage(panels[-1]), "complex", 1.0, "of peak", parents)
    return panels


def _draw_direction(
    ax: Axes, centre: np.ndarray, length: float, row: pd.Series
) -> None:
    """Draw an arrow through a point, and its interval as a wedge."""
    angle = np.deg2rad(row.direction)
    step = length * np.array([np.cos(angle), np.sin(angle)])
    tail = tuple(centre - step / 2)
    limits = row.direction_low, row.direction_high
    ax.add_artist(Wedge(tail, length, *limits, color="k", alpha=0.25, lw=0, zorder=9))
    style = {"arrowstyle": "-|>", "color": "k", "lw": 1.8, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", centre + step / 2, tail, arrowprops=style, zorder=10)
