"""The marks on an estimator that say what ``apply`` removes."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from mne.preprocessing import ICA

from .findings import ALL_BANDS, NO_COMPONENT, Finding
from .kinds import KINDS


def record(
    ica: ICA,
    kinds: Collection[str],
    findings: Sequence[Finding],
    spared: Sequence[Finding],
    unchecked: Mapping[str, str],
) -> None:
    """Replace what an earlier search found of some kinds, and mark the new findings."""
    _withdraw(ica, [finding for finding in ica.findings_ if finding.kind in kinds])
    ica.findings_ = [*ica.findings_, *findings]
    ica.spared_ = [*(f for f in ica.spared_ if f.kind not in kinds), *spared]
    ica.unchecked_ = {k: why for k, why in ica.unchecked_.items() if k not in kinds}
    ica.unchecked_ |= unchecked
    for kind in kinds:
        owners = [f.component for f in findings if f.kind == kind]
        set_label(ica, kind, [k for k in dict.fromkeys(owners) if k != NO_COMPONENT])
    for finding in findings:
        _mark(ica, finding)


def unmark(ica: ICA, components: Collection[int], kinds: Collection[str]) -> None:
    """Keep some components whole, and withdraw all findings of some kinds."""
    _withdraw(
        ica, [f for f in ica.findings_ if f.component in components or f.kind in kinds]
    )
    ica.exclude = [k for k in ica.exclude if k not in components]
    for index in components:
        ica.exclude_bands.pop(index, None)


def beyond(
    marks: Mapping[int, np.ndarray], findings: Sequence[Finding]
) -> dict[int, np.ndarray]:
    """Return the ranges of each component that are not the bands of some findings."""
    rest = dict(marks)
    for finding in findings:
        if (ranges := rest.get(finding.component)) is not None:
            own = [tuple(band) not in finding.bands for band in ranges.tolist()]
            rest[finding.component] = ranges if all(own) else ranges[own]
    return {index: ranges for index, ranges in rest.items() if len(ranges)}


def set_label(ica: ICA, kind: str, components: list[int]) -> None:
    """Label components, also under the kind's name in mne-icalabel if it has one.

    What another tool has put under that name stays.
    """
    stale, ica.labels_[kind] = ica.labels_.get(kind, []), components
    if alias := kind in KINDS and KINDS[kind].alias:
        others = [k for k in ica.labels_.pop(alias, []) if k not in stale]
        if both := list(dict.fromkeys([*components, *others])):
            ica.labels_[alias] = both


def _mark(ica: ICA, finding: Finding) -> None:
    if (index := finding.component) == NO_COMPONENT:
        return
    if finding.bands != ALL_BANDS:
        bands = ica.exclude_bands.setdefault(index, [])
        bands += [band for band in finding.bands if band not in bands]
    elif index not in ica.exclude:
        ica.exclude.append(index)


def _withdraw(ica: ICA, findings: Sequence[Finding]) -> None:
    """Take findings away with their marks, unless another finding has the same mark."""
    ica.findings_ = [finding for finding in ica.findings_ if finding not in findings]
    for finding in findings:
        index, kind = finding.component, finding.kind
        if kind in ica.labels_:
            set_label(ica, kind, [k for k in ica.labels_[kind] if k != index])
        others = [
            band for f in ica.findings_ if f.component == index for band in f.bands
        ]
        gone = [band for band in finding.bands if band not in others]
        if ALL_BANDS[0] in gone:
            ica.exclude = [k for k in ica.exclude if k != index]
        left = [
            band for band in ica.exclude_bands.pop(index, []) if tuple(band) not in gone
        ]
        if left:
            ica.exclude_bands[index] = left
