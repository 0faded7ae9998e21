"""Why something was removed, and what went: one figure for each artefact."""

from dataclasses import dataclass
from textwrap import fill

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._recordings.channels import can_draw_maps
from ...viz._figures import finish, new_figure
from ...viz._topomap import Scalp, add_key

_BEFORE, _AFTER, _REMOVED = "C1", "k", "C0"
_MAX_BARS = 16


@dataclass(frozen=True)
class Curves:
    """One panel: a pair of curves, before and after the subtraction, in SI units."""

    x: np.ndarray
    pair: np.ndarray
    title: str
    in_seconds: bool = False


@dataclass(frozen=True)
class Evidence:
    """What the figure of one artefact shows.

    Attributes
    ----------
    label, reason : str
        Its name, and why it is removed or spared.
    origin : str
        Where it comes from, if that is known.
    spared : bool
        Whether it stays, so that the figure shows what removing it would do.
    info : instance of mne.Info
        The channels.
    pattern : ndarray, shape (n_channels,) | None
        The complex map of what was subtracted; None if each event has its own.
    sizes : ndarray, shape (n_channels,)
        The RMS of what was subtracted, as a share of its sensor type's.
    channel : int
        The channel that the curves come from.
    spectrum, average, excerpt : Curves
        Power densities, the event-locked average, and a few seconds of data.
    course : tuple of ndarray
        Times and values of its time course.
    course_name : str
        What that course is.
    events : ndarray
        The times of its events.
    bands : tuple of (float, float)
        Where it is removed, in Hz.
    """

    label: str
    reason: str
    origin: str
    spared: bool
    info: mne.Info
    pattern: np.ndarray | None
    sizes: np.ndarray
    channel: int
    spectrum: Curves
    average: Curves
    excerpt: Curves
    course: tuple[np.ndarray, np.ndarray]
    course_name: str
    events: np.ndarray
    bands: tuple[tuple[float, float], ...]


def plot_evidence(artefacts: list[Evidence], show: bool) -> list[Figure]:
    """Return a figure for each artefact."""
    figures = [_draw(evidence) for evidence in artefacts]
    if figures:
        finish(figures[-1], show)
    return figures


def _draw(evidence: Evidence) -> Figure:
    """Draw the map, spectrum, average and time courses of one artefact."""
    figure = new_figure(10, 7)
    axes = figure.subplot_mosaic("msa;ccc;eee;rrr", height_ratios=(2.5, 1, 1.2, 0.9))
    figure.set_label(evidence.label)
    lines = [f"{evidence.label} – {evidence.reason}"]
    lines += [f"Origin: {evidence.origin}"] * bool(evidence.origin)
    figure.suptitle("\n".join(fill(line, 110) for line in lines), parse_math=False)
    ch_type = evidence.info.get_channel_types()[evidence.channel]
    factor = mne.defaults.DEFAULTS["scalings"].get(ch_type, 1.0)
    unit = mne.defaults.DEFAULTS["units"].get(ch_type, "AU")
    name = evidence.info["ch_names"][evidence.channel]

    _draw_map(axes["m"], evidence)
    _draw_spectrum(axes["s"], evidence, factor, unit)
    average, excerpt = evidence.average, evidence.excerpt
    per_second, time = (1, "Time (s)") if average.in_seconds else (1e3, "Time (ms)")
    _draw_pair(axes["a"], per_second * average.x, factor * average.pair)
    axes["a"].set(xlabel=time, ylabel=unit, title=fill(average.title, 36))
    _draw_course(axes["c"], evidence)
    _draw_pair(axes["e"], excerpt.x, factor * excerpt.pair)
    axes["e"].set(ylabel=unit)
    axes["e"].set_title(f"{name}, {excerpt.title}", parse_math=False)
    axes["e"].tick_params(labelbottom=False)
    removed = factor * (excerpt.pair[0] - excerpt.pair[1])
    axes["r"].plot(excerpt.x, removed, color=_REMOVED, linewidth=0.8)
    title = f"What {'would be' if evidence.spared else 'was'} subtracted there"
    axes["r"].set(xlabel="Time (s)", ylabel=unit, title=title)
    axes["r"].sharex(axes["e"])
    axes["r"].margins(x=0)
    axes["s"].set_title(f"Spectrum of {name}", parse_math=False)
    for ax in axes.values():
        ax.title.set_fontsize("medium")
    return figure


