"""Electrode positions, as spreadsheets and digitisers save them."""

import difflib
import re
import tempfile
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import permutations, product
from pathlib import Path

import mne
import numpy as np
from mne.channels import DigMontage

from ..._cleaning.channels.names import electrodes
from ..._montage import montage_1005
from .text import Row, TextTable, is_missing, is_number, read_text

# Formats with a fixed layout, which MNE reads.
_FIXED = (".loc", ".locs", ".eloc", ".elc", ".elp", ".csd", ".bvef")
_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254}
_UNIT_WORDS = {
    "m": r"m|met(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
    "in": r"in|inch(es)?",
}
_NAME_HEADINGS = r"name|label|electrode|site|sensor|ch(an(nel)?)?"
_LANDMARKS = {
    "nasion": r"nas(ion)?|nz|na|fidnz",
    "lpa": r"lpa|fidt9|leftear|left",
    "rpa": r"rpa|fidt10|rightear|right",
}
# In metres from the middle of the head, from depth electrodes to an adult's scalp.
_HEAD_RADIUS, _SMALLEST, _LARGEST = 0.095, 0.045, 0.15


@dataclass(frozen=True)
class _Layout:
    """Where a table has its names and coordinates, and what they mean."""

    name: int
    values: tuple[int, ...]  # x, y and z, or theta and phi
    first_line: int = 0
    unit: str | None = None
    nose_is_x: bool = False


def read_montage(name: str) -> DigMontage:
    """Return one of MNE's montages by its name, or the positions in a file."""
    path = Path(name)
    if not path.is_file():
        return _built_in(name)
    if path.suffix.lower() in (".fif", *_FIXED):
        return _read_fixed(path)
    table = TextTable.read(path)
    layout = _by_header(table) or _by_content(table)
    places = _places(table, layout)
    landmarks = {
        key: places.pop(label)
        for key, pattern in _LANDMARKS.items()
        for label in list(places)
        if re.fullmatch(pattern, re.sub(r"[\W_]", "", label.lower()))
    }
    if not places:
        raise ValueError(f"{path.name} holds no electrode with a position. Add them.")
    points = np.array(list(places.values()))
    if len(landmarks) == len(_LANDMARKS):  # these define the head's frame
        middle = (landmarks["lpa"] + landmarks["rpa"]) / 2
        turn = _scale(points - middle, layout.unit, path.name) * np.eye(3)
    else:
        turn = _scale(points, layout.unit, path.name) * _axes(places, layout)
        landmarks = {}
    return mne.channels.make_dig_montage(
        {label: turn @ place for label, place in places.items()},
        **{key: turn @ place for key, place in landmarks.items()},
        coord_frame="unknown" if landmarks else "head",
    )


def _built_in(name: str) -> DigMontage:
    known = {other.lower(): other for other in mne.channels.get_builtin_montages()}
    for spelling in (name.lower(), name.lower().replace("standard_", "colin27_")):
        if spelling in known:
            return mne.channels.make_standard_montage(known[spelling])
    near = difflib.get_close_matches(name.lower(), known) or known
    raise ValueError(
        f"--montage {name!r} is neither a file nor a montage of MNE's. Give a file, "
        f"or one of {', '.join(known[other] for other in near)}."
    )


def _read_fixed(path: Path) -> DigMontage:
    suffix = path.suffix.lower()
    try:
        if suffix == ".fif":
            return mne.channels.read_dig_fif(path)
        if suffix == ".bvef":  # XML, which declares its encoding
            return mne.channels.read_custom_montage(path)
        lines = [line.strip() for line in read_text(path).split("\n")]
        if not any(lines):
            raise ValueError("it is empty")
        with tempfile.TemporaryDirectory() as folder:
            plain = Path(folder, f"montage{suffix}")
            plain.write_text("".join(f"{line}\n" for line in lines if line), "utf-8")
            return mne.channels.read_custom_montage(plain)
    except Exception as error:  # MNE's readers fail in many ways
        raise ValueError(
            f"{path.name} is not a valid {suffix} file ({error}). Give --montage a "
            "CSV file with the columns name, x, y and z."
        ) from error


