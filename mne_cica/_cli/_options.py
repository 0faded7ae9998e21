"""What the user asked for, and the command line that asks for it again."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from .._cleaning import kinds as registry
from .._cleaning.kind import DEFAULT_KINDS

#: The kinds of artefact, and what the report calls them; the usual ones come first.
KINDS = {
    name: registry.KINDS[name].noun.removeprefix("the ")
    for name in (*DEFAULT_KINDS, *registry.KINDS)
}
#: The options that decide the model and what is found in it, and those that decide
#: only what is written.
FITTING = (
    *("model", "n_components", "fmin", "fmax", "highpass", "seed", "kinds"),
    *("montage", "eog", "ecg", "reference", "line_freq", "type", "bad", "good"),
    *("names", "sfreq", "unit", "pool", "apply"),
)
WRITING = ("clean", "plain", "quick", "checks", "format")
REVIEWING = ("exclude", "keep", "remove_spared", "components")
#: The formats of the cleaned recording, and their extensions.
FORMATS = {"fif": ".fif", "edf": ".edf", "brainvision": ".vhdr", "eeglab": ".set"}
_JOINED = ("kinds", "names", "exclude", "keep", "remove_spared")


@dataclass(frozen=True)
class Options:
    """The command's arguments, each under the name of its flag."""

    out: Path
    files: tuple[Path, ...] = ()
    demo: bool = False
    overwrite: bool = False
    n_jobs: int = 1
    scheduler: str | None = None

    clean: bool = False
    plain: bool = False
    quick: bool = False
    checks: bool = False
    format: str = "fif"
    kinds: tuple[str, ...] = DEFAULT_KINDS
    exclude: tuple[int, ...] = ()
    keep: tuple[int | str, ...] = ()
    remove_spared: tuple[int | str, ...] = ()
    components: Path | None = None

    model: str = "spectral"
    n_components: float | None = None
    fmin: float | None = None
    fmax: float | None = None
    highpass: float = 1.0
    seed: int = 0
    pool: bool = False
    apply: str | None = None

    montage: str | None = None
    eog: tuple[str, ...] = ()
    ecg: tuple[str, ...] = ()
    reference: tuple[str, ...] = ()
    line_freq: float | None = None
    type: tuple[str, ...] = ()
    bad: tuple[str, ...] = ()
    good: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    sfreq: float | None = None
    unit: str | None = None

    @property
    def overrules(self) -> bool:
        """Whether the user decides on some components."""
        return bool(self.exclude or self.keep or self.remove_spared or self.components)

    def chosen(self, names: tuple[str, ...] = FITTING + WRITING) -> dict[str, Any]:
        """Return those of some options that are not at their default, as JSON."""
        return {
            item.name: list(value) if isinstance(value, tuple) else value
            for item in fields(self)
            if item.name in names
            and (value := getattr(self, item.name)) != item.default
        }

    def over(self, earlier: Mapping[str, Any]) -> Options:
        """Take from an earlier run the options that are not given in this one."""
        inherited: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in earlier.items()
            if name in FITTING + WRITING and name not in self.chosen()
        }
        return replace(self, **inherited)

    def command(self, *sources: Path, **changes: Any) -> str:
        """Return the command for some recordings, or the demo, quoted for a shell."""
        chosen = replace(self, **changes).chosen((*WRITING, *FITTING, *REVIEWING))
        words = ["mne-cica", *map(str, sources or ["--demo"]), "--out", str(self.out)]
        words += as_words(chosen)
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def as_words(options: Mapping[str, object]) -> list[str]:
    """Return the flags that give these options, with their values."""
    return [word for name, value in options.items() for word in _as_words(name, value)]


def flag(name: str) -> str:
    """Return the flag of an option."""
    return "--" + name.replace("_", "-")


def _as_words(name: str, value: object) -> list[str]:
    if value is True:
        return [flag(name)]
    texts = [str(item) for item in (value if isinstance(value, list) else [value])]
    words = []
    for text in [",".join(texts)] if name in _JOINED else texts:
        words += [f"{flag(name)}={text}"] if text[:1] == "-" else [flag(name), text]
    return words
