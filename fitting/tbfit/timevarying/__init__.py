"""Parameters that change over time: random walks, steps, seasons and scenarios."""