def _by_header(table: TextTable) -> _Layout | None:
    """Return the layout that a row of headings gives, if there is one."""
    rows = list(table.rows(comments=True))
    for k, (line, cells) in enumerate(rows):
        if table.separator == " ":  # "x (mm)" is one heading
            cells = re.findall(r"\S+(?: [(\[]\S+)?", " ".join(cells))
        headings = [re.findall(r"[^\W_]+", cell.lower()) for cell in cells]
        found = {
            axis: [j for j, heading in enumerate(headings) if _is_axis(heading, axis)]
            for axis in ("x", "y", "z", "theta", "phi")
        }
        axes = "xyz" if found["z"] or not found["phi"] else ("theta", "phi")
        if sum(bool(found[axis]) for axis in axes) < 2:
            continue
        if any(len(found[axis]) != 1 for axis in axes):
            raise table.error(line, "there must be one column each for x, y and z.")
        values = tuple(found[axis][0] for axis in axes)
        if len(set(values)) < len(values):  # a title that mentions them
            continue
        body = [row for row in table.rows() if row[0] > line]
        titles = " ".join(cell for _, title in rows[:k] for cell in title)
        return _Layout(
            _name_column(table, headings, values, body),
            values,
            line + 1,
            _unit(table, line, [headings[j] for j in values], titles),
            nose_is_x=["sph", "theta"] in headings,  # EEGLAB's table
        )
    return None


def _is_axis(heading: list[str], axis: str) -> bool:
    spellings = (axis, f"pos{axis}", f"{axis}pos", f"loc{axis}")
    return len(heading) <= 3 and any(word in spellings for word in heading)


def _name_column(
    table: TextTable,
    headings: list[list[str]],
    values: tuple[int, ...],
    body: list[Row],
) -> int:
    def rank(j: int) -> tuple[bool, bool, bool]:
        column = [cells[j] for _, cells in body if j < len(cells) and cells[j]]
        headed = re.search(_NAME_HEADINGS, " ".join(headings[j]))
        distinct = 2 * len(set(column)) > len(body)
        return distinct, not all(map(is_number, column)), bool(headed)

    if not (others := [j for j in range(len(headings)) if j not in values]):
        raise ValueError(f"{table.name} has no names. Add a column of channel names.")
    return max(others, key=rank)


def _unit(
    table: TextTable, line: int, headings: list[list[str]], titles: str
) -> str | None:
    """Return the unit that the headings state, or else the title."""
    in_title = re.findall(r"\b(?:in|units?\W*|\W)\s*([cm]m)\b", titles.lower())
    for words in ([heading[-1] for heading in headings], in_title):
        units = {
            unit
            for unit, pattern in _UNIT_WORDS.items()
            if any(re.fullmatch(pattern, word) for word in words)
        }
        if len(units) > 1:
            raise table.error(line, f"the units differ ({sorted(units)}). Use one.")
        if units:
            return units.pop()
    return None


def _by_content(table: TextTable) -> _Layout:
    """Return the layout of a table without headings: a name, and x, y and z."""
    rows = [(line, cells) for line, cells in table.rows() if any(map(is_number, cells))]
    shapes = [
        "".join("n" if is_number(c) else "t" if c else " " for c in cells).rstrip()
        for _, cells in rows
    ]
    named = Counter(shape for shape in shapes if "t" in shape and "nnn" in shape)
    shape = (named or Counter(shapes or [""])).most_common(1)[0][0]
    # The name may follow a running number, or be one.
    if not (match := re.fullmatch(r" *(?:n?(t)(nnn)t?|(n)(nnn)|n?(nnn)(t))", shape)):
        raise ValueError(
            f"{table.name} does not say which columns are which. Put a row with the "
            "headings name, x, y and z above them."
        )
    name, start = (
        match.start(next(k for k in groups if match[k]))
        for groups in ((1, 3, 6), (2, 4, 5))
    )
    first = next(
        line
        for line, cells in rows
        if len(cells) >= start + 3 and sum(map(is_number, cells[start:])) >= 2
    )
    return _Layout(name, (start, start + 1, start + 2), first)


