"""The cache of compiled code: where it is, what an entry is keyed on, and how Numba comes to use it."""
