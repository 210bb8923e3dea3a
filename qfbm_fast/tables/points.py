"""Read points on the sphere from a table."""

import re

import numpy as np

from qfbm_fast._files.file_names import FileName
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.grids import Points
from qfbm_fast.tables.files import read_table, reading
from qfbm_fast.tables.table import Table, plain_name

LATITUDE = re.compile(r"lat(itude)?[ _.]?(deg|degrees|dd|°)?")
LONGITUDE = re.compile(r"(lon|lng|long|longitude)[ _.]?(deg|degrees|dd|°)?")
_OTHER_UNITS = re.compile(
    r"\b(rad|m?as\b|gon\b|grad\b|hour|h\b|k?m\b)|arc ?(min|sec)|west|°w|south|°s|\bdeg\w*[ _][ws]\b"
)
_DEGREES = re.compile(r".*(deg|°|wgs|float|double).*|\W*(dd|n|e|north|east)?\W*")


def _angles(table: Table, name: re.Pattern[str], kind: str, limit: float) -> Doubles:
    found = table.named(name)
    if len(found) != 1:
        names = [column.name for column in table.columns[:20]]
        header = f"its header has {names}" if table.has_header else "it has no header"
        raise ValueError(f"it needs exactly one column named {kind} or {kind[:3]}, but {header}.")
    (column,) = found
    headings = [heading.lower() for heading in column.headings]
    while not name.fullmatch(plain_name(headings[0])):  # a title, or the name of a group
        del headings[0]
    if _OTHER_UNITS.search(" ".join(headings)) or not all(map(_DEGREES.fullmatch, headings[1:])):
        raise ValueError(
            f"the column headed {' '.join(headings)!r} must be in degrees north or east."
        )
    is_bad = ~(np.isfinite(column.numbers) & (abs(column.numbers) <= limit))
    if is_bad.any():
        row = int(is_bad.argmax())
        within = f" from -{limit} to {limit}" if np.isfinite(limit) else ""
        raise ValueError(
            f"{column.place(row)} has {column.cell(row)!r} as its {kind}, which must be a number "
            f"of degrees{within}."
        )
    return column.numbers


def points_in(table: Table) -> Points:
    """Return the points of a table with columns of latitude and longitude, among any others."""
    table.refuse_short_rows()
    lat = _angles(table, LATITUDE, "latitude", 90)
    return Points(lat=lat, lon=_angles(table, LONGITUDE, "longitude", np.inf))


def read_points(path: FileName) -> Points:
    """Return the points in a file."""
    with reading(path, "points"):
        return points_in(read_table(path))
