"""The NetCDF format: one file, written from start to end."""
