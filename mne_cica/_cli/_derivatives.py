"""Results laid out as a BIDS derivative."""

import json
import re
from collections.abc import Mapping
from pathlib import Path

import mne
import pandas as pd

from .. import __version__
from .._cleaning.channels.decision import ChannelPlan
from .._types import Fittable
from ._reading import bids
from ._review import COLUMNS, write_tsv

_DESCRIPTION = "dataset_description.json"
_NAMES = {
    "ica.h5": "desc-model_ica.h5",
    "unreviewed.h5": "desc-unreviewed_model.h5",
    "components.tsv": "desc-ica_components.tsv",
    "report.html": "desc-ica_report.html",
    "summary.json": "desc-ica_summary.json",
    "clean_raw.fif": "desc-clean_{datatype}.fif",
    "clean_epo.fif": "desc-clean_epo.fif",
}
# What the standard has no name for.
_IGNORED: tuple[str, ...] = (
    "*.h5",
    "*.html",
    "*_summary.json",
    "*_components.*",
    "overview.tsv",
)
_IGNORED += ("*_eeg.*", "*_ieeg.*", "*_epo.*")
_TYPES = {
    "mag": "MEGMAG",
    "grad": "MEGGRADPLANAR",
    "ref_meg": "MEGREFMAG",
    "stim": "TRIG",
    "temperature": "TEMP",
} | {
    kind: kind.upper()
    for kind in ["eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg", "resp", "gsr"]
}
_UNITS = {"mag": "T", "grad": "T/m", "ref_meg": "T"}
_UNITS |= dict.fromkeys(["eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg"], "V")


def result_name(source: Path, kind: str) -> str:
    """Return the name of a result, with the entities of its recording."""
    entities = re.sub(r"_(split|desc)-[^_]+", "", source.stem.rpartition("_")[0])
    return f"{entities}_{_NAMES[kind].format(datatype=source.parent.name)}"


def is_derivative(folder: Path) -> bool:
    """Return whether a folder is a data set that this command made."""
    makers = _read_json(folder / _DESCRIPTION).get("GeneratedBy")
    return (
        isinstance(makers, list) and makers[:1] != [] and "mne-cica" in str(makers[0])
    )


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


def describe_dataset(out: Path, root: Path) -> None:
    """Write the files that make a folder a derivative of a data set."""
    source = _read_json(root / _DESCRIPTION)
    description = {
        "Name": f"{source.get('Name') or root.name}, by mne-cica".strip(),
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "mne-cica", "Version": __version__}],
        "SourceDatasets": [{"URL": root.as_uri()}],
        "DatasetLinks": {"raw": root.as_uri()},
    }
    write_json(out / _DESCRIPTION, _read_json(out / _DESCRIPTION) | description)
    if not (ignore := out / ".bidsignore").exists():
        ignore.write_text("".join(f"{pattern}\n" for pattern in _IGNORED), "utf-8")


def describe_table(table: Path) -> None:
    """Write the sidecar of the table of components."""
    columns = {name: {"Description": text} for name, text in COLUMNS.items()}
    write_json(table.with_suffix(".json"), columns)


def describe_cleaned(
    path: Path, cleaned: Fittable, plan: ChannelPlan, source: Path, root: Path
) -> None:
    """Write the sidecars of a cleaned recording beside it."""
    original = _read_json(bids.sidecar(source, source.parent.name, ".json"))
    epoched = isinstance(cleaned, mne.BaseEpochs)
    stated = {
        "Description": "Cleaned of the artefacts that the components table calls bad",
        "Sources": [f"bids:raw:{source.relative_to(root).as_posix()}"],
        "SamplingFrequency": cleaned.info["sfreq"],
        "PowerLineFrequency": cleaned.info["line_freq"] or "n/a",
        "RecordingType": "epoched" if epoched else "continuous",
    }
    # The channels may have other types than the source's counts say.
    kept = {k: v for k, v in original.items() if not k.endswith("ChannelCount")}
    write_json(path.with_suffix(".json"), kept | stated)
    prefix = path.stem.rpartition("_")[0]
    channels = [
        {
            "name": channel.name,
            "type": _TYPES.get(channel.kind, "MISC"),
            "units": _UNITS.get(channel.kind, ""),
            "status": "bad" if channel.fault else "good",
            "status_description": channel.fault,
        }
        for channel in plan.channels
    ]
    write_tsv(path.with_name(f"{prefix}_channels.tsv"), pd.DataFrame(channels))
    for extension in (".tsv", ".json"):
        if events := bids.sidecar(source, "events", extension):
            copy = path.with_name(f"{prefix}_events{extension}")
            copy.write_bytes(events.read_bytes())


def write_json(path: Path, content: Mapping[str, object]) -> None:
    """Write readable JSON."""
    path.write_text(json.dumps(content, indent=2) + "\n", "utf-8")


def _read_json(path: Path | None) -> dict[str, object]:
    try:
        return dict(json.loads(path.read_text("utf-8-sig"))) if path else {}
    except (OSError, ValueError, TypeError):
        return {}
