"""What each channel of a recording is, whether it works, and where it lies."""
