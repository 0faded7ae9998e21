"""Whether to trust a result, in words."""

from collections.abc import Iterator
from dataclasses import dataclass

from .._cleaning.channels.decision import GIVEN, MARKED, some_of
from .._cleaning.evidence.trials import NO_EVENTS
from .._cleaning.kind import DEFAULT_KINDS, check_kinds
from ._messages import in_command_terms, number
from ._options import KINDS
from ._outcome import Outcome
from ._prepare import duration
from ._review import Entry

_HEADLINES = {
    "good": "The result looks sound",
    "check": "Usable, but look at the points below",
    "poor": "Do not rely on this result",
}
# In less time there are too few blinks and beats to tell them from chance.
_FEWEST_SECONDS, _ENOUGH_SECONDS = 10.0, 30.0
# A share of the brain channels.
_MANY_BAD = 0.25
# In µV. Beyond these, the unit is more likely wrong than the electrodes.
_PLAUSIBLE = (0.3, 5000.0)
# The verdict says these in its own words.
_RESTATED = ("Could not look for", "Cleaning added power")


@dataclass(frozen=True)
class Verdict:
    """What a reader must know first.

    Attributes
    ----------
    level : "good" | "check" | "poor"
        How far the result can be trusted.
    effect : str
        What cleaning did, in a sentence or two.
    removed, to_check, left_in : list of str
        What went and why; what needs a look; and what was not found, not looked for
        or kept on request.
    spared : list of str
        What looked like an artefact, and was left as the brain's.
    """

    level: str
    effect: str
    removed: list[str]
    to_check: list[str]
    left_in: list[str]
    spared: list[str]

    @property
    def headline(self) -> str:
        """The level in words."""
        return _HEADLINES[self.level]


def judge(outcome: Outcome) -> Verdict:
    """Weigh what was found, what changed and what went wrong."""
    grave, doubts = list(_grave(outcome)), list(_doubts(outcome))
    return Verdict(
        "poor" if grave else "check" if doubts else "good",
        _effect(outcome),
        list(_removed(outcome)),
        grave + doubts,
        list(_left_in(outcome)),
        list(_spared(outcome)),
    )


def title(entry: Entry) -> str:
    """Name an entry, as in "Eyes (component 0)"."""
    words = kinds_in_words(entry).capitalize()
    if entry.component < 0:
        return words
    return f"{words} (component {entry.key})" if words else f"Component {entry.key}"


def kinds_in_words(entry: Entry) -> str:
    """Say what was found in an entry, as in "eyes and muscle"."""
    return " and ".join(KINDS[kind] for kind in entry.kinds)


def _removed(outcome: Outcome) -> Iterator[str]:
    """Yield a line for each kind, with the evidence of its first component."""
    for kind, word in KINDS.items():
        if not (entries := [e for e in outcome.removed if e.kinds[:1] == [kind]]):
            continue
        first, *others = entries
        text = f"{title(first)}: {_sentence(first.evidence.removeprefix(word + ' '))}"
        more = [_numbered([e for e in others if e.component >= 0])]
        more += ["a part that is no component" for e in others if e.component < 0]
        text += f" Likewise {', and '.join(filter(None, more))}." * bool(others)
        yield text + _left_of(outcome, kind)
    if chosen := [entry for entry in outcome.removed if not entry.findings]:
        yield f"{_numbered(chosen).capitalize()}: chosen in your review."
    for k in outcome.unspared:
        yield f"As you asked, {spared_in_words(outcome, k)}"


def spared_in_words(outcome: Outcome, index: int) -> str:
    """Say what one spared signal looked like, and where it comes from."""
    finding = outcome.detected.spared_[index]
    origin = f" Origin: {_sentence(finding.origin)}" * bool(finding.origin)
    return f"signal {index}: {_sentence(finding.evidence)}{origin}"


def _spared(outcome: Outcome) -> Iterator[str]:
    for k in range(len(outcome.detected.spared_)):
        if k not in outcome.unspared:
            yield "S" + spared_in_words(outcome, k)[1:]
    met = [e for name in KINDS for e in outcome.watcher.log.get(name, [])]
    count = sum(event.fate == "spared" for event in met)
    if outcome.job.options.apply and count:
        yield f"In this recording, {count} of the events that looked like an artefact."


def _left_of(outcome: Outcome, kind: str) -> str:
    """Say how large a kind was, and is now."""
    table = outcome.change.residuals
    for row in table[table.kind == kind].itertuples():
        sizes = f"from {number(row.before, 2)} to {number(row.after, 2)} {row.unit}"
        return f" At {row.channel}, {sizes} ({row.measure})."
    return ""


def _numbered(entries: list[Entry]) -> str:
    keys = ", ".join(entry.key for entry in entries)
    return keys and f"component{'s' * (len(entries) > 1)} {keys}"


def _effect(outcome: Outcome) -> str:
    cleans = outcome.job.options.clean
    if not outcome.took_anything:
        return "Nothing was removed, so the samples are as recorded."
    took = "Cleaning took" if cleans else "Nothing was cleaned. --clean would take"
    share = _percent(outcome.removed_percent)
    spared = " No sign that the brain's alpha rhythm went with it."
    mostly = ", mostly mains" * outcome.took_mostly_mains
    return (
        f"{took} {share} of the average channel's power above 1 Hz{mostly}."
        + spared * (not outcome.took_a_rhythm)
        + " The counts below are of all that the model was fitted to."
        * outcome.is_shared
    )


