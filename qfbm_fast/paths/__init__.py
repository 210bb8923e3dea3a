"""Real-valued fractional Brownian motion: its covariance, the two methods and the sampler."""
