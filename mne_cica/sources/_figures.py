"""Sources in three views of the conductor, for heads without an MRI."""

from collections.abc import Mapping

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from .._types import Panels
from ..viz._figures import finish, make_panels
from ._head import Head

_VIEWS = {"From above": [0, 1], "From behind": [0, 2], "From the right": [1, 2]}
_AXES = "x, to the right (mm)", "y, to the nose (mm)", "z, up (mm)"
# In mm: the line that shows a dipole's direction, and a pixel of a projection.
_STICK, _PIXEL = 18.0, 8.0
# Matplotlib has this many colours; more dipoles are labelled in place of a legend.
_COLORS = 10


def refuse_options(options: Mapping[str, object]) -> None:
    """Raise if there are options for MNE's plots, but no subject to plot on."""
    if options:
        raise TypeError(
            f"The arguments {sorted(options)} are for MNE's plots on an MRI. Give "
            "subject as well, or leave them out."
        )


def draw_dipoles(
    dipoles: mne.Dipole,
    head: Head,
    labels: list[str],
    legend: str | None,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw dipoles, joining those that have the same label."""
    panels, handles = _draw_views(head, axes), {}
    for number, label in enumerate(dict.fromkeys(labels)):
        own, color = np.array(labels) == label, f"C{number % _COLORS}"
        for ax, view in zip(panels, _VIEWS.values(), strict=True):
            points = 1e3 * dipoles.pos[own][:, view]
            tips = points + _STICK * dipoles.ori[own][:, view]
            (handles[label],) = ax.plot(*points.T, "o:", color=color, linewidth=1)
            ax.plot(*np.stack([points.T, tips.T], axis=1), color=color, linewidth=1.5)
            if len(set(labels)) > _COLORS:
                x, y = points[0]
                ax.text(x + 3, y - 7, label, color=color, fontsize="small")
    if len(handles) <= _COLORS:
        panels[-1].legend(
            list(handles.values()),
            list(handles),
            title=legend,
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            frameon=False,
        )
    return finish(panels[0], show)


def draw_currents(
    positions: np.ndarray,
    strength: np.ndarray,
    phase: np.ndarray | None,
    head: Head | None,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw the strength, or the phase, of the strongest source on each sight line."""
    panels = _draw_views(head, axes)
    values, label, cmap, limits = strength, "Magnitude (of peak)", "Reds", (0.0, 1.0)
    if phase is not None:
        values, label, cmap = np.rad2deg(phase), "Lead over the peak (°)", "coolwarm"
        limit = 90.0 if np.nanmax(np.abs(values), initial=0) <= 90 else 180.0
        limits = -limit, limit
    corner = 1e3 * positions.min(axis=0) - _PIXEL / 2
    cells = ((1e3 * positions - corner) // _PIXEL).astype(int)
    rising = np.argsort(strength)
    for ax, view in zip(panels, _VIEWS.values(), strict=True):
        pixels = np.full(cells[:, view].max(axis=0) + 1, np.nan)
        pixels[tuple(cells[rising][:, view].T)] = values[rising]  # the last one stays
        edges = [
            low + _PIXEL * np.arange(count + 1)
            for low, count in zip(corner[view], pixels.shape, strict=True)
        ]
        image = ax.pcolormesh(*edges, pixels.T, cmap=cmap, clim=limits)
    panels[0].figure.colorbar(image, ax=panels, label=label, shrink=0.7)
    return finish(panels[0], show)


def _draw_views(head: Head | None, axes: Panels) -> list[Axes]:
    panels = make_panels(axes, 3, 3, (2.7, 2.4))
    for ax, (title, view) in zip(panels, _VIEWS.items(), strict=True):
        for surface, color in [(head.skull, "0.75"), (head.scalp, "k")] if head else []:
            points = 1e3 * surface[:, view]
            ring = points[ConvexHull(points).vertices]
            ax.fill(*ring.T, fill=False, edgecolor=color, linewidth=1, zorder=2)
        ax.set(title=title, xlabel=_AXES[view[0]], ylabel=_AXES[view[1]], aspect=1)
        ax.spines[["top", "right"]].set_visible(False)
    return panels
