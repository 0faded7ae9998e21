"""One recording, and the places of its results."""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from .._options import FORMATS, Options
from .._reading.sources import Source, digest, stamp
from .._writing import derivatives

#: The content of ``summary.json``.
type Summary = dict[str, Any]

MODEL, REPORT, SUMMARY = "ica.h5", "report.html", "summary.json"
TABLE, UNREVIEWED = "components.tsv", "unreviewed.h5"
CLEAN_RAW, CLEAN_EPOCHS = "clean_raw.fif", "clean_epo.fif"
OLD_REVIEW = "replaced-review"
_RESULTS = (MODEL, REPORT, SUMMARY, TABLE, UNREVIEWED, CLEAN_RAW, CLEAN_EPOCHS)
_SIMULATED = "a simulated recording"
#: The options that may name a file, which counts by its content.
NAMING_FILES = ("montage", "apply")


@dataclass(frozen=True)
class Job:
    """One recording, and what is to be done with it.

    Attributes
    ----------
    source : instance of Source | None
        Where it comes from; None for the demo.
    stem : str
        What the names of its results begin with.
    options : instance of Options
        The arguments, with those that a review takes from the run before.
    action : "fit" | "review" | "skip"
        A review starts from the saved model.
    pool : tuple of Source
        The runs that share its model, itself among them; empty if it has its own.
    variant : str
        In a BIDS derivative, what tells it from a recording with the same entities.
    aside : bool
        In a BIDS derivative, whether all but the cleaned recording is kept apart.
    replaces : str
        The review that this run replaces, in words; empty if there is none.
    """

    source: Source | None
    stem: str
    options: Options
    action: Literal["fit", "review", "skip"] = "fit"
    pool: tuple[Source, ...] = ()
    variant: str = ""
    aside: bool = False
    replaces: str = ""

    @property
    def label(self) -> str:
        """The recording, as messages and the summary name it."""
        return str(self.source.path) if self.source else _SIMULATED

    @property
    def is_bids(self) -> bool:
        """Whether the results are laid out as a BIDS derivative."""
        return self.source is not None and self.source.root is not None

    def path(self, kind: str) -> Path:
        """Return the place of one result."""
        if self.source is None or self.source.root is None:
            return self.options.out / f"{self.stem}-{kind}"
        folder = self.options.out
        if self.aside and not kind.startswith("clean"):
            folder /= derivatives.ASIDE
        folder /= self.source.path.parent.relative_to(self.source.root)
        return folder / derivatives.result_name(self.source.path, kind, self.variant)

    def cleaned_path(self, is_epoched: bool, file_format: str) -> Path:
        """Return the place of the cleaned recording."""
        kind = Path(CLEAN_EPOCHS if is_epoched else CLEAN_RAW)
        return self.path(kind.with_suffix(FORMATS[file_format]).name)

    def command(self, **changes: object) -> str:
        """Return the command that gives these results, with some options changed."""
        sources = self.pool or filter(None, [self.source])
        return self.options.command(*(source.path for source in sources), **changes)

    def inputs(self) -> list[str]:
        """Return what tells at a glance that the files that were read are the same."""
        return [stamp(file) for file in self._inputs()]

    def checksum(self) -> str:
        """Return what tells that also after they were moved or copied."""
        return _checksum(self._inputs())

    def pooled(self) -> list[str]:
        """Return the names of the runs that share the model."""
        return [source.path.name for source in self.pool]

    def _inputs(self) -> list[Path]:
        named = [Path(getattr(self.options, name) or "") for name in NAMING_FILES]
        files = [path for path in named if path.is_file()]
        return files + (self.source.files() if self.source else [])

    def earlier_files(self) -> list[Path]:
        """Return the results of this name that are there, from whatever run."""
        names = (read_summary(self.path(SUMMARY)) or {}).get("files", [])
        listed = [
            path
            for path in map(self.listed, names)
            if path.is_relative_to(self.options.out)
            and path.name.startswith(self.stem.split("_")[0])
        ]
        own = [self.cleaned_path(e, self.options.format) for e in (False, True)]
        known = dict.fromkeys([*map(self.path, _RESULTS), *own, *listed])
        return [path for path in known if path.exists()]

    def listed(self, name: str) -> Path:
        """Return the place of a file that the summary lists."""
        return Path(os.path.normpath(self.path(SUMMARY).parent / name))

    def is_source_of(self, earlier: Summary) -> bool:
        """Return whether a summary is of this recording, wherever that lay then."""
        if "options" not in earlier:
            return False
        if earlier["source"] == self.label:
            return True
        if "checksum" in earlier:
            return earlier["checksum"] == self.over(earlier).checksum()
        moved = not os.path.exists(earlier["source"])
        return moved and earlier["inputs"] == self.over(earlier).inputs()

    def over(self, earlier: Summary) -> Job:
        """Return this job with the earlier options, where it gives none itself."""
        return replace(self, options=self.options.over(earlier["options"]))


def _checksum(files: list[Path]) -> str:
    return hashlib.sha256(" ".join(map(digest, files)).encode()).hexdigest()


def read_summary(path: Path) -> Summary | None:
    """Return a summary that this command wrote, or None."""
    try:
        summary = json.loads(path.read_text("utf-8"))
        ours = summary["program"].startswith("mne-cica") and summary["source"]
    except OSError, ValueError, KeyError, TypeError, AttributeError:
        return None
    return summary if ours else None


def saved_summaries(out: Path) -> Iterator[tuple[Path, Summary]]:
    """Yield the summaries in an output folder, with their paths."""
    nested = f"sub-*/**/*_{SUMMARY}"
    patterns = f"*-{SUMMARY}", nested, f"{derivatives.ASIDE}/{nested}"
    for path in sorted(path for pattern in patterns for path in out.glob(pattern)):
        if summary := read_summary(path):
            yield path, summary
