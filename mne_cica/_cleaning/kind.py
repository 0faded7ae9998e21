"""What a kind of artefact provides, and the registry of kinds."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from .._checks import check_option
from .._dsp.segments import Segments
from .data.block import Block, Correction, Event
from .data.context import Context
from .findings import Finding
from .origin.judge import Case

DEFAULT_KINDS = ("eog", "ecg", "muscle", "line")
#: Stands in a finding's evidence for its events, which are counted after detection.
EVENTS = "{events}"


@dataclass(frozen=True, eq=False)
class Detection:
    """What one detector found.

    Attributes
    ----------
    findings, spared : list of Finding
        The artefacts, and the sources that the judge took for the brain.
    attribute : callable | None
        Given the time courses of a model's components, returns the artefacts again,
        each with the component that it makes up.
    events : list of Event
        The dirt that it met, and the events that the judge spared.
    """

    findings: list[Finding] = field(default_factory=list)
    spared: list[Finding] = field(default_factory=list)
    attribute: Callable[[Segments], list[Finding]] | None = None
    events: list[Event] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Kind:
    """One kind of artefact.

    Attributes
    ----------
    name : str
        Its name in ``kinds``, in ``labels_`` and in files.
    order : int
        Its turn. Each kind meets the data without those before it.
    noun : str
        What it is, as in "could not look for ...".
    event : tuple of str
        One of its events, and several; empty if it has none.
    method : str
        A sentence on how it is found and removed, for a paper.
    references : tuple of str
        The works on which that rests.
    thresholds : object
        A frozen dataclass with all that decides whether it is found.
    case : Case
        The sources that it sets against cortex before the judge.
    detect : callable
        Returns what it finds in a context, and subtracts that there.
    estimate : callable
        Returns the correction that its findings make to a block.
    version : int
        The newest ``params`` that ``estimate`` understands.
    ic_type : str
        Its name in the tables of mne-icalabel and BIDS.
    alias : str
        A second key of ``labels_``, under which other tools look for it.
    lead : str
        The type of the channels that record it and not the brain, if any.
    in_all : bool
        Whether ``kinds="all"`` includes it.
    is_dirt : bool
        Whether it would mislead other kinds. Their estimates then never see it, even
        if it stays in the result.
    before_fit : bool
        Whether the components are fitted without it.
    repairs : bool
        Whether it can mend channels that would otherwise be left out.
    glimpse : callable | None
        If it was not asked for, returns a sentence on what is left in, or nothing.
    linear : callable | None
        Like ``estimate``, if a linear ``apply`` subtracts it too.
    """

    name: str
    order: int
    noun: str
    event: tuple[str, ...]
    method: str
    references: tuple[str, ...]
    thresholds: object
    case: Case
    detect: Callable[[Context], Detection]
    estimate: Callable[[Sequence[Finding], Block], Correction]
    version: int = 1
    ic_type: str = "other"
    alias: str = ""
    lead: str = ""
    in_all: bool = True
    is_dirt: bool = False
    before_fit: bool = False
    repairs: bool = False
    glimpse: Callable[[Context], str] | None = None
    linear: Callable[[Sequence[Finding], Block], Correction] | None = None

    def count(self, n: int) -> str:
        """Return so many of its events, in words."""
        return f"{n} {self.event[n != 1]}"


#: The kinds by name, in their order. Import it from ``kinds``, which fills it.
KINDS: dict[str, Kind] = {}


def register(kind: Kind) -> Kind:
    """Add a kind to the registry."""
    every = sorted([*KINDS.values(), kind], key=lambda each: each.order)
    KINDS.clear()
    KINDS.update({each.name: each for each in every})
    return kind


def check_kinds(kinds: str | Iterable[str], others: Iterable[str] = ()) -> list[str]:
    """Return the names of kinds in their order, or raise; ``others`` may be too."""
    if not isinstance(kinds, Iterable):
        raise TypeError(f"kinds must be a string or a sequence of them, got {kinds!r}.")
    kinds = [kinds] if isinstance(kinds, str) else list(kinds)
    known = list(dict.fromkeys([*KINDS, *others]))
    for name in kinds:
        check_option("kinds", name, [*known, "all"])
    if "all" in kinds:
        kinds += [name for name, kind in KINDS.items() if kind.in_all]
    return [name for name in known if name in kinds]


def kind_for(finding: Finding) -> Kind:
    """Return the kind that can subtract a finding, or raise."""
    kind = KINDS.get(finding.kind)
    if kind is None or finding.version > kind.version:
        what = "an unknown kind" if kind is None else "a newer form"
        raise ValueError(
            f"The model has a finding of {what}, {finding.kind!r}, which this release "
            "cannot subtract. Upgrade mne-cica, or leave that artefact in with "
            f"ica.unmark(kinds={finding.kind!r})."
        )
    return kind
