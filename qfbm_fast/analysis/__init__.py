"""Exact errors of the two approximations, and estimators of a sample's parameters."""
