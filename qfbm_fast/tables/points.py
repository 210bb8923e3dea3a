"""Read points on the sphere from a table."""

import re

import numpy as np

from qfbm_fast._files.file_names import FileName
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.grids import Points
from qfbm_fast.tables.reader import read_table, reading
from qfbm_fast.tables.table import Subject, Table, plain_name

_NAMES = {"latitude": ["lat", "latitude"], "longitude": ["lon", "lng", "long", "longitude"]}
_DEGREES_SUFFIX = re.compile(r"[ _.]?(deg|degrees|dd|°)$")
_OTHER_UNITS = re.compile(
    r"\b(rad|m?as\b|gon\b|grad\b|hour|h\b|k?m\b)|arc ?(min|sec)|west|°w|south|°s|\bdeg\w*[ _][ws]\b"
)
_TOTALS = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)


def _is_named(name: str, kind: str) -> bool:
    return _DEGREES_SUFFIX.sub("", plain_name(name)) in _NAMES[kind]


def _coordinate(table: Table, kind: str) -> Doubles:
    found = [column for column, name in enumerate(table.names) if _is_named(name, kind)]
    if len(found) != 1:
        header = f"its header has {table.names[:20]}" if table.has_header else "it has no header"
        raise ValueError(
            f"it needs exactly one column named {' or '.join(_NAMES[kind])}, but {header}."
        )
    (column,) = found
    heading = f"{table.names[column]} {table.units[column]}".strip()
    if _OTHER_UNITS.search(heading.lower()):
        raise ValueError(f"column {heading!r} must be in degrees north or east. Convert it.")

    values = table.numbers(column)
    if kind == "latitude":
        is_good, rule = abs(values) <= 90, "a number of degrees from -90 to 90"
    else:
        is_good, rule = np.isfinite(values), "a number of degrees"
    if not is_good.all():
        row = int(is_good.argmin())
        raise ValueError(
            f"{table.place(row)} has {table.cell(row, column)!r} as its {kind}, which must be "
            f"{rule}."
        )
    return values


def read_points(path: FileName) -> Points:
    """Return the points of a table with columns of latitude and longitude, among any others."""
    subject = Subject(lambda name: any(_is_named(name, kind) for kind in _NAMES))
    with reading(path, "points"):
        table = read_table(path, subject)
        last = table.n_rows - 1
        if _TOTALS.fullmatch(table.cell(last, 0)):
            raise ValueError(f"{table.place(last)} is a row of totals, not a point. Remove it.")
        return Points(lat=_coordinate(table, "latitude"), lon=_coordinate(table, "longitude"))
