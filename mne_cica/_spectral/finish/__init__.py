"""From the bands' solutions to a model."""
