"""A section for :class:`mne.Report` that says which components to trust."""

import html
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import cast

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from . import metrics
from ._checks import check_rng
from ._recordings.channels import can_draw_maps
from ._recordings.recording import Recording
from ._spectral.fit.resampling import check_model
from ._spectral.frequency import FrequencyICA
from ._types import Fittable, Seed

__all__ = ["add_components"]

#: A title, a figure or None, and its caption or why there is none.
_View = tuple[str, Figure | None, str]
_N_MAPS = 15
_FORMATS = {
    "band": "{:.3g}",
    "peak_freq": "{:.3g}",
    "peak_height": "{:.1f}",
    "exponent": "{:.1f}",
    "variance": "{:.1%}",
    "stability": "{:.2f}",
    "match": "{:.2f}",
    "non_real_share": "{:.1%}",
}
_HEADINGS = {
    "band": "band (Hz)",
    "peak_freq": "peak (Hz)",
    "peak_height": "peak (dB)",
    "non_real_share": "non-real share",
}


def add_components(
    report: mne.Report,
    ica: FrequencyICA,
    inst: Fittable | None = None,
    *,
    freq: float = 10.0,
    title: str = "Complex components",
    rng: Seed = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Add the table of components, their complex maps and checks of them to a report.

    Parameters
    ----------
    report : instance of mne.Report
        The report.
    ica : instance of ComplexICA | SpectralICA
        The fitted model.
    inst : instance of Raw | Epochs | None
        The data that it was fitted to, for stability (2 splits), model comparison (3
        folds) and travelling waves (20 resamples). Together they take about eight
        times as long as the fit. If the data are too short for one, the report says
        so. None leaves all three out.
    freq : float
        Maps and waves are shown for the band nearest to this frequency in Hz.
    title : str
        The title of the section.
    rng : None | int | instance of numpy.random.Generator
        The seed or generator for the resampling.
    n_jobs : int | None
        The number of workers; None takes the model's.

    Returns
    -------
    table : instance of pandas.DataFrame
        The table that was added; see :func:`mne_cica.metrics.component_table`.
    """
    views, table = _make_views(ica, inst, freq, rng, n_jobs)
    place = {"section": html.escape(title), "tags": ("ica", "complex")}
    report.add_html(_as_html(ica, table), "Table of components", **place)
    for name, figure, text in views:
        if figure is None:
            report.add_html(f"<p>{html.escape(text)}</p>", name, **place)
        else:
            report.add_figure(figure, name, caption=text, **place)
    return table


def _make_views(
    ica: FrequencyICA, inst: Fittable | None, freq: float, rng: Seed, n_jobs: int | None
) -> tuple[list[_View], pd.DataFrame]:
    """Return all views before any is added, so that a failure adds nothing."""
    check_model(ica)
    if inst is not None:
        Recording.for_model(inst, ica.info).check_finite()
    freq = float(ica.freqs_[np.abs(ica.freqs_ - freq).argmin()])
    rng = check_rng(rng)
    section, stability = _Section(), None
    with section.view("Complex maps") as add:
        if not can_draw_maps(ica.info):
            raise ValueError("The channels have no positions.")
        add(
            cast(Figure, ica.plot_components(slice(_N_MAPS), freq=freq, show=False)),
            "Hue is phase and strength is magnitude. Activity moves from higher to "
            "lower phase. Noise alone gives any map some spread of hue.",
        )
    if inst is not None:
        with section.view("Stability") as add:
            stability = metrics.stability(ica, inst, 2, rng=rng, n_jobs=n_jobs)
            add(
                stability.plot(show=False),
                "The agreement to expect with another run. Above 0.8 a component "
                "usually comes back; below 0.5, do not read its map's details.",
            )
        with section.view("Model comparison") as add:
            comparison = metrics.compare_models(ica, inst, 3, rng=rng, n_jobs=n_jobs)
            add(
                comparison.plot("net_gain", show=False),
                "Complex maps are worth having where their curve is above the others. "
                "Zero is time-domain ICA with its sources decorrelated in each band. "
                "Bars are standard errors over the folds.",
            )
    if inst is not None and can_draw_maps(ica.info):
        with section.view("Travelling waves") as add:
            waves = metrics.travelling_waves(
                ica, inst, freq, n_resamples=20, rng=rng, n_jobs=n_jobs
            )
            add(
                waves.plot(show=False),
                "Tests at 5 % over all components, whatever the reference. An arrow is "
                "a plane wave on the scalp, and its grey wedge the interval of its "
                "direction. Two sources with a lag can look the same.",
            )
    return section.views, metrics.component_table(ica, stability)


class _Section:
    """Collects views."""

    def __init__(self) -> None:
        self.views: list[_View] = []

    @contextmanager
    def view(self, title: str) -> Iterator[Callable[[Figure, str], None]]:
        """Yield a function that keeps a figure; if the data allow none, note why."""
        try:
            yield partial(self._keep, title)
        except ValueError as error:
            self.views.append((title, None, f"Not available. {error}"))

    def _keep(self, title: str, figure: Figure, caption: str) -> None:
        plt.close(figure)
        self.views.append((title, figure, caption))


def _as_html(ica: FrequencyICA, table: pd.DataFrame) -> str:
    removal = np.where(
        table.component.isin(list(ica.exclude_bands)), "in some bands", ""
    )
    shown = table.assign(
        excluded=np.where(table.excluded, "yes", removal),
        **{
            name: table[name].map(form.format, na_action="ignore")
            for name, form in _FORMATS.items()
        },
    )
    return (
        "<p>Each component is described in the band where its share of the variance is "
        "largest. Match is how alike its maps are across the bands.</p>"
    ) + shown.rename(columns=_HEADINGS).to_html(
        index=False, na_rep="", border=0, justify="left", classes="table table-sm"
    )
