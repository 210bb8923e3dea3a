"""Space: spectra, grids, and the transforms between coefficients and maps."""
