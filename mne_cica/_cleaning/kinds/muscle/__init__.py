"""Bursts of muscle activity."""
