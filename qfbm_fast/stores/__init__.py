"""Samples on disk: the sinks that write them, and the readers that check them."""
