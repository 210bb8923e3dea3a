"""Name, lock and replace files without losing any."""
