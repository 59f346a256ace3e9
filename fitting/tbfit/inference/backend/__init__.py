"""From the PyMC model to a log density and gradient that compiled code can run."""
