"""Travelling waves: their direction, speed and significance."""
