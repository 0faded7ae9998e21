"""Where a recording's model comes from: a fit, an earlier run, or a saved file."""

from dataclasses import dataclass

from .._cleaning.core import clean, count_components
from .._io import read_ica
from .._recordings.recording import Recording
from .._spectral.complex_ica import ComplexICA
from .._spectral.frequency import FrequencyICA
from .._spectral.spectral_ica import SpectralICA
from ._job import MODEL, SUMMARY, UNREVIEWED, Job, read_summary
from ._messages import Notes, Progress
from ._options import Options
from ._prepare import Run, duration

_FIT = "Fitting and finding artefacts"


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


def learn(job: Job, runs: list[Run], notes: Notes, progress: Progress) -> Learned:
    """Return the model of a job, and of the other runs of its pool."""
    if job.action == "review":
        progress.say("Using the saved model")
        untouched = job.path(UNREVIEWED)
        ica = read_model(str(untouched if untouched.exists() else job.path(MODEL)))
        earlier = read_summary(job.path(SUMMARY)) or {}
        pooled = earlier.get("pooled", [])
        return Learned(ica, earlier["fit_warnings"], earlier["fit_seconds"], pooled)
    if job.options.apply:
        progress.say(f"Using {job.options.apply}")
        return Learned(read_model(job.options.apply), notes.take(), 0.0, [])
    with progress.step(step := _FIT + f" in {len(runs)} runs" * (len(runs) > 1)):
        ica = _fit(runs, job.options)
    return Learned(ica, notes.take(), progress.seconds[step], job.pooled())


def read_model(name: str) -> FrequencyICA:
    """Return a saved model that the command can use, or raise."""
    if not isinstance(ica := read_ica(name), FrequencyICA):
        raise ValueError(
            f"{name} holds a model of the class {type(ica).__name__}. Give a "
            "SpectralICA or a ComplexICA, as this command writes."
        )
    return ica


def _fit(runs: list[Run], options: Options) -> FrequencyICA:
    inst, setup = runs[0].inst, runs[0].setup
    names, n_components = setup.plan.fitted, options.n_components
    # Who does not clean wants the whole decomposition, if the data can carry it.
    if n_components is None and (options.clean or duration(inst) < len(names)):
        n_components = count_components(Recording.for_fit(inst, names))
    model = SpectralICA if options.model == "spectral" else ComplexICA
    return clean(
        inst,
        kinds=options.kinds,
        targeted=not options.plain,
        picks=names,
        eog=setup.leads("eog"),
        ecg=setup.leads("ecg"),
        references=setup.references or None,
        line_freq=options.line_freq or None,
        highpass=options.highpass,
        ica=model(n_components, fmin=options.fmin, fmax=options.fmax, rng=options.seed),
    )[1]
