"""What a detector reports, and how that is stored."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from .._storage.schema import restore

#: In place of a component, for an artefact that makes up none of them.
NO_COMPONENT = -1
ALL_BANDS = ((0.0, np.inf),)
COLUMNS = ("component", "kind", "bands", "evidence", "score", "origin", "channels")


class CannotLook(Exception):
    """The data cannot show a kind of artefact; the message gives cause and remedy."""


@dataclass(frozen=True, eq=False)
class Finding:
    """One artefact, or one signal that looked like an artefact and was spared.

    An estimator lists the first in ``findings_`` and the second in ``spared_``.

    Attributes
    ----------
    component : int
        The component that it makes up, or -1 if it makes up none. Only targeted
        subtraction removes one of the latter.
    kind : str
        The kind of artefact that it is, or looked like; see :ref:`kinds`.
    bands : tuple of (float, float)
        The ranges in Hz in which it is removed.
    evidence : str
        Why it is taken for an artefact, or why it was spared.
    score : float
        From 0 to 1: the artefact's share of the power of its source in those bands.
    events : ndarray, shape (n_events,)
        The times of its blinks, beats or bursts, in seconds from the first sample of
        the data in which it was found. Epochs, and several runs, lie end to end.
    params : dict
        Arrays, numbers and strings for the subtraction; valid at any sampling rate.
    durations : ndarray, shape (n_events,)
        How long each event lasts, in seconds. Empty in models of release 0.1.
    channels : tuple of str
        The channels to which it is confined; empty if it reaches all.
    origin : str
        Where its map says that it comes from, or why that could not be judged.
    version : int
        The version of its kind's ``params``.
    """

    component: int
    kind: str
    bands: tuple[tuple[float, float], ...]
    evidence: str
    score: float
    events: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)
    params: Mapping[str, Any] = field(default_factory=dict, repr=False)
    durations: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)
    channels: tuple[str, ...] = ()
    origin: str = ""
    version: int = field(default=1, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(restore(Finding, state)))


def as_table(
    findings: Sequence[Finding], spared: Sequence[Finding], unchecked: Mapping[str, str]
) -> pd.DataFrame:
    """Return one row for each finding; ``attrs["unchecked"]`` says what is unknown."""
    rows = [[getattr(f, name) for name in COLUMNS] for f in (*findings, *spared)]
    table = pd.DataFrame(rows, columns=COLUMNS)
    table = table.astype({"component": int, "score": float})
    table["spared"] = np.arange(len(table)) >= len(findings)
    table.attrs["unchecked"] = dict(unchecked)
    return table


def pack_findings(findings: Iterable[Finding]) -> list[dict[str, Any]]:
    """Return findings as the plain values that a model file holds."""
    return [
        {item.name: getattr(finding, item.name) for item in fields(Finding)}
        | {"bands": np.array(finding.bands, float), "params": dict(finding.params)}
        for finding in findings
    ]


def unpack_findings(stored: Iterable[Mapping[str, Any]]) -> list[Finding]:
    """Undo :func:`pack_findings`."""
    return [
        restore(Finding, {**item, "bands": tuple(map(tuple, item["bands"].tolist()))})
        for item in stored
    ]
