"""Read spectra, points and series from tables, however those were saved."""
