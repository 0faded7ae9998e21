"""The table of components, and overruling it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from .._cleaning.findings import NO_COMPONENT, Finding
from .._cleaning.kind import kind_for
from .._cleaning.kinds import KINDS as REGISTRY
from .._spectral.frequency import FrequencyICA
from ._messages import in_command_terms
from ._options import KINDS, Options
from ._reading.text import TextTable

COLUMNS = {
    "component": "The component's index, or -1 for an artefact that is removed by "
    "spatial filters of its own",
    "type": "The method of decomposition",
    "status": "bad: removed by --clean; good: left in",
    "kind": f"The kind of artefact that was found: {', '.join(KINDS)}",
    "ic_type": "That kind, as mne-icalabel names it",
    "bands": "The frequencies at which the artefact was found",
    "score": "The artefact's share of the component's power in those bands",
    "annotate_method": "Whether the detectors or a review decided the status",
    "status_description": "The evidence",
}
_STATUSES = {"bad": True, "good": False}
REVIEW = "review"


@dataclass(frozen=True)
class Entry:
    """A component, or an artefact that is none, with what was found and decided."""

    component: int
    findings: tuple[Finding, ...]
    is_bad: bool
    was_bad: bool

    @property
    def key(self) -> str:
        """How flags and the summary name it: by its index, or else by its kind."""
        own = self.component == NO_COMPONENT
        return self.findings[0].kind if own else str(self.component)

    @property
    def is_overruled(self) -> bool:
        """Whether a review decided against the model's marks."""
        return self.is_bad != self.was_bad

    @property
    def kinds(self) -> list[str]:
        """The kinds of artefact that were found in it."""
        return list(dict.fromkeys(finding.kind for finding in self.findings))

    @property
    def bands(self) -> str:
        """Where they were found, in words."""
        ranges = sorted({band for finding in self.findings for band in finding.bands})
        return ", ".join(_band(*band) for band in ranges)

    @property
    def evidence(self) -> str:
        """Why it was taken for an artefact."""
        return in_command_terms("; ".join(f.evidence for f in self.findings))


def decide(ica: FrequencyICA, options: Options) -> list[Entry]:
    """Return the detectors' decisions, overruled by the table and then by the flags."""
    groups: dict[str, list[Finding]] = {str(k): [] for k in range(ica.n_components_)}
    for finding in ica.findings_:
        kind_for(finding)  # raises if this release cannot subtract it
        own = finding.component == NO_COMPONENT
        key = finding.kind if own else str(finding.component)
        groups.setdefault(key, []).append(finding)
    edited = read_statuses(options.components) if options.components else {}
    flagged = {str(k): True for k in options.exclude}
    for item in options.keep:
        if item not in KINDS:
            flagged[str(item)] = False
        for key, found in groups.items():
            if found and all(f.kind == item or f.kind in options.keep for f in found):
                flagged.setdefault(key, False)
    if unknown := [key for key in (*edited, *flagged) if key not in groups]:
        raise ValueError(
            f"There is no component {unknown[0]}: the model has 0 to "
            f"{ica.n_components_ - 1}. Take the numbers from this recording's report."
        )
    marked = {str(k) for k in (*ica.exclude, *ica.exclude_bands)} | set(KINDS)
    statuses = {key: key in marked for key in groups} | edited | flagged
    return [
        Entry(
            NO_COMPONENT if key in KINDS else int(key),
            tuple(found),
            statuses[key],
            key in marked,
        )
        for key, found in groups.items()
    ]


def unspared(ica: FrequencyICA, options: Options) -> list[int]:
    """Return the spared signals that the user wants removed, or raise."""
    every = range(len(ica.spared_))
    if wrong := [k for k in options.remove_spared if k != "all" and k not in every]:
        raise ValueError(
            f"--remove-spared names {wrong[0]}, but {len(every)} signals were spared. "
            "Take the numbers, which begin at 0, from this recording's report."
        )
    return [k for k in every if {k, "all"} & set(options.remove_spared)]


