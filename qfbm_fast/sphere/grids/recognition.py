"""Find the grid of an xarray object, from its coordinates or its HEALPix mapping."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.grids import Grid, Healpix, Points, Rectilinear, ReducedGaussian, cf, stored
from qfbm_fast.sphere.grids.places import SAME_LABEL

_IS_NESTED = {"ring": False, "nested": True, "nest": True}
_MAX_LEVEL = 29
_LARGEST_ANGLE = 720  # degrees; a coordinate beyond it marks a point that has none
_UNPROJECTED = None, "latitude_longitude", "healpix"
_PROJECTED_AXES = "grid_latitude", "projection_y_coordinate"


def _mapped_grid(attributes: Mapping[str, Any]) -> Healpix:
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
        _mapped_grid(variable.attrs)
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


def _projection(variables: Mapping[Any, Any]) -> str:
    """Return the name that shows a rotated pole or a map projection, if there is one."""
    for name, variable in variables.items():
        if variable.attrs.get("grid_mapping_name") not in _UNPROJECTED:
            return str(variable.attrs["grid_mapping_name"])
        if variable.attrs.get("standard_name") in _PROJECTED_AXES or name == "rlat":
            return str(name)
    return ""


def _only_coordinate(role: str, data: Any, variables: Mapping[Any, Any]) -> str:
    """Return the name of the one latitude, or of the one longitude."""
    word, found = cf.WORDS[role], cf.coordinates(role, data, variables)
    name, first = next(iter(found.items()), ("", None))
    projection = _projection(variables)
    # Some files give a rotated pole's axes the units of true ones.
    is_rotated = projection.startswith(("rotated", "rlat")) and name in data.dims
    if projection and (first is None or (is_rotated and "standard_name" not in first.attrs)):
        raise ValueError(
            f"its axes belong to a rotated pole or a map projection ({projection!r}), and it has "
            f"no true {word} for each point. Add them, or name them with lat= and lon=."
        )
    if first is None:
        units = "degrees_north" if role == "lat" else "degrees_east"
        raise ValueError(
            f"it has no variable with the units {units}, the standard_name {word} or the name "
            f"{role}. Name its coordinates: qf.grid_of(data, lat=, lon=), or --grid FILE:LAT,LON."
        )
    if not all(first.equals(other) for other in found.values()):
        raise ValueError(
            f"it has several grids, with the {word}s {list(found)}. Choose a variable, as in "
            "qf.grid_of(dataset['sst']) or --grid FILE:sst. Or name the coordinates, as in "
            "qf.grid_of(data, lat=, lon=) or --grid FILE:LAT,LON."
        )
    return name


def _coordinate(role: str, name: str, variables: Mapping[Any, Any]) -> Any:
    """Return a variable in degrees, having checked that each point has a value."""
    if name not in variables:
        raise ValueError(f"it has no variable {name!r}, only {list(variables)[:30]}.")
    variable = variables[name]
    is_missing = ~(abs(_checks.numeric_array(role, variable.values, "iuf")) <= _LARGEST_ANGLE)
    if is_missing.any() and variable.attrs.get("units") not in ("m", "km"):
        raise ValueError(
            f"its {cf.WORDS[role]} {name!r} has a fill value such as "
            f"{variable.values[is_missing][0]:g} at {is_missing.sum()} of {is_missing.size} "
            "points. Pass those that have coordinates to qf.Points, or save them as a table."
        )
    return variable.copy(data=cf.in_degrees(role, name, variable))


def _without_time(lat: Any, lon: Any) -> tuple[Any, Any]:
    """Drop the axes along which the points only repeat, as WRF's do for each time."""
    for axis in [axis for axis in lat.dims if axis in lon.dims]:
        first = lat.isel({axis: 0}), lon.isel({axis: 0})
        is_time = "time" in str(axis).lower()
        if not ((lat == first[0]).all() and (lon == first[1]).all()):
            if is_time and lat.ndim > 2:
                raise ValueError(f"its points move along {axis!r}. Select one time with isel.")
        elif lat.ndim > 2 or (lat.ndim == 2 and (is_time or lat.sizes[axis] > 1)):
            lat, lon = first
    return lat, lon


