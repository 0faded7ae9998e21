"""Giving a recording its channel types, bad channels and positions."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import mne

from .._cleaning.channels.decision import ChannelPlan, decide_channels, some_of
from .._cleaning.channels.names import electrodes, kinds_by_name, without_accents
from .._cleaning.channels.positions import place_channels, unplaced
from .._cleaning.kind import check_kinds
from .._cleaning.kinds import KINDS
from .._types import Fittable
from ._jobs.job import Job
from ._options import Options
from ._reading.montages import read_montage
from ._reading.recordings import mark_gaps


@dataclass(frozen=True)
class Setup:
    """What was decided on the channels.

    Attributes
    ----------
    plan : instance of ChannelPlan
        Types and bad channels.
    positions : str
        Where the positions come from; empty if there are none.
    unplaced : list of str
        The fitted electrodes that have none.
    eyes, references : list of str
        The channels that the flags name as such.
    repairable : dict
        The faulty electrodes that are left to be repaired, with their faults.
    """

    plan: ChannelPlan
    positions: str
    unplaced: list[str]
    eyes: list[str]
    references: list[str]
    repairable: dict[str, str]

    @property
    def lacking(self) -> str:
        """What missing positions cost, and the remedy; empty if none is missing."""
        if not self.unplaced:
            return ""
        if not self.positions:
            return "There are no positions, and so no maps. Give them with --montage."
        return (
            f"The maps lack {some_of(self.unplaced)}, for which {self.positions} has "
            "no position. Give all positions with --montage."
        )

    def leads(self, kind: str) -> list[str]:
        """Return the working channels that show the eyes ("eog") or the heart."""
        good = [c.name for c in self.plan.channels if c.kind == kind and not c.fault]
        return self.eyes if kind == "eog" and self.eyes else good

    def describe(self) -> list[str]:
        """Return the decisions, one to a line."""
        but = f", but none for {some_of(self.unplaced)}" if self.unplaced else ""
        positions = f"from {self.positions}{but}" if self.positions else "none"
        return [*self.plan.describe(), f"Positions: {positions}"]


@dataclass(frozen=True)
class Run:
    """A recording that is ready to be cleaned, with the warnings from reading it."""

    job: Job
    inst: Fittable
    setup: Setup
    warnings: list[str]


def prepare(inst: Fittable, options: Options, sidecar: dict[str, str]) -> Setup:
    """Decide on the channels, and write that into the recording's header."""
    nyquist = inst.info["sfreq"] / 2
    for name in ("highpass", "fmin"):
        if (getattr(options, name) or 0) >= nyquist:
            raise ValueError(f"The data end at {nyquist:g} Hz. Give a lower --{name}.")
    if options.names:
        _rename(inst, options.names)
    eyes = _matching(inst, "--eog", options.eog)
    references = _matching(inst, "--reference", options.reference)
    plan = decide_channels(
        inst,
        types=_given_types(inst, options, eyes, references),
        bads=_matching(inst, "--bad", options.bad),
        good=[*_matching(inst, "--good", options.good), *eyes],
        sidecar=sidecar,
    )
    if len(plan.fitted) < 2:
        raise ValueError(
            f"ICA needs two or more good brain channels. {'. '.join(plan.describe())}. "
            "If that is wrong, say so with --type CHANNEL=eeg or --good CHANNEL."
        )
    repairs = [k for k in check_kinds(options.kinds) if KINDS[k].repairs]
    can_repair = set(repairs) - set(options.keep) and not options.plain
    names = plan.repairable(inst) if can_repair else []
    repairable = {c.name: c.fault for c in plan.channels if c.name in names}
    plan = ChannelPlan(
        tuple(replace(c, fault="") if c.name in names else c for c in plan.channels)
    )
    plan.apply(inst)
    montage = read_montage(options.montage) if options.montage else None
    positions = place_channels(inst, montage)
    if options.line_freq:
        inst.info["line_freq"] = options.line_freq
    mark_gaps(inst, plan.fitted)
    lost = [name for name in unplaced(inst.info) if name in plan.fitted]
    return Setup(plan, positions, lost, eyes, references, repairable)


def duration(inst: Fittable) -> float:
    """Return the seconds of data; epochs count as lying end to end."""
    n_times = (
        inst.n_times
        if isinstance(inst, mne.io.BaseRaw)
        else len(inst) * len(inst.times)
    )
    return float(n_times / inst.info["sfreq"])


def _given_types(
    inst: Fittable, options: Options, eyes: list[str], references: list[str]
) -> dict[str, str]:
    present = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    others = kinds_by_name(inst.ch_names)
    eeg = [name for name in present if present[name] == "eeg" and name not in others]
    # An electrode of the cap that shows the eyes is still one to be cleaned.
    cap = [
        *(electrodes(eeg) or eeg),
        *(n for n in eyes if present[n] in ("mag", "grad")),
    ]
    types = {name: "eog" for name in eyes if name not in cap}
    types |= {name: "misc" for name in references if name in eeg}
    types |= dict.fromkeys(_matching(inst, "--ecg", options.ecg), "ecg")
    for entry in options.type:
        pattern, _, kind = entry.rpartition("=")
        types |= dict.fromkeys(_matching(inst, "--type", [pattern]), kind)
    return types


def _matching(inst: Fittable, flag: str, patterns: Iterable[str]) -> list[str]:
    """Return the channels that a flag names: exactly, by wildcard or in any case."""
    found = []
    for text in patterns:
        for pattern in (
            [text] if text in inst.ch_names else without_accents(text).split(",")
        ):
            hits = [name for name in inst.ch_names if name == pattern] or [
                name
                for name in inst.ch_names
                if fnmatchcase(name.lower().rstrip("."), pattern.strip().lower())
            ]
            if not hits:
                near = difflib.get_close_matches(pattern, inst.ch_names, cutoff=0.4)
                raise ValueError(
                    f"{flag} names {pattern!r}, which the recording does not have. "
                    f"Give one of its names, such as {some_of(near or inst.ch_names)}."
                )
            found += hits
    return list(dict.fromkeys(found))


def _rename(inst: Fittable, names: tuple[str, ...]) -> None:
    others, kinds = kinds_by_name(inst.ch_names), inst.get_channel_types()
    eeg = [
        name
        for name, kind in zip(inst.ch_names, kinds, strict=True)
        if kind == "eeg" and name not in others
    ]
    if len(eeg) != len(names):
        raise ValueError(
            f"--names has {len(names)} names for {len(eeg)} channels ({some_of(eeg)}). "
            "Give one for each."
        )
    inst.rename_channels(dict(zip(eeg, names, strict=True)))
