"""Progress, and the library's messages in the command's terms."""

import re
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import matplotlib.pyplot as plt
import mne
import numpy as np

# Pyplot and the warning filters belong to the process, and Dask workers use threads.
_one_at_a_time = threading.Lock()
# A log gets a line on the progress of a step after so many seconds.
_SILENCE = 10.0
# Advice for Python, and the flag that does the same.
_FLAGS = {
    r"[Aa]dd (them|it) to info\[.bads.\]": r"name \1 with --bad",
    r"info\[.bads.\]": "--bad",
    r"with set_montage(, which fitted models have too)?": "with --montage",
    r",? or (a \w+ |the |raise )?(window_length|max_iter|\w+ in fit_params)": "",
    r", or pass None": "",
    r"Relax reject and flat, or check|Check the picks and": "Check",
    r"filter at about 1 Hz before fitting": "leave --highpass at 1",
    r"Set a montage": "Give --montage",
    r"\bkinds=.all.": "--kinds all",
    r"out of kinds": "out of --kinds",
    r"\bn_components\b=?": "--n-components",
    r"(?<!-)\b(fmin|fmax|highpass)\b=?": r"--\1",
    r"\bline_freqs?\b=?|info\[.line_freq.\]": "--line-freq",
    r"\breferences=": "--reference",
    r"\b(eog|ecg|kinds)=": r"--\1",
    r"(--[a-z-]+)(\d)": r"\1 \2",
}
_PYTHON = re.compile(
    r"\b[a-z]+_[a-z_]+\b(?![.'\"])|[a-z]=|\w\(\)|\b(picks|decim|inst)\b"
)
_ADVICE = re.compile(
    r"(Pass|Use|Set|Try|Raise|Lower|Increase|Decrease|Consider|Call|Give|Choose|Name"
    r"|Add|Relax|Shorten|Reduce|Fit|If|To|See|You|Please|Or)\b"
)
# Remarks of MNE's that ask nothing of the user.
_IDLE = re.compile(
    "naming conventions|non-interactive|filter_length|baseline-correct|montage_units"
    "|find any events.tsv|participants.tsv|Unable to map the following column"
    "|Not setting positions|expanding outside the data range|epoch has multiple events"
)


def in_command_terms(message: object) -> str:
    """Turn advice on Python arguments into flags, and drop what has no flag."""
    text = " ".join(str(message).split())
    for pattern, replacement in _FLAGS.items():
        text = re.sub(pattern, replacement, text)
    first, *rest = re.split(r"(?<=[.!?]) (?=[A-Z]|name )", text)
    kept = [s for s in rest if not (_ADVICE.match(s) and _PYTHON.search(s))]
    return " ".join([first, *(s[0].upper() + s[1:] for s in kept)])


def number(value: float, digits: int = 3) -> str:
    """Spell a number without an exponent; a whole part keeps all its digits."""
    if abs(value) >= 10**digits:
        return f"{value:.0f}"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


class Notes:
    """The warnings that came up during the work on one recording."""

    def __init__(self, caught: list[warnings.WarningMessage]) -> None:
        self._caught = caught

    def take(self) -> list[str]:
        """Return each new warning once, but for those meant for programmers."""
        meant = [
            in_command_terms(warning.message)
            for warning in self._caught
            if issubclass(warning.category, RuntimeWarning | UserWarning)
            and not _IDLE.search(str(warning.message))
        ]
        self._caught.clear()
        return list(dict.fromkeys(meant))


@contextmanager
def quietly() -> Iterator[Notes]:
    """Work without windows or log, and collect the warnings."""
    with (
        _one_at_a_time,
        mne.use_log_level("WARNING"),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        plt.switch_backend("agg")
        try:
            yield Notes(caught)
        finally:
            plt.close("all")


class Progress:
    """Says what is being done to one recording.

    Parameters
    ----------
    prefix : str
        What begins each line.
    alone : bool
        Whether nothing else writes to the terminal, so that a clock can tick there.
    """

    def __init__(self, prefix: str, alone: bool) -> None:
        self._prefix, self._ticks = prefix, alone and sys.stdout.isatty()
        #: The time that each finished step took.
        self.seconds: dict[str, float] = {}

    def say(self, *lines: str) -> None:
        """Print lines about this recording."""
        print("\n".join(f"{self._prefix}: {line}" for line in lines), flush=True)

    @contextmanager
    def step(self, name: str) -> Iterator[Callable[[float], None]]:
        """Announce a step, and time it; yield what takes the share that is done."""
        start = said = time.perf_counter()
        done = ""

        def advance(share: float) -> None:
            nonlocal done, said
            done = f"{100 * share:3.0f} % "
            if not self._ticks and time.perf_counter() - said > _SILENCE:
                said = time.perf_counter()
                self.say(f"{name} ... {done}")

        if self._ticks:
            with _clock(lambda: f"{self._prefix}: {name} ... {done}"):
                yield advance
        else:
            self.say(f"{name} ...")
            yield advance
        self.seconds[name] = time.perf_counter() - start


@contextmanager
def _clock(text: Callable[[], str]) -> Iterator[None]:
    done, start = threading.Event(), time.perf_counter()

    def show(end: str = "") -> None:
        print(f"\r{text()}{time.perf_counter() - start:.0f} s", end=end, flush=True)

    def tick() -> None:
        while not done.wait(1):
            show()

    show()
    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        show("\n")
