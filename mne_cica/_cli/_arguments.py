"""The command's arguments."""

import argparse
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from .. import __version__
from .._cleaning.kind import DEFAULT_KINDS, check_kinds
from ._options import FORMATS, KINDS, REVIEWING, Options, flag

_Add = Callable[..., argparse.Action]
_LEARNING = ("model", "n_components", "fmin", "fmax", "seed", "kinds", "pool")
_SPELLINGS = {"reference": "ref"}
_TYPES = [
    "eeg",
    "ecog",
    "seeg",
    "dbs",
    "eog",
    "ecg",
    "emg",
    "resp",
    "gsr",
    "temperature",
    "bio",
    "stim",
    "misc",
]


def make_parser() -> argparse.ArgumentParser:
    """Return the parser; the defaults are those of :class:`Options`."""
    parser = argparse.ArgumentParser(
        prog="mne-cica",
        description="Fit frequency-domain ICA to EEG or MEG recordings. For each, "
        "write the model, an HTML report and, if asked, the cleaned recording.",
        allow_abbrev=False,
        argument_default=argparse.SUPPRESS,
    )
    _add_general(parser.add_argument)
    for title, add_flags in {
        "cleaning": _add_cleaning,
        "review, without fitting again": _add_review,
        "channels (repeat a flag for more, or use * as a wildcard)": _add_channels,
        "a headset's text file": _add_headset,
        "the model": _add_model,
        "many files": _add_batch,
    }.items():
        add_flags(parser.add_argument_group(title).add_argument)
    return parser


def parse_arguments(argv: Sequence[str] | None) -> Options:
    """Return the checked arguments, or exit with the usage."""
    parser = make_parser()
    given = vars(parser.parse_intermixed_args(argv))
    # Workers may run in another folder.
    for name in given.keys() & {"out", "components"}:
        given[name] = given[name].expanduser().resolve()
    if (montage := Path(given.get("montage", "")).expanduser()).is_file():
        given["montage"] = str(montage.resolve())
    if "apply" in given:
        given["apply"] = str(given["apply"].expanduser().resolve())
    if given.keys() & {*REVIEWING, "plain", "format", "apply"}:
        given["clean"] = True
    for name in [name for name in given if isinstance(given[name], list)]:
        given[name] = tuple(dict.fromkeys(given[name]))
    options = Options(**given)
    if problem := _contradiction(options):
        parser.error(problem)
    return options


def _contradiction(options: Options) -> str | None:
    learning = [flag(name) for name in options.chosen(_LEARNING)]
    problems = {
        f"--apply fits nothing, so leave out {', '.join(learning)}": (
            options.apply and learning
        ),
        f"--apply needs a saved model, but {options.apply} is no file": (
            options.apply and not os.path.isfile(options.apply)
        ),
        "give one or more files, or else --demo": bool(options.files) == options.demo,
        "--n-jobs must not be 0, nor --seed negative": (
            options.n_jobs == 0 or options.seed < 0
        ),
        "--fmax must be above --fmin and zero": (
            options.fmax is not None and options.fmax <= (options.fmin or 0)
        ),
        "--sfreq must be above zero": options.sfreq == 0,
        f"--out must be a folder, but {options.out} is a file": (
            os.path.exists(options.out) and not os.path.isdir(options.out)
        ),
        "--plain subtracts whole components, and what was spared is none": (
            options.plain and options.remove_spared
        ),
        "give --quick or --checks, not both": options.quick and options.checks,
        "a component is in both --exclude and --keep": (
            set(options.exclude) & set(options.keep)
        ),
        "a channel is both --bad and --good": set(options.bad) & set(options.good),
        f"--components needs a table, but {options.components} is no file": (
            options.components and not options.components.is_file()
        ),
    }
    return next((text for text, holds in problems.items() if holds), None)


def _add_general(add: _Add) -> None:
    add(
        "files",
        nargs="*",
        type=Path,
        default=[],
        metavar="FILE",
        help="raw data or epochs that MNE can read, a headset's CSV, a folder of "
        "recordings, or a BIDS folder",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="the folder to write to")
    add("--overwrite", action="store_true", help="replace earlier results")
    add(
        "--checks",
        action="store_true",
        help="check the components by resampling, however long that takes (default: "
        "only without --clean, and if it is quick)",
    )
    add("--quick", action="store_true", help="leave those checks out of the report")
    add("--demo", action="store_true", help="use a simulated recording, not files")
    add("--version", action="version", version=f"mne-cica {__version__}")


def _add_cleaning(add: _Add) -> None:
    add("--clean", action="store_true", help="remove the artefacts that are found")
    add(
        "--kinds",
        type=_listed(lambda text: "all" if text.lower() == "all" else _kind(text)),
        action="extend",
        metavar="KIND,...",
        help=f"which to look for, among {_described(KINDS)}; 'all' stands for "
        f"{','.join(check_kinds('all'))} (default: {','.join(DEFAULT_KINDS)})",
    )
    add(
        "--plain",
        action="store_true",
        help="subtract whole components, as MNE does (default: only when and where "
        "they are artefact)",
    )
    add(
        "--format",
        type=str.lower,
        choices=tuple(FORMATS),
        help="of the cleaned recording (default: fif, which MEG always gets)",
    )
    add(
        "--line-freq",
        type=_not_negative,
        metavar="HZ",
        help="mains (default: from the file, or else 50 or 60 from the data)",
    )


