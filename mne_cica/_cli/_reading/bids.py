"""BIDS folders: their recordings, and the sidecars that apply to each."""

import csv
import json
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne

from ..._types import Fittable
from .text import read_text

NEEDS_EXTRA = "mne-bids, which reads the sidecars: pip install 'mne-cica[bids]'"
_DATATYPES = ("eeg", "meg", "ieeg")
# Files that are named as a recording is, but only go with one.
_COMPANIONS = (".json", ".tsv", ".vmrk", ".eeg", ".dat", ".fdt", ".chn", ".trg", ".mrk")
# What MaxFilter needs to know of a MEGIN system, and the rest of a split file.
_NO_RECORDING = re.compile(r"_acq-(crosstalk|calibration)_|_split-(?!0*1_)\d+_")
_KEYS = {"channels": "name", "events": "onset", "participants": "participant_id"}
# A table of positions applies in whatever space it is given.
_IN_A_SPACE = ("electrodes", "coordsystem")


def find_root(path: Path) -> Path | None:
    """Return the data set that a path is, or lies in as a subject's folder or file."""
    for folder in (path, *path.parents):
        if (folder / "dataset_description.json").is_file():
            inside = path.relative_to(folder).parts
            return folder if not inside or inside[0].startswith("sub-") else None
    return None


def entities(path: Path) -> dict[str, str]:
    """Return the keys and values in the name of a file, in their order."""
    pairs = (part.partition("-") for part in path.name.partition(".")[0].split("_"))
    return {key: value for key, dash, value in pairs if dash}


def is_recording(path: Path) -> bool:
    """Return whether a file is named and placed as a recording of a data set is.

    That holds whatever its format, so that one that cannot be read is reported.
    """
    datatype = path.parent.name
    named = path.name.startswith("sub-") and path.stem.endswith(f"_{datatype}")
    return named and datatype in _DATATYPES and path.suffix.lower() not in _COMPANIONS


def find_recordings(folder: Path, root: Path) -> list[Path]:
    """Return the recordings under a folder of a data set, without its derivatives."""
    if not can_read():
        raise ImportError(f"{folder} is a BIDS folder. Install {NEEDS_EXTRA}.")
    subjects = sorted(root.glob("sub-*")) if folder == root else [folder]
    return [path for subject in subjects for path in recordings_in(subject)]


def recordings_in(folder: Path) -> list[Path]:
    """Return the recordings in a folder and below it."""
    paths = sorted(folder.rglob("sub-*"))
    return [p for p in paths if is_recording(p) and not _NO_RECORDING.search(p.name)]


def can_read() -> bool:
    """Return whether mne-bids is installed."""
    return find_spec("mne_bids") is not None


def inherited(path: Path, suffix: str, extension: str) -> list[Path]:
    """Return the sidecars that apply to a recording, from the farthest on."""
    root, own, found = find_root(path), entities(path).items(), []
    assert root is not None
    for folder in reversed([p for p in path.parents if p.is_relative_to(root)]):
        files = [
            *folder.glob(suffix + extension),
            *folder.glob(f"*_{suffix}{extension}"),
        ]
        for file in sorted(files, key=lambda file: (len(entities(file)), file)):
            named = entities(file)
            if suffix in _IN_A_SPACE:
                named.pop("space", None)
            if named.items() <= own and not file.name.startswith("."):
                found.append(file)
    return found


def merged(path: Path, suffix: str) -> dict[str, Any]:
    """Return what all JSON sidecars of one suffix say; a nearer one overrules."""
    content: dict[str, Any] = {}
    for file in inherited(path, suffix, ".json"):
        content |= read_json(file)
    return content


def read_json(file: Path) -> dict[str, Any]:
    """Return the content of a sidecar, or raise."""
    try:
        return dict(json.loads(read_text(file)))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{file} is not valid JSON ({error}). Mend it.") from None


def table(path: Path, suffix: str) -> list[dict[str, str]]:
    """Return the rows of the nearest table of one suffix; tables are not merged."""
    files = inherited(path, suffix, ".tsv")
    return read_rows(files[-1]) if files else []


def read_rows(file: Path) -> list[dict[str, str]]:
    """Return the rows of a table by its headings, or raise if it has none."""
    lines = [line.rstrip() for line in read_text(file).split("\n") if line.strip()]
    rows = [[cell.strip() for cell in row] for row in csv.reader(lines, "excel-tab")]
    key = _KEYS[file.stem.rpartition("_")[2]]
    if rows and key not in rows[0]:
        raise ValueError(
            f"{file} does not begin with headings that include {key!r}. BIDS asks for "
            "them in its first line, in lower case and with tabs between."
        )
    return [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]


def sidecars(path: Path) -> list[Path]:
    """Return the sidecars that change how a recording is read."""
    tables = ("channels", "events", "electrodes")
    nearest = [file for name in tables for file in inherited(path, name, ".tsv")[-1:]]
    own = inherited(path, path.parent.name, ".json")
    return nearest + own + inherited(path, "coordsystem", ".json")[-1:]


def read_recording(path: Path, **options: str) -> Fittable:
    """Open a recording with its types, bad channels, positions and events."""
    import mne_bids  # optional, and slow to load

    found = mne_bids.get_bids_path_from_fname(path, check=False)
    found.update(root=find_root(path), datatype=path.parent.name, check=False)
    if path.is_dir() and not path.suffix:  # BTi
        found.update(extension=".pdf", check=False)
    stated = merged(path, path.parent.name)
    for suffix in ("channels", "events"):  # mne-bids passes over one without headings
        table(path, suffix)
    try:
        inst = mne_bids.read_raw_bids(found, options)
    except (RuntimeError, TypeError) as error:
        if not re.search("read_epochs_bids|number of trials", str(error)):
            raise
        inst = mne_bids.read_epochs_bids(found).load_data()
    # mne-bids reads only the nearest sidecar.
    if re.fullmatch(
        r"[1-9]\d*(\.\d*)?", mains := str(stated.get("PowerLineFrequency"))
    ):
        inst.info["line_freq"] = float(mains)
    return inst


def stated_types(path: Path, info: mne.Info) -> dict[str, str]:
    """Return the types that the sidecar gives, unless it calls everything EEG.

    Converters write that when nobody has told them better.
    """
    kinds = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    if set(kinds.values()) <= {"eeg", "stim"}:
        return {}
    listed = [row.get("name", "") for row in table(path, "channels")]
    return {name: kinds[name] for name in listed if name in kinds}
