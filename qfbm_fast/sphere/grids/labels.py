"""Take the labels off a map from xarray or pandas, after checking that they are its grid's."""

from typing import Any

import numpy as np

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.grids import cf
from qfbm_fast.sphere.grids.grid import Grid, same_points
from qfbm_fast.sphere.grids.places import SAME_LABEL
from qfbm_fast.sphere.grids.recognition import healpix_of
from qfbm_fast.sphere.grids.stored import stored_axes

# A user who names the grid may have labels from GRIB 1, which rounds them to 0.001 degrees.
_ROUNDED_LABEL = 0.0005
_MOST_ROUNDING = 0.1  # of the distance between points, so that no other grid passes for this one

_WAY_OUT = (
    "Use the grid of its own coordinates, as qf.grid_of(data) finds it. If the map is on this "
    "grid and its labels mean something else, pass its .values."
)


def _check_labels(
    name: str, role: str, labels: Doubles, grid: Grid, shape: tuple[int, ...]
) -> None:
    """Refuse labels that are not the grid's own, allowing for the decimals that they have."""
    spacing = np.degrees(np.sqrt(4 * np.pi / grid.n_points))
    rounding = _ROUNDED_LABEL
    for decimals in 2, 1:
        if np.all(abs(labels - np.round(labels, decimals)) <= SAME_LABEL):
            rounding = max(rounding, min(0.5 * 10.0**-decimals, _MOST_ROUNDING * spacing))
    lat, lon = (angle.reshape(shape) for angle in grid.flat_coordinates())
    if mismatch := cf.first_mismatch(role, labels, lat, lon, rounding + SAME_LABEL):
        raise ValueError(f"{name} is not on {grid}: it has the {mismatch}. {_WAY_OUT}")


def _values_of_data_array(name: str, data: Any, grid: Grid) -> Any:
    found = {role: cf.coordinates(role, data, data.coords.variables) for role in ("lat", "lon")}
    # The axes of space go to the end, those of latitude first. One may have a name and no labels.
    axes = []
    for role, coordinates in found.items():
        spanned = {axis for coordinate in coordinates.values() for axis in coordinate.dims}
        for axis in data.dims:
            is_named = axis not in data.coords and cf.role_of(axis, {}) == role
            if (axis in spanned or is_named) and axis not in axes:
                axes.append(axis)
    if len(axes) in (len(grid.shape), len(stored_axes(grid))):
        data = data.transpose(..., *axes)

    # A store holds a map of scattered points flat, whatever the shape of the grid.
    shapes = [grid.shape, tuple(stored_axes(grid).values())]
    shape = next((shape for shape in shapes if data.shape[-len(shape) :] == shape), None)
    if shape is None:
        return data.data  # for the caller to refuse, in its own words

    for role, coordinates in found.items():
        for key, coordinate in coordinates.items():
            labels = cf.in_degrees(role, key, coordinate.set_dims(data.dims))
            _check_labels(name, role, labels, grid, shape)
    if not any(found.values()):
        own_grid = healpix_of(data.coords, data.sizes)
        if own_grid is not None and not same_points(own_grid, grid):
            raise ValueError(f"{name} is not on {grid}, but on {own_grid}. {_WAY_OUT}")
    return data.data.reshape(*data.shape[: -len(shape)], *grid.shape)


def _values_of_table(name: str, table: Any, grid: Grid) -> Any:
    """Return the values of a pandas table, whose rows and columns may be named after the axes."""
    if table.size != grid.n_points:
        return table
    for position, index in enumerate(table.axes):
        along_this_axis = [-1 if axis == position else 1 for axis in range(table.ndim)]
        for level in index.names:
            role = cf.role_of(level, {})
            if role is not None:
                labels = _checks.real_array(role, index.get_level_values(level), unit="degrees")
                _check_labels(name, role, labels.reshape(along_this_axis), grid, table.shape)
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
