"""The files that samples are written to. docs/format.md specifies them."""
