"""Take the grid from a user's data, or from a NetCDF file or a Zarr store."""

import os
from pathlib import Path
from typing import Any

from qfbm_fast._extras import import_extra
from qfbm_fast._files.file_names import resolve_file
from qfbm_fast.sphere.grids import Grid
from qfbm_fast.sphere.grids.recognition import recognise

# How each kind of file begins, and the xarray engine that reads it.
_ENGINES = {
    b"CDF\x01": "scipy",
    b"CDF\x02": "scipy",
    b"CDF\x05": "netcdf4",
    b"\x89HDF": "h5netcdf",
    b"GRIB": "cfgrib",
}


def engine_for(location: Path) -> str | None:
    """Return the xarray engine for a file or folder, or None if it is no dataset."""
    if location.is_file():  # and no pipe, which can be read only once
        with location.open("rb") as file:
            return _ENGINES.get(file.read(4))
    is_group = (location / "zarr.json").is_file() or (location / ".zgroup").is_file()
    return "zarr" if is_group else None


def _open(location: Path) -> Any:
    """Return a file as a lazy Dataset."""
    if not location.exists():
        raise FileNotFoundError(f"{location} does not exist.")
    xarray = import_extra("xarray", "xarray", "Reading a file's grid")
    engine = engine_for(location)
    if engine is None:
        raise ValueError("it is neither a NetCDF file nor a Zarr store.")
    if engine == "cfgrib":
        raise ValueError(
            "it is a GRIB file. Convert it with `cdo -f nc copy`, or open it with cfgrib and pass "
            "the Dataset to qf.grid_of."
        )
    if engine not in xarray.backends.list_engines():
        raise ValueError(f"reading it needs a package. Run: pip install {engine}")
    source: Any = location
    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
    if engine == "zarr":
        from zarr.storage import LocalStore

        source = LocalStore(location, read_only=True)
        options["consolidated"] = False
    try:
        return xarray.open_dataset(source, engine=engine, **options)
    except PermissionError:
        raise
    except (OSError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"it is damaged, or not in a form that xarray reads ({error}).") from error


def grid_in_file(location: Path, variable: str | None, lat: str | None, lon: str | None) -> Grid:
    """Return the grid of a file, of one of its variables, or of two that are its coordinates."""
    try:
        with _open(location) as dataset:
            return recognise(dataset, variable, lat, lon)
    except (TypeError, ValueError) as error:
        raise ValueError(f"No grid can be taken from {location}: {error}") from error


def grid_of(data: Any, *, lat: str | None = None, lon: str | None = None) -> Grid:
    """Return the grid of an xarray object, or of a NetCDF or Zarr file, by its CF coordinates.

    A latitude is a variable with the units ``degrees_north``, the standard name ``latitude``, or
    just that name or ``lat``; likewise a longitude. Coordinates in radians are converted.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, str or Path
        A Dataset, a DataArray, or the name of a NetCDF file or a Zarr store. A file needs the
        ``xarray`` extra, and only its coordinates are read.
    lat, lon : str, optional
        The names of the coordinates, where they are not found or there are several.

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
    if isinstance(data, str | bytes | os.PathLike):
        return grid_in_file(resolve_file(data, "data"), None, lat, lon)
    if not (hasattr(data, "coords") and hasattr(data, "sizes")):
        raise TypeError(
            f"`data` must be an xarray object or a file name, got {type(data).__name__}. "
            "For two bare axes, use Rectilinear."
        )
    try:
        return recognise(data, None, lat, lon)
    except (TypeError, ValueError) as error:
        raise ValueError(f"No grid can be taken from the data: {error}") from error
