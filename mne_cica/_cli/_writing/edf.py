"""EDF+ (Kemp and Olivan 2003), written in blocks.

The libraries that write it hold the whole recording in memory.
"""

from collections import defaultdict
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path

import mne
import numpy as np

from ..._cleaning.channels.decision import some_of
from ..._mne import warn
from .formats import in_microvolts, scaled_blocks

_LABEL, _NUMBER, _DIGITAL = 16, 8, 32767
# In µV; steps above this add noise that counts beside an amplifier's.
_COARSE = 1.0
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905


def check_names(names: list[str]) -> None:
    """Raise unless EDF can hold the names of the channels."""
    if long := [name for name in names if len(name) > _LABEL]:
        raise ValueError(
            f"EDF holds names of up to {_LABEL} characters, but not "
            f"{some_of(long, 4)}. Choose --format brainvision."
        )


def write_edf(path: Path, raw: mne.io.BaseRaw) -> None:
    """Write 16 bits for each sample, over the range of its own channel."""
    size, seconds = _record(raw.n_times, raw.info["sfreq"])
    n_records = -(-raw.n_times // size)
    lows, highs = _ranges(raw)
    low, high = (np.array(texts, float)[:, np.newaxis] for texts in (lows, highs))
    step = (high - low) / (2 * _DIGITAL)
    coarse = in_microvolts(raw.info) & (step[:, 0] > _COARSE)
    if names := np.compress(coarse, raw.ch_names).tolist():
        warn(
            f"The 16 bits of EDF round {some_of(names, 4)} to steps of up to "
            f"{step[coarse].max():.2g} µV. --format brainvision keeps more digits."
        )
    notes, width = _annotations(raw, size, seconds, n_records)
    with path.open("wb") as file:
        file.write(_header(raw, size, seconds, n_records, lows, highs, width))
        done = 0
        for block in scaled_blocks(raw, size):
            block = np.pad(block, ((0, 0), (0, -block.shape[1] % size)), "edge")
            digital = np.nan_to_num(np.rint((block - low) / step) - _DIGITAL)
            records = digital.clip(-_DIGITAL, _DIGITAL).astype("<i2")
            for record in records.reshape(len(block), -1, size).swapaxes(0, 1):
                file.write(record.tobytes() + notes(done).ljust(width, b"\0"))
                done += 1


def _record(n_times: int, sfreq: float) -> tuple[int, Decimal]:
    """Return the samples and the seconds of a record.

    Its length should give the rate exactly, leave nothing over, and be near a second.
    """

    def seconds(size: int) -> str:
        return f"{size / sfreq:.6f}"[:_NUMBER].rstrip("0").rstrip(".")

    def fault(size: int) -> tuple[float, bool, float]:
        error = abs(float(seconds(size)) * sfreq / size - 1)
        return round(error, 12), n_times % size > 0, abs(np.log(size / sfreq))

    size = min(range(max(int(sfreq / 20), 1), int(2 * sfreq) + 2), key=fault)
    return size, Decimal(seconds(size))


def _ranges(raw: mne.io.BaseRaw) -> tuple[list[str], list[str]]:
    """Return the limits of each channel, as the header spells them."""
    low, high = np.full((2, len(raw.ch_names)), [[np.inf], [-np.inf]])
    is_whole = np.ones(len(low), bool)
    for block in scaled_blocks(raw):
        finite = np.isfinite(block)
        low = np.minimum(low, block.min(axis=1, where=finite, initial=np.inf))
        high = np.maximum(high, block.max(axis=1, where=finite, initial=-np.inf))
        is_whole &= (block == np.rint(block)).all(axis=1)
    low, high = np.nan_to_num([low, high], posinf=0, neginf=0)
    # Steps of exactly one keep a trigger's codes.
    exact = is_whole & (high - low <= 2 * _DIGITAL)
    high = np.where(exact, low + 2 * _DIGITAL, np.maximum(high, low + 1e-4))
    if large := np.compress(np.maximum(-low, high) >= 1e7 - 1, raw.ch_names).tolist():
        raise ValueError(
            f"EDF cannot hold the large values of {some_of(large, 4)}. Choose --format "
            "brainvision."
        )
    lows = [_spelled(value, ROUND_FLOOR) for value in low]
    return lows, [_spelled(value, ROUND_CEILING) for value in high]


def _spelled(value: float, rounding: str) -> str:
    """Return the most digits of a number that fit a field."""
    places = (Decimal(10) ** -k for k in reversed(range(_NUMBER)))
    texts = (f"{Decimal(value).quantize(place, rounding):f}" for place in places)
    return next(text for text in texts if len(text) <= _NUMBER)


def _annotations(
    raw: mne.io.BaseRaw, size: int, seconds: Decimal, n_records: int
) -> tuple[Callable[[int], bytes], int]:
    """Return what gives the annotations of a record, and the bytes that they need."""
    sfreq = raw.info["sfreq"]
    entries = [
        (note["onset"] - raw.first_time, note["duration"], note["description"] + suffix)
        for note in raw.annotations
        for suffix in [f"@@{name}" for name in note.get("ch_names", ())] or [""]
    ]
    if padding := n_records * size - raw.n_times:
        entries.append((raw.n_times / sfreq, padding / sfreq, "BAD_ACQ_SKIP"))
    lists: dict[int, str] = defaultdict(str)
    for onset, duration, text in entries:
        record = int(np.clip(onset * sfreq // size, 0, n_records - 1))
        text = " ".join(text.splitlines())
        lists[record] += f"{onset:+.6f}\x15{duration:.6f}\x14{text}\x14\0"

    def content(record: int) -> bytes:
        return f"+{record * seconds:f}\x14\x14\0{lists.get(record, '')}".encode()

    longest = max(len(content(record)) for record in (*lists, n_records - 1))
    return content, longest + longest % 2


def _header(
    raw: mne.io.BaseRaw,
    size: int,
    seconds: Decimal,
    n_records: int,
    lows: list[str],
    highs: list[str],
    width: int,
) -> bytes:
    info, n = raw.info, len(raw.ch_names)
    date, day, start = info["meas_date"], "X", "01.01.8500.00.00"
    if date and 1985 <= date.year <= 2084:
        day = f"{date.day:02}-{_MONTHS[date.month - 1]}-{date.year}"
        start = f"{date:%d.%m.%y%H.%M.%S}"
    filters = f"HP:{info['highpass']:g}Hz LP:{info['lowpass']:g}Hz"
    fields: list[tuple[int, list[object]]] = [
        (8, [0]),
        (80, ["X X X X", f"Startdate {day} X X X"]),
        (16, [start]),
        (8, [256 * (n + 2)]),
        (44, ["EDF+C"]),
        (8, [n_records, seconds]),
        (4, [n + 1]),
        (_LABEL, [*raw.ch_names, "EDF Annotations"]),
        (80, [""] * (n + 1)),
        (8, [*np.where(in_microvolts(info), "uV", ""), ""]),
        (_NUMBER, [*lows, -1, *highs, 1]),
        (_NUMBER, [*[-_DIGITAL] * n, -32768, *[_DIGITAL] * (n + 1)]),
        (80, [*[filters] * n, ""]),
        (8, [*[size] * n, width // 2]),
        (32, [""] * (n + 1)),
    ]
    texts = (str(value).ljust(length) for length, values in fields for value in values)
    return "".join(texts).encode("ascii")
