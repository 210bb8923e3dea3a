"""Make a grid again from what its geometry put into a store."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from qfbm_fast.sphere.grids.geometry import Grid
from qfbm_fast.sphere.grids.healpix import Healpix
from qfbm_fast.sphere.grids.points import Points
from qfbm_fast.sphere.grids.rectilinear import Rectilinear
from qfbm_fast.sphere.grids.reduced import ReducedGaussian
from qfbm_fast.sphere.grids.regular import GaussLegendre, LatLon

Attributes = Mapping[str, Any]
Read = Callable[[str], Any]  # returns the whole array of a variable, given its name


def _gauss_legendre(attributes: Attributes, read: Read) -> Grid:
    return GaussLegendre(attributes["n_lat"], attributes["n_lon"])


def _lat_lon(attributes: Attributes, read: Read) -> Grid:
    return LatLon(attributes["n_lat"], attributes["n_lon"], poles=bool(attributes["poles"]))


def _healpix(attributes: Attributes, read: Read) -> Grid:
    return Healpix(attributes["nside"], nested=bool(attributes["nested"]))


def _rectilinear(attributes: Attributes, read: Read) -> Grid:
    return Rectilinear(lat=read("lat"), lon=read("lon"))


def _reduced_gaussian(attributes: Attributes, read: Read) -> Grid:
    _, from_south_to_north = np.unique(read("lat"), return_counts=True)
    return ReducedGaussian(from_south_to_north[::-1])


def _points(attributes: Attributes, read: Read) -> Grid:
    if attributes["ambient_dim"] != 3:
        return Points.__qfbm_restore__(vectors=read("vectors"))
    shape = [int(length) for length in attributes["grid_shape"].split(",")]
    return Points(lat=read("lat").reshape(shape), lon=read("lon").reshape(shape))


_READERS = {
    "gauss_legendre": _gauss_legendre,
    "lat_lon": _lat_lon,
    "healpix": _healpix,
    "rectilinear": _rectilinear,
    "reduced_gaussian": _reduced_gaussian,
    "points": _points,
}


def grid_from_store(attributes: Attributes, read: Read) -> Grid:
    """Return the grid of one of our stores, from its root attributes and its variables.

    Attributes that are missing or make no sense raise a KeyError, TypeError or ValueError.
    """
    return _READERS[attributes["grid"]](attributes, read)
