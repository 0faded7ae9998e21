"""Writing the results of one recording, so that none from another run stays."""

import shutil
from pathlib import Path

import mne

from .. import __version__
from .._cleaning.channels.names import electrodes
from .._files import staged
from ._derivatives import describe_cleaned, describe_table, write_json
from ._job import (
    CLEAN_EPOCHS,
    CLEAN_RAW,
    MODEL,
    REPORT,
    SUMMARY,
    TABLE,
    UNREVIEWED,
    Summary,
)
from ._outcome import Outcome, duration
from ._review import write_table
from ._verdict import Verdict

_FRONTAL = ("Fp1", "Fp2", "Fpz")


def write_results(outcome: Outcome, verdict: Verdict, report: mne.Report) -> None:
    """Replace the earlier results once all new ones are ready."""
    job, marker = outcome.job, outcome.job.path(SUMMARY)
    marker.parent.mkdir(parents=True, exist_ok=True)
    # The summary goes first and comes last, so that it marks a finished recording.
    with staged(marker.parent) as last, staged(marker.parent) as scratch:
        _write_models(scratch, outcome)
        write_table(scratch / job.path(TABLE).name, outcome.entries)
        if job.is_bids:
            describe_table(scratch / job.path(TABLE).name)
        report.save(scratch / job.path(REPORT).name, open_browser=False)
        if job.options.clean:
            _write_cleaned(scratch, outcome)
        names = sorted(path.name for path in scratch.iterdir())
        write_json(last / marker.name, summarize(outcome, verdict) | {"files": names})
        for path in job.earlier_files():
            if path.name not in names:
                path.unlink()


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
        # For later runs of the command.
        "options": job.options.chosen(),
        "inputs": job.inputs(),
        "marked": sorted(entry.key for entry in outcome.removed),
        "fit_warnings": outcome.warnings,
        "fit_seconds": round(outcome.fit_seconds, 1),
    }


def _write_models(folder: Path, outcome: Outcome) -> None:
    """Save the model that gives the cleaned data, and the detectors' if it differs."""
    job, ica = outcome.job, outcome.ica
    path = folder / job.path(MODEL).name
    if not job.options.clean:
        ica = ica.copy()
        ica.exclude, ica.exclude_bands = [], {}
    marked = outcome.detected.exclude or outcome.detected.exclude_bands
    if job.options.overrules or (marked and not job.options.clean):
        outcome.detected.save(path)
        shutil.move(path, folder / job.path(UNREVIEWED).name)
    ica.save(path)


def _write_cleaned(folder: Path, outcome: Outcome) -> None:
    job, cleaned = outcome.job, outcome.cleaned
    kind = CLEAN_EPOCHS if isinstance(cleaned, mne.BaseEpochs) else CLEAN_RAW
    path = folder / job.path(kind).name
    if cleaned.info["line_freq"] is None:
        cleaned.info["line_freq"] = outcome.mains
    cleaned.save(path, split_naming="bids" if job.is_bids else "neuromag")
    if job.source and job.source.root:
        plan, source = outcome.setup.plan, job.source
        describe_cleaned(path, cleaned, plan, source.path, job.source.root)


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
