"""A model's equations and flow diagram, for reports and the manual."""
