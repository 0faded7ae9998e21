"""One decision for each channel, from its name, unit, sidecar and signal."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ..._mne import DATA_CHANNEL_TYPES, original_units
from ..._recordings.recording import Recording
from ..._types import Fittable
from .names import contact_kind, electrodes, is_spare, kinds_by_name
from .signals import Signals, could_be_discharges, is_heart, is_stepped

_VOLTS = ("v", "mv", "µv", "uv", "nv")
_NO_UNIT = ("n/a", "")
_LEADS = ("eog", "ecg")
_MAX_NAMES = 12
#: Reasons for a fault that was not found here.
GIVEN, MARKED = "as asked", "marked in the recording"


@dataclass(frozen=True)
class Channel:
    """What one channel is taken for.

    Attributes
    ----------
    name, kind : str
        Its name, and its MNE channel type.
    reason : str
        Why it has that type; empty if the recording says so.
    fault : str
        Why it is bad; empty if it is good.
    """

    name: str
    kind: str
    reason: str = ""
    fault: str = ""

    @property
    def is_fitted(self) -> bool:
        """Whether it is a good channel that records the brain."""
        return self.kind in DATA_CHANNEL_TYPES and not self.fault


@dataclass(frozen=True)
class ChannelPlan:
    """The decisions on all channels of a recording, in its order."""

    channels: tuple[Channel, ...]

    @property
    def fitted(self) -> list[str]:
        """The names of the good brain channels."""
        return [channel.name for channel in self.channels if channel.is_fitted]

    @property
    def found_bad(self) -> list[str]:
        """The brain channels whose fault nobody had marked."""
        faulty = [c for c in self.channels if c.fault not in ("", GIVEN, MARKED)]
        return [c.name for c in faulty if c.kind in DATA_CHANNEL_TYPES]

    def repairable(self, inst: Fittable) -> list[str]:
        """Return the scalp electrodes among those, but not a flat reference."""
        flat = {c.name for c in self.channels if c.fault == "dead: flat"}
        scalp = {c.name for c in self.channels if c.kind == "eeg"}
        if len(flat) == 1 and inst.info["custom_ref_applied"]:
            scalp -= flat
        names = [name for name in self.found_bad if name in scalp]
        return names if len(names) <= len(scalp) / 4 else []

    def apply(self, inst: Fittable) -> None:
        """Set the types and the bad channels in place; no sample changes."""
        present = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
        changed = {c.name: c.kind for c in self.channels if present[c.name] != c.kind}
        # MNE refuses a new type for a channel that a projector covers.
        projectors = list(inst.info["projs"])
        inst.info["projs"].clear()
        try:
            inst.set_channel_types(changed, on_unit_change="ignore", verbose="error")
        finally:
            inst.info["projs"].extend(projectors)
        inst.info["bads"] = [c.name for c in self.channels if c.fault]

    def describe(self) -> list[str]:
        """Return the decision in a few lines: what is fitted, then what is not."""
        counts = Counter(c.kind for c in self.channels if c.is_fitted)
        fitted = ", ".join(f"{n} {kind.upper()}" for kind, n in counts.items())
        return [f"Fitted: {fitted or 'none'}", *self.left_out()]

    def left_out(self) -> list[str]:
        """Return a line for each group of channels that is not fitted, with why."""
        groups = defaultdict(list)
        for c in self.channels:
            if c.fault:
                groups[f"Bad ({c.fault})"].append(c.name)
            elif not c.is_fitted:
                why = f" ({c.reason})" if c.reason else ""
                groups[c.kind.upper() + why].append(c.name)
        return [f"{group}: {some_of(names)}" for group, names in groups.items()]


def some_of(names: list[str], limit: int = _MAX_NAMES) -> str:
    """List names, and count those that would make the list long."""
    if len(names) <= limit:
        return ", ".join(names)
    return f"{', '.join(names[: limit // 2])} and {len(names) - limit // 2} more"


def decide_channels(
    inst: Fittable,
    *,
    types: Mapping[str, str] | None = None,
    bads: Collection[str] = (),
    good: Collection[str] = (),
    sidecar: Mapping[str, str] | None = None,
) -> ChannelPlan:
    """Decide what each channel is, and whether it works.

    Many formats have no channel types, so that everything arrives as EEG. Any other
    type is believed, as are the recording's own bad channels.

    Parameters
    ----------
    inst : instance of Raw | Epochs
        The data, filtered or not, which are left as they are.
    types : dict | None
        Types by channel name, which override everything.
    bads, good : collection of str
        Channels to take as bad, and as good, whatever they look like.
    sidecar : dict | None
        Types by channel name from a file beside the recording, which override name,
        unit and signal.

    Returns
    -------
    plan : instance of ChannelPlan
        The decisions.
    """
    kinds = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    settled = {name: (kind, "by the sidecar") for name, kind in (sidecar or {}).items()}
    settled |= {name: (kind, GIVEN) for name, kind in (types or {}).items()}
    settled = _by_header(inst, kinds) | settled
    signals = Signals.of(Recording(inst, range(len(kinds))))
    open_ = [name for name in kinds if kinds[name] == "eeg" and name not in settled]
    settled |= _by_signal(inst.ch_names, open_, signals, {*inst.info["bads"], *good})
    kinds |= {name: kind for name, (kind, _) in settled.items() if name in kinds}

    faults = dict.fromkeys(inst.info["bads"], MARKED)
    faults |= dict.fromkeys(bads, GIVEN)
    if signals is not None:
        faults |= _faults(kinds, faults, signals)
    return ChannelPlan(
        tuple(
            Channel(
                name,
                kind,
                settled.get(name, ("", ""))[1],
                "" if name in good else faults.get(name, ""),
            )
            for name, kind in kinds.items()
        )
    )


def _by_header(inst: Fittable, kinds: dict[str, str]) -> dict[str, tuple[str, str]]:
    """Return the type and the reason of channels whose name or unit tells one."""
    found = {
        name: (kind, "by its name")
        for name, kind in kinds_by_name(inst.ch_names).items()
        if kinds[name] == "eeg" or (kinds[name] in ("misc", "bio") and kind in _LEADS)
    }
    rest = [name for name in kinds if kinds[name] == "eeg" and name not in found]
    units, named = original_units(inst), electrodes(rest)
    others = [name for name in rest if units.get(name, "v").lower() not in _VOLTS]
    if len(others) < len(rest):  # else the file just does not state its units
        for name in others:
            if units[name] not in _NO_UNIT or (named and name not in named):
                found[name] = ("misc", "not in volts")
    rest = [name for name in rest if name not in found and not is_spare(name)]
    contacts = [name for name in rest if name not in named]
    if 2 * len(contacts) > len(rest) and (kind := contact_kind(contacts)):
        found |= dict.fromkeys(contacts, (kind, "numbered like implanted contacts"))
    return found


def _by_signal(
    ch_names: list[str], names: list[str], signals: Signals | None, fixed: set[str]
) -> dict[str, tuple[str, str]]:
    """Return the type and the reason of those supposed EEG channels that are not."""
    spare = [name for name in names if is_spare(name)]
    if len(spare) == len(names) and not _has_meg(signals):  # a headset's EXG 1 to 8
        spare = []
    found = dict.fromkeys(spare, ("misc", "a spare input"))
    named = electrodes([name for name in names if name not in spare])
    unknown = [name for name in names if name not in named]
    if signals is None or not unknown:
        return found
    index = {name: k for k, name in enumerate(ch_names)}
    traces, sfreq = signals.stretch(), signals.recording.sfreq
    hearts = [name for name in unknown if is_heart(traces[index[name]], sfreq)]
    others = [index[name] for name in names if name not in hearts]
    hearts = [
        n
        for n in hearts
        if not could_be_discharges(traces[index[n]], traces[others], sfreq)
    ]
    if len(hearts) > len(names) / 2:  # a pulse in the EEG, as in an MR scanner
        hearts = [name for name in hearts if name in spare]
    peers = [index[name] for name in named if not signals.is_flat(index[name])]
    slow = [] if peers else signals.slow_strangers([index[name] for name in names])
    for name in unknown:
        if name in fixed and name not in spare:
            continue
        if name in hearts:
            found[name] = ("ecg", "by its heartbeats")
        elif name in spare or signals.is_flat(index[name]):
            continue
        elif is_stepped(traces[index[name]]):
            found[name] = ("misc", "moves in steps")
        elif index[name] in slow:
            found[name] = ("misc", "slow waves, unrelated to the EEG")
        elif len(peers) > 1 and not signals.is_like(index[name], peers):
            found[name] = ("misc", "an unknown name, and unlike the EEG")
    return found


def _has_meg(signals: Signals | None) -> bool:
    return signals is not None and "meg" in signals.recording.inst


def _faults(
    kinds: dict[str, str], known: Collection[str], signals: Signals
) -> dict[str, str]:
    """Return why each dead or wildly noisy channel is bad, beyond those known."""
    names, groups = list(kinds), defaultdict(list)
    for k, name in enumerate(names):
        if name not in known:
            groups[kinds[name]].append(k)
    found: dict[int, str] = {}
    brain: list[int] = []
    for kind in groups.keys() & set(DATA_CHANNEL_TYPES):
        found |= signals.faults(groups[kind], kind)
        brain += [k for k in groups[kind] if k not in found]
    for k in (k for kind in _LEADS for k in groups[kind]):
        # A simulated or gated lead is flat between its events.
        if not signals.levels[k].any():
            found[k] = "dead: flat"
        elif k in groups["eog"] and signals.is_unplugged(k, brain):
            found[k] = "dead: only amplifier noise"
    return {names[k]: found[k] for k in sorted(found)}