def _places(table: TextTable, layout: _Layout) -> dict[str, np.ndarray]:
    """Return the coordinates by name, in the file's unit."""
    found: dict[str, list[tuple[int, np.ndarray]]] = defaultdict(list)
    width = max(layout.name, *layout.values) + 1
    for line, cells in table.rows():
        if line < layout.first_line or sum(map(is_number, cells)) < 2:
            continue  # titles, notes, and electrodes that were not measured
        if table.separator == " " and len(cells) == width - 1 and layout.name == 1:
            # Digitisers give landmarks no number, and points on the head no name.
            cells = [cells[0], "" if is_number(cells[0]) else cells[0], *cells[1:]]
        cells = cells + [""] * (width - len(cells))
        name, texts = cells[layout.name], [cells[j] for j in layout.values]
        if not name or all(map(is_missing, texts)):
            continue
        values = np.array([table.number(text, line) for text in texts])
        if np.isnan(values).any():
            raise table.error(line, f"{name} lacks a coordinate. Add it.")
        found[name].append((line, values if len(values) == 3 else _on_sphere(*values)))
    return {name: _agreed(table, name, rows) for name, rows in found.items()}


def _agreed(
    table: TextTable, name: str, rows: list[tuple[int, np.ndarray]]
) -> np.ndarray:
    """Return the mean of repeated measurements, if they are of one place."""
    first = rows[0][1]
    for line, place in rows[1:]:
        if np.linalg.norm(place - first) > 0.1 * np.linalg.norm(first):
            raise table.error(
                line, f"{name} has another position in line {rows[0][0]}. Keep one."
            )
    return np.mean([place for _, place in rows], axis=0)


def _on_sphere(theta: float, phi: float) -> np.ndarray:
    """Convert BESA's angles in degrees: from the vertex, and from the right ear."""
    theta, phi = np.deg2rad([theta, phi])
    return np.array(
        [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    )


def _scale(points: np.ndarray, unit: str | None, name: str) -> float:
    """Return the factor to metres: only one unit gives a head a head's size."""
    radii = np.linalg.norm(points, axis=1)
    radius = float(np.median(radii))
    if unit is None and abs(radius - 1) < 0.2:
        return _HEAD_RADIUS / radius
    for candidate in [unit] if unit else _UNITS:
        # A stated unit is believed also for electrodes deep in the head.
        if _SMALLEST / (4 if unit else 1) < radius * _UNITS[candidate] < _LARGEST:
            return _UNITS[candidate]
    raise ValueError(
        f"The electrodes in {name} lie {radius:.3g} {unit or 'units'} from the origin, "
        "which does not fit a head. State the right unit in the headings, as in "
        "'x (mm)'; if the origin is outside the head, add rows for nasion, LPA and RPA."
    )


def _axes(places: dict[str, np.ndarray], layout: _Layout) -> np.ndarray:
    """Return the swap of axes after which x points right, y to the nose and z up."""
    stated = np.eye(3)[[1, 0, 2]] * [[-1], [1], [1]] if layout.nose_is_x else np.eye(3)
    named = {k: v[0] for k, v in electrodes(list(places)).items() if len(v) == 1}
    if len(named) < 4:
        return stated
    template = montage_1005().get_positions()["ch_pos"]
    ours = np.array([places[name] for name in named])
    theirs = np.array([template[electrode] for electrode in named.values()])
    agreement = (theirs - theirs.mean(axis=0)).T @ (ours - ours.mean(axis=0))
    swaps = [
        np.diag(signs)[list(order)]
        for order in permutations(range(3))
        for signs in product((1.0, -1.0), repeat=3)
    ]
    best = max(swaps, key=lambda swap: (swap * agreement).sum())
    clearly = (stated * agreement).sum() < 0.7 * (best * agreement).sum()
    return best if clearly else stated
