"""The segmentation found by competing experts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._types import Panels
from ..viz._figures import check_axes, finish, new_figure


def plot_segmentation(
    trace: np.ndarray,
    shares: np.ndarray,
    sfreq: float,
    *,
    label: str,
    reference: ArrayLike | None = None,
    reference_label: str = "Reference",
    axes: Panels = None,
    show: bool = True,
) -> Figure:
    """Plot a signal, the experts' responsibilities, and what to compare them with.

    Parameters
    ----------
    trace : ndarray, shape (n_times,)
        The signal.
    shares : ndarray, shape (n_experts, n_times)
        The responsibilities; NaN where there is no label.
    sfreq : float
        The sampling rate in Hz.
    label : str
        The name and unit of the signal.
    reference : array-like, shape (n_times,) | None
        Numbers or names for a third panel.
    reference_label : str
        The label of that panel.
    axes : sequence of Axes | None
        One per panel.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : instance of matplotlib.figure.Figure
        The figure.
    """
    heights = [1.6, 0.6 + 0.3 * len(shares)]
    if reference is not None:
        reference = np.ravel(reference)
        if len(reference) != len(trace):
            raise ValueError(
                f"reference must have one value for each of the {len(trace)} samples, "
                f"got {len(reference)}."
            )
        heights.append(1.0)
    if axes is None:
        figure = new_figure(9, 0.7 + sum(heights))
        axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    panels = check_axes(axes, (len(heights),))
    times = np.arange(len(trace)) / sfreq
    unlabelled = np.isnan(shares[0])
    # What a bad span holds would set the scale.
    panels[0].plot(times, np.where(unlabelled, np.nan, trace), color="0.15", lw=0.4)
    panels[0].set_ylabel(label, parse_math=False)
    _draw_lanes(panels[1], times, shares)
    if reference is not None:
        _draw_reference(panels[2], times, reference)
        panels[2].set_ylabel(reference_label, parse_math=False)
    gaps = np.flatnonzero(np.diff(unlabelled, prepend=False, append=False)) / sfreq
    for ax in panels:
        ax.set_xlim(0, len(trace) / sfreq)
        for start, stop in gaps.reshape(-1, 2):
            ax.axvspan(start, stop, color="0.88", lw=0, zorder=0)
    panels[-1].set_xlabel("Time (s)")
    return finish(panels[0], show)


def _draw_lanes(ax: Axes, times: np.ndarray, shares: np.ndarray) -> None:
    """Give each expert a lane, filled to the height of its responsibility."""
    for k, share in enumerate(np.nan_to_num(shares).round(2)):
        at = _changes(share)
        base = k + 0.4
        ax.fill_between(
            times[at], base, base - 0.8 * share[at], step="post", color=f"C{k}", lw=0
        )
        ax.axhline(base, color="0.7", lw=0.5)
    ax.set(yticks=range(len(shares)), ylim=(len(shares) - 0.4, -0.6), ylabel="Expert")


def _draw_reference(ax: Axes, times: np.ndarray, reference: np.ndarray) -> None:
    if reference.dtype.kind not in "biuf":
        names, reference = np.unique(reference.astype(str), return_inverse=True)
        ax.set_yticks(range(len(names)), names, parse_math=False)
    at = _changes(reference)
    ax.step(times[at], reference[at], where="post", color="0.15", lw=1)
    ax.margins(y=0.2)


def _changes(values: np.ndarray) -> np.ndarray:
    """Return the samples that a step plot needs."""
    return np.r_[0, np.flatnonzero(values[1:] != values[:-1]) + 1, len(values) - 1]
