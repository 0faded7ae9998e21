"""Results laid out as a BIDS derivative."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ... import __version__
from ..._files import staged
from .._reading import bids
from .._review import COLUMNS

#: The folder for what the standard has no name for; it leaves the content free.
ASIDE = "docs"
_DESCRIPTION, _PEOPLE = "dataset_description.json", "participants"
_NAMES = {
    "ica.h5": ("model", "ica.h5"),
    "unreviewed.h5": ("unreviewed", "model.h5"),
    "components.tsv": ("ica", "components.tsv"),
    "report.html": ("ica", "report.html"),
    "summary.json": ("ica", "summary.json"),
}
# What the standard has no name for, and the formats that it does not allow.
_OURS = ("*.h5", "*.html", "*_summary.json", "*_components.*", "overview.tsv")
_FIF = ("*_eeg.*", "*_ieeg.*", "*_epo.*")


def result_name(source: Path, kind: str, variant: str = "") -> str:
    """Return the name of a result, with the entities of its recording."""
    label, ending = _NAMES.get(kind) or (
        "clean",
        "epo.fif" if kind == "clean_epo.fif" else source.parent.name + kind[9:],
    )
    label = variant + label.capitalize() if variant else label
    return f"{_shared_part(source)}_desc-{label}_{ending}"


def variant_of(source: Path) -> str:
    """Return what tells a recording from those whose results would have its names."""
    twins = [
        other
        for other in bids.recordings_in(source.parent)
        if other != source and _shared_part(other) == _shared_part(source)
    ]
    label = bids.entities(source).get("desc", "")
    if any(
        bids.entities(twin).get("desc", "").lower() == label.lower() for twin in twins
    ):
        return label + "split" * ("split" in bids.entities(source)) + source.suffix[1:]
    return label if twins else ""


def _shared_part(source: Path) -> str:
    pairs = bids.entities(source).items()
    return "_".join(f"{k}-{v}" for k, v in pairs if k not in ("split", "desc"))


def is_derivative(folder: Path) -> bool:
    """Return whether a folder is a data set that this command made."""
    makers = _read_json(folder / _DESCRIPTION).get("GeneratedBy")
    return (
        isinstance(makers, list) and makers[:1] != [] and "mne-cica" in str(makers[0])
    )


def keeps_aside(out: Path, file_format: str) -> bool:
    """Return whether models and reports go in :data:`ASIDE`; the first run decides."""
    if any(out.glob(f"{ASIDE}/sub-*/**/*_summary.json")):
        return True
    return file_format != "fif" and not any(out.glob("sub-*/**/*_summary.json"))


def check_folder(out: Path, roots: list[Path]) -> None:
    """Raise unless the results of these data sets may go into a folder."""
    if len(roots) > 1:
        raise FileExistsError(
            "Subjects of several BIDS data sets would share names. Run the command "
            "for each, with its own --out."
        )
    if (out / _DESCRIPTION).exists() and not is_derivative(out):
        raise FileExistsError(
            f"{out} is another BIDS data set. Choose another --out, such as "
            f"{roots[0] / 'derivatives' / 'mne-cica'}."
        )


def describe_dataset(out: Path, root: Path, aside: bool) -> None:
    """Write the files that make a folder, as it is now, a derivative of a data set."""
    source = _read_json(root / _DESCRIPTION)
    description = {
        "Name": f"{source.get('Name') or root.name}, by mne-cica".strip(),
        "BIDSVersion": "1.10.1" if aside else "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "mne-cica", "Version": __version__}],
        "SourceDatasets": [{"URL": root.as_uri()}],
        "DatasetLinks": {"raw": root.as_uri()},
    } | {key: source[key] for key in source.keys() & {"HEDVersion"}}
    fif = [path for path in out.glob("sub-*/**/*.fif") if path.stem[-4:] != "_meg"]
    ignored = [*_OURS * (not aside), *_FIF * bool(fif)]
    with staged(out) as scratch:
        write_json(scratch / _DESCRIPTION, _read_json(out / _DESCRIPTION) | description)
        _list_people(scratch, out, root)
        ignore = out / ".bidsignore"
        lines = ignore.read_text("utf-8").splitlines() if ignore.exists() else []
        if new := [pattern for pattern in ignored if pattern not in lines]:
            text = "".join(f"{line}\n" for line in (*lines, *new))
            (scratch / ignore.name).write_text(text, "utf-8")


def _list_people(scratch: Path, out: Path, root: Path) -> None:
    """List the subjects that have results, as the source describes them."""
    table, key = root / f"{_PEOPLE}.tsv", "participant_id"
    known = (
        {row.get(key): row for row in bids.read_rows(table)} if table.exists() else {}
    )
    names = sorted(path.name for path in out.glob("sub-*") if path.is_dir())
    if rows := [{key: name} | known.get(name, {}) for name in names]:
        write_rows(scratch / table.name, rows)
        if columns := _read_json(table.with_suffix(".json")):
            write_json(scratch / f"{_PEOPLE}.json", columns)


def describe_table(table: Path) -> None:
    """Write the sidecar of the table of components."""
    columns = {name: {"Description": text} for name, text in COLUMNS.items()}
    write_json(table.with_suffix(".json"), columns)


def write_rows(path: Path, rows: list[dict[str, Any]]) -> None:
    """Write a table of the standard, whose cells must be spelled as in the data."""
    table = pd.DataFrame(rows, dtype=object).replace("", None)
    table.to_csv(path, sep="\t", index=False, na_rep="n/a", lineterminator="\n")


def write_json(path: Path, content: Mapping[str, object]) -> None:
    """Write readable JSON."""
    path.write_text(json.dumps(content, indent=2) + "\n", "utf-8")


def _read_json(path: Path) -> dict[str, object]:
    try:
        return dict(json.loads(path.read_text("utf-8-sig")))
    except OSError, ValueError, TypeError:
        return {}
