"""What follows from the equations alone: R0, equilibria, thresholds and bifurcations."""
