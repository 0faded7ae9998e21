from . import (
    datasets,
    decoding,
    group,
    metrics,
    report,
    simulation,
    solvers,
    sources,
    stats,
    viz,
)
from ._cleaning.core import clean
from ._cleaning.findings import Finding
from ._experts.estimator import CompetingExperts
from ._io import read_ica
from ._pipeline import use_in_bids_pipeline
from ._spacetime.estimator import SpaceTimeICA
from ._spectral.complex_ica import ComplexICA
from ._spectral.spectral_ica import SpectralICA
from ._tdsep.estimator import TDSEP

__version__: str
__all__ = [
    "TDSEP",
    "CompetingExperts",
    "ComplexICA",
    "Finding",
    "SpaceTimeICA",
    "SpectralICA",
    "clean",
    "datasets",
    "decoding",
    "group",
    "metrics",
    "read_ica",
    "report",
    "simulation",
    "solvers",
    "sources",
    "stats",
    "use_in_bids_pipeline",
    "viz",
]
