"""Prepare a copy, fit, detect and remove."""

from collections.abc import Iterable

import mne
import numpy as np

from .._checks import check_positive
from .._ica.base import BaseICA
from .._mne import logger, picks_to_idx, warn
from .._parallel import own_threads
from .._recordings.channels import fit_sensor_space
from .._recordings.recording import Recording, kind_of
from .._spectral.spectral_ica import SpectralICA
from .._types import Fittable, Frequencies, Names, Picks, Seed, Verbose
from .channels.decision import decide_channels
from .detection import DEFAULT_KINDS, Search
from .evidence.summary import compare
from .marks import record
from .working import HIGHPASS, RATE

# Targeted subtraction needs the components only to lead it to the artefacts, which are
# among the strongest sources, so a small and rough fit serves. Linear subtraction is
# only as good as the components.
_ROUGH_COMPONENTS, _ROUGH_TOL, _ROUGH_SECONDS = 16, 1e-2, 120.0
_MAX_COMPONENTS = 24
# The seconds of data that each component is given.
_SECONDS_PER_COMPONENT = 2.0
# So many segments show whether a channel grew, in a small part of the time of a fit.
_GROWTH_SEGMENTS = 60


@mne.verbose
def clean(
    inst: Fittable,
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
    ica: BaseICA | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> tuple[Fittable, BaseICA]:
    """Find the artefacts of a recording, and return a copy without them.

    A model is fitted to a high-passed copy, :meth:`SpectralICA.find_bads` marks what
    to remove, and :meth:`SpectralICA.apply` subtracts it from the data as they came:
    the result is not filtered. See :ref:`cleaning`.

    Parameters
    ----------
    inst : instance of Raw | Epochs
        The data, filtered or not. They are left as they are.
    kinds : str | sequence of str
        What to look for, among ``"eog"`` (eyes), ``"ecg"`` (heart), ``"muscle"``,
        ``"line"`` (mains) and ``"ref"`` (what reference channels record). A kind that
        the data do not show is no error.
    targeted : bool
        Whether to subtract each artefact only when and where it occurs. False is
        linear, and removes the marked components whole.
    picks : str | array-like | slice | None
        The channels to clean. None takes the brain channels that work, judged by their
        types, names and signals. The others are returned unchanged.
    eog, ecg, references, line_freq : object
        As in :meth:`SpectralICA.find_bads`.
    highpass : float
        The frequency in Hz from which the fitted copy is kept; 0 for no filter.
    n_components : int | float | None
        As for :class:`SpectralICA`. None takes up to 16, or 24 if not ``targeted``, and
        fewer for short data.
    ica : instance of SpectralICA | ComplexICA | TDSEP | None
        An estimator with other settings, of which a copy is fitted. It brings its own
        ``n_components``, ``rng`` and ``n_jobs``, and sees the data at their own
        sampling rate; otherwise a rate of 480 Hz or more is lowered for the fit.
    rng : int | instance of Generator | None
        The seed of the fit. It can change the numbers of the components, but hardly
        what targeted subtraction removes.
    n_jobs : int | None
        The number of threads of the fit.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Returns
    -------
    cleaned : instance of Raw | Epochs
        The cleaned copy. Epochs with a baseline are corrected to it again.
    ica : instance of SpectralICA
        The model, with ``findings_`` and the marks. ``ica.apply(inst.copy(),
        targeted=True)`` gives ``cleaned`` again.
    """
    if kind_of(inst) == "evoked":
        raise TypeError("inst must be an instance of Raw or Epochs, got Evoked.")
    highpass = check_positive("highpass", highpass, allow_zero=True)
    estimator = _estimator(ica, n_components, rng, n_jobs)
    cleaned = inst.copy()
    with mne.use_log_level("error"):
        cleaned.load_data()
    plan = decide_channels(cleaned)
    if picks is None:
        leads = np.hstack([[], *(x for x in (eog, ecg, references) if x is not None)])
        names = [name for name in plan.fitted if name not in leads]
        logger.info("\n".join(plan.describe()))
    else:
        names = [inst.ch_names[k] for k in np.unique(picks_to_idx(inst.info, picks))]
    if len(names) < 2:
        raise ValueError(
            f"Cleaning needs at least 2 working brain channels, and there are "
            f"{len(names)}. Check the channel types and info['bads'], or give picks. "
            + "; ".join(plan.left_out())
        )
    with own_threads():
        search = Search(
            cleaned,
            names,
            kinds,
            plan=plan,
            eog=eog,
            ecg=ecg,
            references=references,
            line_freq=line_freq,
            highpass=highpass,
            rate=RATE if ica is None else np.inf,
        )
        _fit(estimator, search.work.recording, own=ica is None, targeted=targeted)
        search.run(estimator._model)
        record(estimator, search.kinds, search.findings, search.unchecked)
        del search  # its copy of the data, before apply makes another
        estimator.apply(cleaned, targeted=targeted, on_baseline="reapply")
        _warn_of_growth(inst, cleaned, estimator)
    return cleaned, estimator


def _warn_of_growth(before: Fittable, after: Fittable, ica: BaseICA) -> None:
    # Epochs that are not loaded may yet drop some, which must happen to a copy.
    loaded = before.preload or kind_of(before) == "raw"
    old = Recording.for_model(before if loaded else before.copy(), ica.info)
    new = Recording.for_model(after, ica.info)
    if grown := compare(old, new, None, _GROWTH_SEGMENTS).grown:
        warn(
            f"Cleaning added power to the channels {grown}. See where with "
            "mne_cica.metrics.summarize_cleaning, and why with ica.plot_evidence. "
            "A faulty channel or a wrongly marked component can cause it."
        )


def _estimator(
    ica: BaseICA | None, n_components: float | None, rng: Seed, n_jobs: int | None
) -> BaseICA:
    if ica is None:
        return SpectralICA(n_components, rng=rng, n_jobs=n_jobs)
    if not isinstance(ica, BaseICA):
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


def _fit(estimator: BaseICA, recording: Recording, own: bool, targeted: bool) -> None:
    """Fit to the working copy; an estimator of our ``own`` no more than is needed."""
    seconds, decim = recording.n_samples / recording.sfreq, 1
    if own and estimator.n_components is None:
        most = _ROUGH_COMPONENTS if targeted else _MAX_COMPONENTS
        estimator.n_components = count_components(recording, most)
    if own and targeted:
        estimator.fit_params["tol"] = _ROUGH_TOL
        decim = max(round(seconds / _ROUGH_SECONDS), 1)
    estimator.fit(recording.inst, recording.picks, decim=decim)
