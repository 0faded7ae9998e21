"""Blinks and eye movements."""
