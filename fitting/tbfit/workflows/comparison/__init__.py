"""Several models fitted to the same observations, scored and ranked."""
