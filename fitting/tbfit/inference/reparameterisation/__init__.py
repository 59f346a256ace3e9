"""Changes of variables that help NUTS with random walks. They affect speed, never the posterior."""