def _draw_pair(ax: Axes, x: np.ndarray, pair: np.ndarray) -> None:
    ax.plot(x, pair[0], color=_BEFORE, linewidth=1.1)
    ax.plot(x, pair[1], color=_AFTER, linewidth=0.8)
    ax.margins(x=0)


def _draw_map(ax: Axes, evidence: Evidence) -> None:
    if evidence.pattern is not None and can_draw_maps(evidence.info):
        scalp = Scalp.of(evidence.info, None)
        own = evidence.info.get_channel_types()[evidence.channel]
        # An artefact of the EEG alone has no map worth showing in the MEG.
        if own not in ("grad", scalp.ch_type) and _has_map(evidence.info, own):
            scalp = Scalp.of(evidence.info, own)
        values, part = evidence.pattern[scalp.picks], scalp.check_part(None)
        peak = values[np.abs(values).argmax()] or 1.0
        add_key(scalp.draw(ax, values / peak, part), part, 1.0, "of peak")
        ax.set_title(f"Map ({scalp.ch_type})")
        return
    rows = np.sort(np.argsort(-evidence.sizes, kind="stable")[:_MAX_BARS])
    rows = rows[evidence.sizes[rows] >= 1e-3 * evidence.sizes.max()]
    ax.barh(np.arange(len(rows)), evidence.sizes[rows] / (evidence.sizes.max() or 1))
    names = [evidence.info["ch_names"][row] for row in rows]
    ax.set_yticks(np.arange(len(rows)), names, parse_math=False, fontsize="small")
    ax.invert_yaxis()
    ax.set(xlabel="RMS, relative to the largest", title="Its largest channels")


def _has_map(info: mne.Info, ch_type: str) -> bool:
    picks = np.flatnonzero(np.array(info.get_channel_types()) == ch_type)
    return can_draw_maps(mne.pick_info(info, picks, verbose="error"))


def _draw_spectrum(ax: Axes, evidence: Evidence, factor: float, unit: str) -> None:
    spectrum = evidence.spectrum
    # What a filter has emptied would squeeze the rest into a corner.
    floor = 1e-7 * spectrum.pair[1].max() or 1e-300
    levels = 10 * np.log10(factor**2 * spectrum.pair.clip(floor))
    _draw_pair(ax, spectrum.x, levels)
    for low, high in evidence.bands:
        if low > 0 or np.isfinite(high):
            ax.axvspan(low, min(high, spectrum.x[-1]), color=_REMOVED, alpha=0.12, lw=0)
    ax.set(xlabel="Frequency (Hz)", ylabel=f"dB re 1 ({unit})²/Hz")
    if evidence.bands[0][0] < 1:  # eyes and heart, whose power lies low
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    ax.set_xlim(spectrum.x[0], spectrum.x[-1])
    names = ("As it stays", "If removed") if evidence.spared else ("Before", "After")
    ax.legend(ax.lines, names, fontsize="small", loc="best")


def _draw_course(ax: Axes, evidence: Evidence) -> None:
    ax.plot(*evidence.course, color="0.3", linewidth=0.5)
    ax.axvspan(*evidence.excerpt.x[[0, -1]], color=_BEFORE, alpha=0.25, linewidth=0)
    marks = np.full(len(evidence.events), 0.96)
    ax.plot(
        evidence.events,
        marks,
        "|",
        color="C3",
        ms=4,
        transform=ax.get_xaxis_transform(),
    )
    ax.set(title=evidence.course_name, yticks=[], xlabel="Time (s)")
    ax.margins(x=0, y=0.15)
