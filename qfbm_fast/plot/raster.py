"""Look up a grid's values at the pixels of a picture."""

import numpy as np

from qfbm_fast._support.arrays import Doubles
from qfbm_fast.plot.projections import Projection
from qfbm_fast.sphere.grids import Healpix, TwoAxisGrid, healpix_base

_HEIGHT = 500


class Raster:
    """Each pixel shows the nearest point of the grid, so nothing is smoothed away."""

    def __init__(self, grid: TwoAxisGrid | Healpix, projection: Projection) -> None:
        half_width = projection.half_width
        x, y = np.meshgrid(half_width * _centres(half_width * _HEIGHT), _centres(_HEIGHT))
        self._inside = np.hypot(x / half_width, y) < 1
        lat, lon = projection.to_sphere(x[self._inside], y[self._inside])
        if isinstance(grid, Healpix):
            places = np.stack([np.pi / 2 - lat, lon % (2 * np.pi)], axis=1)
            self._cells = healpix_base(grid).ang2pix(places)
        else:
            borders = -np.radians(grid.lat[1:] + grid.lat[:-1]) / 2
            columns = np.rint(lon / (2 * np.pi) * grid.n_lon).astype(int) % grid.n_lon
            self._cells = np.searchsorted(borders, -lat) * grid.n_lon + columns

    def __call__(self, values: Doubles) -> Doubles:
        """Return the picture of a map from its bottom row up, with NaN outside the outline."""
        picture = np.full(self._inside.shape, np.nan)
        picture[self._inside] = values.ravel()[self._cells]
        return picture


def _centres(n: int) -> Doubles:
    return np.arange(1.0 - n, n, 2) / n
