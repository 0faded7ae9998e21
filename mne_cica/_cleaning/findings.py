"""What a detector reports."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

#: In place of a component, for an artefact that makes up none of them.
NO_COMPONENT = -1
ALL_BANDS = ((0.0, np.inf),)
COLUMNS = ("component", "kind", "bands", "evidence", "score")


class CannotLook(Exception):
    """The data cannot show a kind of artefact; the message gives cause and remedy."""


@dataclass(frozen=True, eq=False)
class Finding:
    """One artefact, and what is needed to subtract it.

    Attributes
    ----------
    component : int
        The component that it makes up, or -1 if it makes up none. Only targeted
        subtraction removes one of the latter.
    kind : str
        "eog", "ecg", "muscle", "line" or "ref".
    bands : tuple of (float, float)
        The ranges in Hz in which it is removed.
    evidence : str
        Why it is taken for an artefact.
    score : float
        From 0 to 1: the artefact's share of the power of its source in those bands.
    events : ndarray, shape (n_events,)
        The times of its blinks, beats or bursts, in seconds from the first sample of
        the data in which it was found. Epochs count as lying end to end.
    params : dict
        Arrays, numbers and strings for the subtraction; valid at any sampling rate.
    """

    component: int
    kind: str
    bands: tuple[tuple[float, float], ...]
    evidence: str
    score: float
    events: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)
    params: Mapping[str, Any] = field(default_factory=dict, repr=False)


def as_table(findings: Sequence[Finding], unchecked: Mapping[str, str]) -> pd.DataFrame:
    """Return one row for each finding; ``attrs["unchecked"]`` says what is unknown."""
    rows = [[getattr(finding, name) for name in COLUMNS] for finding in findings]
    table = pd.DataFrame(rows, columns=COLUMNS)
    table = table.astype({"component": int, "score": float})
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
        Finding(**{**item, "bands": tuple(map(tuple, item["bands"].tolist()))})
        for item in stored
    ]
