"""Translating the ``fit_params`` of MNE scripts into solver settings."""

from typing import Any

from ..._mne import warn
from ...solvers._solve import Settings

_KNOWN = ("extended", "max_iter", "ortho", "tol")


def complete_fit_params(
    fit_params: dict[str, Any] | None, settings: Settings
) -> dict[str, Any]:
    """Add what the other arguments imply, for the tools that read ``fit_params``."""
    if not isinstance(fit_params, dict | None):
        raise TypeError(f"fit_params must be a dict or None, got {fit_params!r}.")
    implied = {
        "extended": settings.density == "auto",
        "ortho": settings.method == "fastica",
        "tol": settings.tol,
        "max_iter": settings.iterations,
    }
    return implied | (fit_params or {})


def resolve_settings(
    mixing: str,
    density: str,
    method: str,
    fit_params: dict[str, Any],
    quiet: bool = False,
) -> Settings:
    """Return the settings to solve with; warn once of all that has no effect."""
    ignored = [name for name in fit_params if name not in _KNOWN]
    extended = fit_params.get("extended", density == "auto")
    if density == "auto" and not extended:
        density = "logistic"
    elif density != "auto" and extended:
        ignored.append("extended")
    ortho = fit_params.get("ortho", method == "fastica")
    if method != "natural-gradient":
        method = "fastica" if ortho else "picard"
    elif ortho:
        ignored.append("ortho")
    if ignored and not quiet:
        warn(
            f"The fit_params {ignored} have no effect with these arguments and are "
            f"ignored. Those that can take effect are {list(_KNOWN)}."
        )
    tol = fit_params.get("tol", Settings.tol)
    max_iter = fit_params.get("max_iter", "auto")
    return Settings(mixing, density, method, tol, max_iter)
