"""Normality and impropriety of the complex spectrum of a Raw or Epochs."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import check_int, check_memory, check_option, check_positive, check_rng
from .._mne import logger, warn
from .._parallel import run_tasks
from .._recordings.channels import sensor_moments
from .._recordings.recording import Recording, remove_spans
from .._types import Fittable, Picks, Seed, Verbose
from ._ensembles import PER_FREQUENCY, STEPS, Design, run_tests

_MIN_FRAMES = 8
_MIN_WINDOW = 8


@mne.verbose
def characterize_spectrum(
    inst: Fittable,
    picks: Picks = None,
    *,
    freqs: ArrayLike | None = None,
    tasks: str | Sequence[str] | None = "auto",
    length: float | str = "auto",
    normality_lengths: Sequence[float] | str = "auto",
    overlap: float = 0.0,
    window_length: float | str = "auto",
    hop: float | str = "auto",
    method: str = "surrogate",
    n_surrogates: int = 500,
    reject_by_annotation: bool = True,
    rng: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Test whether the short-time complex spectrum is Gaussian and proper.

    As in Aghaei et al., each task is cut into ensembles of a few seconds, and each
    ensemble into overlapping Tukey frames, whose spectra are the samples. Every
    channel and ensemble is tested for normality at each frequency (step 1), for joint
    normality of the frequencies (step 2) and for impropriety (step 3).

    Parameters
    ----------
    inst : Raw | Epochs
        The data. No ensemble crosses a join, a bad span or the edge of an epoch.
    picks : str | array-like | slice | None
        The channels. None takes the good data channels. Time grows with their number
        and with the sampling rate.
    freqs : array-like | None
        In Hz. None takes 8, 10, ..., 32 Hz, as far as they are in the pass band.
    tasks : "auto" | str | list of str | None
        The annotations of a Raw, or the event names of Epochs, to analyse separately.
        "auto" takes every event name, or every annotation that lasts for an ensemble.
        None, or "auto" if there is none, treats the data as one task named "all".
    length : float | "auto"
        The length of an ensemble in seconds. "auto" is 3 s, or the longest stretch of
        data if that is shorter.
    normality_lengths : list of float | "auto"
        Further lengths at which to repeat step 1. "auto" takes those of 2, 3, 4, 6, 8
        and 10 s that fit.
    overlap : float
        The fraction that neighbouring ensembles share, from 0 to below 1.
    window_length : float | "auto"
        The length of a frame in seconds. "auto" is 1 s, or half of ``length`` if that
        is shorter.
    hop : float | "auto"
        The distance between frames in seconds. "auto" is a sixteenth of a frame.
    method : "surrogate" | "paper"
        "surrogate" ranks each statistic among those of stationary Gaussian noise that
        has the spectrum of that channel and task and is framed alike. "paper" takes
        the frames for independent samples, and so rejects even for white noise.
    n_surrogates : int
        The number of surrogate ensembles. The smallest p-value is
        ``1 / (n_surrogates + 1)``.
    reject_by_annotation : bool
        Whether to leave out the spans of a Raw that are annotated as bad.
    rng : None | int | numpy.random.Generator
        The seed or generator of the surrogates.
    n_jobs : int | None
        The number of channels to test at once; the result does not depend on it.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Returns
    -------
    table : pandas.DataFrame
        One row per test of one ensemble, with the columns

        ``task``, ``channel``
            Their names.
        ``step``, ``test``
            1, "mardia": normality at one frequency. 2, "projection": joint normality.
            3, "schott": equal covariance of the real and of the imaginary parts.
            3, "impropriety": zero pseudo-variance at one frequency.
        ``freq``
            In Hz; NaN for "projection" and "schott", which take all frequencies.
        ``length``, ``ensemble``, ``onset``
            The ensemble's length in seconds, its number among those of that task and
            length, and its start in ``inst.times``.
        ``epoch``
            For Epochs only, the index of the epoch.
        ``statistic``, ``pvalue``
            The result, not corrected for multiple comparisons.

    See Also
    --------
    mne_cica.viz.plot_normality_by_frequency : The paper's figure 2.
    mne_cica.viz.plot_normality_by_group : The paper's figure 3.
    mne_cica.viz.plot_rejection_rates : All steps at a glance.

    Notes
    -----
    The surrogates need some data to learn a spectrum from: with only a few ensembles
    in a task, the level of "schott" is approximate. They are Gaussian, so bursts and
    artefacts raise the rejection rate of step 3 as well as those of steps 1 and 2.

    References
    ----------
    Aghaei, Mahanta, Plataniotis and Pasupathy. Statistical characterization of
    complex-valued EEG spectrum during mental imagery tasks.
    """
    check_option("method", method, ("surrogate", "paper"))
    n_surrogates = check_int("n_surrogates", n_surrogates, 20)
    generator = check_rng(rng)
    recording = Recording.for_fit(
        inst, picks, reject_by_annotation=reject_by_annotation
    )
    spans, n_length = _task_spans(recording, tasks, length)
    longest = max(int(np.diff(rows).max()) for rows in spans.values())
    window, n_hop = _frame_sizes(recording.sfreq, n_length, window_length, hop)
    lengths = _lengths(recording.sfreq, normality_lengths, window, longest)
    if check_positive("overlap", overlap, allow_zero=True) >= 1:
        raise ValueError(f"overlap must be below 1, got {overlap}.")
    freqs = _check_freqs(inst.info, freqs)
    design = Design(
        freqs / recording.sfreq,
        window,
        n_hop,
        n_length,
        tuple(sorted({n_length, *lengths})),
        overlap,
    )
    _check_design(design, recording, n_surrogates)
    recording = _without_flat(recording)
    tables = []
    for task, rows in spans.items():
        logger.info(f"Testing {len(recording.picks)} channels in task {task!r}")
        stretches = [recording.read(start, stop) for start, stop in rows]
        count = n_surrogates if method == "surrogate" else None
        seeds = generator.integers(2**63, size=len(recording.picks))
        jobs = (
            ([part[k] for part in stretches], design, count, check_rng(seed))
            for k, seed in enumerate(seeds)
        )
        results = run_tasks(run_tests, jobs, n_jobs=n_jobs)
        for test, size in results[0]:
            values = np.stack([result[test, size] for result in results], axis=1)
            starts = np.concatenate([a + design.starts(b - a, size) for a, b in rows])
            labels = {"task": task, "step": STEPS[test], "test": test}
            tables.append(_tabulate(recording, labels, freqs, size, starts, values))
    return _drop_untested(pd.concat(tables, ignore_index=True))


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def _to_samples(name: str, seconds: float | str, sfreq: float) -> int:
    return max(round(check_positive(name, seconds) * sfreq), 1)


