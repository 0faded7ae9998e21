"""Writing the results of one recording, so that none from another run stays."""

import json
import os
import platform
import shutil
from contextlib import suppress
from importlib import metadata
from itertools import count
from pathlib import Path

import pandas as pd

from ... import __version__
from ..._cleaning.channels.names import electrodes
from .._jobs.job import (
    MODEL,
    OLD_REVIEW,
    REPORT,
    SUMMARY,
    TABLE,
    UNREVIEWED,
    Job,
    Summary,
)
from .._jobs.planning import measure
from .._messages import in_command_terms
from .._options import REVIEWING
from .._outcome import Outcome
from .._prepare import duration
from .._review import write_table
from .._verdict import Verdict
from .cleaned import staging_place
from .derivatives import describe_table, write_json
from .sidecars import copy_shared

_FRONTAL = ("Fp1", "Fp2", "Fpz")
_DEPENDENCIES = ("mne", "numpy", "scipy", "scikit-learn", "mne-bids")


def write_results(
    scratch: Path, outcome: Outcome, verdict: Verdict, report: str
) -> None:
    """Write all that goes with the cleaned recording, and a summary that lists it."""
    job = outcome.job
    _write_models(staging_place(scratch, job, job.path(MODEL)), outcome)
    write_table(table := staging_place(scratch, job, job.path(TABLE)), outcome.entries)
    if job.is_bids:
        describe_table(table)
    staging_place(scratch, job, job.path(REPORT)).write_text(report, "utf-8")
    files = {
        Path(os.path.relpath(path, table.parent)).as_posix(): path
        for path in sorted(scratch.rglob("*"))
        if path.is_file()
    }
    # The table is the user's to edit.
    sizes = {name: measure(path) for name, path in files.items() if path != table}
    summary = summarize(outcome, verdict) | {"files": list(files), "sizes": sizes}
    write_json(staging_place(scratch, job, job.path(SUMMARY)), summary)
    # These outlast the results of this run, so the summary does not list them.
    if job.replaces and job.path(TABLE).exists():
        shutil.copyfile(job.path(TABLE), staging_place(scratch, job, old_review(job)))
    if job.source and job.source.root and job.options.clean:
        copy_shared(scratch, job.options.out, job.source.path, job.source.root)


def old_review(job: Job) -> Path:
    """Return a free name for the table of a review that is replaced."""
    table = job.path(TABLE)
    paths = (table.with_suffix(f".{OLD_REVIEW}-{k}.tsv") for k in count(1))
    return next(path for path in paths if not path.exists())


def summarize(outcome: Outcome, verdict: Verdict) -> Summary:
    """Return what was found and done, for programs."""
    job, ica, plan = outcome.job, outcome.ica, outcome.setup.plan
    removed = [
        {
            "component": e.component,
            "kinds": e.kinds or ["review"],
            "evidence": e.evidence,
        }
        for e in outcome.removed
    ]
    return {
        "source": job.label,
        "program": f"mne-cica {__version__}",
        "model": type(ica).__name__,
        "components": int(ica.n_components_),
        "bands": f"{len(ica.freqs_)}, {ica.freqs_[0]:.3g} to {ica.freqs_[-1]:.3g} Hz",
        "converged": bool(ica.converged_.all()),
        "eye_channels": _eye_channels(outcome),
        "eye_components": _components(outcome, "eog"),
        "mains_components": _components(outcome, "line"),
        "cleaned": job.options.clean,
        "warnings": list(dict.fromkeys([*verdict.to_check, *_no_maps(outcome)])),
        "verdict": verdict.level,
        "to_check": verdict.to_check,
        "removed": removed,
        "spared": [
            {
                "kind": finding.kind,
                "evidence": in_command_terms(finding.evidence),
                "origin": finding.origin,
                "n_events": len(finding.events),
                "removed": k in outcome.unspared,
            }
            for k, finding in enumerate(outcome.detected.spared_)
        ],
        "unhandled": dict(outcome.detected.unhandled_),
        "unchecked": sorted(ica.unchecked_),
        "removed_percent": round(outcome.removed_percent, 1),
        "alpha_removed_percent": round(outcome.alpha_removed_percent, 1),
        "duration": round(duration(outcome.original), 1),
        "sfreq": round(outcome.original.info["sfreq"], 3),
        "amplitude": float(f"{outcome.amplitude:.3g}"),
        "fitted_channels": plan.fitted,
        "bad_channels": {c.name: c.fault for c in plan.channels if c.fault},
        "channel_types": {c.name: c.kind for c in plan.channels},
        "command": job.command(),
        "residuals": _records(outcome.change.residuals),
        "trials": _records(outcome.change.trials),
        "review": job.options.chosen(REVIEWING),
        "pooled": outcome.learned.pooled,
        "seed": None if job.options.apply else job.options.seed,
        "versions": _versions(),
        # For later runs of the command.
        "options": job.options.chosen(),
        "inputs": job.inputs(),
        "checksum": job.checksum(),
        "marked": sorted(entry.key for entry in outcome.removed),
        "fit_warnings": outcome.learned.warnings,
        "fit_seconds": round(outcome.learned.seconds, 1),
    }


def _records(table: pd.DataFrame) -> list[dict[str, object]]:
    return json.loads(table.to_json(orient="records", double_precision=3))


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "mne-cica": __version__}
    for name in _DEPENDENCIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _write_models(path: Path, outcome: Outcome) -> None:
    """Save the model that gives the cleaned data, and the detectors' if it differs."""
    job, ica = outcome.job, outcome.ica
    if not job.options.clean:
        ica = ica.copy()
        ica.exclude, ica.exclude_bands = [], {}
    marked = outcome.detected.exclude or outcome.detected.exclude_bands
    if job.options.overrules or (marked and not job.options.clean):
        outcome.detected.save(path)
        path.rename(path.with_name(job.path(UNREVIEWED).name))
    ica.save(path)


def _components(outcome: Outcome, kind: str) -> list[int]:
    return [
        e.component for e in outcome.removed if kind in e.kinds and e.component >= 0
    ]


def _eye_channels(outcome: Outcome) -> list[str]:
    named = electrodes(outcome.ica.ch_names)
    frontal = [name for name, pair in named.items() if pair[0] in _FRONTAL]
    return outcome.setup.leads("eog") or frontal


def _no_maps(outcome: Outcome) -> list[str]:
    return [outcome.setup.lacking] if outcome.setup.lacking else []
