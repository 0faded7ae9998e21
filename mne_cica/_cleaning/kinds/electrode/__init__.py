"""Electrodes that pop, sweat, come loose or fail."""
