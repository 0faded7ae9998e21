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
from ..._mne import ComputedRaw, original_units, warn
from ..._recordings.recording import Recording
from ..._types import Fittable
from . import bids, headset
from .sources import BTI, UNREADABLE, Source

# FIF counts the seconds since 1970 in 32 bits.
_LAST_SECOND = 2**31 - 1
# Spellings of units that MNE's EDF reader leaves unscaled.
_UNSCALED = {"uv": 1e-6, "UV": 1e-6, "µV": 1e-6, "mv": 1e-3, "MV": 1e-3, "nV": 1e-9}
_MILLIVOLTS = 0.05  # no electrode's signal varies by this many volts
# A recording of more bytes than this, in doubles, stays on disk and is read in blocks.
_LOADED = 2**27
# The seconds on either side of a block that resampling within an EDF file needs.
_MARGIN = 2.0
_MISSING = re.compile(
    r"module (\w+) is needed|No module named '(\w+)|pip install (?:-U )?([\w-]+)"
)


def read_recording(
    source: Source, sfreq: float | None, unit: str | None, n_eeg: int = 0
) -> Fittable:
    """Return the recording, loaded unless it is large; the options are for text."""
    path = source.path
    if not path.exists():
        raise FileNotFoundError("There is no such file. Check its name.")
    if path.suffix.lower() in headset.SUFFIXES:
        return _with_plain_names(headset.read_headset(path, sfreq, unit, n_eeg))
    if name := UNREADABLE.get(path.suffix.lower()):
        raise ValueError(
            f"MNE has no reader for {name} files. Export it as EDF, BrainVision or FIF."
        )
    read: Callable[..., Fittable] = partial(_read_file, path)
    if source.has_sidecars and bids.can_read():
        read = partial(bids.read_recording, path)
    elif source.has_sidecars:
        warn(f"The BIDS sidecars were not used. Install {bids.NEEDS_EXTRA}.")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*MNE naming conventions")
            # Reading with a margin avoids these.
            warnings.filterwarnings("ignore", ".*mixed sampling frequencies and pre")
            inst = _load_if_small(_in_any_encoding(read))
    except MemoryError:
        raise
    except Exception as error:  # readers fail in many ways
        if package := _missing_package(error):
            raise ImportError(
                f"Reading {path.suffix} files needs the package {package}. Install it: "
                f"pip install {package}"
            ) from error
        cause = re.split(r"(?<=\.)\s+(?=Consider|Try|Please)", str(error).strip())[0]
        raise ValueError(
            f"It cannot be read as a recording ({cause or type(error).__name__}). "
            "Check that the file is whole, or export it as EDF, BrainVision or FIF."
        ) from error
    if path.suffix.lower() in (".edf", ".bdf"):
        inst = _mend_edf(inst, path)
    _mend_date(inst)
    return _with_plain_names(inst)


def mark_gaps(inst: Fittable, names: list[str]) -> None:
    """Set aside the times at which any of these channels has no value."""
    missing = np.zeros(len(inst), bool)
    recording = Recording(inst, [inst.ch_names.index(name) for name in names])
    per_entry = recording.n_times // len(missing)  # an epoch goes whole
    for start, data in recording.blocks(spans=np.array([[0, recording.n_times]])):
        lost = start + np.flatnonzero(~np.isfinite(data).all(axis=0))
        missing[lost // per_entry] = True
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
            return mne.io.read_raw_fif(path, allow_maxshield=True)
        except ValueError:
            if (content := mne.what(path)) == "epochs":
                return mne.read_epochs(path, proj=False)
            if content in ("raw", "unknown"):
                raise
            raise ValueError(f"it holds {content} data, not raw or epochs") from None
    if name.endswith(".mat"):
        try:
            return mne.io.read_raw_fieldtrip(path, info=None)
        except KeyError, TypeError, RuntimeError:
            raise ValueError("it holds no FieldTrip structure named data") from None
    if name.endswith(".cnt"):  # two makers; read_raw hides why either reader fails
        with path.open("rb") as file:
            is_ant = file.read(4) in (b"RIFF", b"RF64")
        return (mne.io.read_raw_ant if is_ant else mne.io.read_raw_cnt)(path)
    if BTI.fullmatch(name):
        shape = "hs_file" if path.with_name("hs_file").exists() else None
        return mne.io.read_raw_bti(path, head_shape_fname=shape)
    try:
        return mne.io.read_raw(path, **options)
    except TypeError as error:
        if name.endswith(".set") and "trials" in str(error):
            return mne.read_epochs_eeglab(path)
        raise


def _load_if_small(inst: Fittable) -> Fittable:
    if inst.preload or isinstance(inst, mne.BaseEpochs):
        return inst
    if 8 * int(inst.n_times) * len(inst.ch_names) <= _LOADED:
        return inst.load_data()
    inst.get_data(start=inst.n_times - 1)  # a file that is cut fails now
    return inst


def _missing_package(error: BaseException | None) -> str | None:
    """Return the package whose absence caused an error; MNE calls it a RuntimeError."""
    while error is not None:
        if match := _MISSING.search(str(error)):
            return next(filter(None, match.groups()))
        error = error.__cause__ or error.__context__
    return None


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


def _mend_edf(inst: Fittable, path: Path) -> Fittable:
    """Scale what MNE has not, and let a file of several rates be read in blocks."""
    scales = _unit_scales(inst)
    if inst.preload:
        for k in np.flatnonzero(scales != 1):
            inst.apply_function(lambda data, scale=scales[k]: scale * data, [k])
        return inst
    step, is_mixed = _records(path)
    if not is_mixed and (scales == 1).all():
        return inst
    margin = int(np.ceil(_MARGIN * inst.info["sfreq"] / step)) * is_mixed

    def read(start: int, stop: int) -> np.ndarray:
        # MNE resamples what it reads, so that must be whole records and some more.
        first = max(start // step - margin, 0) * step
        last = min((-(-stop // step) + margin) * step, inst.n_times)
        data = inst.get_data(start=first, stop=last, verbose="error")
        return scales[:, np.newaxis] * data[:, start - first : stop - first]

    return ComputedRaw(inst, read)


def _records(path: Path) -> tuple[int, bool]:
    """Return the samples in a record of an EDF file, and whether its rates differ."""
    with path.open("rb") as file:
        head = file.read(256)
        labels = [file.read(16) for _ in range(int(head[252:].strip(b" \0")))]
        file.seek(256 + 216 * len(labels))
        sizes = [int(file.read(8).strip(b" \0")) for _ in labels]
    rates = {n for n, x in zip(sizes, labels, strict=True) if b"DF Annot" not in x}
    return max(rates), len(rates) > 1


def _unit_scales(inst: Fittable) -> np.ndarray:
    """Return the factor to volts that each channel still needs."""
    recording = Recording(inst, range(len(inst.ch_names)))
    middle, reach = recording.n_times // 2, round(30 * recording.sfreq)
    data = recording.peek(
        max(middle - reach, 0), min(middle + reach, recording.n_times)
    )
    units, scales = original_units(inst), np.ones(len(data))
    for k, name in enumerate(inst.ch_names):
        # MNE respells some units that it has not scaled, so the size must tell.
        if (unit := units.get(name)) in _UNSCALED and (
            unit != "µV"
            or np.subtract(*np.quantile(data[k], (0.75, 0.25))) > _MILLIVOLTS
        ):
            scales[k] = _UNSCALED[unit]
    return scales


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
