"""How a store describes its grid, after the CF conventions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

LATITUDE = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
LONGITUDE = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}


class Coordinate(NamedTuple):
    """A variable that says where a grid's points are. Its values are made a piece at a time."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: Any
    attributes: dict[str, Any]
    values: Callable[[slice], Any]  # gives a slice of the first axis, or a scalar's one value


def cell_numbers(n_points: int, attributes: dict[str, Any]) -> Coordinate:
    """Return the coordinate that counts a grid's points from 0."""

    def values(cells: slice) -> Any:
        return np.arange(*cells.indices(n_points))

    return Coordinate(("cell",), (n_points,), np.int64, attributes, values)
