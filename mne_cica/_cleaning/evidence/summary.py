"""What a cleaning changed in each channel and frequency band, and what it left."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from mne.preprocessing import ICA
from scipy import fft, signal

from ..._dsp.trends import without_polynomial
from ..._recordings.recording import Recording, kind_of
from ..._recordings.survey import segment_starts, typical_span
from ..._selection import check_range
from ..._types import Fittable, Panels, Picks
from ...viz._figures import finish, make_panels
from .residuals import measure_residuals
from .trials import measure_trials

_BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
    "high": (45.0, np.inf),
}
_SEGMENT = 2.0  # seconds
# A channel has grown if a band rose by this many dB, and by this share of the channel's
# power: a band that a filter has emptied rises by many dB for nothing.
_GROWTH, _NEGLIGIBLE = 1.0, 0.01
_MAX_LABELS = 64


@dataclass(frozen=True, eq=False)
class CleaningSummary:
    """What a cleaning changed; the result of :func:`summarize_cleaning`.

    Attributes
    ----------
    table : instance of pandas.DataFrame
        A row for each channel and band, with ``channel``, ``ch_type``, ``band``,
        ``fmin`` and ``fmax``. ``change_db`` is the power after cleaning over that
        before, so it is negative where something was removed. ``removed_percent`` is
        the power of the difference as a share of that before; it also shows a change
        that leaves the power as it was.
    grown : list of str
        The channels in which a band gained over 1 dB, and over 1 % of the channel's
        power. Cleaning has added something to them.
    residuals : instance of pandas.DataFrame
        A row for each ``kind`` of artefact that ``ica`` found and each ``ch_type``: its
        size ``before`` and ``after``, in a ``unit`` such as µV. ``measure`` says what
        size that is, ``n_events`` of how many events, and ``background`` what it would
        be without any artefact. The ``channel`` is that in which the artefact was
        largest or, if much is left, that in which most is.
    trials : instance of pandas.DataFrame
        A row for each ``condition``: in a Raw, each event that recurs. Of its
        ``n_trials``, ``usable_before`` and ``usable_after`` keep to ``reject`` and lie
        under no bad mark. ``sme_before`` and ``sme_after`` are the standardised
        measurement error of those, in the median channel of ``ch_type``. ``removed`` is
        the RMS of what was taken from the trials. A Raw without events has one row, for
        up to 300 of its seconds.
    warnings : list of str
        A sentence for each kind of which much is left, for conditions with under half
        of their trials usable, and for conditions that differ in what was removed or is
        left (each test at p < 0.001).
    """

    table: pd.DataFrame
    grown: list[str]
    residuals: pd.DataFrame = field(default_factory=pd.DataFrame)
    trials: pd.DataFrame = field(default_factory=pd.DataFrame)
    warnings: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        change = self.table["change_db"]
        return (
            f"<CleaningSummary | {self.table['channel'].nunique()} channels, changed "
            f"by {change.min():+.1f} to {change.max():+.1f} dB, {len(self.grown)} grew"
            + "".join(f"\n  {text}" for text in self.warnings)
            + ">"
        )

    def plot(self, *, axes: Panels = None, show: bool = True) -> Figure:
        """Plot the change of each channel and band, and mark the channels that grew.

        Parameters
        ----------
        axes : instance of Axes | None
            Where to draw.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure.
        """
        names = self.table["channel"].unique()
        change = self.table["change_db"].to_numpy().reshape(len(names), -1).T
        bands = self.table[["band", "fmin", "fmax"]][: len(change)].itertuples(
            index=False
        )
        width = float(np.clip(2.5 + 0.2 * len(names), 5, 10))
        (ax,) = make_panels(axes, 1, 1, (width, 1.3 + 0.25 * len(change)))
        limit = np.ceil(max(np.abs(change).max(), 3))
        # Beyond 3 dB the colours are compressed, so that mains hides no small change.
        norm = SymLogNorm(3, vmin=-limit, vmax=limit)
        image = ax.imshow(
            change,
            "RdBu_r",
            norm,
            origin="lower",
            aspect="auto",
            interpolation="nearest",
        )
        columns = np.arange(0, len(names), -(-len(names) // _MAX_LABELS))
        ax.set_xticks(columns, names[columns], rotation=90, parse_math=False, size=8)
        labels = [f"{name}, {low:.3g}–{high:.3g} Hz" for name, low, high in bands]
        ax.set_yticks(np.arange(len(change)), labels, parse_math=False)
        grown = np.flatnonzero(np.isin(names, self.grown))
        ax.plot(grown, change[:, grown].argmax(axis=0), "k^", markersize=4)
        note = f"; {len(grown)} of the channels grew (▲)" if len(grown) else ""
        ax.set_title(f"Power after cleaning, relative to before{note}", size="medium")
        ticks = [t for t in (-30, -10, -3, -1, 0, 1, 3, 10, 30) if abs(t) <= limit]
        ax.figure.colorbar(image, ax=ax, label="Change (dB)", ticks=ticks, format="%g")
        return finish(ax, show)


def summarize_cleaning(
    before: Fittable,
    after: Fittable,
    *,
    picks: Picks = None,
    bands: Mapping[str, tuple[float | None, float | None]] | None = None,
    ica: ICA | None = None,
    reject: Mapping[str, float] | None = None,
    window: tuple[float, float] = (0.3, 0.5),
) -> CleaningSummary:
    """Measure what any cleaning changed, what it left, and how many trials are usable.

    Spans that are annotated as bad in ``before`` are left out. The trials of a Raw run
    from -0.2 to 0.8 s around its annotations and triggers, less their mean up to 0 s.
    Epochs are taken as they are.

    Parameters
    ----------
    before, after : instance of Raw | Epochs
        The same samples, before and after cleaning.
    picks : str | array-like | slice | None
        The channels of ``before``. None takes its good data channels.
    bands : dict | None
        Names and limits in Hz; a limit of None is open. The default is delta (1–4),
        theta (4–8), alpha (8–13), beta (13–30), gamma (30–45) and "high", the rest. A
        band that the data do not resolve is left out.
    ica : instance of SpectralICA | ComplexICA | TDSEP | None
        A model that knows the artefacts of ``before``, from these data or another run,
        to measure what is left of them at their own events and lines.
    reject : dict | None
        The largest peak-to-peak amplitude of a usable trial, by channel type. None is
        ``dict(eeg=200e-6, mag=4e-12, grad=4e-10)``.
    window : tuple of float
        The seconds after an event over which a trial's mean amplitude is taken, for the
        measurement error [1]_ and for comparing conditions.

    Returns
    -------
    summary : instance of CleaningSummary
        The tables, the warnings and a plot.

    References
    ----------
    .. [1] Luck, Stewart, Simmons and Rhemtulla (2021). Standardized measurement error:
       a universal metric of data quality for averaged event-related potentials.
       Psychophysiology 58, e13793.
    """
    if np.shape(window) != (2,) or not window[0] < window[1]:
        raise ValueError(f"window must be (start, stop) in seconds, got {window!r}.")
    if ica is not None and not hasattr(ica, "_findings_in"):
        raise TypeError(f"ica must be a fitted model of mne_cica, got {ica!r}.")
    old = Recording.for_fit(before, picks)
    new = _counterpart(old, after)
    summary = compare(old, new, bands, old.n_times)
    findings = [] if ica is None else ica._findings_in(before)
    residuals, left = measure_residuals(old, new, findings)
    trials, unequal = measure_trials(old, new, reject, window)
    return replace(summary, residuals=residuals, trials=trials, warnings=left + unequal)


def _counterpart(old: Recording, after: Fittable) -> Recording:
    kind = kind_of(after)
    if missing := [name for name in old.ch_names if name not in after.ch_names]:
        raise ValueError(
            f"after lacks the channels {missing}. Leave them out of picks."
        )
    new = Recording(after, [after.ch_names.index(name) for name in old.ch_names])
    shapes = [(r.kind, r.sfreq, r.n_times, len(r.inst.times)) for r in (old, new)]
    if shapes[0] != shapes[1]:
        raise ValueError(
            f"before and after must hold the same samples, got {old.kind} with "
            f"{old.n_times} at {old.sfreq:g} Hz and {kind} with {new.n_times} at "
            f"{new.sfreq:g} Hz. Crop, resample and drop epochs in both alike."
        )
    return new


def compare(
    old: Recording,
    new: Recording,
    bands: Mapping[str, tuple[float | None, float | None]] | None,
    most: int,
) -> CleaningSummary:
    """Summarize the change between two recordings from up to ``most`` segments."""
    limits, (was, is_now, difference) = _band_powers(old, new, bands, most)
    floor = _floor(was)
    change = 10 * np.log10((is_now + floor) / (was + floor))
    rows = [
        (name, ch_type, band, low, min(high, old.sfreq / 2))
        for name, ch_type in zip(
            old.ch_names, old.inst.get_channel_types(old.picks), strict=True
        )
        for band, (low, high) in limits.items()
    ]
    table = pd.DataFrame(rows, columns=["channel", "ch_type", "band", "fmin", "fmax"])
    table["change_db"] = change.ravel()
    table["removed_percent"] = (100 * difference / (was + floor)).ravel()
    return CleaningSummary(table, _grown(old, was, is_now))


def grown_channels(old: Recording, new: Recording, most: int) -> list[str]:
    """Return the summary's ``grown`` alone."""
    return _grown(old, *_band_powers(old, new, None, most)[1][:2])


