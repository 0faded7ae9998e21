"""Subtracting what was found or marked, when and where it is artefact."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from mne.preprocessing import ICA

from .._dsp.gains import range_gain
from .._dsp.profile import Profile
from .._dsp.response import EVERYTHING, merge_ranges
from .._ica.model import Model
from .._parallel import own_threads
from .._recordings.recording import Recording
from .._recordings.segments import read_segments, subtract_segments
from .._types import Fittable
from .components import subtract_components
from .findings import NO_COMPONENT, Finding
from .kinds import bursts
from .kinds.ecg import core as heart
from .kinds.line import core as line
from .kinds.ref import core as reference

# In the order of the detectors, so that each meets the data as its detector did.
_REMOVERS: dict[str, Callable[[Sequence[Finding], Recording], None]] = {
    "line": line.subtract,
    "ref": reference.subtract,
    "eog": bursts.subtract,
    "ecg": heart.subtract,
    "muscle": bursts.subtract,
}


@dataclass(frozen=True, eq=False)
class Targets:
    """What a targeted subtraction removes.

    Attributes
    ----------
    model : Model
        The fitted model.
    marks : dict
        The frequency ranges, (n, 2), in which each component is marked.
    findings : sequence of Finding
        Those whose components are not marked in all their bands are overruled.
    profile : Profile | None
        The quiet spectra of the components; None measures them in the data.
    """

    model: Model
    marks: Mapping[int, np.ndarray]
    findings: Sequence[Finding]
    profile: Profile | None

    def subtract_from(self, draft: Recording) -> None:
        """Clean a loaded recording in place."""
        standing = [finding for finding in self.findings if self._stands(finding)]
        for kind, remove in _REMOVERS.items():
            if findings := [finding for finding in standing if finding.kind == kind]:
                remove(findings, draft)
        by_hand = {
            index: ranges
            for index, ranges in self.marks.items()
            if not _covers(
                [b for f in standing if f.component == index for b in f.bands], ranges
            )
        }
        if by_hand:
            subtract_components(self.model, draft, by_hand, self.profile)

    def _stands(self, finding: Finding) -> bool:
        if finding.component == NO_COMPONENT:
            return True
        return _covers(self.marks.get(finding.component, []), finding.bands)


def subtract_targeted(
    targets: Targets,
    recording: Recording,
    band: np.ndarray,
    discard: np.ndarray | None,
    limits: tuple[int, int],
) -> None:
    """Clean a recording within a band and some limits, all or nothing."""
    if recording.kind == "evoked":
        raise ValueError(
            "Targeted subtraction needs to see each artefact, and an average hides "
            "them. Apply it to the Epochs and average those, or pass targeted=False."
        )
    edit_within(targets.subtract_from, targets.model, recording, band, discard, limits)


def edit_within(
    edit: Callable[[Recording], None],
    model: Model,
    recording: Recording,
    band: np.ndarray,
    discard: np.ndarray | None,
    limits: tuple[int, int],
) -> None:
    """Keep of an edit what lies within a band and some limits, all or nothing."""
    with own_threads(), recording.editing() as draft:
        edit(draft)
        spans = draft.pieces()
        if not np.array_equal(band, EVERYTHING):
            change = read_segments(draft, spans)
            change.data[:] -= read_segments(recording, spans).data
            outside = change.filter(lambda freqs: 1 - range_gain(freqs, band))
            subtract_segments(draft, spans, np.eye(len(draft.picks)), outside)
        if discard is not None:
            for start, data in draft.blocks(spans=spans):
                draft.write(start, data - discard @ (data - model.mean[:, np.newaxis]))
        untouched = np.array([[0, limits[0]], [limits[1], recording.n_times]])
        for start, data in recording.blocks(spans=untouched):
            draft.write(start, data)


def subtracted(ica: ICA, inst: Fittable, target: Finding | int) -> np.ndarray:
    """Return what one finding, or one component, alone takes from the model's channels.

    The result is (n_channels, n_times), with Epochs end to end.
    """
    draft = Recording.for_model(inst.copy().load_data(), ica.info)
    whole = draft.pieces()
    before = read_segments(draft, whole).data
    if isinstance(target, Finding):
        index, findings, ranges = target.component, [target], np.array(target.bands)
    else:
        index, findings, ranges = target, [], EVERYTHING
    marks = {} if index == NO_COMPONENT else {index: ranges}
    Targets(ica._model, marks, findings, ica._profile).subtract_from(draft)
    out = np.zeros((len(before), draft.n_times))
    out[:, np.concatenate([np.arange(*span) for span in whole])] = (
        before - read_segments(draft, whole).data
    )
    return out


def _covers(
    outer: Sequence[Sequence[float]] | np.ndarray,
    inner: Sequence[Sequence[float]] | np.ndarray,
) -> bool:
    """Return whether each of the inner ranges lies within the outer ones."""
    merged = merge_ranges(np.array(outer, float))
    return all(
        ((merged[:, 0] <= low) & (merged[:, 1] >= high)).any() for low, high in inner
    )
