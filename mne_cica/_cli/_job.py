"""One recording's results: their names, and what an earlier run left of them."""

import hashlib
import json
import os
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

from .._storage.fif import is_whole
from ._options import FITTING, FORMATS, Options, as_words, flag
from ._reading import bids
from ._reading.sources import Source, digest, stamp
from ._review import read_statuses
from ._writing import derivatives

#: The content of ``summary.json``.
Summary: TypeAlias = dict[str, Any]

MODEL, REPORT, SUMMARY = "ica.h5", "report.html", "summary.json"
TABLE, UNREVIEWED = "components.tsv", "unreviewed.h5"
CLEAN_RAW, CLEAN_EPOCHS = "clean_raw.fif", "clean_epo.fif"
OLD_REVIEW = "replaced-review"
_RESULTS = (MODEL, REPORT, SUMMARY, TABLE, UNREVIEWED, CLEAN_RAW, CLEAN_EPOCHS)
_SIMULATED = "a simulated recording"
# The options that may name a file, which counts by its content.
_FILES = ("montage", "apply")
# The first bytes of a result tell one that was cut from one that was saved again.
_HEAD = 256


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
        named = [Path(getattr(self.options, name) or "") for name in _FILES]
        files = [path for path in named if path.is_file()]
        return files + (self.source.files() if self.source else [])

    def earlier_files(self) -> list[Path]:
        """Return the results of this name that are there, from whatever run."""
        names = (read_summary(self.path(SUMMARY)) or {}).get("files", [])
        listed = [
            path
            for path in map(self._listed, names)
            if path.is_relative_to(self.options.out)
            and path.name.startswith(self.stem.split("_")[0])
        ]
        own = [self.cleaned_path(e, self.options.format) for e in (False, True)]
        known = dict.fromkeys([*map(self.path, _RESULTS), *own, *listed])
        return [path for path in known if path.exists()]

    def _listed(self, name: str) -> Path:
        """Return the place of a file that the summary lists."""
        return Path(os.path.normpath(self.path(SUMMARY).parent / name))

    def planned(self) -> "Job":
        """Choose the action by the earlier results; raise if they are in the way."""
        if not (present := self.earlier_files()):
            return self
        earlier = read_summary(self.path(SUMMARY)) or {}
        job = self._as_review(earlier) or replace(self, action="skip")
        obstacle = job._obstacle(earlier)
        if not obstacle and not (job.action == "skip" and self.options.overwrite):
            lost = self._lost(earlier)
            if not (models := [name for name in lost if name.endswith(".h5")]):
                return job._mending(earlier) if lost else job
            if job.action == "skip" and not self._review(earlier):
                return self
            obstacle = f"but {models[0]}, which the review needs, is cut or missing"
        if self.options.overwrite:
            return replace(self, replaces=self._review(earlier))
        raise FileExistsError(
            f"{present[0]} exists, {obstacle}. Pass --overwrite to replace it, or "
            "choose another --out."
        )

    def is_source_of(self, earlier: Summary) -> bool:
        """Return whether a summary is of this recording, wherever that lay then."""
        if "options" not in earlier:
            return False
        if earlier["source"] == self.label:
            return True
        if "checksum" in earlier:
            return earlier["checksum"] == self._with(earlier).checksum()
        moved = not os.path.exists(earlier["source"])
        return moved and earlier["inputs"] == self._with(earlier).inputs()

    def _with(self, earlier: Summary) -> "Job":
        return replace(self, options=self.options.over(earlier["options"]))

    def _as_review(self, earlier: Summary) -> "Job | None":
        """Return the review that flags or an edited table ask for, if any."""
        options = self.options
        if not self.is_source_of(earlier):
            return None
        starts_over = options.overwrite and not options.overrules
        if not (options.components or starts_over) and self._is_edited(earlier):
            # The table has no row for what was spared.
            spared = tuple(earlier.get("review", {}).get("remove_spared", ()))
            options = replace(
                options,
                components=self.path(TABLE),
                clean=True,
                remove_spared=options.remove_spared or spared,
            )
        if not options.overrules:
            return None
        return replace(self, options=options, action="review")._with(earlier)

    def _is_edited(self, earlier: Summary) -> bool:
        if not (table := self.path(TABLE)).exists():
            return False
        bad = sorted(key for key, is_bad in read_statuses(table).items() if is_bad)
        return bad != earlier["marked"]

    def _review(self, earlier: Summary) -> str:
        """Say how the user has overruled the earlier results, if at all."""
        try:
            is_edited = "marked" in earlier and self._is_edited(earlier)
        except ValueError:  # the command writes no table that it cannot read
            is_edited = True
        if is_edited:
            return "the edited table"
        if "review" in earlier:
            return " ".join(as_words(earlier["review"]))
        return "flags" * bool(earlier.get("cleaned") and self.path(UNREVIEWED).exists())

    def _lost(self, earlier: Summary) -> list[str]:
        """Return the results that are missing, or that end too early."""
        sizes = earlier.get("sizes", {})
        return [
            n for n in earlier["files"] if _is_lost(self._listed(n), *sizes.get(n, ()))
        ]

    def _mending(self, earlier: Summary) -> "Job":
        """Return the job that writes the results again, as they were decided."""
        if self.action == "review":
            return self
        flags: dict[str, Any] = {
            k: tuple(v) for k, v in earlier.get("review", {}).items()
        }
        is_old = "review" not in earlier and self.path(TABLE).exists()
        table = self.path(TABLE) if is_old and self._review(earlier) else None
        options = replace(self.options, components=table, **flags)
        return replace(self, options=options, action="review")

    def _obstacle(self, earlier: Summary) -> str | None:
        """Say why the earlier results cannot stand for this job's, if they cannot."""
        if not self.is_source_of(earlier):
            return "from another file or an incomplete or different run"
        then, now = earlier["options"], self.options.chosen()
        if (
            earlier["inputs"] == self.inputs()
            or earlier.get("checksum") == self.checksum()
        ):
            moved = [n for n in _FILES if os.path.isfile(now.get(n, "")) and n in then]
        elif any(then.get(name) != now.get(name) for name in _FILES):
            moved = []
        else:
            return "but the recording or a file that goes with it has changed since"
        names = FITTING if self.action == "review" else sorted({*then, *now})
        differing = [n for n in names if then.get(n) != now.get(n) and n not in moved]
        if differing:
            return f"from a run that differed in {', '.join(map(flag, differing))}"
        if self.action == "skip" and self.pooled() != earlier.get("pooled", []):
            return "from a model of other runs"
        return None


