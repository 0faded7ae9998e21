"""Fitting one model to each of many recordings."""

import copy
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import mne
from joblib import Parallel, delayed
from mne.preprocessing import ICA

from .._mne import logger
from .._types import Fittable, Verbose
from ._names import Models, by_person

type Source = Fittable | Callable[[], Fittable]


@mne.verbose
def fit_models(
    ica: ICA,
    recordings: Iterable[Source] | Mapping[Hashable, Source],
    *,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **fit_params: Any,
) -> Models:
    """Fit a copy of a model to each recording, through joblib.

    Inside ``joblib.parallel_config(backend="dask")`` the fits run on a Dask cluster.

    Parameters
    ----------
    ica : instance of SpectralICA | ComplexICA | mne.preprocessing.ICA
        The settings, among them the seed. It is not changed.
    recordings : list | dict of Raw | Epochs | callable
        The data of each person; in a dict, by name. A function without arguments is
        called in the worker and returns them, so that only the running fits hold data
        in memory.
    n_jobs : int | None
        How many fits run at once, each in a process. None follows
        :class:`joblib.parallel_config`, and outside one runs them in turn.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.
    **fit_params : dict
        Passed to each ``fit``, such as ``picks`` or ``reject``.

    Returns
    -------
    icas : list | dict of ICA
        The fitted models, in the order of the recordings and with their names.
    """
    if not isinstance(ica, ICA):
        raise TypeError(f"ica must be an ICA model such as SpectralICA(), got {ica!r}.")
    if isinstance(recordings, Fittable.__value__):
        raise TypeError("recordings must be a list with one Raw or Epochs per person.")
    people: dict[Hashable, Source] = by_person(
        recordings if isinstance(recordings, Mapping) else list(recordings)
    )
    for index, inst in people.items():
        if not (isinstance(inst, Fittable.__value__) or callable(inst)):
            raise TypeError(
                f"recordings[{index!r}] must be Raw, Epochs or a function that returns "
                f"one, got {type(inst).__name__}."
            )
    level = logger.getEffectiveLevel()
    # Workers that are threads share these two, and may restore each other's changes.
    with mne.use_log_level(level), warnings.catch_warnings():
        icas = Parallel(n_jobs)(
            delayed(_fit)(ica, inst, index, level, fit_params)
            for index, inst in people.items()
        )
    named = isinstance(recordings, Mapping)
    return dict(zip(people, icas, strict=True)) if named else icas


def _fit(
    ica: ICA,
    inst: Source,
    index: Hashable,
    level: int,
    fit_params: dict[str, Any],
) -> ICA:
    try:
        # Another process does not inherit the logging level.
        with mne.use_log_level(level):
            data = inst() if callable(inst) else inst
            return copy.deepcopy(ica).fit(data, **fit_params)
    except Exception as error:
        error.add_note(f"This happened with recordings[{index!r}].")
        raise
