"""From a model and a table to a checked posterior and its projections. Knows nothing of any one paper."""
