"""The cleaned recording in each format; continuous data are written in blocks."""

import re
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF

from ..._recordings.recording import Recording
from ..._storage.fif import walk_tags
from ..._types import Fittable

_SPLIT_LAST = re.compile(rb"(_desc-[A-Za-z0-9+]+)(_split-\d+)")
_SPLIT_SIZE = "2GB"
_VOLTAGES = ("eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg", "bio", "resp")
# The types of marker that MNE puts before a marker's description, when it reads one.
_MARKER_TYPES = ("Stimulus", "Response", "Comment", "New Segment", "Bad Interval")


def write_fif(path: Path, inst: Fittable, is_bids: bool) -> Path:
    """Write one file, or parts if FIF cannot hold so much; return the first."""
    naming = "bids" if is_bids else "neuromag"
    parts = inst.save(path, split_size=_SPLIT_SIZE, split_naming=naming)
    if is_bids and len(parts) > 1:
        parts = [_put_split_first(Path(part)) for part in parts]
    return Path(parts[0])


def _put_split_first(part: Path) -> Path:
    """Order the entities as BIDS does, also where a part names its neighbours."""
    with part.open("rb+") as file:
        for kind, size in walk_tags(file):
            if kind == FIFF.FIFF_REF_FILE_NAME:
                name = _SPLIT_LAST.sub(rb"\2\1", file.read(size))
                file.seek(-size, 1)
                file.write(name)
    name = _SPLIT_LAST.sub(rb"\2\1", part.name.encode())
    return part.rename(part.with_name(name.decode()))


def in_microvolts(info: mne.Info) -> np.ndarray:
    """Return whether each channel is written in µV, rather than as it is."""
    return np.isin(info.get_channel_types(), _VOLTAGES)


def scaled_blocks(raw: mne.io.BaseRaw, step: int = 1) -> Iterator[np.ndarray]:
    """Yield all samples, voltages in µV, in blocks of a multiple of ``step``."""
    recording = Recording(raw, range(len(raw.ch_names)))
    scales = np.where(in_microvolts(raw.info), 1e6, 1.0)[:, np.newaxis]
    size = step * max(2**20 // (step * len(scales)), 1)
    for start in range(0, raw.n_times, size):
        yield scales * recording.peek(start, min(start + size, raw.n_times))


def write_floats(path: Path, blocks: Iterator[np.ndarray]) -> None:
    """Write single-precision numbers, all channels of one time after another."""
    with path.open("wb") as file:
        for block in blocks:
            file.write(block.T.astype("<f4", order="C").data)


def write_brainvision(path: Path, raw: mne.io.BaseRaw) -> None:
    """Write a header, markers and data in BrainVision Core Data Format 1.0."""
    data, markers = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    write_floats(data, scaled_blocks(raw))
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    units = np.where(in_microvolts(raw.info), "µV", "n/a")
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={markers.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(raw.ch_names)}",
        f"SamplingInterval={1e6 / raw.info['sfreq']!r}",
        *("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"),
        *(
            f"Ch{k}={_escaped(name)},,1,{unit}"
            for k, (name, unit) in enumerate(zip(raw.ch_names, units, strict=True), 1)
        ),
        *("", "[Comment]", ""),
    ]
    path.write_text("\n".join(header), "utf-8")
    lines = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        *common,
        *("", "[Marker Infos]"),
        *(f"Mk{k}={text}" for k, text in enumerate(_markers(raw), 1)),
    ]
    markers.write_text("\n".join(lines) + "\n", "utf-8")


def _markers(raw: mne.io.BaseRaw) -> Iterator[str]:
    date, sfreq = raw.info["meas_date"], raw.info["sfreq"]
    yield "New Segment,,1,1,0" + (f",{date:%Y%m%d%H%M%S%f}" if date else "")
    for note in raw.annotations:
        kind, slash, text = note["description"].partition("/")
        if not slash or kind not in _MARKER_TYPES:
            text = note["description"]
            types = {"bad": "Bad Interval", "edg": "New Segment"}
            kind = types.get(text[:3].lower(), "Comment")
        first = round((note["onset"] - raw.first_time) * sfreq) + 1
        size = max(round(note["duration"] * sfreq), 1)
        channels = [raw.ch_names.index(name) + 1 for name in note.get("ch_names", ())]
        for channel in channels or [0]:
            yield f"{kind},{_escaped(text)},{first},{size},{channel}"


def _escaped(text: str) -> str:
    return " ".join(text.splitlines()).replace(",", r"\1")
