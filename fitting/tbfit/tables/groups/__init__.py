"""Counts and populations by age, sex and risk group. None of this applies unless the model has groups."""