def _task_spans(
    recording: Recording, tasks: str | Sequence[str] | None, length: float | str
) -> tuple[dict[str, np.ndarray], int]:
    """Return each task's stretches that hold an ensemble, and the ensemble's length."""
    sfreq, spans = recording.sfreq, {"all": recording.spans}
    labelled = {} if tasks is None else _labelled_spans(recording)
    if tasks is not None and not _is_auto(tasks):
        names = [tasks] if isinstance(tasks, str) else list(tasks)
        if not names or not set(names) <= set(labelled):
            raise ValueError(f"tasks must be among {list(labelled)}, got {names}.")
        spans = {name: labelled[name] for name in names}
    longest = min(int(np.diff(rows).max(initial=0)) for rows in spans.values())
    size = (
        min(round(3 * sfreq), max(longest, 1))
        if _is_auto(length)
        else _to_samples("length", length, sfreq)
    )
    for name, rows in spans.items():
        if (available := np.diff(rows).max(initial=0)) < max(size, 2):
            raise ValueError(
                f"Too few samples for an ensemble of {size / sfreq:.3g} s: the longest "
                f"clean stretch of task {name!r} lasts {available / sfreq:.3g} s. "
                "Lower length, or pass longer epochs or annotations."
            )
    if _is_auto(tasks):
        spans = {
            k: v for k, v in labelled.items() if (np.diff(v) >= size).any()
        } or spans
    return {k: v[np.diff(v)[:, 0] >= size] for k, v in spans.items()}, size


def _labelled_spans(recording: Recording) -> dict[str, np.ndarray]:
    """Return the usable stretches of each event name or annotation."""
    inst = recording.inst
    if recording.kind == "epochs":
        return {
            name: recording.spans[inst.events[:, 2] == code]
            for name, code in inst.event_id.items()
        }
    notes = inst.annotations
    onset = notes.onset - inst.first_time
    times = np.column_stack([onset, onset + np.nan_to_num(notes.duration)])
    samples = np.rint(times * recording.sfreq).astype(int)
    descriptions = np.array(notes.description.tolist(), object)
    spans = {}
    for name in sorted(set(descriptions)):
        if not name.lower().startswith(("bad", "edge")):
            outside = remove_spans(recording.spans, samples[descriptions == name])
            spans[name] = remove_spans(recording.spans, outside)
    return spans


