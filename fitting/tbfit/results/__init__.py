"""A finished fit, its files on disk, and its exports."""
