"""What a model removes and spares, in the words of a paper."""

from collections.abc import Mapping, Sequence

import numpy as np
from mne.preprocessing import ICA

from .._ica.description import Description, count, join
from .._ica.subtraction import choose_marks
from .findings import Finding
from .kind import Kind, kind_for
from .kinds import KINDS
from .origin import judge
from .removal import split_marks


def describe_cleaning(text: Description, ica: ICA, targeted: bool) -> None:
    """Say what was looked for, and what ``apply`` subtracts with the present marks."""
    marked = choose_marks(ica.n_components_, None, [ica.exclude], ica.exclude_bands)
    findings, by_hand = split_marks(ica.findings_, marked)
    searched = {*ica._provenance.get("kinds", ()), *(f.kind for f in findings)}
    searched -= set(ica.unchecked_)
    if searched:
        text.add(f"Artefacts were detected automatically: {_nouns(searched)}")
    if any(finding.origin for finding in (*findings, *ica.spared_)):
        text.add(
            "A candidate was kept if a source in the cortex explained it better",
            *judge.REFERENCES,
            note=f"{len(ica.spared_)} kept",
        )
    removed = set()
    for kind in sorted({kind_for(f) for f in findings}, key=lambda kind: kind.order):
        own = [finding for finding in findings if finding.kind == kind.name]
        if targeted or kind.linear:
            text.add(kind.method, *kind.references, note=_amount(kind, own))
        if targeted or kind.linear or any(f.component in marked for f in own):
            removed.add(kind.name)
    if whole := by_hand if targeted else marked:
        how = "where they stood above their background" if targeted else "linearly"
        text.add(
            f"{'Further components' if removed and targeted else 'Components'} were "
            f"subtracted {how}: {_components(ica, whole)}"
        )
    if searched - removed:
        text.add(f"Nothing was removed for {_nouns(searched - removed)}")
    if ica.unchecked_:
        text.add(f"The data could not be checked for {_nouns(set(ica.unchecked_))}")


def _nouns(names: set[str]) -> str:
    known = [kind.noun for name, kind in KINDS.items() if name in names]
    return join([*known, *sorted(names - set(KINDS))])


def _amount(kind: Kind, findings: Sequence[Finding]) -> str:
    """Count one kind's findings, or name their channels, and count their events."""
    channels = list(dict.fromkeys(name for f in findings for name in f.channels))
    parts = [f"at {join(channels)}" if channels else count(len(findings), "source")]
    events = np.unique(np.concatenate([finding.events for finding in findings]))
    if kind.event and len(events):
        parts.append(kind.count(len(events)))
    return ", ".join(parts)


def _components(ica: ICA, marks: Mapping[int, np.ndarray]) -> str:
    """Name components, each with its labels and any limits in frequency."""
    names = []
    for index, ranges in sorted(marks.items()):
        notes = [k.noun for n, k in KINDS.items() if index in ica.labels_.get(n, ())]
        for low, high in ranges:
            if np.isfinite(high):
                notes.append(f"{low:.3g}–{high:.3g} Hz")
            elif low > 0:
                notes.append(f"above {low:.3g} Hz")
        names.append(ica._ica_names[index] + f" ({', '.join(notes)})" * bool(notes))
    return join(names)
