"""The heart's field and pulse."""
