"""The wavelet method: exact, and without a state. docs/wavelet.md derives it."""
