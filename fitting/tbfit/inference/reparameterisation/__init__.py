"""Changes of variables that help the sampler with random walks. They affect speed, never the posterior."""
