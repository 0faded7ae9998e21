"""The figures of a model that has one complex matrix per frequency."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mne.time_frequency import AverageTFR, EpochsTFR
from numpy.typing import ArrayLike

from .._checks import check_int
from .._dsp.itc import itc_threshold
from .._types import Frequencies, Panels
from ..viz._components import connect_clicks, draw_map_grid
from ..viz._erp_image import plot_itc
from ..viz._figures import finish
from ..viz._topomap import Scalp
from .model import BandModel

_PER_FIGURE = 20
_MOST_BANDS = 24
_FOR_PROPERTIES = ("plot_std", "reject", "image_args", "psd_args")


def paginate(
    chosen: list[int], all_of_them: bool, options: dict[str, Any]
) -> list[list[int]]:
    """Split components into figures; MNE's rows and columns become ``per_row``."""
    rows, columns = (options.pop(name, "auto") for name in ("nrows", "ncols"))
    count = len(chosen)
    if all_of_them and options.get("axes") is None and rows == columns == "auto":
        count = _PER_FIGURE
    if columns == "auto":
        columns = 5 if rows == "auto" else -(-count // check_int("nrows", rows))
    options["per_row"] = check_int("ncols", columns)
    return [chosen[first : first + count] for first in range(0, len(chosen), count)]


def plot_band_maps(
    model: BandModel,
    names: list[str],
    chosen: list[int],
    band: int,
    part: str | None,
    ch_type: str | None,
    excluded: Callable[[], list[int]],
    inspect: Callable[..., object] | None,
    *,
    title: str | None = None,
    show_names: bool = False,
    show: bool = True,
    **options: Any,
) -> Figure:
    """Plot complex maps of one band; clicks edit ``excluded()`` or call ``inspect``."""
    details = {key: options.pop(key) for key in _FOR_PROPERTIES if key in options}
    for unused in ("cbar_fmt", "verbose"):
        options.pop(unused, None)
    scalp = Scalp.of(model.info, ch_type)
    panels = draw_map_grid(
        model.mixing_matrices[band][:, chosen],
        scalp,
        [names[k] for k in chosen],
        part,
        title=title or f"Components at {model.freqs[band]:.3g} Hz",
        names=scalp.info["ch_names"] if show_names else None,
        **options,
    )
    connect_clicks(panels, chosen, excluded, inspect and partial(inspect, **details))
    return finish(panels[0], show)


def plot_component_bands(
    model: BandModel,
    pick: int,
    name: str,
    freqs: Frequencies,
    part: str | None,
    ch_type: str | None,
    axes: Panels,
    show: bool,
) -> Figure:
    """Plot one component's map in several bands."""
    spread = np.linspace(0, len(model.freqs) - 1, _MOST_BANDS)
    bands = np.unique(spread.round().astype(int))
    if freqs is not None:
        bands = np.array([model.band_index(freq) for freq in np.ravel(freqs)])
    titles = [
        f"{model.freqs[b]:.3g} Hz\nmatch {model.match_scores[b, pick]:.2f}"
        for b in bands
    ]
    panels = draw_map_grid(
        model.mixing_matrices[bands, :, pick].T,
        Scalp.of(model.info, ch_type),
        titles,
        part,
        title=name,
        per_row=6,
        axes=axes,
    )
    return finish(panels[0], show)


def plot_coherence(itc: AverageTFR, alpha: float, axes: Panels, show: bool) -> Figure:
    """Plot inter-trial coherence with its significance level."""
    level = itc_threshold(itc.nave, alpha), f"p = {alpha:g}"
    return plot_itc(
        itc.data, itc.times, itc.freqs, itc.ch_names, *level, axes=axes, show=show
    )


def sorting_values(tfr: EpochsTFR, sort_by: str | ArrayLike | None) -> ArrayLike | None:
    """Return one value per trial, looking a name up in the metadata."""
    if not isinstance(sort_by, str):
        return sort_by
    columns = [] if tfr.metadata is None else list(tfr.metadata)
    if sort_by not in columns:
        raise ValueError(
            f"sort_by={sort_by!r} is not a column of epochs.metadata, which "
            f"has {columns}. Name one of them, or give an array."
        )
    return tfr.metadata[sort_by]