def _candidates(lat: Doubles) -> Iterator[Grid]:
    """Yield the grids on rings that might have this flat list of latitudes."""
    nside = math.isqrt(len(lat) // 12)
    if 12 * nside**2 == len(lat):
        yield Healpix(nside)
        if nside.bit_count() == 1:
            yield Healpix(nside, nested=True)
    steps = np.diff(lat)
    if (steps <= SAME_LABEL).all():  # it runs from north to south
        ring_starts = np.flatnonzero(steps < -SAME_LABEL) + 1
        if ring_starts.size:
            yield ReducedGaussian(np.diff(ring_starts, prepend=0, append=len(lat)))


def _grid_of_points(lat: Doubles, lon: Doubles) -> Grid:
    """Return the grid with the most structure that has these coordinates at each point."""
    for grid in _candidates(lat) if lat.ndim == 1 else ():
        own = grid.flat_coordinates()
        if not (cf.first_mismatch("lat", lat, *own) or cf.first_mismatch("lon", lon, *own)):
            return grid
    if lat.ndim == 2 and (lat == lat[:, :1]).all() and (lon == lon[:1]).all():
        return Rectilinear(lat=lat[:, 0], lon=lon[0])
    return Points(lat=lat, lon=lon)


def _by_coordinates(variables: Mapping[Any, Any], lat_name: str, lon_name: str) -> Grid:
    lat, lon = _coordinate("lat", lat_name, variables), _coordinate("lon", lon_name, variables)
    if not (lat.size and lon.size):
        raise ValueError("it has no points.")
    fits_radians = abs(lat).max() < 1.571 and abs(lon).max() < 6.284
    # A usual name means degrees, unless the numbers are just what a globe in radians has.
    is_globe = np.ptp(lat.values) > 2.5 and np.ptp(lon.values) > 5.5
    is_doubtful = is_globe or cf.role_of(lat_name, lat.attrs) is None
    if "units" not in variables[lat_name].attrs and fits_radians and is_doubtful:
        raise ValueError(f"{lat_name!r} may be in degrees or radians. Set the attribute units.")
    lat, lon = _without_time(lat, lon)
    if set(lat.dims) == set(lon.dims):
        return _grid_of_points(lat.values, lon.transpose(*lat.dims).values)
    if lat.ndim == 1 and lon.ndim == 1:
        return Rectilinear(lat=lat.values, lon=lon.values)
    if lat.ndim == 0 or lon.ndim == 0:  # a cut along one parallel or one meridian
        return Points(lat=lat.values, lon=lon.values)
    raise ValueError(
        f"its latitude has the axes {lat.dims} and its longitude {lon.dims}. They must have one "
        "axis each, or else the same axes."
    )


def _as_written(data: Any, variables: Mapping[Any, Any]) -> Grid | None:
    """Return the grid with which we wrote a store, if the data still have just its points.

    The attributes alone prove nothing: xarray keeps them when the data are cut or sorted.
    """
    if data.attrs.get("software") != "qfbm_fast":
        return None
    try:
        grid = stored.grid_from_store(data.attrs, lambda name: variables[name].values)
        for name, written in stored.variables(grid).items():
            found = variables[name]
            if found.shape != written.shape:
                return None
            if found.ndim and not np.allclose(found.values, written.values(slice(None)), 0, 1e-9):
                return None
    except (KeyError, TypeError, ValueError):
        return None
    return grid


def recognise(data: Any, variable: str | None, lat: str | None, lon: str | None) -> Grid:
    """Return the grid of a DataArray, of a Dataset or one of its variables, or of two names."""
    variables = data.variables if hasattr(data, "data_vars") else data.coords.variables
    if variable is not None:
        if variable not in variables:
            raise ValueError(f"it has no variable {variable!r}, only {list(data.data_vars)[:30]}.")
        data = data[variable]
        variables = {name: v for name, v in variables.items() if set(v.dims) <= set(data.dims)}
    if lat is None and lon is None:
        grid = _as_written(data, variables) or healpix_of(variables, data.sizes)
        if grid is not None:
            return grid
    lat = _only_coordinate("lat", data, variables) if lat is None else lat
    lon = _only_coordinate("lon", data, variables) if lon is None else lon
    return _by_coordinates(variables, lat, lon)
