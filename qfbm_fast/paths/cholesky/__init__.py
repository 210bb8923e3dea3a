"""The Cholesky factor of a law's covariance, applied without the matrix.

docs/cholesky.md derives all that this package computes, and uses the same letters.
"""
