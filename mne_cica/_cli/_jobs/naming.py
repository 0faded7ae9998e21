"""Giving each recording's results names of their own, and each run its pool."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from .._options import Options
from .._reading import bids
from .._reading.sources import Source
from .._writing import derivatives
from .job import SUMMARY, Job, saved_summaries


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
