"""The chance level of ITC, which plots need too, for the lazy loader to reach."""

from .._dsp.itc import itc_threshold

__all__ = ["itc_threshold"]
