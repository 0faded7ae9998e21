"""Running many files, on this machine or on a Dask cluster."""

import errno
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from joblib import Parallel, delayed, parallel_config

from .._files import remove_leftovers, scratch_folder
from ._demo import run_demo
from ._fitting import check_applicable, learn
from ._jobs.job import Job
from ._jobs.naming import name_jobs
from ._jobs.planning import planned
from ._messages import Progress, in_command_terms, quietly
from ._options import KINDS, Options
from ._pages.overview import update_overview
from ._process import load, process
from ._reading.montages import read_montage
from ._reading.sources import find_sources
from ._writing import eeglab
from ._writing.derivatives import ASIDE, describe_dataset

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


def run(options: Options) -> int:
    """Process every recording that is not finished; return the exit status."""
    if options.demo:
        _open_folder(options.out)
        return run_demo(options)
    jobs = name_jobs(find_sources(options.files, options.out), options)
    _check(options, jobs)
    _open_folder(options.out)
    root = next((job.source.root for job in jobs if job.is_bids and job.source), None)
    aside = root is not None and jobs[0].aside
    waiting, failed = _plan(jobs)
    try:
        if root:
            describe_dataset(options.out, root, aside)
        failed |= _run_all(waiting, options)
    finally:
        remove_leftovers(options.out)  # of workers that Ctrl-C has killed
        if root:
            describe_dataset(options.out, root, aside)
    folder = options.out / ASIDE if aside else options.out
    if overview := update_overview(folder, failed, wanted=len(jobs) > 1):
        print(f"Overview: {overview}")
    if failed:
        lines = (f"{label}: {message}" for label, message in failed.items())
        print(f"{len(failed)} failed:", *lines, sep="\n  ", file=sys.stderr)
    return int(bool(failed))


def _run_all(jobs: list[Job], options: Options) -> dict[str, str]:
    """Return why some failed. The runs of a pool are one task."""
    tasks: dict[object, list[Job]] = {}
    for job in jobs:
        key = job.pool if job.pool and job.action == "fit" else job.label
        tasks.setdefault(key, []).append(job)
    n, failed = len(tasks), {}
    if n > 1:  # the cores go to the files, and not to the parts of each
        for task in tasks.values():
            task[:] = [replace(j, options=replace(j.options, n_jobs=1)) for j in task]
    alone = n == 1 or (options.n_jobs == 1 and not options.scheduler)
    with _workers(options, n) as parallel:
        for results in parallel(
            delayed(_run)(task, f"[{k}/{n}] " * (n > 1), alone)
            for k, task in enumerate(tasks.values(), 1)
        ):
            for label, succeeded, message in results:
                if succeeded:
                    print(message, flush=True)
                else:
                    failed[label] = message
                    print(f"{Path(label).name} failed; the reason follows at the end.")
    return failed


def _open_folder(out: Path) -> None:
    """Raise before any work unless results can be written there."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        with scratch_folder(out):
            pass
    except OSError as error:
        raise OSError(
            f"Cannot write to {out} ({error.strerror}). Choose another --out."
        ) from None
    for folder in (out, out / ASIDE, *out.glob("sub-*/**/")):
        remove_leftovers(folder)


def _check(options: Options, jobs: list[Job]) -> None:
    """Raise at once for what would be wrong with every recording."""
    numbered = (
        options.exclude
        or options.components
        or set(options.remove_spared) - {"all"}
        or set(options.keep) - set(KINDS)
    )
    models = {options.apply or job.pool or job.label for job in jobs}
    if numbered and len(models) > 1:
        raise ValueError(
            "Each recording numbers its own components. Give one recording at a time, "
            "or edit their tables in place and run the first command again."
        )
    if options.format == "eeglab":
        eeglab.check_installed()
    if options.apply:
        with quietly():
            check_applicable(options.apply)
    if options.montage:
        with quietly():
            read_montage(options.montage)


def _plan(jobs: list[Job]) -> tuple[list[Job], dict[str, str]]:
    """Return the jobs that need work, and why others cannot be done."""
    waiting, failed = [], {}
    for job in jobs:
        try:
            job = planned(job)
        except (OSError, ValueError) as error:
            failed[job.label] = str(error)
            continue
        if job.action == "skip":
            print(f"Skipped {job.label}: finished before; --overwrite redoes it.")
        else:
            waiting.append(job)
    return waiting, failed


@contextmanager
def _workers(options: Options, n_files: int) -> Iterator[Parallel]:
    if not options.scheduler or not n_files:
        n_jobs = options.n_jobs if n_files > 1 else 1
        yield Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        return
    try:
        from distributed import Client  # optional, and slow to load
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


def _run(jobs: list[Job], count: str, alone: bool) -> list[tuple[str, bool, str]]:
    """Return each recording's label, whether it succeeded, and what to say of it."""
    first, results = jobs[0], []
    # A pool's model is fitted to all its runs, also those that are finished.
    sources = (first.action == "fit" and first.pool) or [first.source]
    own = {job.source: job for job in jobs}
    # The bands of a file stay with its worker.
    with ExitStack() as stack:
        notes = stack.enter_context(quietly())
        stack.enter_context(parallel_config(backend="threading", n_jobs=1))
        runs, where = [], ""
        try:
            spool = stack.enter_context(scratch_folder(first.options.out))
            for source in filter(None, sources):
                finished = replace(
                    first, source=source, stem=source.path.stem, action="skip"
                )
                job = own.get(source, finished)
                where = f"{source.path.name}: " * (len(sources) > 1)
                runs.append(load(job, notes, Progress(count + job.stem, alone)))
            where, progress = "", Progress(count + first.stem, alone)
            learned, done = learn(runs, spool, notes, progress)
        except Exception as error:  # whatever it is, the other files must go on
            return [(job.label, False, where + _reason(error)) for job in jobs]
        for run, subtracted in zip(runs, done, strict=True):
            if run.job.action == "skip":
                continue
            try:
                progress = Progress(count + run.job.stem, alone)
                closing = process(run, learned, subtracted, spool, notes, progress)[1]
                results.append((run.job.label, True, closing))
            except Exception as error:
                results.append((run.job.label, False, _reason(error)))
    return results


def _reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return (
            f"The results could not be written ({error.strerror}), and earlier ones "
            "are as they were. Make room, or choose another --out."
        )
    if isinstance(
        error, OSError | ValueError | RuntimeError | ImportError | MemoryError
    ):
        return in_command_terms(error) or type(error).__name__
    return f"{type(error).__name__}: {error}"
