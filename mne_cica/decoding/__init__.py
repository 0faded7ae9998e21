"""Decoding from complex components, with scikit-learn."""

from ._features import ComplexICAFeatures, FastICAFeatures
from ._pipelines import VALENZA_CHANNELS, make_decoder, make_valenza_pipeline
from ._selection import TemplateSelector

__all__ = [
    "VALENZA_CHANNELS",
    "ComplexICAFeatures",
    "FastICAFeatures",
    "TemplateSelector",
    "make_decoder",
    "make_valenza_pipeline",
]
