"""The sampling rate of a text file: as it states it, and as its timestamps show it."""

import re
from collections.abc import Sequence

import numpy as np

from ..._mne import warn

_VALUE = r"(\d+(?:[ '’]\d{3})*(?:[.,]\d+)*(?:e[-+]?\d+)?)"
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\b(?:fs|sfreq|srate)\b)"
    rf"(?P<before>[^\d\n]{{0,12}}){_VALUE}[\s,;\"]*(?P<after>k(?:hz|s)|)",
    re.I,
)
_INTERVAL = re.compile(
    r"sampl\w*[ _]?(?:interval|period)"
    rf"(?P<before>[^\d\n]{{0,12}}){_VALUE}[\s,;\"]*(?P<after>[muµμ]?s|)",
    re.I,
)
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_SECONDS = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}
# The rates of EEG span less than a factor of 1000, so they tell a clock's unit.
_LOWEST, _HIGHEST = 32.0, 20000.0
_USUAL = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
# Clocks drift and packets get lost; 250 Hz is 2.3 % from 256 Hz.
_TOLERANCE = 0.015
# Samples that arrive in packets are stamped up to about this many seconds late.
_LATE = 1.0


def stated_rate(preamble: str) -> float | None:
    """Return the rate in Hz that the lines above the samples give, if any."""
    if match := _RATE.search(preamble):
        kilo = match["after"] or re.search("khz", match["before"], re.I)
        # Nobody records at 1.000 Hz.
        grouped = not kilo and re.fullmatch(r"[1-9][.,]\d{3}|[1-9]\d?,000", match[2])
        value = float(re.sub("[.,]", "", match[2])) if grouped else _number(match[2])
        return round(value * (1000 if kilo else 1), 9) or None
    if match := _INTERVAL.search(preamble):
        unit = re.search(r"\b([muµμ]?)s\b", f"{match['before']} {match['after']}")
        if unit and (value := _number(match[2])):
            return round(1 / (value * _SECONDS[unit[1]]), 9)
    return None


def times_of_day(cells: Sequence[tuple[int, str]], n_rows: int) -> np.ndarray | None:
    """Return the seconds in a column of times such as 12:00:53.329, or None."""
    seconds = np.full(n_rows, np.nan)
    for row, cell in cells:
        if match := _TIME_OF_DAY.search(cell):
            hours, minutes, rest = map(_number, match.groups())
            seconds[row] = 3600 * hours + 60 * minutes + rest
    if 2 * (known := np.isfinite(seconds)).sum() <= n_rows:
        return None
    seconds[known] = np.unwrap(seconds[known], period=24 * 3600)
    return seconds


def in_seconds(clock: np.ndarray) -> np.ndarray:
    """Return timestamps in seconds; all NaN if their unit cannot be told."""
    steps = np.diff(known := clock[np.isfinite(clock)])
    if not (ticks := steps[steps > 0]).size:
        return np.nan * clock
    usual = steps[np.abs(steps) <= 100 * np.quantile(ticks, 0.9)].mean()
    units = [u for u in _SECONDS.values() if 1 / _HIGHEST <= usual * u <= 1 / _LOWEST]
    since_1970 = [u for u in _SECONDS.values() if 1e9 < known[0] * u < 3e9]
    return (clock - known[0]) * next(iter(since_1970 or units), np.nan)


def choose_rate(
    name: str, given: float | None, stated: float | None, clock: np.ndarray | None
) -> float:
    """Return the rate; warn where the option, the header and the clock disagree."""
    measured, margin = _measure(clock) if clock is not None else (None, 0.0)
    if not (rate := given or stated):
        if measured is None or margin > _TOLERANCE:
            raise ValueError(
                f"{name} does not state its sampling rate. Give it with --sfreq."
            )
        nearest = min(_USUAL, key=lambda usual: abs(usual - measured))
        if abs(measured / nearest - 1) < _TOLERANCE:
            return float(nearest)
        return float(f"{measured:.6g}")
    if measured and abs(rate / measured - 1) > _TOLERANCE + margin:
        warn(
            f"The timestamps show {measured:.4g} samples a second, but "
            f"{'--sfreq' if given else 'the header'} says {rate:g} Hz, which was used. "
            "Unless samples were lost, give the right rate with --sfreq."
        )
    elif given and stated and abs(given / stated - 1) > _TOLERANCE:
        warn(f"The header says {stated:g} Hz, but --sfreq {given:g} was used.")
    return rate


def find_pauses(clock: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows before which the clock jumps, and by how many seconds."""
    rows, steps = _steps(clock)
    jumps = _is_pause(steps)
    return rows[1:][jumps], steps[jumps]


def _measure(clock: np.ndarray) -> tuple[float | None, float]:
    """Return the samples a second between pauses, and the relative error of that."""
    rows, steps = _steps(clock)
    running = ~_is_pause(steps)
    seconds, n_samples = steps[running].sum(), np.diff(rows)[running].sum()
    if not 0 < _LOWEST * seconds <= n_samples <= _HIGHEST * seconds:
        return None, 0.0
    error = np.abs(steps[running] - steps[running].mean()).max() / seconds
    return float(n_samples / seconds), float(error)


def _steps(clock: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that have a time, and the seconds from each to the next."""
    rows = np.flatnonzero(np.isfinite(clock))
    return rows, np.diff(clock[rows])


def _is_pause(steps: np.ndarray) -> np.ndarray:
    tick = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    return np.abs(steps) > _LATE + tick


def _number(text: str) -> float:
    whole, mark, fraction = re.sub("[ '’]", "", text).replace(",", ".").rpartition(".")
    return float(whole.replace(".", "") + mark + fraction)
