"""What reference channels record too."""