def _grave(outcome: Outcome) -> Iterator[str]:
    if (seconds := duration(outcome.original)) < _FEWEST_SECONDS:
        yield (
            f"{seconds:.3g} s of data are too few to tell artefacts from brain signal. "
            "Give a minute or more."
        )
    n_bad, n_good = len(_found_bad(outcome)), len(outcome.info["ch_names"])
    n_good -= len(outcome.setup.repairable)
    n_bad += len(outcome.setup.repairable)
    if n_bad > _MANY_BAD * (n_bad + n_good):
        yield f"{n_bad} of {n_bad + n_good} channels are dead or noisy."
    # Without events these may be sleep or seizures, whose size is no fault.
    trials = outcome.change.trials[outcome.change.trials.condition != NO_EVENTS]
    if len(trials) and not trials.usable_after.any():
        yield "Even after cleaning, no trial keeps to the usual limit on its amplitude."


def _doubts(outcome: Outcome) -> Iterator[str]:
    ica, seconds = outcome.ica, duration(outcome.original)
    if _FEWEST_SECONDS <= seconds < _ENOUGH_SECONDS:
        yield (
            f"The recording is only {seconds:.0f} s long, so rare artefacts may have "
            "been missed."
        )
    if "eog" in ica.unchecked_ and not _is_inside_skull(outcome):
        why = _sentence(ica.unchecked_["eog"])
        headset = outcome.job.label.lower().endswith((".csv", ".tsv", ".txt"))
        hint = " --names gives the columns their electrodes." * headset
        yield f"Blinks are still in the data, if there were any: {why}{hint}"
    if "ref" in ica.unchecked_:
        yield f"No reference was used: {_sentence(ica.unchecked_['ref'])}"
    if bad := _found_bad(outcome):
        yield (
            f"Marked as bad, and not cleaned: {some_of(bad, 8)}. If a channel is "
            "sound, name it with --good."
        )
    mended = {name for e in outcome.removed for f in e.findings for name in f.channels}
    for name, fault in outcome.setup.repairable.items():
        if name in mended:
            yield f"{name} was faulty ({fault}), and is rebuilt from the others."
        else:
            yield f"{name} is {fault}, and was not repaired. Name it with --bad."
    if lacking := [n for n in outcome.setup.plan.fitted if n not in ica.ch_names]:
        yield f"Not in the model, and so not cleaned: {some_of(lacking, 8)}."
    if any(_spared(outcome)):
        yield (
            "Some activity looked like an artefact, but may be the brain's, and was "
            "left in. Look at what was spared; --remove-spared overrules that."
        )
    grown = [name for name in outcome.change.grown if name not in mended]
    if outcome.took_anything and grown:
        yield (
            f"Cleaning added power to {some_of(grown, 8)}. Name a "
            "faulty channel with --bad, or --keep a component that was wrongly removed."
        )
    yield from map(in_command_terms, outcome.change.warnings)
    if outcome.took_a_rhythm:
        yield (
            "What was removed has a peak from 8 to 13 Hz, as the brain's alpha rhythm "
            "has. Look at the evidence, and --keep any component with that peak."
        )
    is_eeg = set(ica.info.get_channel_types()) == {"eeg"}
    if is_eeg and not _PLAUSIBLE[0] < outcome.amplitude < _PLAUSIBLE[1]:
        yield (
            f"The EEG is about {outcome.amplitude:.2g} µV, so its unit may be wrong. "
            "Cleaning does not depend on it. For a text file, give --unit."
        )
    yield from (text for text in outcome.warnings if not text.startswith(_RESTATED))


def _left_in(outcome: Outcome) -> Iterator[str]:
    ica, kinds = outcome.detected, check_kinds(outcome.job.options.kinds)
    for entry in outcome.entries:
        if (entry.findings or entry.was_bad) and not entry.is_bad:
            yield f"{title(entry)}: kept in your review."
    for kind, sentence in ica.unhandled_.items():
        hint = " --kinds all would remove that." * (kind in KINDS)
        yield f"Also seen: {_sentence(sentence)}{hint}"
    if outcome.job.options.apply:  # what its own run looked for is not known
        return
    seen = {f.kind for f in (*ica.findings_, *ica.spared_)} | set(ica.unchecked_)
    if absent := [KINDS[k] for k in KINDS if k in kinds and k not in seen]:
        yield f"Looked for, and not found: {', '.join(absent)}."
    for kind, why in ica.unchecked_.items():
        if kind not in ("eog", "ref") or (kind == "eog" and _is_inside_skull(outcome)):
            yield f"Could not look for {KINDS[kind]}: {_sentence(why)}"
    if skipped := [KINDS[kind] for kind in DEFAULT_KINDS if kind not in kinds]:
        yield f"Not looked for, as --kinds asks: {', '.join(skipped)}."


def _is_inside_skull(outcome: Outcome) -> bool:
    return set(outcome.ica.info.get_channel_types()) <= {"ecog", "seeg", "dbs"}


def _found_bad(outcome: Outcome) -> list[str]:
    """Return the bad channels that the user does not know of."""
    channels = outcome.setup.plan.channels
    return [c.name for c in channels if c.fault not in ("", GIVEN, MARKED)]


def _sentence(text: str) -> str:
    return in_command_terms(text).rstrip(".") + "."


def _percent(value: float) -> str:
    return "under 1 %" if value < 1 else "over 99 %" if value > 99 else f"{value:.0f} %"
