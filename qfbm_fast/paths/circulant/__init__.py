"""Circulant embedding: eigenvalues, and the transform in and out of cache."""
