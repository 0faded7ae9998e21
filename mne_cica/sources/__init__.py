"""Where in the head a component's map comes from."""

from ._dipoles import Dipoles, fit_dipoles
from ._distributed import SourceMaps, estimate_sources
from ._finding import find_components

__all__ = [
    "Dipoles",
    "SourceMaps",
    "estimate_sources",
    "find_components",
    "fit_dipoles",
]
