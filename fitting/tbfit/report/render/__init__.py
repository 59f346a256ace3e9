"""Numbers and small tables as text."""
