"""Bring a table of another shape into the usual one: a row for each region and period."""
