"""The command's arguments."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from .. import __version__


def make_parser() -> argparse.ArgumentParser:
    """Return the parser."""
    parser = argparse.ArgumentParser(
        prog="mne-cica",
        description="Fit frequency-domain ICA to EEG or MEG recordings. For each, "
        "write the model, an HTML report and, if asked, the cleaned recording.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="any that MNE can read")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder to write to")
    add("--clean", action="store_true", help="remove eye and mains components")
    add("--overwrite", action="store_true", help="replace earlier results")
    add("--quick", action="store_true", help="leave the resampling out of the report")
    add("--demo", action="store_true", help="use a simulated recording, not files")
    add("--version", action="version", version=f"mne-cica {__version__}")

    add = parser.add_argument_group("the model").add_argument
    add(
        "--model",
        choices=("spectral", "complex"),
        default="spectral",
        help="SpectralICA (the default) or ComplexICA",
    )
    add(
        "--n-components",
        type=_count_or_share,
        metavar="N",
        help="a count, or a share of the variance (default: the rank)",
    )
    add("--fmin", type=_not_negative, metavar="HZ", help="the lowest frequency to fit")
    add("--fmax", type=_not_negative, metavar="HZ", help="the highest")
    add(
        "--highpass",
        type=_not_negative,
        default=1.0,
        metavar="HZ",
        help="filter the copy that is fitted (default: 1; 0 for none)",
    )
    add("--seed", type=int, default=0, help="the random seed (default: 0)")

    add = parser.add_argument_group("the recording").add_argument
    add(
        "--montage",
        metavar="NAME",
        help="a montage of MNE's, or a file (default: 10-05 positions if there are "
        "none and the names fit)",
    )
    add(
        "--eog",
        action="append",
        metavar="CHANNEL",
        help="a channel that shows the eyes; may be repeated (default: the EOG, or "
        "else Fp1, Fp2 and Fpz)",
    )
    add(
        "--line-freq",
        type=_not_negative,
        metavar="HZ",
        help="mains (default: from the file, or else 50 or 60 from the data)",
    )

    add = parser.add_argument_group("many files").add_argument
    add(
        "--n-jobs",
        type=int,
        default=1,
        metavar="N",
        help="files at a time; -1: all cores",
    )
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run the files on")
    return parser


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the checked arguments, or exit with the usage."""
    parser = make_parser()
    options = parser.parse_intermixed_args(argv)
    if bool(options.files) == options.demo:
        parser.error("give one or more files, or else --demo")
    if options.n_jobs == 0 or options.seed < 0:
        parser.error("--n-jobs must not be 0, nor --seed negative")
    if options.fmax is not None and options.fmax <= (options.fmin or 0):
        parser.error("--fmax must be above --fmin and zero")
    if options.out.exists() and not options.out.is_dir():
        parser.error(f"--out must be a folder, but {options.out} is a file")
    # Workers may run in another folder.
    options.out = options.out.expanduser().resolve()
    if options.montage and Path(options.montage).is_file():
        options.montage = str(Path(options.montage).resolve())
    return options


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
