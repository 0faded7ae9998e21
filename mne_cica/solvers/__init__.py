"""Solvers that work on arrays."""

from ._complex_ica import ICAResult, complex_ica

__all__ = ["ICAResult", "complex_ica"]
