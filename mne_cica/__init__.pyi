from . import datasets, decoding, metrics, report, simulation, solvers, stats, viz
from ._estimators.complex_ica import ComplexICA
from ._estimators.experts import CompetingExperts
from ._estimators.spacetime import SpaceTimeICA
from ._estimators.spectral_ica import SpectralICA
from ._estimators.tdsep import TDSEP
from ._io import read_ica

__version__: str
__all__ = [
    "TDSEP",
    "CompetingExperts",
    "ComplexICA",
    "SpaceTimeICA",
    "SpectralICA",
    "datasets",
    "decoding",
    "metrics",
    "read_ica",
    "report",
    "simulation",
    "solvers",
    "stats",
    "viz",
]
