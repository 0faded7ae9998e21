"""What is left to do, given the results of an earlier run."""

import os
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._storage.fif import is_whole
from .._options import FITTING, as_words, flag
from .._review import read_statuses
from .job import NAMING_FILES, SUMMARY, TABLE, UNREVIEWED, Job, Summary, read_summary

# The first bytes of a result tell one that was cut from one that was saved again.
_HEAD = 256


def planned(job: Job) -> Job:
    """Choose the action by the earlier results; raise if they are in the way."""
    if not (present := job.earlier_files()):
        return job
    earlier = read_summary(job.path(SUMMARY)) or {}
    chosen = _as_review(job, earlier) or replace(job, action="skip")
    obstacle = _obstacle(chosen, earlier)
    if not obstacle and not (chosen.action == "skip" and job.options.overwrite):
        lost = _lost(job, earlier)
        if not (models := [name for name in lost if name.endswith(".h5")]):
            return _mending(chosen, earlier) if lost else chosen
        if chosen.action == "skip" and not _review(job, earlier):
            return job
        obstacle = f"but {models[0]}, which the review needs, is cut or missing"
    if job.options.overwrite:
        return replace(job, replaces=_review(job, earlier))
    raise FileExistsError(
        f"{present[0]} exists, {obstacle}. Pass --overwrite to replace it, or "
        "choose another --out."
    )


def _as_review(job: Job, earlier: Summary) -> Job | None:
    """Return the review that flags or an edited table ask for, if any."""
    options = job.options
    if not job.is_source_of(earlier):
        return None
    starts_over = options.overwrite and not options.overrules
    if not (options.components or starts_over) and _is_edited(job, earlier):
        # The table has no row for what was spared.
        spared = tuple(earlier.get("review", {}).get("remove_spared", ()))
        options = replace(
            options,
            components=job.path(TABLE),
            clean=True,
            remove_spared=options.remove_spared or spared,
        )
    if not options.overrules:
        return None
    return replace(job, options=options, action="review").over(earlier)


def _is_edited(job: Job, earlier: Summary) -> bool:
    if not (table := job.path(TABLE)).exists():
        return False
    bad = sorted(key for key, is_bad in read_statuses(table).items() if is_bad)
    return bad != earlier["marked"]


def _review(job: Job, earlier: Summary) -> str:
    """Say how the user has overruled the earlier results, if at all."""
    try:
        is_edited = "marked" in earlier and _is_edited(job, earlier)
    except ValueError:  # the command writes no table that it cannot read
        is_edited = True
    if is_edited:
        return "the edited table"
    if "review" in earlier:
        return " ".join(as_words(earlier["review"]))
    return "flags" * bool(earlier.get("cleaned") and job.path(UNREVIEWED).exists())


def _lost(job: Job, earlier: Summary) -> list[str]:
    """Return the results that are missing, or that end too early."""
    sizes = earlier.get("sizes", {})
    return [n for n in earlier["files"] if _is_lost(job.listed(n), *sizes.get(n, ()))]


def _mending(job: Job, earlier: Summary) -> Job:
    """Return the job that writes the results again, as they were decided."""
    if job.action == "review":
        return job
    flags: dict[str, Any] = {k: tuple(v) for k, v in earlier.get("review", {}).items()}
    is_old = "review" not in earlier and job.path(TABLE).exists()
    table = job.path(TABLE) if is_old and _review(job, earlier) else None
    options = replace(job.options, components=table, **flags)
    return replace(job, options=options, action="review")


def _obstacle(job: Job, earlier: Summary) -> str | None:
    """Say why the earlier results cannot stand for this job's, if they cannot."""
    if not job.is_source_of(earlier):
        return "from another file or an incomplete or different run"
    then, now = earlier["options"], job.options.chosen()
    if earlier["inputs"] == job.inputs() or earlier.get("checksum") == job.checksum():
        moved = [
            n for n in NAMING_FILES if os.path.isfile(now.get(n, "")) and n in then
        ]
    elif any(then.get(name) != now.get(name) for name in NAMING_FILES):
        moved = []
    else:
        return "but the recording or a file that goes with it has changed since"
    names = FITTING if job.action == "review" else sorted({*then, *now})
    differing = [n for n in names if then.get(n) != now.get(n) and n not in moved]
    if differing:
        return f"from a run that differed in {', '.join(map(flag, differing))}"
    if job.action == "skip" and job.pooled() != earlier.get("pooled", []):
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
