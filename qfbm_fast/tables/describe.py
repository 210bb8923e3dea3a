"""Say what a table holds, and how it would be read."""

import os
from collections.abc import Iterator

from qfbm_fast._files.file_names import FileName
from qfbm_fast.tables.conventions import CONVENTIONS, convention_of
from qfbm_fast.tables.degrees import DEGREES
from qfbm_fast.tables.files import read_table, reading
from qfbm_fast.tables.points import LATITUDE, points_in
from qfbm_fast.tables.series import series_in
from qfbm_fast.tables.spectra import SpectrumTable
from qfbm_fast.tables.table import Table
from qfbm_fast.tables.times import named_times

_SHOWN_DEGREES = 0, 1, 2, 10, 100, 1000

Facts = Iterator[tuple[str, str]]


def _kinds(table: Table, column: str | int | None) -> list[str]:
    """Return what a table may hold, going by its names and dates."""
    if table.named(DEGREES):
        return ["spectrum"]
    if named_times(table, column):
        return ["series"]
    if table.named(LATITUDE):
        return ["points"]
    stated, _ = convention_of(table, table.columns[-1], None)
    return ["spectrum"] if stated else ["spectrum", "series"]


def _of_spectrum(found: SpectrumTable, lmax: int | None, clip_negative: bool) -> Facts:
    yield "degrees", f"{found.first_degree} to {found.last_degree}"
    names = [column.name or "(no name)" for column in found.value_columns]
    listed = [f"{position}: {name}" for position, name in enumerate(names)]
    yield "value columns", ", ".join(listed)
    yield "chosen", listed[found.value_columns.index(found.column)]
    if found.convention is None:
        yield "convention", f"unknown ({found.reason})"
    else:
        formula = CONVENTIONS[found.convention]
        yield "convention", f"{found.convention}, that is {formula} ({found.reason})"
    spectrum = found.spectrum(lmax, clip_negative)
    for degree in [*(l for l in _SHOWN_DEGREES if l < spectrum.lmax), spectrum.lmax]:
        yield f"A_{degree}", f"{spectrum.values[degree]:.7g}"
    yield "point variance", f"{spectrum.variance:.7g}"


def describe_table(
    file: FileName,
    column: str | int | None,
    convention: str | None,
    lmax: int | None,
    clip_negative: bool,
) -> Facts:
    """Yield pairs of a name and a fact, among them the reason why a reading would be refused."""
    with reading(file, "a table"):
        table = read_table(file)
        is_spectrum = convention is not None or lmax is not None or clip_negative
        kinds = ["spectrum"] if is_spectrum else _kinds(table, column)
        yield f"{kinds[0]} file" if len(kinds) == 1 else "table", os.fsdecode(file)
        for kind in kinds:
            try:
                if kind == "spectrum":
                    found = SpectrumTable(table, column, convention)
                    yield from _of_spectrum(found, lmax, clip_negative)
                elif kind == "series":
                    yield "series", str(series_in(table, column))
                else:
                    yield "points", str(points_in(table))
            except ValueError as error:
                yield "as it stands" if len(kinds) == 1 else f"as a {kind}", str(error)
