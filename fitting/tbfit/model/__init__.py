"""Model files: TOML in, a symbolic system of flows out."""
