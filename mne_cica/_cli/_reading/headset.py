"""A recording saved as text."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from ..._cleaning.channels.names import electrodes, kinds_by_name
from ..._dsp.segments import runs
from ..._mne import warn
from . import timing
from .columns import Columns, in_volts, no_samples, read_columns
from .text import TextTable, is_number

SUFFIXES = (".csv", ".tsv", ".txt")
_IN_VOLTS = ("eeg", "eog", "ecg", "emg", "ecog", "seeg", "dbs")
_COUNT = re.compile(r"number of channels\W*(\d+)", re.I)
_UNIT = re.compile(
    r"\b(?:units?\W*|in )((?:[uµμmn]|micro ?|milli ?|nano ?)?v(?:olts?)?)\b", re.I
)
_TIME = re.compile(r"time|date|clock|unix|duration", re.I)
_SHORT_FOR_TIME = ("t", "ts", "s", "ms", "sec", "secs", "msec", "seconds")
_COUNTER = re.compile(r"index|counter|^samples?\b", re.I)
# The axes of an accelerometer, a gyroscope or a compass, and a headset's own reports.
_NO_ELECTRODE = re.compile(
    r"([agm]|acc\w*?|gyro?\w*?|mag\w*?|aux|imu|mot)?[\W_]*[xyz]|roll|pitch|yaw"
    r"|(not used|unused|reserved|attention|meditation|mellow|concentration)\b.*",
    re.I,
)
# An electrode's value changes with nearly every sample, a state's or a slower sensor's
# with less than half.
_HELD = 0.45
# The successive samples in which only an electrode keeps changing.
_FLUENT = 10
# In g or m/s², a head moves by less than this; an electrode in µV reaches more.
_G_RANGE = 16.0
# Events come no oftener than this share of the samples.
_MOST_MARKERS = 0.2


def read_headset(
    path: Path, sfreq: float | None, unit: str | None, n_eeg: int = 0
) -> mne.io.RawArray:
    """Read the columns of numbers as channels, and markers as annotations.

    The rate and the unit, if None, are those that the file states. The unit is
    microvolts if it states none. ``n_eeg`` is the number of electrodes, if known.
    """
    table = TextTable.read(path)
    columns = read_columns(table)
    table = replace(table, lines=[])  # they take more memory than the numbers
    signals = {
        k: values
        for k, values in columns.numbers.items()
        if not _is_time(columns.headings[k], values)
        and not (_COUNTER.search(columns.headings[k]) or _counts(values))
    }
    # Rows that hold only a time and a remark are no samples.
    filled = np.any([np.isfinite(values) for values in signals.values()], axis=0)
    if not filled.any():
        raise no_samples(path.name)
    sample_of = np.minimum(np.cumsum(filled) - filled, filled.sum() - 1)
    clock, texts = _find_clock(columns, filled)
    rate = timing.choose_rate(
        path.name, sfreq, timing.stated_rate(columns.preamble), clock
    )
    markers, slow = _split_sparse(columns, texts, table, len(filled))
    kept = slice(None) if filled.all() else filled  # without a copy, if possible
    channels = {k: values[kept] for k, values in (signals | slow).items()}
    names, kinds = _name_channels(columns, channels, set(slow), n_eeg)
    data, known = np.array(list(channels.values())), kinds_by_name(names)
    everywhere = match[1] if (match := _UNIT.search(columns.preamble)) else "uV"
    for row, k, name, kind in zip(data, channels, names, kinds, strict=True):
        if kind == "eeg" and known.get(name, "eeg") in _IN_VOLTS:
            row *= in_volts(unit or columns.units[k] or everywhere) or 1.0
    raw = mne.io.RawArray(data, mne.create_info(names, rate, kinds))
    if markers:
        rows, labels = zip(*markers, strict=True)
        raw.annotations.append(sample_of[list(rows)] / rate, 0.0, list(labels))
    if clock is not None:
        _mark_pauses(raw, clock)
    return raw


def _is_time(heading: str, values: np.ndarray) -> bool:
    """Return whether a column is headed as a time, or only ever rises."""
    steps = np.diff(values[np.isfinite(values)])
    # A clock may tick once a packet; an electrode that leaves its rail rises once.
    rises = steps.any() and (steps >= 0).all() and (steps > 0).mean() > 0.02
    return bool(rises or _TIME.search(heading))


def _counts(values: np.ndarray) -> bool:
    """Return whether a column counts the samples, and perhaps wraps around."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(steps.any() and (steps == 1).mean() > 0.9)


def _find_clock(
    columns: Columns, filled: np.ndarray
) -> tuple[np.ndarray | None, dict[int, list[tuple[int, str]]]]:
    """Return the finest timestamps of the samples, and the texts that are no times."""
    clocks, others = [], {}
    for k, values in columns.numbers.items():
        heading = columns.headings[k]
        # A column that counts is a clock only if it says that it counts milliseconds.
        counts = _counts(values) and columns.units[k].lower() not in ("ms", "msec")
        # Without a heading, it must look like one: since 1970, or with fractions.
        known = values[np.isfinite(values)]
        rises = _is_time("", values)
        if heading:
            is_clock = bool(_TIME.search(heading)) or heading.lower() in _SHORT_FOR_TIME
            is_clock &= (
                rises or 10 * (np.diff(known) < 0).sum() < (np.diff(known) > 0).sum()
            )
        else:
            is_clock = rises and (known[0] > 1e9 or (known % 1).any())
        if is_clock and not counts:
            clocks.append(timing.in_seconds(values[filled]))
    for k, cells in columns.texts.items():
        if (seconds := timing.times_of_day(cells, len(filled))) is not None:
            clocks.append(seconds[filled])
        elif not _TIME.search(columns.headings[k]):
            others[k] = cells
    return max(clocks, key=lambda clock: len(np.unique(clock)), default=None), others


