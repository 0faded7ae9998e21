"""The sidecars of a cleaned recording: those of its source, brought up to date."""

import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._cleaning.channels.decision import MARKED, ChannelPlan
from ..._types import Fittable
from .._reading import bids
from .derivatives import write_json, write_rows
from .formats import in_microvolts

_MISSING = "n/a"
_TYPES = {"stim": "TRIG", "temperature": "TEMP", "chpi": "HLU", "eyegaze": "EYEGAZE"}
_TYPES |= dict.fromkeys(("ias", "syst", "exci"), "MEGOTHER")
_AS_NAMED = ("eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg", "resp", "gsr", "pupil")
# Types of the standard that say more than MNE's.
_FINER = {
    "EOG": ("VEOG", "HEOG"),
    "MISC": ("AUDIO", "PD", "PPG", "REF", "SYSCLOCK", "ADC", "DAC", "FITERR", "OTHER"),
}
# What the standard requires of each type of data, in case the source lacks it.
_REQUIRED: dict[str, dict[str, object]] = {
    "eeg": {"EEGReference": _MISSING},
    "ieeg": {"iEEGReference": _MISSING},
    "meg": {
        "DewarPosition": _MISSING,
        "DigitizedLandmarks": False,
        "DigitizedHeadPoints": False,
    },
}
# Fields that name another file of the source.
_LINKS = ("AssociatedEmptyRoom", "IntendedFor")


def describe_cleaned(
    path: Path, cleaned: Fittable, plan: ChannelPlan, source: Path, root: Path
) -> None:
    """Write the sidecars of a cleaned recording beside it."""
    datatype, prefix = source.parent.name, path.stem.rpartition("_")[0]
    original = bids.merged(source, datatype)
    stated = {
        "Description": "Cleaned of the artefacts that the components table calls bad",
        "Sources": [f"bids:raw:{source.relative_to(root).as_posix()}"],
        "SamplingFrequency": cleaned.info["sfreq"],
        "PowerLineFrequency": cleaned.info["line_freq"] or _MISSING,
    }
    if isinstance(cleaned, mne.BaseEpochs):
        length = len(cleaned.times) / cleaned.info["sfreq"]
        stated |= {"RecordingType": "epoched", "EpochLength": length}
    defaults = _REQUIRED[datatype] | {
        "TaskName": bids.entities(source).get("task", _MISSING),
        "SoftwareFilters": _MISSING,
        "RecordingType": "continuous",
    }
    # The channels may have other types than the source's counts say.
    kept = {k: v for k, v in original.items() if not k.endswith("ChannelCount")}
    write_json(path.with_suffix(".json"), defaults | _relinked(kept) | stated)
    channels = _channels(cleaned.info, plan, source, path.suffix != ".fif")
    for suffix, rows in (
        ("channels", list(channels)),
        ("events", _events(cleaned, source, root)),
    ):
        if rows:
            write_rows(path.with_name(f"{prefix}_{suffix}.tsv"), rows)
            if columns := bids.merged(source, suffix):
                write_json(path.with_name(f"{prefix}_{suffix}.json"), columns)


def copy_shared(scratch: Path, out: Path, source: Path, root: Path) -> None:
    """Copy the files that runs share: positions, and the stimuli of their events."""
    for file in bids.inherited(source, "electrodes", ".tsv"):
        _place(scratch, file, root).write_bytes(file.read_bytes())
    for suffix in ("electrodes", "coordsystem"):
        for file in bids.inherited(source, suffix, ".json"):
            content = _relinked(bids.read_json(file))
            shape = file.parent / Path(str(content.get("DigitizedHeadPoints"))).name
            if shape.is_file():
                shutil.copyfile(shape, _place(scratch, shape, root))
            write_json(_place(scratch, file, root), content)
    for name in {row.get("stim_file", "") for row in bids.table(source, "events")}:
        if (shown := _stimulus(root, name)) and not (out / "stimuli" / name).exists():
            shutil.copyfile(shown, _place(scratch, shown, root))


def _place(scratch: Path, file: Path, root: Path) -> Path:
    (path := scratch / file.relative_to(root)).parent.mkdir(parents=True, exist_ok=True)
    return path


