"""Unmixing the bands."""
