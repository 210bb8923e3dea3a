"""The Zarr format, which can be resumed, extended, and written by a cluster."""
