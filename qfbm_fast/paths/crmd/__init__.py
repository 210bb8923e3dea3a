"""Conditionalized random midpoint displacement: weights, splitting kernels and the walk."""