def measure(path: Path) -> tuple[int, int]:
    """Return the size of a file, and a checksum of its first bytes."""
    with path.open("rb") as file:
        return path.stat().st_size, zlib.crc32(file.read(_HEAD))


def _is_lost(path: Path, size: int = 0, head: int = 0) -> bool:
    if not path.exists():
        return True
    now = measure(path)
    if path.suffix == ".fif":  # these all begin alike, but have an end
        return now[0] != size and not is_whole(path)
    return now[0] < size and (now[1] == head or now[0] < _HEAD)


def _checksum(files: list[Path]) -> str:
    return hashlib.sha256(" ".join(map(digest, files)).encode()).hexdigest()


def name_jobs(sources: list[Source], options: Options) -> list[Job]:
    """Return a job for each recording, whose results have names of their own."""
    if roots := {source.root for source in sources} - {None}:
        derivatives.check_folder(options.out, sorted(filter(None, roots)))
    elif derivatives.is_derivative(options.out):  # some recordings, to be reviewed
        sources = [
            replace(s, root=bids.find_root(s.path)) if s.has_sidecars else s
            for s in sources
        ]
    pools: dict[object, list[Source]] = {}
    for source in sources if options.pool else ():
        pools.setdefault(_person(source.path), []).append(source)
    aside = derivatives.keeps_aside(options.out, options.format)
    jobs = [
        Job(
            source,
            stem,
            options,
            pool=tuple(pools.get(_person(source.path), ())),
            variant=derivatives.variant_of(source.path) if source.root else "",
            aside=aside,
        )
        for source, stem in zip(sources, _stems(sources), strict=True)
    ]
    jobs = list(_as_named_before(jobs, options.out))
    owners: dict[str, Job] = {}
    for job in jobs:
        other = owners.setdefault(str(job.path(SUMMARY)).lower(), job)
        if other is not job:
            raise FileExistsError(
                f"The results of {other.label} and {job.label} would have the same "
                "names. Rename one, or run it with another --out."
            )
    return jobs


def _person(path: Path) -> object:
    """Return what the runs of one person, session and cap have in common."""
    named = bids.entities(path)
    if "sub" not in named:
        return path.parent
    own = {k: v for k, v in named.items() if k not in ("task", "run", "split")}
    return path.parent, tuple(own.items())


def _stems(sources: list[Source]) -> Iterator[str]:
    """Name results after their file, and after its folders where names collide."""
    paths = [source.path for source in sources]
    stems = [Path(path.name.removesuffix(".gz")).stem for path in paths]
    counts = Counter(stem.lower() for stem in stems)
    for path, stem in zip(paths, stems, strict=True):
        if counts[stem.lower()] > 1:
            parts = path.relative_to(os.path.commonpath(paths)).parts
            stem = "_".join(parts).replace(".", "_")
        yield stem


def _as_named_before(jobs: list[Job], out: Path) -> Iterator[Job]:
    """Let a recording keep its name when it comes without its namesakes, or moved."""
    earlier = {
        path.name.removesuffix(f"-{SUMMARY}"): summary
        for path, summary in saved_summaries(out)
        if path.parent == out
    }
    by_source = {summary["source"]: stem for stem, summary in earlier.items()}
    labels = {job.label for job in jobs}
    for job in jobs:
        moved = (
            stem
            for stem, summary in earlier.items()
            if summary["source"] not in labels
            and re.split(r"[/\\]", summary["source"])[-1] == Path(job.label).name
            and job.is_source_of(summary)
        )
        if not job.is_bids:
            job = replace(job, stem=by_source.get(job.label) or next(moved, job.stem))
        yield job


def read_summary(path: Path) -> Summary | None:
    """Return a summary that this command wrote, or None."""
    try:
        summary = json.loads(path.read_text("utf-8"))
        ours = summary["program"].startswith("mne-cica") and summary["source"]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    return summary if ours else None


def saved_summaries(out: Path) -> Iterator[tuple[Path, Summary]]:
    """Yield the summaries in an output folder, with their paths."""
    nested = f"sub-*/**/*_{SUMMARY}"
    patterns = f"*-{SUMMARY}", nested, f"{derivatives.ASIDE}/{nested}"
    for path in sorted(path for pattern in patterns for path in out.glob(pattern)):
        if summary := read_summary(path):
            yield path, summary
