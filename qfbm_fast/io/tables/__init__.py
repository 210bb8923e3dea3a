"""Read a table of numbers from a file, however it was saved."""
