"""The data as the detectors and the subtraction see them."""
