"""Paths in time: their laws and times, and a folder for each of the four methods."""
