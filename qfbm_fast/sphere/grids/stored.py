"""How a store describes its grid, after the CF conventions, and how the grid is read back."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from qfbm_fast._files.variables import Variable
from qfbm_fast.sphere.grids import (
    GaussLegendre,
    Grid,
    Healpix,
    LatLon,
    Points,
    Rectilinear,
    ReducedGaussian,
    TwoAxes,
)

LATITUDE = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
LONGITUDE = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
_EARTH_RADIUS = 6371e3  # metres, as CDO has it for the grids whose areas it computes


def _healpix_mapping(grid: Grid) -> dict[str, Any] | None:
    """Return the grid mapping of a HEALPix grid. CF has one only if nside is a power of two."""
    if not isinstance(grid, Healpix) or grid.nside.bit_count() > 1:
        return None
    return {
        "grid_mapping_name": "healpix",
        "indexing_scheme": "nested" if grid.nested else "ring",
        "refinement_level": grid.nside.bit_length() - 1,
    }


def stored_axes(grid: Grid) -> dict[str, int]:
    """Return the name and length of each axis of a stored map, which is the map reshaped."""
    if isinstance(grid, TwoAxes):
        return {"lat": grid.shape[0], "lon": grid.shape[1]}
    return {"cell": grid.n_points}


def variables(grid: Grid) -> dict[str, Variable]:
    """Return the variables that say where the points are, by name."""
    if isinstance(grid, TwoAxes):
        return {
            "lat": Variable(("lat",), grid.shape[:1], float, LATITUDE, lambda i: grid.lat[i]),
            "lon": Variable(("lon",), grid.shape[1:], float, LONGITUDE, lambda i: grid.lon[i]),
        }

    def by_cell(dtype: Any, about: dict[str, Any], values: Callable[[slice], Any]) -> Variable:
        return Variable(("cell",), (grid.n_points,), dtype, about, values)

    mapping, about_cells = _healpix_mapping(grid), {"long_name": "index of the point"}
    if mapping:
        about_cells = {"standard_name": "healpix_index", "units": "1"}
    found = {"cell": by_cell(np.int64, about_cells, lambda i: np.arange(*i.indices(grid.n_points)))}
    if grid.ambient_dim == 3:
        found["lat"] = by_cell(float, LATITUDE, lambda i: grid.flat_coordinates(i)[0])
        found["lon"] = by_cell(float, LONGITUDE, lambda i: grid.flat_coordinates(i)[1])
    else:
        vectors, about = grid.vectors, {"long_name": "unit vector of the point"}
        found["vectors"] = Variable(
            ("cell", "axis"), vectors.shape, float, about, lambda i: vectors[i]
        )
    if mapping:
        found["crs"] = Variable((), (), np.int32, mapping, lambda _: 0)
    return found


def field_attributes(grid: Grid) -> dict[str, str]:
    """Return the attributes by which a stored field refers to those variables."""
    # A variable with the name of an axis is its coordinate already. And CF does not let "vectors"
    # be listed as one, since it has an axis that the field lacks.
    if isinstance(grid, TwoAxes) or grid.ambient_dim != 3:
        return {}
    if _healpix_mapping(grid):
        return {"coordinates": "lat lon", "grid_mapping": "crs"}
    return {"coordinates": "lat lon"}


def cell_areas(grid: ReducedGaussian) -> Variable:
    """Return the areas on the Earth for which the points stand in the grid's quadrature."""
    from scipy.special import roots_legendre

    counts = np.array(grid.points_per_ring)

    def areas(cells: slice) -> Any:
        rings = np.searchsorted(counts.cumsum(), np.arange(*cells.indices(grid.n_points)), "right")
        return (2 * np.pi * _EARTH_RADIUS**2 * roots_legendre(len(counts))[1] / counts)[rings]

    about = {"standard_name": "cell_area", "units": "m2"}
    return Variable(("cell",), (grid.n_points,), float, about, areas)


def root_attributes(grid: Grid) -> dict[str, int | str]:
    """Return the attributes from which `grid_from_store` makes the grid again."""
    match grid:
        case GaussLegendre():
            return {"grid": "gauss_legendre", "n_lat": grid.n_lat, "n_lon": grid.n_lon}
        case LatLon():
            poles = int(grid.poles)  # NetCDF has no booleans
            return {"grid": "lat_lon", "n_lat": grid.n_lat, "n_lon": grid.n_lon, "poles": poles}
        case Healpix():
            return {"grid": "healpix", "nside": grid.nside, "nested": int(grid.nested)}
        case Rectilinear():
            return {"grid": "rectilinear", "n_lat": grid.shape[0], "n_lon": grid.shape[1]}
        case ReducedGaussian():
            return {"grid": "reduced_gaussian", "n_lat": len(grid.points_per_ring)}
    return {"grid": "points", "grid_shape": ",".join(map(str, grid.shape))}


def grid_from_store(attributes: Mapping[str, Any], read: Callable[[str], Any]) -> Grid:
    """Return the grid of one of our stores. `read` gives the whole array of a variable by name.

    Attributes that are missing or make no sense raise a KeyError, TypeError or ValueError.
    """
    match attributes["grid"]:
        case "gauss_legendre":
            return GaussLegendre(attributes["n_lat"], attributes["n_lon"])
        case "lat_lon":
            return LatLon(attributes["n_lat"], attributes["n_lon"], poles=bool(attributes["poles"]))
        case "healpix":
            return Healpix(attributes["nside"], nested=bool(attributes["nested"]))
        case "rectilinear":
            return Rectilinear(lat=read("lat"), lon=read("lon"))
        case "reduced_gaussian":
            _, from_south_to_north = np.unique(read("lat"), return_counts=True)
            return ReducedGaussian(from_south_to_north[::-1])
        case "points" if attributes["ambient_dim"] != 3:
            return Points.__qfbm_restore__(vectors=read("vectors"))
        case "points":
            shape = [int(length) for length in attributes["grid_shape"].split(",")]
            return Points(lat=read("lat").reshape(shape), lon=read("lon").reshape(shape))
    raise KeyError(attributes["grid"])
