"""The compiled solver and the reproduction numbers. Knows nothing of PyMC or of data."""
