"""A row for each component, from which to choose any to keep or to exclude."""

from html import escape

import numpy as np
from scipy import fft

from ..._dsp.trends import without_polynomial
from ..._ica.adaptation import adapted
from ..._recordings.recording import Recording
from ..._recordings.survey import mean_spectra, typical_span
from .._outcome import Outcome
from .._verdict import kinds_in_words
from .change import in_decibels
from .charts import AFTER, BEFORE, Chart
from .maps import Maps
from .style import row

#: Those that stay in are shown up to this number, and complex maps near this frequency.
MOST_KEPT, FREQ = 24, 10.0
_SECONDS, _SEGMENTS, _HEIGHT = 8.0, 30, 66


def draw_components(outcome: Outcome, maps: Maps) -> str:
    """Return the maps, some seconds and the spectrum of each, as a table."""
    ica = outcome.ica
    entries = [entry for entry in outcome.entries if entry.component >= 0]
    kept = [entry for entry in entries if not entry.is_bad][:MOST_KEPT]
    shown = [
        entry for entry in entries if entry.is_bad or entry.findings or entry in kept
    ]
    # What was removed shows only in the data as they were read.
    views = [_view(outcome, ica._model.filters, after) for after in (False, True)]
    real = ica.get_components()
    band = int(np.abs(ica.freqs_ - FREQ).argmin())
    rows = []
    for entry in shown:
        k, is_last = entry.component, entry is shown[-1]
        times, traces, freqs, power = views[not entry.is_bad]
        colour, height = BEFORE if entry.is_bad else AFTER, _HEIGHT + 30 * is_last
        trace = Chart(600, height, xlabel="Time (s)" * is_last)
        spectrum = Chart(200, height, xlabel="Frequency (Hz)" * is_last, log=True)
        values = np.nan_to_num(ica.mixing_matrices_[band, :, k])
        values = values * np.exp(-1j * np.angle(values @ real[:, k]))
        label = f"<b>{k}</b><br>{escape(kinds_in_words(entry))}"
        rows.append(
            row(
                f'<div class="name {"bad" * entry.is_bad}">{label}</div>',
                maps.draw(real[:, k], _HEIGHT),
                maps.draw(values, _HEIGHT) if maps.has_positions else "",
                trace.add(times, traces[k], colour),
                spectrum.add(freqs, in_decibels(power[k]), colour),
            )
        )
    return "".join(rows)


def _view(
    outcome: Outcome, unmixing: np.ndarray, after: bool
) -> tuple[np.ndarray, ...]:
    """Return times and traces without drift and mains, and frequencies and spectra."""
    inst, ica = outcome.cleaned if after else outcome.original, outcome.ica
    recording = Recording.for_model(inst, ica.info)
    if len(outcome.info["ch_names"]) < len(ica.ch_names):
        recording = adapted(ica._model, recording)

    def sources(data: np.ndarray) -> np.ndarray:
        return without_polynomial(unmixing @ np.nan_to_num(data), 1)

    freqs, power = mean_spectra(recording, 2.0, _SEGMENTS, sources)
    length = min(round(_SECONDS * recording.sfreq), typical_span(recording))
    first, last = max(recording.spans, key=lambda span: span[1] - span[0])
    start = (first + last - length) // 2
    traces = sources(recording.peek(start, start + length))
    # The cosine transform mirrors the ends, so that they do not ring.
    bins = np.arange(length) * recording.sfreq / (2 * length)
    gain = np.interp(bins, [0.3, 1], [0, 1])
    for low, high in outcome.lines:
        gain[(bins > low - 1) & (bins < high + 1)] = 0
    traces = fft.idct(fft.dct(traces) * gain)
    times = (start + np.arange(length)) / recording.sfreq
    return times, traces, freqs[freqs >= 1], power[:, freqs >= 1]
