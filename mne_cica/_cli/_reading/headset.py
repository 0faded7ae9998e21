"""A recording saved as text, with one row for each sample."""

import re
from array import array
from collections import Counter
from itertools import islice
from pathlib import Path

import mne
import numpy as np

from ..._cleaning.channels.names import kinds_by_name
from .text import Row, TextTable, is_missing, is_number

SUFFIXES = (".csv", ".tsv", ".txt")
_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}
_IN_VOLTS = ("eeg", "eog", "ecg", "emg", "ecog", "seeg", "dbs")
_RATE = re.compile(r"sampl\w*[ _]?(?:rate|freq\w*)[^\d\n]{0,12}(\d+(?:[.,]\d+)?)", re.I)
_COUNT = re.compile(r"number of channels\W*(\d+)", re.I)
_UNIT = re.compile(r"\s*[(\[_ ]([uµμm]?)V[)\]]?$")
_CLOCK = re.compile(r"time|date|index|counter|^samples?\b", re.I)
_SAMPLE_ROWS = 200


def read_headset(path: Path, sfreq: float | None, unit: str | None) -> mne.io.RawArray:
    """Read the columns of numbers, but for clocks and counters.

    The rate and the unit, if None, are those that the file states. The unit is
    microvolts if it states none.
    """
    table = TextTable.read(path)
    first, columns, headings = _layout(table)
    preamble = "\n".join(table.lines[: first - 1])
    if not (columns := [k for k in columns if not _CLOCK.search(headings.get(k, ""))]):
        raise _no_samples(table)
    data = _samples(table, first, columns)
    kept = [k for k, column in enumerate(data) if not _is_clock(column)]
    labels = [headings.get(columns[k], "") for k in kept]
    stated = _COUNT.search(preamble)
    names = _names(labels, int(stated[1]) if stated else len(labels))
    # Rows that hold only a time and a remark are no samples.
    data = data[kept][:, ~np.isnan(data[kept]).all(axis=0)]
    if not data.size:
        raise _no_samples(table)
    kinds = kinds_by_name(names)
    for row, name, label in zip(data, names, labels, strict=True):
        if kinds.get(name, "eeg") in _IN_VOLTS:
            row *= _VOLTS[unit or _stated_unit(label)]
    info = mne.create_info(names, sfreq or _stated_rate(preamble, path), "eeg")
    return mne.io.RawArray(data, info)


def _layout(table: TextTable) -> tuple[int, list[int], dict[int, str]]:
    """Return the first line of samples, the columns of numbers, and the headings."""
    rows = list(islice(table.rows(), _SAMPLE_ROWS))
    # An accountant's (1.5) or 1.5- must be refused, not taken for text.
    counts = Counter(
        k
        for _, row in rows
        for k, cell in enumerate(row)
        if is_number(cell.strip("()-"))
    )
    columns = sorted(k for k, count in counts.items() if 2 * count > len(rows))

    def is_sample(row: Row) -> bool:
        cells = [row[1][k] for k in columns if k < len(row[1])]
        numbers = sum(map(is_number, cells))
        # Channels may be headed by their numbers.
        counted = cells[-3:] == [str(len(cells) - k) for k in (2, 1, 0)] or (
            cells[-3:] == [str(len(cells) - k) for k in (3, 2, 1)]
        )
        return 2 * numbers > len(columns) and not (counted and len(cells) > 2)

    if not (first := next((row[0] for row in rows if is_sample(row)), 0)):
        raise _no_samples(table)
    above = [
        cells
        for line, cells in islice(table.rows(comments=True), 2 * _SAMPLE_ROWS)
        if line < first and sum(k < len(cells) and bool(cells[k]) for k in columns) > 1
    ]
    # Of a row of names and a row of units below it, the names differ more.
    named = [cells for cells in above if len(cells) > columns[-1]]
    best = max(reversed(named), key=lambda cells: len(set(cells)), default=[])
    return first, columns, dict(enumerate(best))


def _samples(table: TextTable, first: int, columns: list[int]) -> np.ndarray:
    values, short, width = array("d"), 0, columns[-1] + 1
    for line, cells in table.rows():
        if line < first:
            continue
        picked = [cells[k] if k < len(cells) else "" for k in columns]
        if not any(map(is_number, picked)) and not all(map(is_missing, picked)):
            continue  # a remark, or the headings again
        if short:
            raise table.error(short, "the row is cut short. Complete or delete it.")
        if len(cells) < width:  # forgiven in the last row, where recording stopped
            short = line
            continue
        try:
            plain = list(map(float, picked)) if table.decimal == "." else []
        except ValueError:
            plain = []
        values.extend(plain or [table.number(cell, line) for cell in picked])
    return np.array(values).reshape(-1, len(columns)).T


def _is_clock(column: np.ndarray) -> bool:
    """Return whether a column only ever rises, or counts and wraps around."""
    steps = np.diff(column[np.isfinite(column)])
    if not steps.any():
        return False
    # A clock may tick once a packet; an electrode that leaves its rail rises once.
    rises = (steps >= 0).all() and (steps > 0).mean() > 0.02
    return bool(rises or (steps == 1).mean() > 0.9)


def _names(labels: list[str], n_eeg: int) -> list[str]:
    return [
        _UNIT.sub("", label)
        or (f"EEG {k + 1}" if k < n_eeg else f"Other {k + 1 - n_eeg}")
        for k, label in enumerate(labels)
    ]


def _stated_unit(label: str) -> str:
    match = _UNIT.search(label)
    return {"": "V", "m": "mV"}.get(match[1], "uV") if match else "uV"


def _stated_rate(preamble: str, path: Path) -> float:
    if not (match := _RATE.search(preamble)) or not match[1].strip("0.,"):
        raise ValueError(
            f"{path.name} does not state its sampling rate. Give it with --sfreq."
        )
    return float(match[1].replace(",", "."))


def _no_samples(table: TextTable) -> ValueError:
    return ValueError(
        f"{table.name} holds no columns of samples. Give a file with one row for each "
        "sample and one column for each channel."
    )