def _grown(old: Recording, was: np.ndarray, is_now: np.ndarray) -> list[str]:
    floor = _floor(was)
    risen = 10 * np.log10((is_now + floor) / (was + floor)) > _GROWTH
    matters = is_now - was > _NEGLIGIBLE * is_now.sum(axis=1, keepdims=True)
    return [old.ch_names[k] for k in np.flatnonzero((risen & matters).any(axis=1))]


def _floor(power: np.ndarray) -> np.ndarray:
    return 1e-12 * power.sum(axis=1, keepdims=True) + 1e-100


def _band_powers(
    old: Recording,
    new: Recording,
    bands: Mapping[str, tuple[float | None, float | None]] | None,
    most: int,
) -> tuple[dict[str, tuple[float, float]], np.ndarray]:
    """Return the bands, and each channel's power before, after and in the change."""
    length = min(round(_SEGMENT * old.sfreq), typical_span(old))
    freqs = fft.rfftfreq(length, 1 / old.sfreq)
    limits = _resolved(_BANDS if bands is None else bands, freqs)
    inside = np.array(
        [(freqs >= low) & (freqs < high) for low, high in limits.values()]
    )
    taper = signal.get_window("hann", length)
    power = np.zeros((3, len(old.picks), len(freqs)))
    for start in segment_starts(old, length, most):
        pair = np.array([data.peek(start, start + length) for data in (old, new)])
        pair = without_polynomial(pair, 1, overwrite=True)
        spectra = fft.rfft(np.multiply(pair, taper, dtype=np.float32))
        power[:2] += np.square(np.abs(spectra), dtype=float)
        power[2] += np.square(np.abs(spectra[0] - spectra[1]), dtype=float)
    if not np.isfinite(power).all():
        raise ValueError("after has NaN or Inf where before has none.")
    return limits, power @ inside.T


def _resolved(
    bands: Mapping[str, tuple[float | None, float | None]], freqs: np.ndarray
) -> dict[str, tuple[float, float]]:
    """Return the limits of the bands that hold one of some frequencies."""
    if not isinstance(bands, Mapping):
        raise TypeError(f"bands must be a dict of (fmin, fmax) by name, got {bands!r}.")
    limits = {name: check_range(*pair) for name, pair in bands.items()}
    kept = {
        name: (low, high)
        for name, (low, high) in limits.items()
        if ((freqs >= low) & (freqs < high)).any()
    }
    if not kept:
        raise ValueError(
            f"None of the bands {limits} holds a frequency of the data, which go up to "
            f"{freqs[-1]:g} Hz. Choose other bands."
        )
    return kept
