"""Benchmarks, which scripts/benchmark runs. None fails for being slow."""
