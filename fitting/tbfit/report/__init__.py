"""Figures and HTML from finished results. Knows nothing of sampling."""
