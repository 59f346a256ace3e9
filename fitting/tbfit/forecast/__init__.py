"""Projections of a posterior, under scenarios and against targets."""
