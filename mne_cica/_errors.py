"""Errors and warnings that scripts for MNE's ICA catch, and scripts for ours too."""

from functools import cache
from importlib import import_module


class MissingChannelsError(RuntimeError, ValueError):
    """The data lack channels of a model. MNE raises either class, by the method."""


@cache
def convergence_warning() -> type[Warning]:
    """Return a RuntimeWarning that is also what MNE's solvers give if they stop early.

    That is a UserWarning, and for FastICA scikit-learn's subclass of it. The class is
    made on demand because scikit-learn is slow to import.
    """
    theirs = import_module("sklearn.exceptions").ConvergenceWarning
    return type("ConvergenceWarning", (RuntimeWarning, theirs), {})
