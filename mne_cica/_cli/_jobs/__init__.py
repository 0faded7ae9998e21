"""One job for each recording: its names, and what earlier runs leave to do."""
