"""Finding artefacts, and subtracting them."""
