"""Measures of a decomposition."""