def _split_sparse(
    columns: Columns, texts: dict[int, list[tuple[int, str]]], table: TextTable, n: int
) -> tuple[list[tuple[int, str]], dict[int, np.ndarray]]:
    """Return the markers by row, and as channels the sensors that report seldom."""
    found, slow = {}, {}
    for k, cells in texts.items():
        heading = columns.headings[k]
        kind = kinds_by_name([heading]).get(heading)
        if all(is_number(cell) for _, cell in cells):
            values = np.array([table.number(cell, 0) for _, cell in cells])
            is_code = not (values % 1).any() and len(cells) <= _MOST_MARKERS * n
            if kind != "stim" and (kind or not is_code):
                latest = np.searchsorted([r for r, _ in cells], np.arange(n), "right")
                slow[k] = values[(latest - 1).clip(0)]
                continue
            cells = [(r, f"{x:.15g}") for (r, _), x in zip(cells, values, strict=True)]
        # A label that is repeated for as long as it holds marks one event.
        present = set(cells)
        starts = [(row, text) for row, text in cells if (row - 1, text) not in present]
        is_constant = len(starts) == 1 and len(cells) >= n - 1
        if len(starts) <= _MOST_MARKERS * n and not is_constant:
            found[heading or f"Column {k + 1}"] = starts
    markers = [
        (row, f"{heading}/{text}" if len(found) > 1 else text)
        for heading, starts in found.items()
        for row, text in starts
    ]
    return markers, slow


def _name_channels(
    columns: Columns, channels: dict[int, np.ndarray], slow: set[int], n_eeg: int
) -> tuple[list[str], list[str]]:
    """Return distinct names, and "misc" or, to be decided on later, "eeg"."""
    labels = [columns.headings[k] for k in channels]
    stated = _COUNT.search(columns.preamble)
    known = kinds_by_name(labels)
    others = _no_electrodes(columns, channels, labels)
    others |= {j for j, k in enumerate(channels) if k in slow}
    if not any(labels) and (count := int(stated[1]) if stated else n_eeg):
        # --names may leave out the columns after the electrodes, but no electrode.
        others = {j for j in range(count, len(labels)) if stated or j in others}
    names, seen = [], Counter[str]()
    for j, label in enumerate(labels):
        seen[name := label or ("Other" if j in others else "EEG")] += 1
        numbered = not label or labels.count(label) > 1
        names.append(f"{name} {seen[name]}" if numbered else name)
    return names, [
        "misc" if j in others and label not in known else "eeg"
        for j, label in enumerate(labels)
    ]


def _no_electrodes(
    columns: Columns, channels: dict[int, np.ndarray], labels: list[str]
) -> set[int]:
    """Return the places of the channels that hold a state or another quantity."""
    named = {label for label in labels if electrodes([label])}
    moves = np.array(
        [(np.diff(x) != 0).mean() if len(x) > 1 else 1 for x in channels.values()]
    )
    lively = np.flatnonzero(moves >= _HELD * moves.max())
    # A dead electrode is as still as a state, but it is numbered as the others are.
    stems = [re.sub(r"\d+", "#", label) for label in labels]
    series = {stems[j] for j in lively if "#" in stems[j]}
    is_cap = 2 * sum(labels[j] in named for j in lively) > len(lively)
    if not any(labels):
        return set(
            range(_count_electrodes(list(channels.values()), moves), len(labels))
        )
    found = set()
    for j, (k, label) in enumerate(zip(channels, labels, strict=True)):
        if label in named and (is_cap or j in lively):
            continue
        if (
            _NO_ELECTRODE.fullmatch(label)
            or not in_volts(columns.units[k] or "V")
            or (j not in lively and stems[j] not in series)
        ):
            found.add(j)
    return found if len(found) < len(labels) else set()


def _count_electrodes(channels: list[np.ndarray], moves: np.ndarray) -> int:
    """Return how many columns without headings are electrodes, which come first."""
    lively = np.flatnonzero(moves >= _HELD * moves.max())
    # A flat column among them is a dead one, but one that moves in steps ends them.
    # An electrode that is mostly at its rail still moves without pause in between.
    held = [
        j
        for j in range(lively[0], len(moves))
        if moves[j] and np.diff(runs(np.diff(channels[j]) != 0)).max() < _FLUENT
    ]
    held = [j for j in held if j not in lively]
    count = lively[lively < min(held, default=len(moves))][-1] + 1
    sizes = np.array([np.nanmax(np.abs(x)) for x in channels[:count]])
    has_accelerometer = count > 4 and sizes[-3:].max() < _G_RANGE < sizes[:-3].min()
    return int(count - 3 * has_accelerometer)


def _mark_pauses(raw: mne.io.RawArray, clock: np.ndarray) -> None:
    samples, seconds = timing.find_pauses(clock)
    if len(samples):
        raw.annotations.append(samples / raw.info["sfreq"], 0.0, "EDGE boundary")
        warn(
            f"The timestamps jump {len(samples)} times, by {np.abs(seconds).sum():.3g} "
            "s in all. The samples lie end to end, and each jump is annotated."
        )
