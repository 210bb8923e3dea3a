"""The laws in time: each knows its covariance, its start, and what methods need of it."""