def overrule(
    ica: FrequencyICA, entries: list[Entry], spared: list[int]
) -> FrequencyICA:
    """Return a copy of the model that removes what the entries call bad."""
    ica = ica.copy()
    for entry in (entry for entry in entries if entry.is_overruled):
        if entry.is_bad:
            ica.exclude = sorted([*ica.exclude, entry.component])
        elif entry.component != NO_COMPONENT:
            ica.unmark([entry.component])
        else:
            own = (NO_COMPONENT, entry.key)
            ica.findings_ = [f for f in ica.findings_ if (f.component, f.kind) != own]
    return ica.remove_spared(spared) if spared else ica


def as_flags(options: Options, entries: list[Entry]) -> Options:
    """Return the options whose ``--exclude`` and ``--keep`` make these decisions."""
    kept = [entry for entry in entries if entry.was_bad and not entry.is_bad]
    keep = [entry.key if entry.component < 0 else entry.component for entry in kept]
    # Keeping a kind keeps its components too, so those still removed must be named.
    exclude = [
        entry.component
        for entry in entries
        if entry.is_bad
        and (entry.is_overruled or (entry.kinds and set(entry.kinds) <= set(keep)))
    ]
    return replace(options, components=None, exclude=tuple(exclude), keep=tuple(keep))


def write_table(path: Path, entries: list[Entry]) -> None:
    """Write one row for each entry."""
    rows = [
        (
            entry.component,
            "ica",
            "bad" if entry.is_bad else "good",
            " ".join(entry.kinds),
            REGISTRY[entry.kinds[0]].ic_type if entry.findings else "",
            entry.bands,
            f"{max(f.score for f in entry.findings):.2f}" if entry.findings else "",
            REVIEW if entry.is_overruled else "mne-cica",
            entry.evidence,
        )
        for entry in entries
    ]
    write_tsv(path, pd.DataFrame(rows, columns=list(COLUMNS)))


def write_tsv(path: Path, table: pd.DataFrame) -> None:
    """Write a table in which a spreadsheet finds no formula and BIDS no empty cell."""

    def as_text(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        text = " ".join(cell.split()) or "n/a"
        return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text

    table.map(as_text).to_csv(
        path, sep="\t", index=False, na_rep="n/a", lineterminator="\n"
    )


def read_statuses(path: Path) -> dict[str, bool]:
    """Return whether each entry of a table is bad, however the table was saved."""
    found: dict[str, bool] = {}
    table = TextTable.read(path)
    rows = table.rows()
    for _, cells in rows:
        headings = [cell.lower() for cell in cells]
        if {"component", "status"} <= set(headings):
            break
    else:
        raise ValueError(
            f"{path.name} has no columns named component and status. Edit the table "
            "that the command wrote, and keep its headings."
        )
    for line, cells in rows:
        row = dict(zip(headings, (cell.lower() for cell in cells), strict=False))
        if sum(map(bool, cells)) == 1 and not cells[0][:1].isdigit():
            continue  # a remark
        key, status = _key(table, line, row), row.get("status", "")
        if status not in _STATUSES:
            raise table.error(line, f"the status is {status!r}. Write good or bad.")
        if found.setdefault(key, _STATUSES[status]) != _STATUSES[status]:
            raise table.error(line, f"{key} is both good and bad. Delete one row.")
    if not found:
        raise ValueError(f"{path.name} has no rows. Check that it was saved in full.")
    return found


def _key(table: TextTable, line: int, row: dict[str, str]) -> str:
    text = row.get("component", "").removeprefix("ica")
    if not (number := table.number(text, line)).is_integer():
        raise table.error(line, f"{text!r} is not a component's number. Correct it.")
    if number != NO_COMPONENT:
        return str(int(number))
    if row.get("kind") not in KINDS:
        raise table.error(line, "component -1 needs its kind. Restore that column.")
    return row["kind"]


def _band(low: float, high: float) -> str:
    if np.isinf(high):
        return f"above {low:.4g} Hz" if low else "all frequencies"
    return f"{low:.4g} to {high:.4g} Hz" if low else f"below {high:.4g} Hz"
