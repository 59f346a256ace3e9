"""Case tables: files in, counts over windows out. Knows nothing of models."""
