"""The patterns and time courses behind decoding features."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.figure import Figure

from .._checks import check_option
from .._estimators.channels import has_positions
from ..solvers._conventions import most_real_rotation
from ._figures import check_axes, finish

_PER_ROW, _MOST = 5, 20
_PARTS = {
    "real": (np.real, "Real part"),
    "imag": (np.imag, "Imaginary part"),
    "magnitude": (np.abs, "Magnitude"),
}


def plot_patterns(
    patterns: np.ndarray,
    names: Sequence[str],
    ch_names: Sequence[str] | None,
    info: mne.Info,
    *,
    picks: Any = None,
    part: str = "real",
    ch_type: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot rows of (n_patterns, n_channels), each scaled to its largest magnitude."""
    check_option("part", part, tuple(_PARTS))
    rows = np.arange(len(names))[:_MOST] if picks is None else np.atleast_1d(picks)
    if (
        not rows.size
        or rows.dtype.kind not in "iu"
        or not np.isin(rows, range(len(names))).all()
    ):
        raise ValueError(f"picks must be from 0 to {len(names) - 1}, got {picks!r}.")
    columns, info = _locate(info, ch_names, patterns.shape[1], ch_type)
    maps = patterns[rows][:, columns].T
    maps = maps * most_real_rotation(maps) / np.abs(maps).max(axis=0)
    if axes is None:
        n_rows, n_columns = -(-len(rows) // _PER_ROW), min(len(rows), _PER_ROW)
        size = 1.6 * n_columns + 1.0, 1.7 * n_rows + 0.3
        fig = plt.figure(figsize=size, layout="constrained")
        panels = [fig.add_subplot(n_rows, n_columns, k + 1) for k in range(len(rows))]
    else:
        panels = list(check_axes(axes, (len(rows),)))
    function, label = _PARTS[part]
    # MNE merges paired gradiometers by their RMS, which has no sign.
    unsigned = part == "magnitude" or "grad" in info.get_channel_types()
    style = (
        dict(cmap="Reds", vlim=(0, 1))
        if unsigned
        else dict(cmap="RdBu_r", vlim=(-1, 1))
    )
    for ax, row, values in zip(panels, rows, function(maps).T, strict=True):
        image, _ = mne.viz.plot_topomap(
            values, info, axes=ax, extrapolate="local", show=False, **style
        )
        ax.set_title(names[row].replace("_", " "), fontsize="medium")
    if axes is None:
        fig.colorbar(image, ax=panels, label=f"{label} / peak", shrink=0.8)
    return finish(panels[0], show)


def plot_match(
    times: np.ndarray,
    template: np.ndarray,
    power: np.ndarray,
    labels: Sequence[str],
    title: str,
    *,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot a template beside a component's power; both are (n_classes, n_frames)."""
    if axes is None:
        _, axes = plt.subplots(1, 2, figsize=(7.5, 3), layout="constrained")
    panels = check_axes(axes, (2,))
    for ax, curves, name in zip(
        panels, (template, power), ("Template", title), strict=True
    ):
        ax.plot(times, curves.T / np.abs(curves).mean(), label=labels)
        ax.set(xlabel="Time from the start of the epoch (s)", ylabel="Power / mean")
        ax.set_title(name.replace("_", " "))
    panels[0].legend()
    return finish(panels[0], show)


def _locate(
    info: mne.Info, ch_names: Sequence[str] | None, n_channels: int, ch_type: str | None
) -> tuple[np.ndarray, mne.Info]:
    """Return the columns of one sensor type, and their positions."""
    if ch_names is None:
        if len(info["ch_names"]) != n_channels:
            raise ValueError(
                f"info must have the {n_channels} fitted channels, in their order; it "
                f"has {len(info['ch_names'])}."
            )
        ch_names = info["ch_names"]
    if missing := [name for name in ch_names if name not in info["ch_names"]]:
        raise ValueError(f"info lacks the fitted channels {missing}.")
    rows = np.array([info["ch_names"].index(name) for name in ch_names])
    types = np.array(info.get_channel_types())[rows]
    ch_type = str(types[0]) if ch_type is None else ch_type
    check_option("ch_type", ch_type, sorted(set(types.tolist())))
    info = mne.pick_info(info, rows[types == ch_type])
    if not has_positions(info):
        raise ValueError(
            "The channels have no positions. Pass an info that has them, such as "
            "epochs.set_montage(...).info; there is no need to refit."
        )
    return np.flatnonzero(types == ch_type), info
