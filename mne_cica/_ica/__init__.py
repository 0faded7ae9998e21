"""The contract of MNE's ICA, which all our ICA classes keep."""
