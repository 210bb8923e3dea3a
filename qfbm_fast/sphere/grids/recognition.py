"""Find the grid of an xarray object, or of a NetCDF or Zarr file, from its coordinates."""

import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qfbm_fast._extras import import_extra
from qfbm_fast._files.file_names import resolve_file
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.grids import cf, stored
from qfbm_fast.sphere.grids.grid import Grid
from qfbm_fast.sphere.grids.healpix import Healpix
from qfbm_fast.sphere.grids.healpix_files import healpix_of
from qfbm_fast.sphere.grids.labels import first_mismatch
from qfbm_fast.sphere.grids.places import SAME_LABEL
from qfbm_fast.sphere.grids.points import Points
from qfbm_fast.sphere.grids.reduced import ReducedGaussian
from qfbm_fast.sphere.grids.two_axes import Rectilinear

_PURPOSE = "Reading a file's grid"

# How each kind of NetCDF file begins, and the xarray engine that reads it.
_ENGINES = {
    b"CDF\x01": "scipy",
    b"CDF\x02": "scipy",
    b"CDF\x05": "netcdf4",
    b"\x89HDF": "h5netcdf",
}
_ZARR_GROUPS = "zarr.json", ".zgroup"
_ENDINGS_OF_BOUNDS = "_bnds", "_bounds", "_vertices"


def _open(location: Path) -> Any:
    """Return a file as a lazy Dataset."""
    if not location.exists():
        raise FileNotFoundError(f"{location} does not exist.")
    xarray = import_extra("xarray", "xarray", _PURPOSE)
    source: Any = location
    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
    if any((location / name).is_file() for name in _ZARR_GROUPS):
        from zarr.storage import LocalStore

        source = LocalStore(location, read_only=True)
        options |= {"engine": "zarr", "consolidated": False}
    elif location.is_file():
        with location.open("rb") as file:
            options["engine"] = _ENGINES.get(file.read(4))
    if options.get("engine") is None:
        raise ValueError("it is neither a NetCDF file nor a Zarr store.")
    if options["engine"] not in xarray.backends.list_engines():
        raise ValueError(f"reading it needs a package. Run: pip install {options['engine']}")
    try:
        return xarray.open_dataset(source, **options)
    except PermissionError:
        raise
    except (OSError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"it is damaged, or not in a form that xarray reads ({error}).") from error


def _only_coordinate(role: str, variables: Mapping[Any, Any]) -> Any:
    """Return the one variable that is a latitude, or the one that is a longitude."""
    bounds = {str(variable.attrs.get("bounds")) for variable in variables.values()}
    found: dict[str, Any] = {}
    for name, variable in variables.items():
        is_bounds = name in bounds or str(name).endswith(_ENDINGS_OF_BOUNDS)
        if cf.role_of(name, variable.attrs) != role or is_bounds:
            continue
        if not any(variable.equals(earlier) for earlier in found.values()):
            found[str(name)] = variable
    word = cf.WORDS[role]
    units = "degrees_north" if role == "lat" else "degrees_east"
    if not found:
        raise ValueError(
            f"it has no {word}. That is a variable with the units {units}, with the "
            f"standard_name {word}, or with the name {role}."
        )
    if len(found) > 1:
        raise ValueError(
            f"it has several grids, with the {word}s {list(found)}. Keep only the variables of "
            "one, or pass a single variable, as in qf.grid_of(dataset['name'])."
        )
    return next(iter(found.values()))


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


def _has_labels(grid: Grid, lat: Doubles, lon: Doubles) -> bool:
    own = grid.flat_coordinates()
    return not (first_mismatch("lat", lat, *own) or first_mismatch("lon", lon, *own))


def _grid_of_points(lat: Doubles, lon: Doubles) -> Grid:
    """Return the grid with the most structure that has these coordinates at each point."""
    if lat.ndim == 1 and lat.size > 0:
        for grid in _candidates(lat):
            if _has_labels(grid, lat, lon):
                return grid
    if lat.ndim == 2 and lat.size > 0 and (lat == lat[:, :1]).all() and (lon == lon[:1]).all():
        return Rectilinear(lat=lat[:, 0], lon=lon[0])
    return Points(lat=lat, lon=lon)


def _by_coordinates(variables: Mapping[Any, Any]) -> Grid:
    lat, lon = _only_coordinate("lat", variables), _only_coordinate("lon", variables)
    if lat.dims != lon.dims and set(lat.dims) == set(lon.dims):
        lon = lon.transpose(*lat.dims)
    lat_values = cf.coordinate_in_degrees("lat", lat)
    lon_values = cf.coordinate_in_degrees("lon", lon)
    if lat.dims == lon.dims:
        return _grid_of_points(lat_values, lon_values)
    if lat.ndim == 1 and lon.ndim == 1:
        return Rectilinear(lat=lat_values, lon=lon_values)
    if lat.ndim == 0 or lon.ndim == 0:  # a cut along one parallel or one meridian
        return Points(lat=lat_values, lon=lon_values)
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


def _grid_of_labelled(data: Any) -> Grid:
    variables = data.variables if hasattr(data, "data_vars") else data.coords.variables
    return (
        _as_written(data, variables)
        or healpix_of(variables, data.sizes)
        or _by_coordinates(variables)
    )


def grid_of(data: Any) -> Grid:
    """Return the grid of an xarray object, or of a NetCDF or Zarr file, by its CF coordinates.

    A latitude is a variable with the units ``degrees_north``, the standard name ``latitude``, or
    just that name or ``lat``; likewise a longitude. Coordinates in radians are converted.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, str or Path
        A Dataset, a DataArray, or the name of a NetCDF file or a Zarr store. A file needs the
        ``xarray`` extra, and only its coordinates are read.

    Returns
    -------
    Rectilinear, ReducedGaussian, Healpix, Points, GaussLegendre or LatLon
        Two axes give a `Rectilinear` grid. HEALPix and reduced Gaussian grids are recognised, and
        any other points give `Points`. A store of `write` gives the grid that it was written on.

    Raises
    ------
    ValueError
        If there is no grid or there are several, or if the file is neither NetCDF nor Zarr.
    FileNotFoundError
        If there is no such file.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> import xarray
    >>> qf.grid_of(xarray.Dataset(coords={"lat": [-45, 0, 45], "lon": [-90, 0, 90, 180]}))
    Rectilinear(shape=(3, 4), lat=-45 to 45, lon=-90 to 180)
    """
    is_labelled = hasattr(data, "coords") and hasattr(data, "sizes")
    if not is_labelled and not isinstance(data, str | bytes | os.PathLike):
        raise TypeError(
            f"data must be an xarray object or a file name, got {type(data).__name__}. "
            "For two bare axes, use Rectilinear."
        )
    source = "the data" if is_labelled else resolve_file(data, "data")
    try:
        if is_labelled:
            return _grid_of_labelled(data)
        with _open(Path(source)) as dataset:
            return _grid_of_labelled(dataset)
    except (TypeError, ValueError) as error:
        raise ValueError(f"No grid can be taken from {source}: {error}") from error
