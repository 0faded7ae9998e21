"""The detector of blinks and eye movements."""

from dataclasses import replace
from functools import partial

import mne
import numpy as np

from ...._dsp.evoked import without_evoked
from ...._dsp.profile import below_brain, brain_spectrum
from ...._dsp.segments import Segments
from ...._dsp.wiener import Rule
from ...._recordings.channels import is_placed
from ...attribution import own_share, owners
from ...context import Context
from ...findings import ALL_BANDS, NO_COMPONENT, CannotLook, Finding
from ..bursts import measure, peak_times
from . import search as eyes
from .evidence import Source, View

# The centre of an adult head and its eyes, in metres in MNE's head frame. Only the
# directions from the centre are used, so the size of the head does not matter.
_CENTRE = np.array([0, 0.015, 0.04])
_EYES = np.array([[-0.033, 0.085, -0.01], [0.033, 0.085, -0.01]])
# Degrees from an eye. Fp1, AF7 and F7 are near; F3, Fz and T7 are far.
_NEAR, _FAR = 50.0, 58.0
# A source of which less than this share would go is not worth a finding.
_LEAST_SCORE = 0.02
# The filters are made for slow waves, and let much noise through above 24 Hz.
_RULE = Rule(present=(8.0, 20.0), fmax=24.0, led=True)


def find(context: Context) -> list[Finding]:
    """Find the ocular sources, and take them out of the context."""
    zones, sides = _zones(context.info)
    if not zones and not context.leads.eog:
        raise CannotLook(
            "there is no working EOG, and no channel is known to lie near the eyes. "
            "Set a montage, or name a channel beside the eyes with eog="
        )
    slow, components = _slow(context.data), _slow(context.components).data
    eog = _slow(context.read(context.leads.eog)).data
    unlocked = without_evoked(slow, context.conditions).data
    view = View(slow, unlocked, eog, zones, context.conditions)
    if not (
        found := eyes.find_eyes(view, np.vstack([sides @ slow.data, eog, components]))
    ):
        return []
    brain, findings, parts = brain_spectrum(context.data), [], []
    for source, directions in found:
        params, part = measure(
            context, directions, _RULE, partial(below_brain, brain=brain)
        )
        first = part.like(part.data[0])
        course = _slow(first).data[0]
        score = own_share(directions.filters[0] @ slow.data, course)
        if score > _LEAST_SCORE:
            context.take_out(directions, part)
            parts.append(course)
            events = peak_times(first)
            evidence = _describe(source, len(events))
            findings.append(
                Finding(NO_COMPONENT, "eog", ALL_BANDS, evidence, score, events, params)
            )
    if not findings:
        return []
    return [
        finding
        if index == NO_COMPONENT
        else replace(finding, component=int(index), score=float(score))
        for finding, index, score in zip(
            findings, *owners(components, np.array(parts)), strict=True
        )
    ]


def _slow(traces: Segments) -> Segments:
    coarse = traces.decimated(eyes.RATE)
    return coarse.band(0, eyes.FMAX)


def _describe(source: Source, count: int) -> str:
    what = "quick eye movement" if source.is_saccade else "blink or glance"
    what = what if count == 1 else what.replace("blink", "blinks") + "s"
    parts = [f"{count} {what} at {source.burst:.0f} times the quiet power"]
    if source.focus < 100:
        parts.append(f"{source.focus:.1f} times larger beside the eyes")
    if not np.isnan(source.eog):
        parts.append(f"r = {source.eog:.2f} with the EOG")
    return ", ".join(parts)


def _zones(info: mne.Info) -> tuple[list[tuple[np.ndarray, np.ndarray]], np.ndarray]:
    """Return the channels near and far for each sensor type, and first guesses.

    The guesses are spatial filters for up and down, and for left and right.
    """
    types = np.array(info.get_channel_types())
    places = np.array(
        [ch["loc"][:3] if is_placed(ch) else [np.nan] * 3 for ch in info["chs"]]
    )
    meg = np.isin(types, ("mag", "grad"))
    if meg.any() and info["dev_head_t"] is not None:
        places[meg] = mne.transforms.apply_trans(info["dev_head_t"], places[meg])
    places, gaze = _unit(places - _CENTRE), _unit(_EYES - _CENTRE)
    angles = np.degrees(np.arccos((places @ gaze.T).max(axis=1).clip(-1, 1)))
    zones, guesses = [], np.zeros((0, len(types)))
    for kind in ("eeg", "mag", "grad"):
        near = np.flatnonzero((types == kind) & (angles < _NEAR))
        far = np.flatnonzero((types == kind) & (angles > _FAR))
        if len(near):
            zones.append((near, far))
            pair = np.zeros((2, len(types)))
            pair[0, near], pair[0, far] = 1 / len(near), -1 / max(len(far), 1)
            pair[1, near] = places[near, 0] - (kind == "eeg") * places[near, 0].mean()
            guesses = np.vstack([guesses, pair[pair.any(axis=1)]])
    return zones, guesses


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
