"""The judge of where a signal comes from."""
