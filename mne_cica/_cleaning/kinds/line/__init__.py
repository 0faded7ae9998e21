"""Mains, and the combs of stimulators."""
