"""Where a recording's model comes from: a fit, an earlier run, or a saved file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from .._cleaning.core import Cleaner, count_components
from .._io import read_ica
from .._recordings.recording import Recording
from .._spectral.complex_ica import ComplexICA
from .._spectral.frequency import FrequencyICA
from .._spectral.spectral_ica import SpectralICA
from ._jobs.job import MODEL, SUMMARY, UNREVIEWED, read_summary
from ._messages import Notes, Progress
from ._options import Options
from ._prepare import Run, duration
from ._subtraction import Subtracted, first_pass

_FIND, _FIT = "Finding artefacts", "Naming their components"


@dataclass(frozen=True)
class Learned:
    """A model with the detectors' marks.

    Attributes
    ----------
    ica : instance of SpectralICA | ComplexICA
        The model.
    warnings : list of str
        From fitting it.
    seconds : float
        How long that took.
    pooled : list of str
        The runs that it was fitted to, with ``--pool``.
    """

    ica: FrequencyICA
    warnings: list[str]
    seconds: float
    pooled: list[str]


def learn(
    runs: list[Run], spool: Path, notes: Notes, progress: Progress
) -> tuple[Learned, list[Subtracted | None]]:
    """Return the model of some runs, and each run if it was cleaned on the way."""
    job = runs[0].job
    if job.action == "review":
        progress.say("Using the saved model")
        untouched = job.path(UNREVIEWED)
        ica = read_model(str(untouched if untouched.exists() else job.path(MODEL)))
        earlier = read_summary(job.path(SUMMARY)) or {}
        pooled = earlier.get("pooled", [])
        return Learned(ica, earlier["fit_warnings"], earlier["fit_seconds"], pooled), [
            None
        ]
    options = job.options
    if options.apply:
        progress.say(f"Using {options.apply}")
        return Learned(read_model(options.apply), notes.take(), 0.0, []), [None]
    with progress.step(step := _FIND + f" in {len(runs)} runs" * (len(runs) > 1)):
        cleaner = _fit(runs, options)
    # A review and linear subtraction need the components first.
    as_found = not (options.overrules or options.plain)
    done = [
        first_pass(
            cleaner, k, run, as_found and run.job.action == "fit", spool, progress
        )
        for k, run in enumerate(runs)
    ]
    with progress.step(_FIT):
        fitted = cast(FrequencyICA, cleaner.finish())
        fitted._check_fitted()  # a first look completes it
    seconds = progress.seconds[step] + progress.seconds[_FIT]
    return Learned(fitted, notes.take(), seconds, job.pooled()), done


def check_applicable(name: str) -> None:
    """Raise unless a saved model says what to remove."""
    ica = read_model(name)
    if any(f.component >= 0 for f in ica.findings_) and not (
        ica.exclude or ica.exclude_bands
    ):
        raise ValueError(
            f"{name} marks none of the components that were found, as after a run "
            "without --clean. Give --apply the unreviewed model that lies beside it."
        )


def read_model(name: str) -> FrequencyICA:
    """Return a saved model that the command can use, or raise."""
    if not isinstance(ica := read_ica(name), FrequencyICA):
        raise ValueError(
            f"{name} holds a model of the class {type(ica).__name__}. Give a "
            "SpectralICA or a ComplexICA, as this command writes."
        )
    return ica


def _fit(runs: list[Run], options: Options) -> Cleaner:
    first, plans = runs[0], [run.setup.plan for run in runs]
    working = {name for plan in plans for name in plan.fitted}
    shared = set(first.inst.ch_names).intersection(*(r.inst.ch_names for r in runs))
    names = [name for name in first.inst.ch_names if name in working & shared]
    model: dict[str, Any] = {"n_components": options.n_components, "rng": options.seed}
    model["n_jobs"] = None if options.n_jobs == 1 else options.n_jobs
    # The rough model of clean serves to name artefacts. Who does not clean, or looks
    # at the components, wants the whole decomposition, if the data can carry it.
    if not options.clean or options.chosen(("model", "fmin", "fmax", "checks")):
        is_short = duration(first.inst) < len(names)
        if options.n_components is None and (options.clean or is_short):
            recording = Recording.for_fit(first.inst, first.setup.plan.fitted)
            model["n_components"] = count_components(recording)
        estimator = SpectralICA if options.model == "spectral" else ComplexICA
        model = {"ica": estimator(fmin=options.fmin, fmax=options.fmax, **model)}
    return Cleaner(
        [run.inst for run in runs],
        kinds=options.kinds,
        targeted=not options.plain,
        picks=names,
        eog=[name for name in first.setup.leads("eog") if name in shared],
        ecg=[name for name in first.setup.leads("ecg") if name in shared],
        references=first.setup.references or None,
        line_freq=options.line_freq or None,
        highpass=options.highpass,
        plans=plans,
        **model,
    )
