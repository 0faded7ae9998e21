"""A space-time ICA, in the words of a paper."""

from typing import Any

from .._ica.description import (
    Description,
    count,
    describe_data,
    describe_software,
    describe_solver,
    join,
)

_JAMES = (
    "James CJ, Demanuele C. On spatio-temporal component selection in space-time "
    "independent component analysis: an application to ictal EEG."
)


def describe(model: Any, provenance: dict[str, Any]) -> str:
    """Return the methods text of a fitted SpaceTimeICA."""
    n_components, _, n_lags = model.mixing_filters_.shape
    describe_software(text := Description(), provenance)
    text.add(
        f"Space-time ICA with {n_lags} lags gave {count(n_components, 'component')} "
        f"from {describe_data(model.info, provenance)}",
        _JAMES,
    )
    solver = "FastICA" + " within separate subspaces" * bool(model.split_subspaces)
    used = [solver, f"a tolerance of {model.tol:g}"]
    describe_solver(text, used, model.rng, model.converged_)
    text.add(f"The components formed {count(model.n_processes_, 'group')}")
    if len(model.exclude):
        text.add(f"These groups were subtracted: {join(map(str, model.exclude))}")
    return str(text)
