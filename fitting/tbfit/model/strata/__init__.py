"""Age groups and risk groups: from the [strata] of a model file to a model with a compartment for each group."""
