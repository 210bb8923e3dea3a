"""Choose the spectrum among the value columns of a table."""

from qfbm_fast.tables import degrees
from qfbm_fast.tables.conventions import stated_conventions
from qfbm_fast.tables.names import names_error_bar, names_spectrum
from qfbm_fast.tables.table import Table

_FEW_ROWS = 3  # so few values may count up by chance


def _named_spectra(table: Table, columns: list[int]) -> list[int]:
    """Return those of some columns whose names say that they are spectra."""
    named = [column for column in columns if names_spectrum(table.names[column])]
    return [column for column in named if not names_error_bar(table.names[column])]


def _please_choose(table: Table, columns: list[int], first: int, doubt: str) -> str:
    return (
        f"{table.label(first)} comes first, but {doubt}. Choose with `column`: "
        f"{table.choices(columns)}."
    )


def _first_candidate(table: Table, columns: list[int]) -> int:
    """Return the first column that is not text or an error bar."""
    for column in columns:
        if not degrees.holds_words(table, column) and not names_error_bar(table.names[column]):
            return column
    return columns[0]


def choose_column(
    table: Table, axis: int | None, columns: list[int], wanted: str | int | None
) -> int:
    """Return the value column that is asked for, or else the first that can be a spectrum."""
    if not columns:
        raise ValueError("it has degrees, but no column of values.")
    first = _first_candidate(table, columns)
    chosen = first if wanted is None else table.find(columns, wanted)
    if wanted is not None and chosen == first:
        return chosen

    # The first of several value columns may be the true axis, behind the row numbers.
    may_be_axis = first != columns[-1] and table.n_rows > _FEW_ROWS
    if may_be_axis and axis is not None:
        degrees.refuse_row_numbers_for_degrees(table, axis, first)
    if wanted is not None:
        return chosen

    spectra = _named_spectra(table, columns)
    stated = [column for column in spectra if stated_conventions(table.names[column], is_name=True)]
    if stated and first not in spectra:
        doubt = f"{table.label(stated[0])} is named like a spectrum"
    elif may_be_axis and degrees.counts_like_degrees(table, first):
        doubt = "it counts up like degrees or bins"
    else:
        return first
    raise ValueError(_please_choose(table, columns, first, doubt))


def doubts_of_choice(table: Table, columns: list[int], first: int) -> list[str]:
    """Return what speaks against reading the first value column, which nobody asked for."""
    spectra = _named_spectra(table, columns)
    if not spectra or first in spectra:
        return []
    doubt = f"{table.label(spectra[0])} is named like a spectrum"
    return [_please_choose(table, columns, first, doubt)]
