"""Spectrum and point files in; stores and lazy arrays out."""
