"""A recording before and after cleaning."""

import mne
import numpy as np
from matplotlib.figure import Figure

from ..._recordings.recording import Recording
from ..._recordings.survey import mean_spectra, typical_span
from ..._types import Fittable
from ...viz._figures import new_figure

_SECONDS, _N_TRACES = 6.0, 4


def plot_before_after(before: Fittable, after: Fittable, ch_names: list[str]) -> Figure:
    """Plot the mean spectrum, and the traces that changed most, for one sensor type."""
    picks = [before.ch_names.index(name) for name in ch_names]
    old, new = (Recording(raw, picks) for raw in (before, after))
    ch_type, defaults = before.get_channel_types(picks[:1])[0], mne.defaults.DEFAULTS
    factor, unit = defaults["scalings"][ch_type], defaults["units"][ch_type]
    figure = new_figure(11, 3.8)
    left, right = figure.subplots(1, 2, width_ratios=(1, 1.6))
    length = min(round(_SECONDS * old.sfreq), typical_span(old))
    start, rows = _largest_change(old, new, length)
    traces = [factor * data.read(start, start + length)[rows] for data in (old, new)]
    centre = np.median(traces[0], axis=1, keepdims=True)
    gap = np.ptp(traces[0], axis=1).max() or 1.0
    offsets = -gap * np.arange(len(rows))
    for data, trace, name, color in zip(
        (old, new), traces, ("Before", "After"), ("C3", "k"), strict=True
    ):
        freqs, power = mean_spectra(data, 2.0, 200)
        level = 10 * np.log10((factor**2 * power.mean(axis=0)).clip(1e-12))
        left.plot(freqs[2:], level[2:], color=color, linewidth=1, label=name)
        times = (start + np.arange(length)) / old.sfreq
        right.plot(times, (trace - centre).T + offsets, color=color, linewidth=0.7)
    left.set(xlabel="Frequency (Hz)", ylabel=f"Power (dB re 1 ({unit})²/Hz)")
    left.set_title(f"Mean spectrum ({ch_type})")
    left.legend()
    right.set_yticks(offsets, [ch_names[k] for k in rows], parse_math=False)
    right.set(xlabel="Time (s)", title=f"Largest change; traces {gap:.3g} {unit} apart")
    return figure


def _largest_change(
    old: Recording, new: Recording, length: int
) -> tuple[int, np.ndarray]:
    """Return the start of the stretch, and the channels, that differ most."""
    changes = {
        start: (old.read(start, start + length) - new.read(start, start + length)).var(
            1
        )
        for first, last in old.spans
        for start in range(first, last - length + 1, length)
    }
    best = max(changes, key=lambda start: changes[start].sum())
    return best, np.argsort(-changes[best], kind="stable")[:_N_TRACES]
