"""Running the detectors in turn on a working copy, and recording what they find."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from .._checks import check_option
from .._ica.model import Model
from .._mne import logger, warn
from .._recordings.recording import kind_of
from .._types import Fittable, Frequencies, Names
from .channels.decision import ChannelPlan, decide_channels
from .context import Context, Leads
from .findings import CannotLook, Finding
from .kinds.ecg import core as heart
from .kinds.eog import core as eyes
from .kinds.line import core as line
from .kinds.muscle import core as muscle
from .kinds.ref import core as reference
from .working import HIGHPASS, WorkingCopy

DEFAULT_KINDS = ("eog", "ecg", "muscle", "line")
# Each detector sees the data without what those before it found. Lines come before all.
_DETECTORS: dict[str, Callable[[Context], list[Finding]]] = {
    "ref": reference.find,
    "eog": eyes.find,
    "ecg": heart.find,
    "muscle": muscle.find,
}
KINDS = ("line", *_DETECTORS)
_WORDS = {
    "line": "mains",
    "ref": "what references record",
    "eog": "eyes",
    "ecg": "the heart",
}


def check_kinds(kinds: str | Iterable[str]) -> list[str]:
    """Return kinds of artefact in the order in which they are handled, or raise."""
    if not isinstance(kinds, Iterable):
        raise TypeError(f"kinds must be a string or a sequence of them, got {kinds!r}.")
    kinds = [kinds] if isinstance(kinds, str) else list(kinds)
    for kind in kinds:
        check_option("kinds", kind, KINDS)
    return [kind for kind in KINDS if kind in kinds]


class Search:
    """One search for artefacts: it makes the working copy, and finds the lines in it.

    The arguments are those of :func:`mne_cica.clean`. ``names`` are the channels to
    clean, ``plan`` says what the others are, and ``rate`` is the least sampling rate of
    the copy.

    Attributes
    ----------
    work : WorkingCopy
        The channels, high-passed and without lines; fit to this.
    findings : list of Finding
        What has been found.
    unchecked : dict
        For each kind that could not be looked for, why not.
    """

    def __init__(
        self,
        inst: Fittable,
        names: Sequence[str],
        kinds: str | Iterable[str],
        *,
        plan: ChannelPlan | None = None,
        eog: Names = None,
        ecg: Names = None,
        references: Names = None,
        line_freq: Frequencies = None,
        highpass: float = HIGHPASS,
        rate: float = np.inf,
    ) -> None:
        if kind_of(inst) == "evoked":
            raise TypeError("inst must be an instance of Raw or Epochs, got Evoked.")
        self.kinds = check_kinds(
            [*check_kinds(kinds), *["ref"] * (references is not None)]
        )
        self.findings: list[Finding] = []
        self.unchecked: dict[str, str] = {}
        if kind_of(inst) == "epochs" and not inst.preload:
            inst = inst.copy()  # reading drops those that are to be rejected
        self._inst = inst
        plan = plan or decide_channels(inst)
        self._dead: dict[str, list[str]] = {}
        self._leads = Leads(
            self._choose(plan, "eog", "eog", eog),
            self._choose(plan, "ecg", "ecg", ecg),
            self._choose(plan, "ref", "ref_meg", references),
        )
        self.work = WorkingCopy(inst, names, highpass, rate)
        if "line" in self.kinds:
            self._look("line", lambda: self._find_lines(line_freq))

    def run(self, model: Model) -> None:
        """Run the detectors that need a model."""
        if kinds := [kind for kind in self.kinds if kind in _DETECTORS]:
            context = Context(model, self.work, self._leads)
        for kind in kinds:
            self._look(kind, partial(_DETECTORS[kind], context))
            doubts = [*self._dead.get(kind, []), *context.doubts.get(kind, [])]
            if doubts and kind not in self.unchecked:
                warn(f"Looking for {_WORDS[kind]} without a lead: {'; '.join(doubts)}.")

    def _find_lines(self, line_freq: Frequencies) -> list[Finding]:
        found = line.find_in(self.work.original, line_freq)
        line.subtract(found, self.work.recording)
        return found

    def _look(self, kind: str, find: Callable[[], list[Finding]]) -> None:
        try:
            found = find()
        except CannotLook as reason:
            dead = "".join(f" ({text})" for text in self._dead.get(kind, []))
            self.unchecked[kind] = f"{reason}{dead}"
            warn(
                f"Could not look for {_WORDS.get(kind, kind)}: {self.unchecked[kind]}."
            )
            return
        self.findings += found
        for finding in found:
            where = f" in component {finding.component}" * (finding.component >= 0)
            logger.info(f"Found {kind}{where}: {finding.evidence}")

    def _choose(
        self, plan: ChannelPlan, kind: str, ch_type: str, given: Names
    ) -> tuple[str, ...]:
        """Return the leads for one kind that work, and note those that do not."""
        channels = {channel.name: channel for channel in plan.channels}
        if given is None:
            names = [name for name in channels if channels[name].kind == ch_type]
        else:
            names = [given] if isinstance(given, str) else list(given)
        if missing := [name for name in names if name not in channels]:
            argument = "references" if kind == "ref" else kind
            raise ValueError(f"{argument} names {missing}, which the data do not have.")
        if kind not in self.kinds:
            return ()
        faults = {name: channels[name].fault for name in names}
        bads = self._inst.info["bads"]
        self._dead[kind] = [
            f"{n} is {why}" for n, why in faults.items() if why and n not in bads
        ]
        return tuple(
            n for n in names if not faults[n] or (given is not None and n in bads)
        )
