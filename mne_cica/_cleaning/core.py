"""``clean``: learn from a sample of the data, and subtract block by block."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, overload

import mne
import numpy as np

from .._checks import check_positive
from .._ica.adaptation import adapted
from .._mne import logger, picks_to_idx, warn
from .._parallel import own_threads, thread_limit
from .._recordings.channels import fit_sensor_space
from .._recordings.recording import Recording, kind_of
from .._spectral.spectral_ica import SpectralICA
from .._types import Fittable, Frequencies, Names, Picks, Seed, Verbose
from .channels.decision import ChannelPlan, decide_channels
from .data.sample import HIGHPASS, undropped
from .detection import Search
from .estimator import CleaningICA
from .evidence.summary import grown_channels
from .findings import Finding
from .kind import DEFAULT_KINDS, check_kinds
from .kinds import KINDS
from .removal import Log, Watch, discard_from

# Targeted subtraction needs no components, so a small and rough fit serves to name
# what it removes. Linear subtraction is only as good as the components.
_ROUGH_COMPONENTS, _ROUGH_TOL, _ROUGH_SECONDS = 16, 1e-2, 120.0
_MAX_COMPONENTS = 24
# The seconds of data that each component is given.
_SECONDS_PER_COMPONENT = 2.0
# Less data than this are fitted at once: that is quick, and may have a warning to give.
_DEFERRED_FROM = 40.0
# So many segments show whether a channel grew.
_GROWTH_SEGMENTS = 15


@overload
def clean(inst: Fittable, **options: Any) -> tuple[Fittable, CleaningICA]: ...
@overload
def clean(
    inst: Sequence[Fittable], **options: Any
) -> tuple[list[Fittable], CleaningICA]: ...
@mne.verbose
def clean(
    inst: Fittable | Sequence[Fittable],
    *,
    kinds: str | Iterable[str] = DEFAULT_KINDS,
    targeted: bool = True,
    picks: Picks = None,
    eog: Names = None,
    ecg: Names = None,
    references: Names = None,
    line_freq: Frequencies = None,
    highpass: float = HIGHPASS,
    n_components: float | None = None,
    ica: CleaningICA | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> tuple[Fittable | list[Fittable], CleaningICA]:
    """Find the artefacts of a recording, and return a copy without them.

    Each artefact is subtracted from the data as they came: the result is not filtered.
    What looks like an artefact but comes from the cortex stays. See :ref:`cleaning`.

    Parameters
    ----------
    inst : instance of Raw | Epochs | list
        The data, filtered or not. They are left as they are. A list holds the runs of
        one person in one cap, which get one model; their bad channels may differ.
    kinds : str | sequence of str
        What to look for. The default is ``"eog"`` (eyes), ``"ecg"`` (heart),
        ``"muscle"`` and ``"line"`` (mains). ``"all"`` adds ``"electrode"``,
        ``"motion"``, ``"tension"`` and ``"gaze"``, and ``"ref"`` is what reference
        channels record; see :ref:`kinds`. A kind that the data do not show is no error.
    targeted : bool
        Whether to subtract each artefact only when and where it occurs. False is
        linear, and removes the marked components whole.
    picks : str | array-like | slice | None
        The channels to clean. None takes the brain channels that work, judged by their
        types, names and signals, and those that ``"electrode"`` can repair. The others
        are returned unchanged.
    eog, ecg, references, line_freq : object
        As in :meth:`SpectralICA.find_bads`.
    highpass : float
        The frequency in Hz from which the components are fitted; 0 for no filter.
    n_components : int | float | None
        As for :class:`SpectralICA`. None takes up to 16, or 24 if not ``targeted``, and
        fewer for short data.
    ica : instance of SpectralICA | ComplexICA | TDSEP | None
        An estimator with other settings, of which a copy is fitted. It brings its own
        ``n_components``, ``rng`` and ``n_jobs``, and sees the data at their own
        sampling rate; otherwise a rate of 480 Hz or more is lowered for the fit.
    rng : int | instance of Generator | None
        The seed of the fit. It does not change what targeted subtraction removes.
    n_jobs : int | None
        The number of threads. The result does not depend on it. They help most with
        long recordings, of which each takes a block.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Returns
    -------
    cleaned : instance of Raw | Epochs | list
        The cleaned copy, or one of each run. Epochs with a baseline are corrected to it
        again.
    ica : instance of SpectralICA
        The model, with ``findings_``, ``spared_`` and the marks.
        ``ica.apply(inst.copy(), targeted=True)`` gives ``cleaned`` again. Targeted
        subtraction needs no components, so those are fitted when you first use it.

    Examples
    --------
    >>> import mne_cica
    >>> raw = mne_cica.simulation.simulate_recording(["fixed"], duration=30, rng=0).raw
    >>> cleaned, ica = mne_cica.clean(raw, rng=0, verbose="error")
    >>> ica.findings_[0].kind
    'eog'
    """
    several = isinstance(inst, list | tuple)
    runs = _check_runs(list(inst) if several else [inst])
    # A file is read once: into the copy, from which all is learnt before it changes.
    with mne.use_log_level("error"):
        copies = [run.copy().load_data() for run in runs]
    cleaner = Cleaner(
        copies,
        kinds=kinds,
        targeted=targeted,
        picks=picks,
        eog=eog,
        ecg=ecg,
        references=references,
        line_freq=line_freq,
        highpass=highpass,
        n_components=n_components,
        ica=ica,
        rng=rng,
        n_jobs=n_jobs,
    )
    cleaner.change_runs(runs)
    return copies if several else copies[0], cleaner.finish()


class Cleaner:
    """The steps of :func:`clean`, whose arguments it takes. Making one learns.

    Then call ``change_runs``, or take the ``blocks`` of each run, and last call
    ``finish``.

    Attributes
    ----------
    names : list of str
        The channels that are cleaned.
    logs : dict
        The events of each run whose blocks have been taken.
    """

    def __init__(
        self,
        runs: Sequence[Fittable],
        *,
        kinds: str | Iterable[str] = DEFAULT_KINDS,
        targeted: bool = True,
        picks: Picks = None,
        highpass: float = HIGHPASS,
        n_components: float | None = None,
        ica: CleaningICA | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
        plans: Sequence[ChannelPlan] | None = None,
        **named: Any,
    ) -> None:
        kinds, runs = check_kinds(kinds), _check_runs(runs)
        highpass = check_positive("highpass", highpass, allow_zero=True)
        if highpass >= (nyquist := runs[0].info["sfreq"] / 2):
            raise ValueError(
                f"highpass={highpass:g} would leave nothing of data that end at "
                f"{nyquist:g} Hz. Give it in Hz; 1 is usual."
            )
        self._ica, self._targeted = _estimator(ica, n_components, rng, n_jobs), targeted
        self._n_jobs, self._runs, self._done = self._ica._n_jobs, runs, False
        repairs = targeted and any(KINDS[name].repairs for name in kinds)
        plans = plans or [decide_channels(run) for run in runs]
        self.logs: dict[int, Log] = {}
        self.names = _choose_channels(runs, plans, picks, repairs, named)
        with thread_limit(self._n_jobs), own_threads():
            self._search = Search(
                [_channels(r, self.names) for r in runs], kinds, plan=plans[0], **named
            )
            self._search.run()
            data = self._search.fit_data(highpass, own_rate=ica is not None)
        self._fit = partial(_fit, self._ica, data, ica is None, targeted)
        info, seconds = self._search.context.info, self._search.context.data.duration
        self._fitted = (
            len(runs) > 1  # one with a bad channel is read through the model
            or not targeted
            or ica is not None
            or n_components is not None
            or seconds < _DEFERRED_FROM
            or any(projector["active"] for projector in info["projs"])
        )
        if self._fitted:
            self._fit()

    def blocks(
        self, run: int, recording: Recording | None = None, watch: Watch | None = None
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield ``(start, cleaned)`` for the channels of one run, as targeted."""
        recording = recording or self.recording(self._runs[run])
        removal = replace(self._search.removal(), watch=watch)
        with thread_limit(self._n_jobs):
            yield from removal.blocks(recording)
        self.logs[run] = removal.log
        self._search.note(removal.log, self._search.context.sample.offsets[run])

    def change_runs(self, originals: Sequence[Fittable]) -> None:
        """Clean the runs in place. They must be loaded copies of the ``originals``."""
        for index, copy in enumerate(self._runs):
            recording = self.recording(copy)
            for start, data in self.blocks(index, recording):
                if self._targeted:
                    recording.write(start, data)
        for run, copy in zip(originals, self._runs, strict=True):
            if not self._targeted:
                self.finish().apply(copy, on_baseline="reapply")
            else:
                if discard := self.discard():
                    discard_from(self.recording(copy), discard[1], discard[0])
                if (baseline := getattr(copy, "baseline", None)) is not None:
                    copy.apply_baseline(baseline)
            _warn_of_growth(run, copy, self._search)

    def finish(self) -> CleaningICA:
        """Return the model, with the events that the blocks have shown."""
        if not self._done:
            self._search.conclude()
            complete = partial(
                _complete, self._ica, self._search, None if self._fitted else self._fit
            )
            self._done = True
            complete() if self._fitted else self._ica._defer(complete)
        return self._ica

    @property
    def findings(self) -> list[Finding]:
        """The artefacts, as yet without their components and events."""
        return self._search.findings

    def discard(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return what the fit's projectors leave out, and the mean, if anything."""
        matrix = self._ica._discarded(None) if self._fitted else None
        return None if matrix is None else (matrix, self._ica._model.mean)

    def recording(self, inst: Fittable) -> Recording:
        """Return the channels of a run, or of its copy, as the model sees them."""
        recording = _channels(inst, self.names)
        return (
            adapted(self._ica._model, recording, True)
            if len(self._runs) > 1
            else recording
        )


def _channels(inst: Fittable, names: list[str]) -> Recording:
    return Recording(inst, [inst.ch_names.index(name) for name in names])


def _complete(ica: CleaningICA, search: Search, fit: partial | None) -> None:
    if fit is not None:
        with mne.use_log_level(
            "warning" if logger.isEnabledFor(logging.WARNING) else "error"
        ):
            fit()
    with own_threads():
        ica._record(search)


def _check_runs(runs: Sequence[Fittable]) -> list[Fittable]:
    if not runs:
        raise ValueError("The list of runs is empty. Give at least one Raw or Epochs.")
    for run in runs:
        if kind_of(run) == "evoked":
            raise TypeError("inst must be an instance of Raw or Epochs, got Evoked.")
        if kind_of(run) != kind_of(runs[0]):
            raise TypeError("The runs must all be Raw or all be Epochs.")
        if run.info["sfreq"] != runs[0].info["sfreq"]:
            raise ValueError(
                f"The runs are sampled at {runs[0].info['sfreq']:g} and "
                f"{run.info['sfreq']:g} Hz. Resample them to one rate first."
            )
    return list(map(undropped, runs))


def _choose_channels(
    runs: Sequence[Fittable],
    plans: Sequence[ChannelPlan],
    picks: Picks,
    repairs: bool,
    named: dict[str, Any],
) -> list[str]:
    """Return the channels that work in some run, or that can be repaired."""
    first = runs[0]
    if picks is None:
        leads = np.hstack(
            [[], *(v for k, v in named.items() if k != "line_freq" and v is not None)]
        )
        usable = {name for plan in plans for name in plan.fitted}
        if repairs:
            usable |= set(plans[0].repairable(first))
        else:  # a fault that is found in one run, and marked nowhere, would spread
            usable -= {name for plan in plans for name in plan.found_bad}
        names = [
            name for name in first.ch_names if name in usable and name not in leads
        ]
        logger.info("\n".join(plans[0].describe()))
    else:
        names = [first.ch_names[k] for k in np.unique(picks_to_idx(first.info, picks))]
    for index, run in enumerate(runs):
        if missing := [name for name in names if name not in run.ch_names]:
            raise ValueError(
                f"Run {index} lacks the channels {missing}. Give runs with the same "
                "channels, or name those that they share in picks."
            )
    if len(names) < 2:
        raise ValueError(
            f"Cleaning needs at least 2 working brain channels, and there are "
            f"{len(names)}. Check the channel types and info['bads'], or give picks. "
            + "; ".join(plans[0].left_out())
        )
    return names


def _warn_of_growth(before: Fittable, after: Fittable, search: Search) -> None:
    if not search.findings:
        return
    names = search.context.info["ch_names"]
    names = [n for n in names if n not in {*before.info["bads"], *search.repaired}]
    old, new = (_channels(x, names) for x in (before, after))
    if names and (grown := grown_channels(old, new, _GROWTH_SEGMENTS)):
        warn(
            f"Cleaning added power to the channels {grown}. See where with "
            "mne_cica.metrics.summarize_cleaning, and why with ica.plot_evidence. "
            "A faulty channel or a wrongly marked component can cause it."
        )


def _estimator(
    ica: CleaningICA | None, n_components: float | None, rng: Seed, n_jobs: int | None
) -> CleaningICA:
    if ica is None:
        return SpectralICA(n_components, rng=rng, n_jobs=n_jobs)
    if not isinstance(ica, CleaningICA):
        raise TypeError(
            f"ica must be a SpectralICA, a ComplexICA or a TDSEP, got {ica!r}."
        )
    if any(value is not None for value in (n_components, rng, n_jobs)):
        raise TypeError(
            "Give n_components, rng and n_jobs to the estimator passed as ica."
        )
    return ica.copy()


def count_components(recording: Recording, most: int = _MAX_COMPONENTS) -> int:
    """Return how many components the rank and the length of some data allow."""
    by_length = recording.n_samples / recording.sfreq / _SECONDS_PER_COMPONENT
    rank = fit_sensor_space(recording, quiet=True).rank
    return int(max(min(rank, most, by_length), 2))


def _fit(
    estimator: CleaningICA, source: Callable[[], Fittable], own: bool, targeted: bool
) -> None:
    """Fit all channels; an estimator of our ``own`` no more than is needed."""
    data = source()
    recording, decim = Recording(data, range(len(data.ch_names))), 1
    if own and estimator.n_components is None:
        most = _ROUGH_COMPONENTS if targeted else _MAX_COMPONENTS
        estimator.n_components = count_components(recording, most)
    if own and targeted:
        estimator.fit_params["tol"] = _ROUGH_TOL
        decim = max(round(recording.n_samples / recording.sfreq / _ROUGH_SECONDS), 1)
    with own_threads():
        estimator.fit(data, recording.picks, decim=decim)
    estimator._provenance["targeted"] = targeted


def prepared(
    inst: Fittable,
    names: list[str],
    kinds: list[str],
    highpass: float,
    own_rate: bool = True,
) -> Fittable:
    """Return a sample of some channels without dirt or some kinds, for a fit."""
    with own_threads(), mne.use_log_level("error"):
        search = Search([_channels(undropped(inst), names)], kinds)
        search.run()
        return search.fit_data(highpass, own_rate)()
