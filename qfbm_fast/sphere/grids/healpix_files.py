"""Read the grid mapping with which a file says that its cells are HEALPix pixels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qfbm_fast import _checks
from qfbm_fast.sphere.grids.grid import Grid
from qfbm_fast.sphere.grids.healpix import Healpix
from qfbm_fast.sphere.grids.points import Points

_IS_NESTED = {"ring": False, "nested": True, "nest": True}
_MAX_LEVEL = 29


def _whole_grid(attributes: Mapping[str, Any]) -> Healpix:
    """Return the grid of a mapping in CF's words, or in those that came before CF 1.13."""
    scheme = attributes.get("indexing_scheme", attributes.get("healpix_order"))
    if str(scheme).lower() not in _IS_NESTED:
        raise ValueError(f"the HEALPix indexing_scheme must be ring or nested, got {scheme!r}.")
    if "healpix_nside" in attributes:
        nside = attributes["healpix_nside"]
    else:
        level = attributes.get("refinement_level")
        nside = 2 ** _checks.integer("the HEALPix refinement_level", level, 0, _MAX_LEVEL)
    return Healpix(nside, nested=_IS_NESTED[str(scheme).lower()])


def healpix_of(variables: Mapping[Any, Any], sizes: Mapping[Any, int]) -> Grid | None:
    """Return the grid that a HEALPix mapping among xarray variables describes, if there is one.

    If their index picks some pixels, or lists them in another order, those are scattered points.
    """
    grids = {
        _whole_grid(variable.attrs)
        for variable in variables.values()
        if variable.attrs.get("grid_mapping_name") == "healpix"
    }
    indices = [
        variable
        for variable in variables.values()
        if variable.attrs.get("standard_name") == "healpix_index"
    ]
    if not grids:
        return None
    if len(grids) > 1 or len(indices) > 1:
        raise ValueError("it has several HEALPix grids. Keep only the variables of one.")
    grid = grids.pop()
    n_pixels = grid.shape[0]
    if not indices:
        if n_pixels not in sizes.values():
            raise ValueError(f"it names {grid}, but has no healpix_index and no axis of that size.")
        return grid

    pixels = _checks.numeric_array("the healpix_index", indices[0].values, "iu").astype(np.int64)
    if pixels.size == n_pixels and np.array_equal(pixels, np.arange(n_pixels)):
        return grid
    if pixels.size == 0 or pixels.min() < 0 or pixels.max() >= n_pixels:
        raise ValueError(f"its healpix_index must run from 0 to {n_pixels - 1} on {grid}.")
    lat, lon = grid.coordinates_of(pixels.ravel())
    return Points(lat=lat.reshape(pixels.shape), lon=lon.reshape(pixels.shape))
