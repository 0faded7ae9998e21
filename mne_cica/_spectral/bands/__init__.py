"""Choosing the bands, and collecting their frames."""
