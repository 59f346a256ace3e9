"""The analysis of a model or a fit, and the check of a paper's printed numbers."""
