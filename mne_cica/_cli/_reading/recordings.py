"""Reading a recording, and mending what would stop it being fitted or saved."""

import re
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import mne
import numpy as np

from ..._cleaning.channels.decision import some_of
from ..._cleaning.channels.names import without_accents
from ..._mne import original_units, warn
from ..._types import Fittable
from . import bids, headset
from .sources import Source

# FIF counts the seconds since 1970 in 32 bits.
_LAST_SECOND = 2**31 - 1
# Spellings of units that MNE's EDF reader leaves unscaled.
_UNSCALED = {"uv": 1e-6, "UV": 1e-6, "µV": 1e-6, "mv": 1e-3, "MV": 1e-3, "nV": 1e-9}
_MILLIVOLTS = 0.05  # no electrode's signal varies by this many volts


def read_recording(source: Source, sfreq: float | None, unit: str | None) -> Fittable:
    """Return the loaded recording; ``sfreq`` and ``unit`` are for text files."""
    path = source.path
    if not path.exists():
        raise FileNotFoundError("There is no such file. Check its name.")
    if path.suffix.lower() in headset.SUFFIXES:
        return _with_plain_names(headset.read_headset(path, sfreq, unit))
    read: Callable[..., Fittable] = partial(_read_file, path)
    if source.has_sidecars and bids.can_read():
        read = partial(bids.read_recording, path)
    elif source.has_sidecars:
        warn(f"The BIDS sidecars were not used. Install {bids.NEEDS_EXTRA}.")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*MNE naming conventions")
            inst = _in_any_encoding(read)
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # readers fail in many ways
        cause = re.split(r"(?<=\.)\s+(?=Consider|Try|Please)", str(error).strip())[0]
        raise ValueError(
            f"It cannot be read as a recording ({cause or type(error).__name__}). "
            "Check that the file is whole, or export it as EDF, BrainVision or FIF."
        ) from error
    if path.suffix.lower() in (".edf", ".bdf"):
        _mend_units(inst)
    _mend_date(inst)
    return _with_plain_names(inst)


def mark_gaps(inst: Fittable, names: list[str]) -> None:
    """Set aside the times at which any of these channels has no value."""
    missing = np.zeros(len(inst), bool)
    for name in names:
        finite = np.isfinite(inst.get_data([name]))
        missing |= ~finite.all(axis=(1, 2) if finite.ndim == 3 else 0)
    if not missing.any():
        return
    if isinstance(inst, mne.BaseEpochs):
        inst.drop(missing, "missing values")
        warn(f"{missing.sum()} epochs have missing values and were dropped.")
        return
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    starts, stops = edges.reshape(-1, 2).T / inst.info["sfreq"]
    inst.annotations.append(inst.first_time + starts, stops - starts, "BAD_missing")
    warn(f"{(stops - starts).sum():.3g} s have missing values and are marked as bad.")


def _read_file(path: Path, **options: str) -> Fittable:
    name = path.name.lower()
    if name.endswith((".fif", ".fif.gz")):
        try:
            return mne.io.read_raw_fif(path, allow_maxshield=True, preload=True)
        except ValueError:
            if (content := mne.what(path)) == "epochs":
                return mne.read_epochs(path, proj=False)
            if content in ("raw", "unknown"):
                raise
            raise ValueError(f"it holds {content} data, not raw or epochs") from None
    if name.endswith(".mat"):
        try:
            return mne.io.read_raw_fieldtrip(path, info=None)
        except (KeyError, TypeError, RuntimeError):
            raise ValueError("it holds no FieldTrip structure named data") from None
    try:
        return mne.io.read_raw(path, preload=True, **options)
    except TypeError as error:
        if name.endswith(".set") and "trials" in str(error):
            return mne.read_epochs_eeglab(path)
        raise


def _in_any_encoding(read: Callable[..., Fittable]) -> Fittable:
    """EDF+ asks for UTF-8 in annotations, but many systems write Latin-1."""
    try:
        return read()
    except Exception as error:  # MNE raises a bare Exception
        if "latin1" not in str(error):
            raise
        return read(encoding="latin1")


def _with_plain_names(inst: Fittable) -> Fittable:
    """Respell the names that FIF cannot hold: it takes only ASCII."""
    renamed: dict[str, str] = {}
    for k, name in enumerate(inst.ch_names):
        if not name.isascii():
            plain = without_accents(name).encode("ascii", "replace").decode()
            taken = "?" in plain or plain in (*inst.ch_names, *renamed.values())
            renamed[name] = plain.replace("?", "") + f"_{k + 1}" * taken
    if renamed:
        inst.rename_channels(renamed)
        pairs = some_of([f"{old} is {new}" for old, new in renamed.items()])
        warn(f"FIF holds only ASCII names, so {pairs}.")
    return inst


def _mend_units(inst: Fittable) -> None:
    for name, unit in original_units(inst).items():
        if unit in _UNSCALED and name in inst.ch_names:
            # MNE respells some units that it has not scaled, so the size must tell.
            spread = np.subtract(*np.quantile(inst.get_data([name]), (0.75, 0.25)))
            if unit != "µV" or spread > _MILLIVOLTS:
                scale = partial(np.multiply, _UNSCALED[unit])
                inst.apply_function(lambda data, scale=scale: scale(data), [name])


def _mend_date(inst: Fittable) -> None:
    date = inst.info["meas_date"]
    if date is not None and abs(date.timestamp()) > _LAST_SECOND:
        said = f"Recorded {date:%Y-%m-%d %H:%M:%S}"
        inst.set_meas_date(None)
        inst.info["description"] = f"{inst.info['description'] or ''} {said}".strip()
        warn(
            f"FIF cannot hold the date {date:%Y-%m-%d}, so the cleaned file has it in "
            "its description."
        )
