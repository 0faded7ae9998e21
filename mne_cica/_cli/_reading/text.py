"""Tables of text, in any encoding, separator and spelling of numbers."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from pathlib import Path

#: The number of a line, and its cells.
Row = tuple[int, list[str]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# What word processors and the web put in: invisible marks, odd spaces and dashes.
_PLAIN = str.maketrans("\xa0\u202f\u2009\u2212\u2013", "   --", "\ufeff\u200b\x1a")
# A terminal's colours, in a log that was captured.
_COLOURS = re.compile(r"\x1b\[[\d;]*m")
# A quoted cell with one line break, as a spreadsheet saves it.
_BROKEN = re.compile(r'(^|[,;\t|])("[^"\n]*)\n([^"\n]*"(?=$|[,;\t|]).*)', re.M)
_COMMENTS = ("#", "%", "//")
_TOTALS = ("total", "sum", "mean", "average")
_MISSING = ("", "n/a", "na", "nan", "null", "none", "-", "#n/a")
_SAMPLE_LINES, _HEAD = 200, 4096
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = re.compile(r"[-+]?(\d[\d.,' ’]*|[.,]\d+)([eE][-+]?\d+)?")


def read_text(path: Path) -> str:
    """Return the text of a file, whatever its encoding and line ends."""
    data = path.read_bytes()
    if data.startswith(_WORKBOOKS):
        raise ValueError(f"{path.name} is a workbook, not text. Save it as CSV.")
    encoding = next(
        (name for mark, name in _MARKS.items() if data.startswith(mark)), ""
    )
    if not encoding and b"\0" in data[:4]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Numbers and keywords are the same in every code page.
        text = data.decode("cp1252", "replace")
    del data
    if "\0" in text[:_HEAD] and re.search(r"[\x01-\x08]", text[:_HEAD]):
        raise ValueError(f"{path.name} is not a text file. Save it as CSV.")
    text = _COLOURS.sub("", text)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    return re.sub(r"\r+\n?", "\n", text).replace("\0", "").rstrip("\x1a")


@dataclass(frozen=True)
class TextTable:
    """The lines of a file, and how they split into cells and numbers.

    Attributes
    ----------
    name : str
        The file's name, for messages.
    lines : list of str
        All its lines.
    separator : str
        Between cells; a space stands for any run of white space.
    decimal : str
        ``"."`` or ``","``; empty if a number such as 1,234 could be read both ways.
    is_turned : bool
        Whether the lines, after a first one of titles, are the file's columns.
    """

    name: str
    lines: list[str]
    separator: str
    decimal: str
    is_turned: bool = False

    @classmethod
    def read(cls, path: Path) -> TextTable:
        """Read a file, and find its separator and its decimal mark."""
        text = read_text(path)
        # The empty line keeps the numbers of those after it.
        lines = (_BROKEN.sub(r"\1\2 \3\n", text) if '"' in text else text).split("\n")
        content = (line for line in lines if line.strip() and not _is_comment(line))
        if not (sample := list(islice(content, _SAMPLE_LINES))):
            raise ValueError(f"{path.name} is empty. Check that it was saved in full.")
        sample = [line[:_HEAD] for line in sample]  # a row may be a whole channel
        separator = _separator(sample)
        cells = [cell for line in sample for cell in _split(line, separator)]
        return cls(path.name, lines, separator, _decimal(cells))

    def rows(self, comments: bool = False) -> Iterator[Row]:
        """Yield the rows that hold anything; comments only if asked, without marks."""
        for number, line in enumerate(self.lines, 1):
            if _is_comment(line):
                if not comments:
                    continue
                line = line.lstrip('#%/ "')
            cells = _split(line, self.separator)
            if any(cells) and cells[0].lower() not in _TOTALS:
                yield number, cells

    def transposed(self, rows: list[Row]) -> TextTable:
        """Return a table whose columns are these rows, under the lines above them."""
        titles = " ".join(self.lines[: rows[0][0] - 1]).replace("\t", " ")
        columns = zip_longest(*(cells for _, cells in rows), fillvalue="")
        lines = [f"# {titles}", *map("\t".join, columns)]
        return replace(self, lines=lines, separator="\t", is_turned=True)

    def number(self, cell: str, line: int) -> float:
        """Return the value of a cell, NaN if it is missing; else raise."""
        if is_missing(cell):
            return float("nan")
        if not is_number(cell):
            raise self.error(line, f"{cell!r} is not a number. Correct it.")
        if not self.decimal and "," in cell:
            raise self.error(
                line,
                f"the comma in {cell!r} could mark decimals or thousands. Save the "
                "file with decimal points and without thousands separators.",
            )
        mark, other = ",." if self.decimal == "," else ".,"
        whole, _, fraction = re.sub(r"[ '’]", "", cell).partition(mark)
        grouped = re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{other}]\d{{3}})+", whole)
        if re.search("[.,]", fraction) or (other in whole and not grouped):
            raise self.error(
                line,
                f"{cell!r} does not have the decimal mark of the other numbers "
                f"({mark!r}). Use one mark throughout.",
            )
        return float(whole.replace(other, "") + f".{fraction}" * bool(fraction))

    def error(self, line: int, text: str) -> ValueError:
        """Return an error that names the file and a line of it."""
        place = f"column {line - 1}" if self.is_turned else f"line {line}"
        return ValueError(f"{self.name}, {place}: {text}")


def is_number(cell: str) -> bool:
    """Return whether a cell is a number in some country's spelling."""
    return bool(_NUMBER.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Return whether a cell says that there is no value."""
    return cell.lower() in _MISSING


def _is_comment(line: str) -> bool:
    start = line.lstrip(' "')
    # A lone # heads a column of numbers, and #DIV/0! is a spreadsheet's cell.
    is_cell = re.match(r'#("?[,;\t|]|N/A|[A-Z/0]+[!?])', start)
    return start.startswith(_COMMENTS) and not is_cell


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = line.replace("\t", " ").strip() if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    # A spreadsheet keeps a cell as text by an apostrophe before it.
    return [cell.strip().strip("'") for cell in cells]


def _separator(lines: list[str]) -> str:
    def splits(separator: str) -> bool:
        return 2 * sum(len(_split(line, separator)) > 1 for line in lines) > len(lines)

    def numeric(separator: str) -> float:
        cells = [cell for line in lines for cell in _split(line, separator) if cell]
        plain = sum(is_number(c) and " " not in c and c[-1] != "," for c in cells)
        return plain / max(len(cells), 1)

    best = next((mark for mark in "\t;|," if splits(mark)), " ")
    # Columns may be aligned by tabs and spaces alike, around decimal commas.
    return " " if best in "\t," and numeric(" ") > max(numeric(best), 0.6) else best


def _decimal(cells: Iterable[str]) -> str:
    marked = [cell for cell in cells if is_number(cell) and re.search("[.,]", cell)]
    last = [max(".,", key=cell.rfind) for cell in marked]
    sure = [
        mark
        for cell, mark in zip(marked, last, strict=True)
        if cell.count(mark) == 1 and not _GROUPED.fullmatch(cell)
    ]
    if sure:
        return max(".,", key=sure.count)
    return "" if "," in last else "."
