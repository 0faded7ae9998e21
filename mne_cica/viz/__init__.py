"""Figures from arrays. The estimators' ``plot_*`` methods are built on them."""

from ._erp_image import plot_erp_image
from ._statistics import (
    plot_normality_by_frequency,
    plot_normality_by_group,
    plot_rejection_rates,
)
from ._topomap import animate_complex_topomap, plot_complex_topomap

__all__ = [
    "animate_complex_topomap",
    "plot_complex_topomap",
    "plot_erp_image",
    "plot_normality_by_frequency",
    "plot_normality_by_group",
    "plot_rejection_rates",
]
