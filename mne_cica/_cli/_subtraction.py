"""Subtracting block by block: into a copy, or from one file into another."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np

from .._cleaning.core import Cleaner
from .._cleaning.findings import Finding
from .._ica.adaptation import Adapted, adapted
from .._mne import ComputedRaw
from .._recordings.recording import Recording
from .._recordings.segments import read_segments
from .._spectral.frequency import FrequencyICA
from .._types import Fittable
from ._messages import Progress
from ._prepare import Run
from ._watching import Watcher
from ._writing.formats import write_fif

#: The first sample of each block, and some channels of it.
Blocks = Iterator[tuple[int, np.ndarray]]

_STEP = "Subtracting"
# For linear subtraction: the values in a block, and the seconds that its filters need
# on either side.
_VALUES, _MARGIN = 2**23, 20.0


@dataclass(frozen=True)
class Subtracted:
    """A cleaned recording, which is on disk if its source is, and what was done."""

    cleaned: Fittable
    watcher: Watcher


def first_pass(
    cleaner: Cleaner, index: int, run: Run, keep: bool, spool: Path, progress: Progress
) -> Subtracted | None:
    """Show a run to a cleaner that is learning; ``keep`` what it subtracts, or not."""
    recording, watcher = cleaner.recording(run.inst), Watcher()
    with progress.step(_STEP if keep else "Looking through the recording") as advance:
        blocks = _counted(cleaner.blocks(index, recording, watcher), recording, advance)
        if not keep:
            for _ in blocks:
                pass
            return None
        own = _expressed(recording, blocks, cleaner.discard())
        cleaned = _collect(run, recording.picks, own, cleaner.findings, spool)
    watcher.log = cleaner.logs[index]
    return Subtracted(cleaned, watcher)


def subtract(
    ica: FrequencyICA, run: Run, spool: Path, progress: Progress
) -> Subtracted:
    """Subtract what a finished model marks."""
    plain = Recording.for_model(run.inst, ica.info)
    recording, watcher = adapted(ica._model, plain, strict=True), Watcher()
    removal = replace(ica._targets(), watch=watcher)
    watcher.log = removal.log
    with progress.step(_STEP) as advance:
        blocks = _counted(removal.blocks(recording), recording, advance)
        if run.job.options.plain:
            for _ in blocks:  # for the events and the maps of the evidence
                pass
            blocks = _counted(_linear(ica, plain), recording, advance)
        else:
            discard = ica._discarded(None)
            blocks = _expressed(
                recording,
                blocks,
                None if discard is None else (discard, ica._model.mean),
            )
        cleaned = _collect(run, plain.picks, blocks, ica.findings_, spool)
    if run.job.options.plain:
        _show_linear(watcher, plain, cleaned)
    return Subtracted(cleaned, watcher)


def _counted(
    blocks: Blocks, recording: Recording, advance: Callable[[float], None]
) -> Blocks:
    for start, data in blocks:
        yield start, data
        advance((start + data.shape[1]) / recording.n_times)


def _expressed(
    recording: Recording, blocks: Blocks, discard: tuple[np.ndarray, np.ndarray] | None
) -> Blocks:
    """Drop what projectors leave out, and return from a model's space to the data's."""
    for start, data in blocks:
        if discard is not None:
            centred = data - discard[1][:, np.newaxis]
            centred[:, ~np.isfinite(centred).all(axis=0)] = 0
            data = data - discard[0] @ centred
        if isinstance(recording, Adapted):
            own = recording.plain.peek(start, start + data.shape[1])
            change = np.nan_to_num(data - recording.adaptation.restored(own))
            data = own + recording.adaptation.express @ change
        yield start, data


def _linear(ica: FrequencyICA, recording: Recording) -> Blocks:
    """Yield what a linear ``apply`` gives; of a file on disk, piece by piece."""
    inst, n_times, sfreq = recording.inst, recording.n_times, recording.sfreq
    margin = round(_MARGIN * sfreq)
    size = n_times if inst.preload else max(_VALUES // len(inst.ch_names), 4 * margin)
    for start in range(0, n_times, size):
        first, stop = max(start - margin, 0), min(start + size, n_times)
        piece = inst.copy()
        if not inst.preload:
            piece.crop(first / sfreq, (min(stop + margin, n_times) - 1) / sfreq)
        ica.apply(piece, on_baseline="ignore")
        yield start, Recording(piece, recording.picks).peek(start - first, stop - first)


def _show_linear(watcher: Watcher, old: Recording, cleaned: Fittable) -> None:
    """Put the data as they were read and saved in place of the targeted examples."""
    for name, example in watcher.examples.items():
        starts = np.rint(example.traces.onsets * old.sfreq).astype(int)
        spans = np.column_stack([starts, starts + example.traces.lengths])
        pick = old.picks[[example.channel]]
        pair = [
            read_segments(Recording(x, pick), spans).data[0]
            for x in (old.inst, cleaned)
        ]
        watcher.examples[name] = replace(
            example, traces=example.traces.like(np.array(pair))
        )


def _collect(
    run: Run, picks: np.ndarray, blocks: Blocks, findings: list[Finding], spool: Path
) -> Fittable:
    """Return the recording with some of its channels replaced."""
    inst = run.inst
    cleaned = (
        inst.copy() if inst.preload else ComputedRaw(inst, _Reader(inst, picks, blocks))
    )
    if cleaned.info["line_freq"] is None:
        cleaned.info["line_freq"] = _mains(findings)
    if inst.preload:
        target = Recording(cleaned, picks)
        length = target.shape[-1]
        for start, data in blocks:
            for first in range(0, data.shape[1], length):  # an epoch at a time
                target.write(start + first, data[:, first : first + length])
        if (baseline := getattr(cleaned, "baseline", None)) is not None:
            cleaned.apply_baseline(baseline)
        return cleaned
    path = spool / run.job.cleaned_path(False, "fif").name
    path = write_fif(path, cleaned, run.job.is_bids)
    for _ in blocks:  # they report their events at the end
        pass
    return mne.io.read_raw_fif(path, allow_maxshield="yes")


def _mains(findings: list[Finding]) -> float | None:
    """Return the line frequency, if mains was found."""
    combs = [finding for finding in findings if finding.kind == "line"]
    rates = [round(comb.params["fundamental"] / 10) * 10.0 for comb in combs]
    return next((rate for rate in rates if rate in (50, 60)), None)


class _Reader:
    """Serves all channels, in the order of time, with some taken from blocks."""

    def __init__(self, raw: mne.io.BaseRaw, picks: np.ndarray, blocks: Blocks) -> None:
        self._whole = self._filled(raw, picks, blocks)
        self._start, self._data = 0, np.empty((len(raw.ch_names), 0))

    def __call__(self, start: int, stop: int) -> np.ndarray:
        if start < self._start:
            raise RuntimeError(
                "The cleaned blocks can be read only once, and in order."
            )
        parts = []
        while start < stop:
            while start >= self._start + self._data.shape[1]:
                self._start, self._data = next(self._whole)
            parts.append(self._data[:, start - self._start : stop - self._start])
            start += parts[-1].shape[1]
        return np.hstack(parts)

    @staticmethod
    def _filled(raw: mne.io.BaseRaw, picks: np.ndarray, blocks: Blocks) -> Blocks:
        """Add the other channels, and the stretches that no block holds."""
        every, done = Recording(raw, range(len(raw.ch_names))), 0
        for start, data in blocks:
            yield from every.blocks(spans=np.array([[done, start]]))
            done = start + data.shape[1]
            if not np.array_equal(picks, every.picks):
                (whole := every.read(start, done))[picks] = data
                data = whole
            yield start, data
        yield from every.blocks(spans=np.array([[done, every.n_times]]))