def _frame_sizes(
    sfreq: float, length: int, window_length: float | str, hop: float | str
) -> tuple[int, int]:
    window = (
        min(round(sfreq), length // 2)
        if _is_auto(window_length)
        else _to_samples("window_length", window_length, sfreq)
    )
    if _is_auto(hop):
        return window, max(round(window / 16), 1)
    return window, _to_samples("hop", hop, sfreq)


def _lengths(
    sfreq: float, lengths: Sequence[float] | str, window: int, longest: int
) -> list[int]:
    if _is_auto(lengths):
        sizes = [round(seconds * sfreq) for seconds in (2, 3, 4, 6, 8, 10)]
        return [size for size in sizes if 2 * window <= size + 1 and size <= longest]
    sizes = [_to_samples("normality_lengths", s, sfreq) for s in np.ravel(lengths)]
    if max(sizes, default=0) > longest:
        raise ValueError(
            f"Too few samples for normality_lengths of up to {max(sizes) / sfreq:.3g} "
            f"s: the longest clean stretch lasts {longest / sfreq:.3g} s."
        )
    return sizes


def _check_freqs(info: mne.Info, freqs: ArrayLike | None) -> np.ndarray:
    nyquist = info["sfreq"] / 2
    if freqs is None:
        grid = np.arange(8.0, 33.0, 2.0)
        grid = grid[(info["highpass"] <= grid) & (grid <= info["lowpass"])]
        if not (grid < nyquist).any():
            raise ValueError(
                f"The pass band, {info['highpass']:g} to {info['lowpass']:g} Hz, holds "
                "none of the default frequencies, 8 to 32 Hz. Pass freqs."
            )
        return grid[grid < nyquist]
    grid = np.unique(np.asarray(freqs, float))
    if not len(grid) or not ((grid > 0) & (grid < nyquist)).all():
        raise ValueError(
            f"freqs must lie strictly between 0 and {nyquist:g} Hz, where the spectrum "
            f"is real, got {grid.tolist()}."
        )
    return grid


def _check_design(design: Design, recording: Recording, n_surrogates: int) -> None:
    sfreq, shortest = recording.sfreq, design.lengths[0]
    n_frames = max(design.count_frames(shortest), 0)
    if n_frames < _MIN_FRAMES or design.window < _MIN_WINDOW:
        raise ValueError(
            f"Too few samples: an ensemble of {shortest / sfreq:.3g} s holds "
            f"{n_frames} frames of {design.window / sfreq:.3g} s ({design.window} "
            f"samples), but needs {_MIN_FRAMES} frames of at least {_MIN_WINDOW} "
            "samples. Lengthen the ensembles, or change window_length or hop."
        )
    n_freqs, n_channels = len(design.freqs), len(recording.picks)
    per_sample = 8 + 48 * n_freqs / design.hop
    n_rows = n_channels * n_freqs * recording.n_samples / (1 - design.overlap)
    check_memory(
        (8 * n_channels + per_sample) * recording.n_samples
        + (24 + per_sample) * n_surrogates * design.length
        + 200 * n_rows * sum(1 / size for size in (design.length, *design.lengths)),
        "Characterizing the spectrum",
        "Use fewer picks, freqs or n_surrogates, a longer hop or less overlap.",
    )


def _without_flat(recording: Recording) -> Recording:
    flat = np.diag(sensor_moments(recording)[1]) == 0
    if flat.all():
        raise ValueError(
            "All channels are flat, so their covariance is singular. Check the picks "
            "and that the recording holds data."
        )
    if not flat.any():
        return recording
    names = np.array(recording.ch_names)[flat].tolist()
    warn(f"The channels {names} are flat and are left out.")
    return Recording(recording.inst, recording.picks[~flat])


def _tabulate(
    recording: Recording,
    labels: dict[str, object],
    freqs: np.ndarray,
    length: int,
    starts: np.ndarray,
    values: np.ndarray,
) -> pd.DataFrame:
    """Lay out statistics and p-values, (2, n_channels, n_ensembles, n_freqs or 1)."""
    channel, ensemble, freq = np.indices(values.shape[1:]).reshape(3, -1)
    times = recording.inst.times
    epoch, sample = np.divmod(starts[ensemble], len(times))
    return pd.DataFrame(
        {
            "task": labels["task"],
            "channel": np.array(recording.ch_names, object)[channel],
            "step": labels["step"],
            "test": labels["test"],
            "freq": freqs[freq] if labels["test"] in PER_FREQUENCY else np.nan,
            # Rounded, so that 3 s reads 3.0 at any sampling rate.
            "length": round(length / recording.sfreq, 2),
            "ensemble": ensemble,
            "onset": times[sample],
            **({"epoch": epoch} if recording.kind == "epochs" else {}),
            "statistic": values[0].ravel(),
            "pvalue": values[1].ravel(),
        }
    )


def _drop_untested(table: pd.DataFrame) -> pd.DataFrame:
    untested = table["pvalue"].isna()
    if untested.all():
        raise ValueError(
            "The spectra of every ensemble have a singular covariance. Check that the "
            "tasks hold data."
        )
    if untested.any():
        warn(
            f"The channels {table['channel'][untested].unique().tolist()} are flat or "
            "have a singular covariance in some ensembles. Those tests are left out."
        )
    return table[~untested].reset_index(drop=True)
