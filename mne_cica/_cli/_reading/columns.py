"""Where a text file has its samples, headings, units and markers."""

import re
from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .text import Row, TextTable, is_missing, is_number

_VOLTS = {"": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9}
_VOLT = r"(?P<prefix>[uµμmn]|micro ?|milli ?|nano ?)?v(?:olts?)?"
_OTHER_UNIT = (
    r"[mµμun]?s|m?sec\w*|\w*seconds?|m?g|m/s\S*|(deg|rad|°)\S*|dps|%|[uµμ]t|k?ohms?"
    r"|bpm|hz|counts?|a\.?u\.?|samples?|#"
)
_UNIT = re.compile(rf"[(\[]?(?:in )?(?P<unit>{_VOLT}|{_OTHER_UNIT})[)\]]?", re.I)
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Columns:
    """The content of a table with one row for each sample.

    Attributes
    ----------
    preamble : str
        The lines above the samples.
    headings, units : dict
        By the number of the column; empty where there is none.
    numbers : dict
        The columns that are filled with numbers; NaN where one is missing.
    texts : dict
        The other columns: the row and the text of each cell that is filled.
    """

    preamble: str
    headings: dict[int, str]
    units: dict[int, str]
    numbers: dict[int, np.ndarray]
    texts: dict[int, list[tuple[int, str]]]


def read_columns(table: TextTable) -> Columns:
    """Read a table, whether its channels are columns or rows."""
    table = _upright(table)
    first, columns = _find_samples(table)
    headings, units = _find_headings(table, first, columns)
    numbers, texts = _read_cells(table, first, columns)
    preamble = "\n".join(table.lines[: first - 1])
    return Columns(preamble, headings, units, numbers, texts)


def in_volts(unit: str) -> float | None:
    """Return how many volts a unit is; None if it is no voltage."""
    if not (match := re.fullmatch(_VOLT, unit, re.I)):
        return None
    return _VOLTS.get((match["prefix"] or "").lower().strip(), 1e-6)


def no_samples(name: str) -> ValueError:
    """Return the error for a file that is no recording."""
    return ValueError(
        f"{name} holds no columns of samples. Give a file with one row for each "
        "sample and one column for each channel."
    )


def _upright(table: TextTable) -> TextTable:
    """Turn a table that is wider than long: no recording has more channels."""
    widest = max((len(row) for _, row in islice(table.rows(), _SAMPLE_ROWS)), default=0)
    if widest <= max(len(table.lines), _SAMPLE_ROWS):
        return table
    return table.transposed([row for row in table.rows() if 2 * len(row[1]) > widest])


def _find_samples(table: TextTable) -> tuple[int, list[int]]:
    """Return the first line of samples, and the columns of numbers."""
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
        raise no_samples(table.name)
    return first, columns


def _find_headings(
    table: TextTable, first: int, columns: list[int]
) -> tuple[dict[int, str], dict[int, str]]:
    """Return the name and the unit of each column."""
    above = [
        cells
        for line, cells in islice(table.rows(comments=True), 2 * _SAMPLE_ROWS)
        if line < first and sum(k < len(cells) and bool(cells[k]) for k in columns) > 1
    ]
    if table.separator == " ":  # "C3 (uV)" is one heading
        joined = [re.findall(r"[^\s(\[]\S*(?: [(\[]\S+)?", " ".join(r)) for r in above]
        above = [
            row if all(map(_as_unit, row)) else pairs
            for row, pairs in zip(above, joined, strict=True)
        ]
    units, named = {}, []
    for cells in above:
        if not _has_names(cells):
            units = {k: m["unit"] for k, c in enumerate(cells) if (m := _as_unit(c))}
        elif len(cells) > columns[-1]:
            named.append(cells)
    # Of a row of names and one of types or references, the names differ more.
    best = max(reversed(named), key=lambda cells: len(set(cells)), default=[])
    pairs = dict(enumerate(map(_split_heading, best)))
    units |= {k: unit for k, (_, unit) in pairs.items() if unit}
    headings = {k: name for k, (name, _) in pairs.items()}
    return defaultdict(str, headings), defaultdict(str, units)


def _as_unit(cell: str) -> re.Match[str] | None:
    return _UNIT.fullmatch(cell)


def _has_names(cells: list[str]) -> bool:
    """Return whether a row of headings is more than a row of units."""
    filled = [cell for cell in cells if not is_missing(cell)]
    units = [match["unit"] for match in map(_as_unit, filled) if match]
    return 2 * len(units) <= len(filled) or not any(map(in_volts, units))


def _split_heading(heading: str) -> tuple[str, str]:
    """Split "C3 (µV)", "C3_uV" or "C3 in mV"."""
    bracketed = re.fullmatch(r"(.+?)\s*([(\[].*)", heading)
    if bracketed and (match := _as_unit(bracketed[2])):
        return bracketed[1], match["unit"]
    if match := re.fullmatch(r"(.+?)(?: in |\s*[_/ ]\s*)([uµμmn]?V|[uµμmn]v)", heading):
        return match[1], match[2]
    return heading, ""


def _read_cells(
    table: TextTable, first: int, columns: list[int]
) -> tuple[dict[int, np.ndarray], dict[int, list[tuple[int, str]]]]:
    values, texts = array("d"), defaultdict(list)
    short, width, numeric = 0, columns[-1] + 1, set(columns)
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
        if len(cells) > len(columns):
            for k, cell in enumerate(cells):
                if k not in numeric and not is_missing(cell):
                    texts[k].append((len(values) // len(columns), cell))
        try:
            plain = list(map(float, picked)) if table.decimal == "." else []
        except ValueError:
            plain = []
        values.extend(plain or [table.number(cell, line) for cell in picked])
    data = np.frombuffer(values).reshape(-1, len(columns)).T
    return dict(zip(columns, data, strict=True)), dict(texts)
