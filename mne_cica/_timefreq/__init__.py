"""Time-frequency transforms and filters: arrays in, arrays out."""
