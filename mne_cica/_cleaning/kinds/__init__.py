"""The kinds of artefact, one module or folder each."""
