"""Our ICA inside mne-bids-pipeline, which has no option for another class.

Three of its steps make or read an ICA. Each hands its work to ``parallel_func``, and
the workers import the steps afresh without reading the configuration. So the choice
of class travels with the work, and takes effect wherever that runs.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from operator import attrgetter
from types import ModuleType, SimpleNamespace
from unittest.mock import patch

import joblib

from . import __version__
from ._ica.base import BaseICA
from ._io import read_ica
from ._spectral.spectral_ica import SpectralICA

_PACKAGE = "mne_bids_pipeline.steps.preprocessing"
# The steps, and the name through which each gets its ICA.
_STEPS = {
    "_06a1_fit_ica": "ICA",
    "_06a2_find_ica_artifacts": "mne.preprocessing.read_ica",
    "_08a_apply_ica": "read_ica",
}
# The pipeline also passes method and fit_params, which choose among MNE's solvers.
_FOLLOWED = ("n_components", "max_iter", "random_state")


def use_in_bids_pipeline(
    estimator: type[BaseICA] = SpectralICA, **options: object
) -> None:
    """Make mne-bids-pipeline fit and apply one of our classes in place of MNE's ICA.

    Call this in the pipeline's configuration file, beside ``spatial_filter = "ica"``.
    See :ref:`pipelines`.

    Parameters
    ----------
    estimator : class
        :class:`SpectralICA`, :class:`ComplexICA` or :class:`TDSEP`.
    **options : dict
        Its arguments. They take precedence over the pipeline's ``ica_n_components``,
        ``ica_max_iterations`` and ``random_state``.
    """
    if not (inspect.isclass(estimator) and issubclass(estimator, BaseICA)):
        raise TypeError(
            "estimator must be the class SpectralICA, ComplexICA or TDSEP, with its "
            f"arguments given as keywords; got {estimator!r}."
        )
    choice = _Choice(estimator, options)
    choice.make()  # a wrong argument shows before the steps that precede the ICA run
    for step in [_import_step(name) for name in _STEPS]:
        original = getattr(step.parallel_func, "original", step.parallel_func)
        vars(step)["parallel_func"] = _Dispatch(original, choice)


@dataclass(frozen=True)
class _Choice:
    """The class to fit, and its arguments."""

    estimator: type[BaseICA]
    options: dict[str, object]

    def make(self, **given: object) -> BaseICA:
        """Return the estimator, from the arguments that the pipeline has for MNE's."""
        known = set(inspect.signature(self.estimator).parameters)
        if "rng" in self.options:
            known.discard("random_state")
        followed = {k: given[k] for k in _FOLLOWED if k in given and k in known}
        return self.estimator(**(followed | self.options))  # type: ignore[arg-type]

    @property
    def key(self) -> str:
        """A text that changes whenever the fit would."""
        return f"{__version__} {self.estimator.__name__} {joblib.hash(self.options)}"


@dataclass(frozen=True)
class _Dispatch:
    """The pipeline's ``parallel_func``, with the choice attached to each task."""

    original: Callable[..., object]
    choice: _Choice

    def __call__(self, func: Callable[..., object], **kwargs: object) -> object:
        return self.original(_Task(func, self.choice), **kwargs)


@dataclass(frozen=True)
class _Task:
    """One function of a step, run with our class and reader."""

    func: Callable[..., object]
    choice: _Choice

    def __call__(self, *, cfg: SimpleNamespace, **kwargs: object) -> object:
        name = _STEPS[self.func.__module__.rpartition(".")[2]]
        ours = self.choice.make if name == "ICA" else read_ica
        # The pipeline skips a step whose cfg and input files it has seen before.
        cfg = SimpleNamespace(**vars(cfg), mne_cica=self.choice.key)
        with patch(f"{self.func.__module__}.{name}", ours):
            return self.func(cfg=cfg, **kwargs)


def _import_step(name: str) -> ModuleType:
    """Return a step of the pipeline, or raise unless it is built as we expect."""
    try:
        version = import_module("mne_bids_pipeline").__version__
    except ImportError as error:
        raise ImportError(
            "This needs mne-bids-pipeline. Install it with: pip install "
            "mne-bids-pipeline"
        ) from error
    try:
        step = import_module(f"{_PACKAGE}.{name}")
        attrgetter("parallel_func", _STEPS[name])(step)
    except (ModuleNotFoundError, AttributeError) as error:
        raise RuntimeError(
            f"The ICA steps of mne-bids-pipeline {version} are not those that mne-cica "
            f"{__version__} knows ({error}). Install mne-bids-pipeline 1.10, or "
            "upgrade mne-cica."
        ) from error
    return step
