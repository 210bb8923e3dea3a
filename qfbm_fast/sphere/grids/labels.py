"""Take the labels off a map from xarray or pandas, after checking that they are its grid's."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.grids import cf
from qfbm_fast.sphere.grids.grid import Grid, same_points
from qfbm_fast.sphere.grids.healpix_files import healpix_of
from qfbm_fast.sphere.grids.places import SAME_LABEL, east_of
from qfbm_fast.sphere.grids.stored import stored_axes

# A user who names the grid may have labels from GRIB 1, which rounds them to 0.001 degrees.
_ROUNDED_LABEL = 0.0005
_MOST_ROUNDING = 0.1  # of the distance between points, so that no other grid passes for this one

_WAY_OUT = (
    "Use the grid of its own coordinates, qf.grid_of(data). If the map is on this grid and its "
    "labels mean something else, pass its .values."
)


def first_mismatch(
    role: str, labels: Doubles, lat: Doubles, lon: Doubles, tolerance: float = SAME_LABEL
) -> str | None:
    """Describe the first place whose latitude or longitude is not its label, if there is one."""
    labels, lat, lon = np.broadcast_arrays(labels, lat, lon)
    if role == "lat":
        expected, differs = lat, abs(labels - lat) > tolerance
    else:
        is_pole = abs(lat) >= 90 - SAME_LABEL  # where every longitude is right
        expected, differs = lon, (abs(east_of(labels, lon)) > tolerance) & ~is_pole
    if not differs.any():
        return None
    first = differs.argmax()
    return (
        f"{cf.WORDS[role]} {labels.flat[first]:.8g} where the grid has {expected.flat[first]:.8g}"
    )


def _rounding_of(labels: Doubles, grid: Grid) -> float:
    """Return how far labels may be from a grid's own, going by the decimals that they have."""
    spacing = np.degrees(np.sqrt(4 * np.pi / grid.n_points))
    rounding = _ROUNDED_LABEL
    for decimals in 2, 1:
        if np.all(abs(labels - np.round(labels, decimals)) <= SAME_LABEL):
            rounding = max(rounding, min(0.5 * 10.0**-decimals, _MOST_ROUNDING * spacing))
    return rounding + SAME_LABEL


def _axes_of_space(data: Any, coordinates: list[tuple[str, Any]]) -> list[Hashable]:
    """Return the axes along which latitude or longitude varies, those of latitude first."""
    axes: list[Hashable] = []
    for role in "lat", "lon":
        for found, coordinate in coordinates:
            if found == role:
                axes += [axis for axis in data.dims if axis in coordinate.dims]
        unlabelled = [axis for axis in data.dims if axis not in data.coords]
        axes += [axis for axis in unlabelled if cf.role_of(axis, {}) == role]
    return list(dict.fromkeys(axes))


def _in_grid_order(data: Any, coordinates: list[tuple[str, Any]], grid: Grid) -> Any:
    """Return a DataArray with its axes of space at the end, and latitude before longitude."""
    axes = _axes_of_space(data, coordinates)
    is_complete = len(axes) in (len(grid.shape), len(stored_axes(grid)))
    return data.transpose(..., *axes) if is_complete else data


def _values_of_data_array(name: str, data: Any, grid: Grid) -> Any:
    roles = [(cf.role_of(key, variable.attrs), variable) for key, variable in data.coords.items()]
    coordinates = [(role, variable.variable) for role, variable in roles if role is not None]
    data = _in_grid_order(data, coordinates, grid)

    # A store holds a map of scattered points flat, whatever the shape of the grid.
    shapes = [grid.shape, tuple(stored_axes(grid).values())]
    shape = next((shape for shape in shapes if data.shape[-len(shape) :] == shape), None)
    if shape is None:
        return data.data  # for the caller to refuse, in its own words

    if coordinates:
        lat, lon = (angle.reshape(shape) for angle in grid.flat_coordinates())
        for role, coordinate in coordinates:
            labels = cf.coordinate_in_degrees(role, coordinate.set_dims(data.dims))
            mismatch = first_mismatch(role, labels, lat, lon, _rounding_of(labels, grid))
            if mismatch:
                raise ValueError(f"{name} is not on {grid}: it has the {mismatch}. {_WAY_OUT}")
    else:
        own_grid = healpix_of(data.coords, data.sizes)
        if own_grid is not None and not same_points(own_grid, grid):
            raise ValueError(f"{name} is not on {grid}, but on {own_grid}. {_WAY_OUT}")
    return data.data.reshape(*data.shape[: -len(shape)], *grid.shape)


def _values_of_table(name: str, table: Any, grid: Grid) -> Any:
    """Return the values of a pandas table, whose rows and columns may be named after the axes."""
    if table.size != grid.n_points:
        return table
    lat, lon = (angle.reshape(table.shape) for angle in grid.flat_coordinates())
    for position, index in enumerate(table.axes):
        along_this_axis = [-1 if axis == position else 1 for axis in range(table.ndim)]
        for level in index.names:
            role = cf.role_of(level, {})
            if role is not None:
                labels = _checks.real_array(role, index.get_level_values(level), unit="degrees")
                labels = labels.reshape(along_this_axis)
                mismatch = first_mismatch(role, labels, lat, lon, _rounding_of(labels, grid))
                if mismatch:
                    raise ValueError(
                        f"{name} is not on {grid}: it has the {mismatch}. "
                        "Use a Rectilinear grid or Points with its own labels."
                    )
    return table


def refuse_dataset(name: str, maps: Any) -> None:
    """Check that maps are not a whole Dataset of xarray, which is what `load` returns."""
    if hasattr(maps, "data_vars"):
        raise TypeError(
            f"{name} must be one variable, got a Dataset with {list(maps.data_vars)}. "
            "Pick one, as in data['field']."
        )


def without_labels(name: str, maps: Any, grid: Grid) -> Any:
    """Return the values of maps on a grid of S², or refuse labels that name other places."""
    refuse_dataset(name, maps)
    if hasattr(maps, "dims") and hasattr(maps, "coords"):
        return _values_of_data_array(name, maps, grid)
    if hasattr(maps, "iloc"):
        return _values_of_table(name, maps, grid)
    if isinstance(maps, list | tuple) and any(_is_labelled(item) for item in maps):
        return [without_labels(name, item, grid) for item in maps]
    return maps


def _is_labelled(item: Any) -> bool:
    """Say whether an item of a list is a labelled map, or a list of such."""
    if isinstance(item, list | tuple):
        return len(item) > 0 and _is_labelled(item[0])
    return hasattr(item, "coords") or hasattr(item, "iloc")
