"""Running the detectors in turn on a sample of the data."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import mne
import numpy as np

from .._dsp.segments import Segments
from .._ica.model import Model
from .._ica.sources import compute_sources
from .._mne import logger, warn
from .._recordings.recording import Recording, kind_of
from .._types import Fittable, Frequencies, Names
from .channels.decision import ChannelPlan, decide_channels, some_of
from .data.block import Event
from .data.context import Context
from .data.sample import HIGHPASS, RATE, Sample, as_raw
from .findings import CannotLook, Finding
from .kind import EVENTS, Detection, Kind, check_kinds
from .kinds import KINDS
from .removal import GAPS, Log, Removal, steps_for
from .sparing import spared_findings


class Search:
    """One search for artefacts in the runs of a person.

    The arguments are those of :func:`mne_cica.clean`. ``recordings`` hold the channels
    to clean, ``info`` may have their positions, and ``plan`` says what the others are.

    Attributes
    ----------
    kinds : list of str
        What is looked for.
    context : Context
        The sample of the data.
    spared : list of Finding
        What looked like an artefact, and is left to the brain.
    unchecked : dict
        For each kind that could not be looked for, why not.
    unhandled : dict
        For each kind that was seen though not asked for, a sentence on it.
    """

    def __init__(
        self,
        recordings: Sequence[Recording],
        kinds: str | Iterable[str],
        info: mne.Info | None = None,
        *,
        plan: ChannelPlan | None = None,
        eog: Names = None,
        ecg: Names = None,
        references: Names = None,
        line_freq: Frequencies = None,
    ) -> None:
        runs = [recording.inst for recording in recordings]
        if any(kind_of(run) == "evoked" for run in runs):
            raise TypeError("inst must be an instance of Raw or Epochs, got Evoked.")
        given = {"eog": eog, "ecg": ecg, "ref_meg": references}
        named = [k.name for k in KINDS.values() if k.lead == "ref_meg"]
        named *= references is not None
        self.kinds = check_kinds([*check_kinds(kinds), *named])
        self.spared: list[Finding] = []
        self.unchecked: dict[str, str] = {}
        self.unhandled: dict[str, str] = {}
        self._detections: dict[str, Detection] = {}
        self._dead: dict[str, list[str]] = {}
        self._log: Log = {}
        plan = plan or decide_channels(runs[0])
        leads = {lead: self._choose(runs, plan, lead, given[lead]) for lead in given}
        self.context = Context(Sample(recordings, info), leads, self.kinds, line_freq)

    @property
    def findings(self) -> list[Finding]:
        """The artefacts, as yet without their components and events."""
        return [f for found in self._detections.values() for f in found.findings]

    @property
    def repaired(self) -> set[str]:
        """The channels that have been made anew from the others, for some time."""
        names = self.context.info["ch_names"]
        met = [e for name in self.kinds for e in self._log.get(name, [])]
        return {names[k] for event in met for k in event.channels}

    def run(self) -> None:
        """Run the detectors: first those that find dirt, which misleads the others."""
        wanted = [k for k in KINDS.values() if k.name in self.kinds or k.is_dirt]
        for kind in sorted(wanted, key=lambda k: not (k.before_fit or k.is_dirt)):
            self._look(kind)
        for kind in KINDS.values():
            glimpse = kind.glimpse if kind.name not in self.kinds else None
            if glimpse and (sentence := glimpse(self.context)):
                self.unhandled[kind.name] = sentence
        self.context.block.forget_bands()

    def removal(self, findings: Sequence[Finding] | None = None) -> Removal:
        """Return what subtracts the artefacts, and notes their events for us."""
        steps = steps_for(self.findings if findings is None else findings)
        return Removal(steps, self.context.background, self.context.judge)

    def note(self, log: Log, offset: float = 0.0) -> None:
        """Take in the events of one run, which begins at a time."""
        for name, events in log.items():
            self._log.setdefault(name, []).extend(
                e._replace(onset=e.onset + offset, peak=e.peak + offset) for e in events
            )

    def conclude(self) -> None:
        """Work out what was spared, once all events are noted, and tell the user."""
        for name in self.kinds:
            met = [
                *self._log.get(name, []),
                *self._detections.get(name, Detection()).events,
            ]
            case = KINDS[name].case  # blinks and gaze meet the same waves
            told = [f for f in self.spared if KINDS[f.kind].case == case]
            self.spared += spared_findings(KINDS[name], met, self.context, told)
        if gaps := self._log.get(GAPS):
            self.unhandled[GAPS] = (
                f"zeros, held values or jumps in {len(gaps)} "
                f"place{'s' * (len(gaps) > 1)}, "
                f"{sum(gap.duration for gap in gaps):.1f} s in all"
            )
        for finding in self._with_events(self.findings):
            logger.info(f"Found {finding.kind}: {finding.evidence}")
        for finding in self.spared:
            logger.info(f"Spared {finding.evidence}. Its origin: {finding.origin}")
        for name, sentence in self.unhandled.items():
            remedy = "; kinds='all' would remove that" * (name in KINDS)
            logger.info(f"Left in: {sentence}{remedy}")
        self.context.release()

    def attributed(self, model: Model) -> list[Finding]:
        """Return the artefacts with their events and their components."""
        findings, components = [], None
        for found in self._detections.values():
            if found.findings and found.attribute:
                components = components or self._components(model)
                findings += found.attribute(components)
            else:
                findings += found.findings
        return self._with_events(findings)

    def fit_data(self, highpass: float, own_rate: bool) -> Callable[[], Fittable]:
        """Return what gives the data to fit: high-passed, and without lines or dirt."""
        context, sample = self.context, self.context.sample
        same = context.block.data.sfreq == sample.info["sfreq"] and sample.is_whole
        if highpass == HIGHPASS and (same or not own_rate):
            return partial(self._wrap, context.block.data, highpass)
        block = context.equipped(
            sample.read(np.inf if own_rate else RATE, bounded=not own_rate)
        )
        block.data = block.data.above(highpass) if highpass else block.data
        for name, kind in KINDS.items():
            own = [finding for finding in self.findings if finding.kind == name]
            if kind.before_fit and (own or kind.is_dirt):
                block.subtract(kind.estimate(own, block))
        return partial(self._wrap, block.data, highpass)

    def _wrap(self, data: Segments, highpass: float) -> Fittable:
        return self.context.sample.wrap(self.context.usable(data), highpass)

    def _components(self, model: Model) -> Segments:
        data = self.context.usable(self.context.block.data)
        raw = as_raw(data.like(data.data + model.mean[:, np.newaxis]))
        return data.like(compute_sources(model, Recording(raw, range(len(data.data)))))

    def _with_events(self, findings: Sequence[Finding]) -> list[Finding]:
        return with_events(findings, self._log, self.context.info["ch_names"])

    def _look(self, kind: Kind) -> None:
        asked, dead = kind.name in self.kinds, self._dead.get(kind.lead, [])
        try:
            found = kind.detect(self.context)
        except CannotLook as reason:
            if asked:
                why = f"{reason}{''.join(f' ({text})' for text in dead)}"
                self.unchecked[kind.name] = why
                warn(f"Could not look for {kind.noun}: {why}.")
            return
        if not asked:
            if events := [e for e in found.events if e.fate != "spared"]:
                self.unhandled[kind.name] = self._describe(kind, events)
            return
        self._detections[kind.name] = found
        self.spared += found.spared
        if doubts := [
            *self._dead.pop(kind.lead, []),
            *self.context.doubts.get(kind.name, []),
        ]:
            warn(f"Looking for {kind.noun} without a lead: {'; '.join(doubts)}.")

    def _describe(self, kind: Kind, events: list[Event]) -> str:
        names = self.context.info["ch_names"]
        channels = [names[k] for k in sorted({k for e in events for k in e.channels})]
        where = f" in {some_of(channels, 6)}" * bool(channels)
        more = "at least " * (not self.context.sample.is_whole)
        return f"{more}{kind.count(len(events))}{where}, left out of every estimate"

    def _choose(
        self, runs: Sequence[Fittable], plan: ChannelPlan, lead: str, given: Names
    ) -> tuple[str, ...]:
        """Return the leads of one type that work, and note those that do not."""
        shared = [c for c in plan.channels if all(c.name in r.ch_names for r in runs)]
        channels = {channel.name: channel for channel in shared}
        if given is None:
            names = [name for name in channels if channels[name].kind == lead]
        else:
            names = [given] if isinstance(given, str) else list(given)
        if missing := [name for name in names if name not in channels]:
            argument = "references" if lead == "ref_meg" else lead
            raise ValueError(f"{argument} names {missing}, which the data do not have.")
        faults = {name: channels[name].fault for name in names}
        bads = runs[0].info["bads"]
        self._dead[lead] = [
            f"{n} is {why}" for n, why in faults.items() if why and n not in bads
        ]
        return tuple(
            n for n in names if not faults[n] or (given is not None and n in bads)
        )


def with_events(
    findings: Sequence[Finding], log: Log, names: Sequence[str]
) -> list[Finding]:
    """Give each finding its events; one that needs events and has none goes."""
    result = []
    for finding in findings:
        kind = KINDS[finding.kind]
        place = [f for f in findings if f.kind == kind.name].index(finding)
        rows = {-1, *np.ravel(finding.params.get("rows", place)).tolist()}
        met = log.get(kind.name, [])
        events = _merged([e for e in met if e.source in rows and e.fate != "spared"])
        if events or not kind.is_dirt:
            channels = sorted({k for event in events for k in event.channels})
            count = kind.count(len(events)) if kind.event else ""
            own = {
                "evidence": finding.evidence.replace(EVENTS, count),
                "events": np.array([event.peak for event in events]),
                "durations": np.array([event.duration for event in events]),
                "channels": tuple(names[k] for k in channels),
            }
            result.append(replace(finding, **own))  # type: ignore[arg-type]
    return result


def _merged(events: Sequence[Event]) -> list[Event]:
    """Return events in the order of time; those of several sources at once as one."""
    merged: list[Event] = []
    for event in sorted(events, key=lambda event: event.peak):
        last = merged[-1] if merged else event
        overlaps = event.peak < last.onset + last.duration and not event.channels
        if last.source == event.source or not overlaps:
            merged.append(event)
    return merged
