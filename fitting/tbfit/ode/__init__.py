"""Code generation, the compiled solver and its cache. Knows nothing of PyMC or of data."""
