"""Single trials and inter-trial coherence of complex activations."""

from collections.abc import Sequence

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from .._checks import check_int, check_positive
from .._dsp.itc import itc_threshold
from .._dsp.transforms import phasors
from .._types import Panels
from ._colors import PHASE_CMAP, label_phase_axis
from ._figures import check_axes, finish, make_panels, new_figure
from ._topomap import Scalp, add_key, check_map


def plot_erp_image(
    activations: np.ndarray,
    times: np.ndarray,
    pattern: np.ndarray,
    info: mne.Info,
    sort_by: ArrayLike | None = None,
    smooth: int | None = 10,
    *,
    alpha: float = 0.01,
    vmax: float | None = None,
    ch_type: str | None = None,
    title: str | None = None,
    axes: Panels = None,
    show: bool = True,
) -> Figure:
    """Plot one component's map, single trials, mean power and coherence.

    These are figures 4 to 6 of Anemüller et al. (2003). Power is in dB relative to its
    mean before time zero, or over all times if there are none before.

    Parameters
    ----------
    activations : ndarray, shape (n_trials, n_times)
        Complex and demodulated.
    times : ndarray, shape (n_times,)
        In seconds.
    pattern : ndarray, shape (n_channels,)
        The map in SI units. Of a complex one, magnitude and imaginary part are shown.
    info : instance of mne.Info
        Its channels.
    sort_by : array-like, shape (n_trials,) | None
        Values to sort the trials by. If they are times in seconds, such as response
        times, they are drawn as a curve. Trials with NaN go on top.
    smooth : int | None
        The number of neighbouring trials to average in the images: as power in one,
        as complex numbers in the other. The curves below are not smoothed.
    alpha : float
        The significance level drawn on the coherence, for each time on its own.
    vmax : float | None
        The power image and the mean power span ``-vmax`` to ``vmax`` dB. Give figures
        that you compare the same value. None fits each scale to its own data.
    ch_type : str | None
        The sensor type of the maps. None takes the first that has a phase.
    title : str | None
        The title of a new figure.
    axes : array of Axes | None
        Six, in two rows: a map and the two images; a map and the two curves.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : instance of matplotlib.figure.Figure
        The figure.
    """
    values, times = np.asarray(activations, complex), np.asarray(times, float)
    if values.ndim != 2 or values.shape[1:] != times.shape or len(times) < 2:
        raise ValueError(
            "activations must have the shape (n_trials, n_times) with at least two "
            f"times, got {values.shape} for {times.size} times. Cut longer epochs."
        )
    keys = _check_keys(sort_by, len(values))
    width = min(max(check_int("smooth", smooth or 0, 0), 1), len(values))
    level, scalp = itc_threshold(len(values), alpha), Scalp.of(info, ch_type)
    pattern = check_map(pattern, info)
    if vmax is not None:
        vmax = check_positive("vmax", vmax)
    if axes is None:
        ratios = {"width_ratios": (1, 1.5, 1.5), "height_ratios": (1.7, 1)}
        figure = new_figure(11, 5)
        axes = figure.subplots(2, 3, gridspec_kw=ratios)
        figure.suptitle(title or "")
    grid = check_axes(axes, (2, 3))
    _draw_maps(grid[:, 0], scalp, pattern)

    order = np.argsort(keys, kind="stable")
    power = np.abs(values[order]) ** 2
    power /= power[:, (times < 0) | (times[0] >= 0)].mean() or 1.0
    decibels = _decibels(uniform_filter1d(power, width, axis=0))
    limit = vmax or np.quantile(np.abs(decibels), 0.99) or 1.0
    phase = np.angle(uniform_filter1d(values[order], width, axis=0))
    bar = _draw_trials(grid[0, 1], times, decibels, keys[order], "RdBu_r", limit)
    bar.set_ylabel("Power (dB)")
    bar = _draw_trials(grid[0, 2], times, phase, keys[order], PHASE_CMAP, np.pi)
    label_phase_axis(bar)

    grid[1, 1].plot(times, _decibels(power.mean(axis=0)), color="k")
    grid[1, 2].plot(times, np.abs(phasors(values).mean(axis=0)), color="k")
    grid[1, 2].axhline(level, color="C3", linestyle="--", label=f"p = {alpha:g}")
    grid[1, 2].legend(loc="upper left", frameon=False, fontsize="small")
    grid[0, 1].set(title="Power", ylabel="Trial" if sort_by is None else "Sorted trial")
    grid[0, 2].set(title="Demodulated phase")
    grid[1, 1].set(xlabel="Time (s)", ylabel="Mean power (dB)")
    if vmax is not None:
        grid[1, 1].set_ylim(-vmax, vmax)
    grid[1, 2].set(xlabel="Time (s)", ylabel="ITC", ylim=(0, 1))
    for ax in grid[:, 1:].flat:
        ax.axvline(0, color="k", linewidth=0.7, linestyle=":")
        ax.set_xlim(times[0], times[-1])
    return finish(grid[0, 0], show)