def _stimulus(root: Path, name: str) -> Path | None:
    is_inside = not Path(name).is_absolute() and ".." not in Path(name).parts
    return file if is_inside and (file := root / "stimuli" / name).is_file() else None


def _relinked(content: dict[str, Any]) -> dict[str, Any]:
    """Point to the source data set where a field names a file of it."""

    def link(value: Any) -> Any:
        if isinstance(value, list):
            return [link(item) for item in value]
        if not isinstance(value, str) or re.match("bids:[^:]|n/a$", value):
            return value
        return "bids:raw:" + value.removeprefix("bids::").lstrip("/")

    return {k: link(v) if k in _LINKS else v for k, v in content.items()}


def _channels(
    info: mne.Info, plan: ChannelPlan, source: Path, is_scaled: bool
) -> Iterator[dict[str, object]]:
    listed = bids.table(source, "channels")
    by_name = {row.get("name"): row for row in listed}
    is_voltage = in_microvolts(info)
    for k, channel in enumerate(plan.channels):
        # A channel may have been renamed.
        in_order = listed[k] if len(listed) == len(plan.channels) else {}
        old = by_name.get(channel.name, in_order)
        kind, unit = _type_and_unit(info["chs"][k], channel.kind)
        reason = old.get("status_description", _MISSING)
        if channel.fault == MARKED:
            reason = MARKED if reason in ("", _MISSING) else reason
        elif channel.fault or old.get("status", "").lower() == "bad":
            reason = channel.fault
        cutoffs = {"low_cutoff": info["highpass"], "high_cutoff": info["lowpass"]}
        # The standard fixes the order of the first five columns.
        yield (
            dict.fromkeys(["name", "type", "units"])
            | cutoffs
            | old
            | {
                "name": channel.name,
                "type": old["type"]
                if old.get("type") in _FINER.get(kind, ())
                else kind,
                "units": ("µV" if is_scaled else "V") if is_voltage[k] else unit,
                "status": "bad" if channel.fault else "good",
                "status_description": reason,
            }
            | (
                {"sampling_frequency": info["sfreq"]}
                if "sampling_frequency" in old
                else {}
            )
        )


def _type_and_unit(channel: dict[str, Any], kind: str) -> tuple[str, str]:
    if kind == "grad":
        return "MEGGRADPLANAR", "T/m"
    if kind in ("mag", "ref_meg"):
        # MNE counts axial gradiometers as magnetometers. The upper bits of the type
        # are CTF's grade of compensation.
        coil = int(channel["coil_type"]) & 0xFFFF
        names = [
            k
            for k, v in mne.io.constants.FIFF.items()
            if k.startswith("FIFFV_COIL_") and v == coil
        ]
        form = "MAG" if not any("GRAD" in name for name in names) else "GRADAXIAL"
        if any("OFFDIAG" in name for name in names):
            form = "GRADPLANAR"
        return "MEG" + "REF" * (kind == "ref_meg") + form, "T"
    return kind.upper() if kind in _AS_NAMED else _TYPES.get(kind, "MISC"), _MISSING


def _events(cleaned: Fittable, source: Path, root: Path) -> list[dict[str, Any]]:
    """Return the source's events, and the spans that were found to lack values."""
    rows: list[dict[str, Any]] = [*bids.table(source, "events")]
    for row in rows:
        if "stim_file" in row and not _stimulus(root, row["stim_file"]):
            row["stim_file"] = _MISSING
    if not rows or "trial_type" not in rows[0] or isinstance(cleaned, mne.BaseEpochs):
        return rows
    # Readers replace a file's annotations with this table.
    if any(row.get("trial_type") == "BAD_missing" for row in rows):
        return rows
    for note in cleaned.annotations:
        if note["description"] == "BAD_missing":
            onset = note["onset"] - cleaned.first_time
            later = (k for k, row in enumerate(rows) if _onset(row) > onset)
            new = {"onset": onset, "duration": note["duration"]}
            rows.insert(next(later, len(rows)), new | {"trial_type": "BAD_missing"})
    return rows


def _onset(row: dict[str, Any]) -> float:
    try:
        return float(row["onset"])
    except KeyError, ValueError:
        return np.nan
