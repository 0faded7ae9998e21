"""Running many files, on this machine or on a Dask cluster."""

import os
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne
from joblib import Parallel, delayed, parallel_config

from ._job import Job, process, quietly


def run_batch(options: Namespace) -> int:
    """Process every file that is not finished; return the exit status."""
    jobs, failed = [], []
    for job in _name_jobs(options):
        try:
            if job.is_finished():
                print(f"Skipped {job.source}: finished before; --overwrite redoes it.")
            else:
                jobs.append(job)
        except FileExistsError as error:
            failed.append(f"{job.source}: {error}")
    with _workers(options, len(jobs)) as parallel:
        for succeeded, message in parallel(delayed(_run)(job) for job in jobs):
            print(message if succeeded else "A file failed; going on.", flush=True)
            if not succeeded:
                failed.append(message)
    if failed:
        print(f"{len(failed)} failed:", *failed, sep="\n  ", file=sys.stderr)
    return int(bool(failed))


def _name_jobs(options: Namespace) -> list[Job]:
    """Name results after their file, and after its folders where names collide."""
    # Links are not followed: in data sets kept by git-annex they lead to hashed names.
    paths = list(dict.fromkeys(Path(os.path.abspath(path)) for path in options.files))
    stems = [Path(path.name.removesuffix(".gz")).stem for path in paths]
    counts, jobs = Counter(stem.lower() for stem in stems), []
    for path, stem in zip(paths, stems, strict=True):
        if counts[stem.lower()] > 1:
            parts = path.relative_to(os.path.commonpath(paths)).parts
            stem = "_".join(parts).replace(".", "_")
        jobs.append(Job(str(path), stem, options))
    return jobs


@contextmanager
def _workers(options: Namespace, n_files: int) -> Iterator[Parallel]:
    if not options.scheduler or not n_files:
        n_jobs = options.n_jobs if n_files > 1 else 1
        yield Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            "--scheduler needs Dask. Install it: pip install 'dask[distributed]'."
        ) from None
    try:
        client = Client(options.scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {options.scheduler} ({error}). Check the "
            "address, or leave --scheduler out."
        ) from None
    with client, parallel_config(backend="dask"):
        yield Parallel(-1, return_as="generator_unordered", batch_size=1)


def _run(job: Job) -> tuple[bool, str]:
    """Return whether a file succeeded, and what to tell the user."""
    try:
        # The bands of a file stay with its worker.
        with quietly() as caught, parallel_config(backend="threading", n_jobs=1):
            raw = mne.io.read_raw(job.source, preload=True)
            _, summary = process(job, raw, caught)
    except Exception as error:  # readers fail in many ways, and the rest must go on
        return False, f"{job.source}: {type(error).__name__}: {error}"
    lines = [
        f"Finished {job.source}: {summary['components']} components; "
        f"{'removed' if summary['cleaned'] else 'found'} eye "
        f"{summary['eye_components']} and mains {summary['mains_components']}.",
        *(f"Warning: {text}" for text in summary["warnings"]),
        f"Report: {job.path('report.html')}",
    ]
    return True, "\n  ".join(lines)
