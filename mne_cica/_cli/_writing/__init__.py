"""Writing the results: the cleaned recording, its sidecars and the summary."""
