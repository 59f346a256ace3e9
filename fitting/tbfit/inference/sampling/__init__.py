"""From a log density to draws: the search for its modes, the metric, and Hamiltonian Monte Carlo."""
