"""The work on one recording: decide on its channels, clean it, and write it down."""

from dataclasses import replace
from pathlib import Path

from .._files import staged
from .._types import Fittable
from ._fitting import Learned
from ._jobs.job import REPORT, SUMMARY, TABLE, Job
from ._messages import Notes, Progress
from ._outcome import Outcome
from ._pages.recording import make_report
from ._prepare import Run, prepare
from ._reading import bids
from ._reading.recordings import read_recording
from ._review import as_flags, decide, overrule, unspared
from ._subtraction import Subtracted, subtract
from ._verdict import Verdict, judge
from ._writing.cleaned import check_writable, write_cleaned
from ._writing.results import old_review, write_results


def load(
    job: Job, notes: Notes, progress: Progress, inst: Fittable | None = None
) -> Run:
    """Read a job's recording, unless it is given, and decide on its channels."""
    options, source, sidecar = job.options, job.source, {}
    if source is not None:
        with progress.step("Reading"):
            inst = read_recording(
                source, options.sfreq, options.unit, len(options.names)
            )
        if source.has_sidecars and bids.can_read():
            sidecar = bids.stated_types(source.path, inst.info)
    setup = prepare(inst, options, sidecar)
    progress.say(*setup.describe())
    check_writable(inst, job)
    return Run(job, inst, setup, notes.take())


def process(
    run: Run,
    learned: Learned,
    done: Subtracted | None,
    spool: Path,
    notes: Notes,
    progress: Progress,
) -> tuple[Outcome, str]:
    """Write all results or none; return them, and what to tell the user."""
    options = run.job.options
    entries, spared = decide(learned.ica, options), unspared(learned.ica, options)
    ica = overrule(learned.ica, entries, spared)
    # A table may be edited again, but flags say for good what was decided.
    job = replace(run.job, options=as_flags(options, entries))
    done = done or subtract(ica, run, spool, progress)
    with staged(options.out, job.earlier_files(), job.path(SUMMARY)) as scratch:
        cleaned = done.cleaned
        if options.clean:
            with progress.step("Saving the cleaned recording"):
                cleaned = write_cleaned(scratch, job, cleaned, ica, run.setup.plan)
        said = [*_replaced(job), *run.warnings, *learned.warnings, *notes.take()]
        outcome = Outcome(
            job,
            run.setup,
            entries,
            spared,
            run.inst,
            cleaned,
            learned,
            ica,
            done.watcher,
            list(dict.fromkeys(said)),
        )
        verdict = judge(outcome)
        report = make_report(outcome, verdict, progress)
        with progress.step("Saving"):
            write_results(scratch, outcome, verdict, report)
    notes.take()
    return outcome, _closing_words(job, outcome, verdict)


def _replaced(job: Job) -> list[str]:
    if not job.replaces:
        return []
    kept = f" Its table is kept as {old_review(job).name}." * job.path(TABLE).exists()
    return [f"--overwrite has replaced your earlier review ({job.replaces}).{kept}"]


def _closing_words(job: Job, outcome: Outcome, verdict: Verdict) -> str:
    verb = "Removed" if job.options.clean else "Found"
    lines = [
        f"Finished {job.label}: {outcome.ica.n_components_} components. "
        f"{verdict.headline}.",
        *(f"{verb}: {text}" for text in verdict.removed or ["nothing."]),
        *(f"Spared: {text}" for text in verdict.spared),
        *verdict.left_in,
        *(f"Warning: {text}" for text in verdict.to_check),
        f"Report: {job.path(REPORT)}",
    ]
    return "\n  ".join(lines)
