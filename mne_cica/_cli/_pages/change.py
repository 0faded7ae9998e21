"""The recording before and after cleaning."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import SymLogNorm, to_hex

from ..._cleaning.evidence.residuals import display_unit
from ..._recordings.recording import Recording
from ..._recordings.survey import segment_starts, typical_span
from ...metrics import CleaningSummary
from .._messages import number
from .._outcome import Outcome
from .charts import AFTER, BEFORE, Chart, rectangle, svg, text
from .style import row

_SECONDS, _N_TRACES, _MOST_STRETCHES, _MOST_LABELS = 6.0, 4, 24, 64


def in_decibels(power: np.ndarray) -> np.ndarray:
    """Return levels; what a filter has emptied would squeeze the rest into a corner."""
    return 10 * np.log10(power.clip(1e-7 * np.atleast_2d(power)[-1].max() or 1e-300))


def before_and_after(outcome: Outcome, ch_type: str, picks: list[int]) -> str:
    """Return the mean spectrum of one sensor type, and traces that changed much."""
    unit, factor = display_unit(ch_type)
    freqs, *spectra = outcome.spectra
    levels = in_decibels(factor**2 * np.array(spectra)[:, picks, 2:].mean(axis=1))
    spectrum = Chart(
        400, 280, "Mean spectrum", "Frequency (Hz)", f"dB re 1 ({unit})²/Hz"
    )
    spectrum.add(freqs[2:], levels, BEFORE, AFTER)
    start, pair = _large_change(*outcome.recordings, picks)
    rows = np.argsort(-(pair[0] - pair[1]).var(axis=1), kind="stable")[:_N_TRACES]
    pair = factor * (pair[:, rows] - np.median(pair[0, rows], axis=1, keepdims=True))
    gap = float(f"{np.ptp(pair[0], axis=1).max() or 1.0:.2g}")
    offsets = -gap * np.arange(len(rows))
    names = [outcome.info["ch_names"][picks[k]] for k in rows]
    title = f"A large change; traces {number(gap)} {unit} apart"
    traces = Chart(
        640, 280, title, "Time (s)", rows=dict(zip(offsets, names, strict=True))
    )
    times = (start + np.arange(pair.shape[-1])) / outcome.original.info["sfreq"]
    for data, colour in zip(pair, (BEFORE, AFTER), strict=True):
        traces.add(times, data + offsets[:, np.newaxis], colour)
    return row(spectrum, traces)


def _large_change(
    old: Recording, new: Recording, picks: list[int]
) -> tuple[int, np.ndarray]:
    """Return, of stretches all over the recording, the one that changed most."""
    length = min(round(_SECONDS * old.sfreq), typical_span(old))

    def read(start: int) -> np.ndarray:
        return np.array([x.peek(start, start + length)[picks] for x in (old, new)])

    starts = segment_starts(old, length, _MOST_STRETCHES)
    best = max(starts, key=lambda k: np.nansum(np.subtract(*read(k)).var(axis=1)))
    return best, read(best)


def change_by_channel(summary: CleaningSummary) -> str:
    """Return the change of each channel and band, as colours."""
    names = summary.table["channel"].unique()
    change = summary.table["change_db"].to_numpy().reshape(len(names), -1).T[::-1]
    bands = summary.table[["band", "fmin", "fmax"]][: len(change)][::-1]
    left, step, bottom = 130, min(820 / len(names), 30), 20 * len(change)
    # Beyond 3 dB the colours are compressed, so that mains hides no small change.
    norm, colours = SymLogNorm(3, vmin=-40, vmax=40), colormaps["RdBu_r"]
    fills = colours(norm(change), bytes=True)[..., :3]
    parts = [
        rectangle(
            left + k * step, 20 * j, step + 0.3, 20.3, f"#{fills[j, k].tobytes().hex()}"
        )
        for j, k in np.ndindex(change.shape)
    ]
    for j, (band, low, high) in enumerate(bands.itertuples(index=False)):
        label = f"{band}, {number(low)}–{number(high)} Hz"
        parts.append(text(left - 5, 20 * j + 14, label, "end"))
    for k in range(0, len(names), -(-len(names) // _MOST_LABELS)):
        at = left + (k + 0.5) * step + 4
        parts.append(text(-bottom - 4, at, names[k], "end", 'transform="rotate(-90)"'))
    key = left + step * len(names) + 15
    for j, level in enumerate((10, 3, 0, -3, -10, -30)):
        parts.append(rectangle(key, 20 * j, 14, 20, to_hex(colours(norm(level)))))
        parts.append(text(key + 18, 20 * j + 14, f"{level:+} dB", "start"))
    height = max(bottom + 10 + 6.5 * max(map(len, names)), 120)
    return row(svg(round(key + 70), height, *parts))
