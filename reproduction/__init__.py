"""Remake the figures and the table of Lang and Müller, and check their theorems."""