def plot_itc(
    itc: np.ndarray,
    times: np.ndarray,
    freqs: np.ndarray,
    names: Sequence[str],
    level: float,
    legend: str,
    *,
    axes: Panels = None,
    show: bool = True,
) -> Figure:
    """Plot (n_components, n_freqs, n_times), with what exceeds ``level`` outlined."""
    panels = make_panels(axes, len(names), 3, (3.2, 2.4))
    top = max(itc.max(), 1.2 * level)
    for ax, values, name in zip(panels, itc, names, strict=True):
        ax.set(title=name, xlabel="Time (s)")
        if len(freqs) == 1:
            ax.plot(times, values[0], color="k")
            ax.axhline(level, color="C3", linestyle="--", label=legend)
            ax.set(ylabel=f"ITC at {freqs[0]:.3g} Hz", ylim=(0, 1))
            ax.legend(frameon=False, fontsize="small")
            continue
        mesh = ax.pcolormesh(times, freqs, values, cmap="Reds", vmin=0, vmax=top)
        if values.min() < level < values.max() and len(times) > 1:
            ax.contour(times, freqs, values, [level], colors="k", linewidths=1)
        ax.set_ylabel("Frequency (Hz)")
    if len(freqs) > 1:
        bar = ax.figure.colorbar(mesh, ax=panels, label=f"ITC (line: {legend})")
        bar.ax.axhline(level, color="k")
    return finish(panels[0], show)


def _check_keys(sort_by: ArrayLike | None, n_trials: int) -> np.ndarray:
    if sort_by is None:
        return np.full(n_trials, np.nan)
    try:
        keys = np.asarray(sort_by, float)
    except TypeError, ValueError:
        raise TypeError("sort_by must hold numbers, such as response times.") from None
    if keys.shape != (n_trials,):
        raise ValueError(
            f"sort_by must have one value for each of the {n_trials} trials, got shape "
            f"{keys.shape}. If epochs were dropped, index it by epochs.selection."
        )
    return keys


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power.clip(1e-12))


def _draw_maps(panels: np.ndarray, scalp: Scalp, pattern: np.ndarray) -> None:
    values, unit = scalp.in_units(pattern)
    parts = ["magnitude", "imag"] if values.imag.any() else ["real"]
    for ax in panels:
        ax.set_axis_off()
    for ax, part in zip(
        panels, parts if scalp.has_phase else ["magnitude"], strict=False
    ):
        add_key(scalp.draw(ax, values, part), part, np.abs(values).max(), unit)


def _draw_trials(
    ax: Axes,
    times: np.ndarray,
    values: np.ndarray,
    keys: np.ndarray,
    cmap: str | Colormap,
    limit: float,
) -> Axes:
    """Draw one image with the sorting curve; return the axes of its colour bar."""
    half, n = (times[1] - times[0]) / 2, len(values)
    image = ax.imshow(
        values,
        cmap=cmap,
        vmin=-limit,
        vmax=limit,
        origin="lower",
        aspect="auto",
        extent=(times[0] - half, times[-1] + half, 0.5, n + 0.5),
        interpolation="nearest",
    )
    if ((keys >= times[0]) & (keys <= times[-1])).any():
        ax.plot(keys, np.arange(1, n + 1), color="k")
    bar = ax.inset_axes((1.02, 0, 0.04, 1))
    ax.figure.colorbar(image, cax=bar)
    return bar
