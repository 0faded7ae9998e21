"""Estimators: the layer that turns MNE objects into arrays and back."""
