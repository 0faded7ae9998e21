"""How good a decomposition is, and which of its findings to trust."""

from .._cleaning.evidence.summary import CleaningSummary, summarize_cleaning
from ._comparison import ModelComparison, compare_models
from ._contrast import contrast_components
from ._independence import (
    Dependence,
    amari_index,
    held_out_likelihood,
    mutual_information_reduction,
    residual_dependence,
)
from ._stability import Stability, stability
from ._table import component_table
from ._waves.core import travelling_waves
from ._waves.phase import PhaseGradient, non_real_share, phase_gradient
from ._waves.result import Waves

__all__ = [
    "CleaningSummary",
    "Dependence",
    "ModelComparison",
    "PhaseGradient",
    "Stability",
    "Waves",
    "amari_index",
    "compare_models",
    "component_table",
    "contrast_components",
    "held_out_likelihood",
    "mutual_information_reduction",
    "non_real_share",
    "phase_gradient",
    "residual_dependence",
    "stability",
    "summarize_cleaning",
    "travelling_waves",
]
