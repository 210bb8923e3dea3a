"""Read points on the sphere from a table."""

import os
import re

import numpy as np

from qfbm_fast._support.arrays import Doubles
from qfbm_fast.sphere.grids import Points
from qfbm_fast.tables.reader import read_table, reading
from qfbm_fast.tables.table import Table, plain_name

_NAMES = {"latitude": "lat|latitude", "longitude": "lon|lng|long|longitude"}


def _is_named(name: str, choices: str) -> bool:
    return bool(re.fullmatch(rf"({choices})([ _.]?(deg|degrees|dd|°))?", plain_name(name)))


def _coordinate(table: Table, kind: str) -> Doubles:
    found = [c for c, name in enumerate(table.names) if _is_named(name, _NAMES[kind])]
    if len(found) != 1:
        header = f"its header has {table.names[:20]}" if table.has_header else "it has no header"
        raise ValueError(
            f"it needs exactly one column named {_NAMES[kind].replace('|', ' or ')}, but {header}."
        )
    name, values = table.names[found[0]], table.numbers(found[0])
    if re.search(r"\brad|west|°w|south|°s", name.lower()):
        raise ValueError(f"column {name!r} must be in degrees north or east. Convert it.")
    limit = 90 if kind == "latitude" else np.finfo(float).max
    if (bad := np.flatnonzero(~(abs(values) <= limit))).size:
        raise ValueError(
            f"{table.place(bad[0])} has {table.cell(bad[0], found[0])!r} as its {kind}, which must "
            f"be a number of degrees{' from -90 to 90' * (kind == 'latitude')}."
        )
    return values


def read_points(path: str | os.PathLike[str]) -> Points:
    """Return the points of a table with columns of latitude and longitude, among any others."""
    with reading(path, "points"):
        table = read_table(path, lambda name: _is_named(name, "|".join(_NAMES.values())))
        last = table.n_rows - 1
        if re.fullmatch(r"(grand )?totals?:?|sum:?", table.cell(last, 0).lower()):
            raise ValueError(f"{table.place(last)} is a row of totals, not a point. Remove it.")
        return Points(lat=_coordinate(table, "latitude"), lon=_coordinate(table, "longitude"))