def _add_review(add: _Add) -> None:
    add(
        "--exclude",
        type=_listed(_component),
        action="extend",
        metavar="N,...",
        help="remove these components too",
    )
    add(
        "--keep",
        type=_listed(
            lambda text: _component(text) if text[-1].isdigit() else _kind(text)
        ),
        action="extend",
        metavar="N,...",
        help="leave these components in, or all of a kind, such as 'muscle'",
    )
    add(
        "--remove-spared",
        type=_listed(_spared),
        action="extend",
        metavar="N,...",
        help="remove these signals, or 'all', although they were spared as brain "
        "activity; look at the report first",
    )
    add(
        "--components",
        type=Path,
        metavar="TABLE",
        help="an edited copy of the components table; one edited in place is found "
        "without this",
    )


def _add_channels(add: _Add) -> None:
    add(
        "--montage",
        metavar="NAME",
        help="a montage of MNE's, or a file (default: the recording's positions, or "
        "else a template that fits the names)",
    )
    add(
        "--type",
        type=_typed,
        action="append",
        metavar="CHANNEL=TYPE",
        help=f"what a channel is: {', '.join(_TYPES)}",
    )
    for name, text in {
        "--eog": "a channel that shows the eyes (default: the EOG, or frontal ones)",
        "--ecg": "a channel that shows the heart",
        "--reference": "a channel that records an artefact, such as an accelerometer",
        "--bad": "a channel to leave out and mark as bad",
        "--good": "a channel to use although it seems, or is marked, bad",
    }.items():
        add(name, action="append", metavar="CHANNEL", help=text)


def _add_headset(add: _Add) -> None:
    add("--sfreq", type=_not_negative, metavar="HZ", help="the sampling rate")
    add(
        "--unit",
        choices=("uV", "mV", "V"),
        help="of the samples (default: as the file says, or else uV)",
    )
    add(
        "--names",
        type=_names,
        metavar="NAME,...",
        help="the electrodes of the EEG columns, in order, such as Fp1,Fp2,C3,C4",
    )


def _add_model(add: _Add) -> None:
    add(
        "--model",
        choices=("spectral", "complex"),
        help="SpectralICA (the default) or ComplexICA",
    )
    add(
        "--n-components",
        type=_count_or_share,
        metavar="N",
        help="a count, or a share of the variance (default: as many as the data allow)",
    )
    add("--fmin", type=_not_negative, metavar="HZ", help="the lowest frequency to fit")
    add("--fmax", type=_not_negative, metavar="HZ", help="the highest")
    add(
        "--highpass",
        type=_not_negative,
        metavar="HZ",
        help="filter the copy that is fitted (default: 1; 0 for none)",
    )
    add("--seed", type=int, help="the random seed (default: 0)")
    add(
        "--pool",
        action="store_true",
        help="fit one model to the runs of each BIDS subject and session, or else to "
        "the files of each folder",
    )
    add(
        "--apply",
        type=Path,
        metavar="MODEL",
        help="clean with a saved model of the same person and cap, and fit none",
    )


def _add_batch(add: _Add) -> None:
    add(
        "--n-jobs",
        type=int,
        metavar="N",
        help="files at a time, or threads for one file; -1: all cores",
    )
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run the files on")


def _listed(convert: Callable[[str], object]) -> Callable[[str], list[object]]:
    def parse(text: str) -> list[object]:
        if not (items := text.replace(",", " ").split()):
            raise argparse.ArgumentTypeError("must not be empty")
        return [convert(item) for item in items]

    return parse


def _described(kinds: dict[str, str]) -> str:
    return ", ".join(k if k == word else f"{k} ({word})" for k, word in kinds.items())


def _spared(text: str) -> int | str:
    if text.lower() != "all" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor 'all'")
    return int(text) if text.isdecimal() else "all"


def _kind(text: str) -> str:
    for kind, word in KINDS.items():
        if _SPELLINGS.get(text.lower(), text.lower()) in (kind, word):
            return kind
    raise argparse.ArgumentTypeError(f"{text!r} is none of {', '.join(KINDS)}")


def _component(text: str) -> int:
    if not (digits := text.upper().removeprefix("ICA")).isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not the number of a component")
    return int(digits)


def _typed(text: str) -> str:
    name, _, kind = text.rpartition("=")
    if not name or kind.lower() not in _TYPES:
        raise argparse.ArgumentTypeError(
            f"must be like X1=ecg, with one of {', '.join(_TYPES)}; got {text!r}"
        )
    return f"{name}={kind.lower()}"


def _names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    if not all(names) or len(set(names)) < len(names):
        raise argparse.ArgumentTypeError("must be different names, with commas between")
    return names


def _not_negative(text: str) -> float:
    try:
        if 0 <= (value := float(text)) < float("inf"):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number, 0 or more, got {text!r}")


def _count_or_share(text: str) -> float:
    value = _not_negative(text)
    if not (0 < value < 1 or (value >= 2 and value.is_integer())):
        raise argparse.ArgumentTypeError("must be 2 or more, or between 0 and 1")
    return value if value < 1 else int(value)
