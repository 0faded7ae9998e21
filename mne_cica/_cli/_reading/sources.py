"""From the paths on the command line to one source for each recording."""

import hashlib
import os
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import mne
from mne.io.constants import FIFF

from ..._storage.fif import walk_tags
from . import bids

# Recordings that are folders, and those that a search of a folder takes.
_FOLDERS = (".ds", ".mff", ".mefd")
_FILES: tuple[str, ...] = (
    ".edf",
    ".bdf",
    ".gdf",
    ".vhdr",
    ".set",
    ".fif",
    ".fif.gz",
    ".cnt",
    ".cdt",
)
_FILES += (".con", ".sqd", ".nedf", ".lay", ".eeg")
#: Recordings that MNE has no reader for. A search takes them, to say so.
UNREADABLE = {".nwb": "NWB", ".kdf": "KRISS", ".xdf": "XDF"}
#: The name of the data in a folder of a BTi system.
BTI = re.compile(r"(c|hc|e),rf[\w.,-]*")
# Files that another file's reader opens.
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
_NO_RECORDING = re.compile(
    r"-clean_(raw|epo)(-\d+)?\.\w+$"
    r"|[-_](ica|ave|cov|fwd|inv|trans|eve|proj|src)\.fif(\.gz)?$"
)
_DATA_BLOCKS = {
    FIFF.FIFFB_RAW_DATA,
    FIFF.FIFFB_CONTINUOUS_DATA,
    FIFF.FIFFB_IAS_RAW_DATA,
    FIFF.FIFFB_MNE_EPOCHS,
}
_PART = re.compile(r"(-\d+|_split-\d+_\w+)\.fif$")


@dataclass(frozen=True)
class Source:
    """One recording.

    Attributes
    ----------
    path : Path
        Its file, or the first of them.
    root : Path | None
        The BIDS data set, if it was found in a folder of one.
    """

    path: Path
    root: Path | None = None

    @property
    def has_sidecars(self) -> bool:
        """Whether it lies in a BIDS data set, however it was named."""
        return bids.is_recording(self.path) and bids.find_root(self.path) is not None

    def files(self) -> list[Path]:
        """Return its files, and the sidecars that change how they are read."""
        files = [self.path, *(self.path.with_suffix(suffix) for suffix in _HEADERS)]
        if self.path.is_dir():
            files = sorted(self.path.iterdir())
        if self.has_sidecars and bids.can_read():
            files += bids.sidecars(self.path)
        return [file for file in files if file.is_file()]


def digest(file: Path) -> str:
    """Return the SHA-256 of a file, which stays the same when it is moved or copied."""
    return _digest(file, stamp(file))


@lru_cache(maxsize=1024)
def _digest(file: Path, _stamp: str) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def stamp(file: Path) -> str:
    """Return a file's name, size and time of change."""
    status = file.stat()
    return f"{file.name} {status.st_size} {status.st_mtime_ns}"


def find_sources(paths: Sequence[Path], out: Path) -> list[Source]:
    """Look into folders, and take the files of one recording once."""
    found: dict[Path, Source] = {}
    for given in paths:
        # Links are not followed: in data sets kept by git-annex they lead to hashes.
        path = Path(os.path.abspath(given.expanduser()))
        sources = list(_expand(path, out))
        if not sources:
            raise FileNotFoundError(
                f"The folder {path} holds no recording. Name the files themselves."
            )
        found |= {source.path: source for source in sources if source.path not in found}
    later = _later_parts(list(found))
    return [source for path, source in found.items() if path not in later]


def _expand(path: Path, out: Path) -> Iterator[Source]:
    if not path.is_dir() or path.suffix.lower() in _FOLDERS or bids.is_recording(path):
        yield Source(_header(path))
    elif root := bids.find_root(path):
        yield from (Source(file, root) for file in bids.find_recordings(path, root))
    else:
        for child in sorted(path.iterdir()):
            if child.name.startswith(".") or child.resolve() == out:
                continue
            if _is_wanted(child) or (child.is_dir() and not child.is_symlink()):
                yield from _expand(child, out)


def _is_wanted(path: Path) -> bool:
    name = path.name.lower()
    if _NO_RECORDING.search(name):
        return False
    if name.endswith(".fif"):
        return _may_hold_data(path)
    return name.endswith((*_FILES, *UNREADABLE)) or bool(BTI.fullmatch(name))


def _may_hold_data(path: Path) -> bool:
    """Return False for a whole FIF file of another kind, such as MEGIN's crosstalk."""
    try:
        with path.open("rb") as file:
            return any(
                kind == FIFF.FIFF_BLOCK_START
                and int.from_bytes(file.read(4), "big") in _DATA_BLOCKS
                for kind, _ in walk_tags(file)
            )
    except OSError, struct.error:  # reported when the file's turn comes
        return True


def _header(path: Path) -> Path:
    suffix = _HEADERS.get(path.suffix.lower())
    header = path.with_suffix(suffix) if suffix else path
    return header if header.exists() else path


def _later_parts(paths: list[Path]) -> set[Path]:
    """Return those FIF files that carry on from another among them."""
    parts = [path for path in paths if _PART.search(path.name)]
    later = {
        path
        for path in parts
        if re.search(r"epo-\d+\.fif$", path.name)
        and path.with_name(_PART.sub(".fif", path.name)) in paths
    }
    folders, following = {path.parent for path in parts}, set()
    for path in paths:
        if path.suffix == ".fif" and path.parent in folders:
            with suppress(Exception):  # reported when the file's turn comes
                raw = mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="error")
                following |= {Path(name).resolve() for name in raw.filenames[1:]}
    return later | {path for path in parts if path.resolve() in following}
