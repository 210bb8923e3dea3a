"""Read an angular power spectrum from a file, without guessing what cannot be known."""

import os
import warnings
from typing import Literal

import numpy as np

from qfbm_fast._support import checks
from qfbm_fast.sphere.modes import MAX_MODES, check_lmax, largest_lmax
from qfbm_fast.sphere.spectrum import Spectrum
from qfbm_fast.tables import columns
from qfbm_fast.tables.conventions import (
    CONVENTIONS,
    UNCLEAR,
    check_convention,
    stated_convention,
    to_power,
)
from qfbm_fast.tables.reader import read_table, reading

_NEGLIGIBLE = 1e-6  # of the largest value
_MAX_LMAX = largest_lmax(MAX_MODES, 3)


class SpectrumFile:
    """A file's degrees, one of its columns, and the convention that is given or that it states."""

    def __init__(
        self, path: str | os.PathLike[str], column: str | int | None, convention: str | None
    ) -> None:
        if convention is not None:
            check_convention(convention)
        self.path = path
        with reading(path, "a spectrum"):
            self.table = read_table(path, columns.is_known_name, _MAX_LMAX + 2)
            degree_column, self.value_columns = columns.split_columns(self.table)
            self._rows = columns.read_degrees(self.table, degree_column)
            if self.table.cut_short and (np.diff(self._rows) < 0).any():
                raise ValueError(f"it has over {_MAX_LMAX + 1} rows. Sort them by rising degree.")
            self.column = columns.choose_column(self.table, self.value_columns, column)
            self._values = self.table.numbers(self.column)[self._rows]
            self.first_degree = 0
            if degree_column is not None:
                self.first_degree = int(self.table.numbers(degree_column).min())
            self.last_degree = self.first_degree + self.table.n_rows - 1
            self.convention, self.reason = (convention, "as given") if convention else self._infer()

    def _infer(self) -> tuple[str | None, str]:
        table = self.table
        others = [name for c, name in enumerate(table.names) if c != self.column]
        for texts, is_name, reason in (
            ([table.names[self.column]], True, "by the column's name"),
            (table.notes[:1000], False, "by a comment"),
            (others, True, "by another column's name"),
        ):
            said = {stated_convention(text, is_name=is_name) for text in texts}
            if "dl" in said and not (is_name and "cl" in said):
                return "dl", reason
            if UNCLEAR in said or len(said - {None}) > 1:
                return None, "it gives no single one of the usual formulas"
            if found := said - {None}:
                return found.pop(), reason
        if table.fits:
            return "cl", "as in healpy's FITS tables"
        largest = np.max(self._values, where=np.isfinite(self._values), initial=0)
        alone = len(self.value_columns) == 1
        if alone and self.first_degree == 0 and self._values[0] > _NEGLIGIBLE * largest:
            return "cl", "since the value at l = 0 is not zero"
        return None, "it does not say which convention its values are in"

    def __str__(self) -> str:
        return f"{self.table.label(self.column)} as {self.convention} ({self.reason})"

    def spectrum(self, lmax: int | None, clip_negative: bool) -> Spectrum:
        """Return A_0..A_lmax."""
        clip_negative = checks.flag("clip_negative", clip_negative)
        lmax = None if lmax is None else check_lmax(lmax, 3)
        with reading(self.path, "a spectrum"):
            if lmax is None and self.last_degree > _MAX_LMAX:
                raise ValueError(f"it goes past the limit of l = {_MAX_LMAX}. Pass lmax=.")
            lmax = self.last_degree if lmax is None else lmax
            if lmax > self.last_degree:
                raise ValueError(f"lmax is {lmax}, but the file ends at l = {self.last_degree}.")
            values = np.zeros(lmax + 1)
            values[self.first_degree :] = self._values[: max(0, lmax + 1 - self.first_degree)]
            self._refuse_first(~np.isfinite(values), "is not a finite number. Mend it")
            if not clip_negative:
                hint = "Pass clip_negative=True to set such values to zero"
                self._refuse_first(values < 0, f"is negative, and a variance cannot be. {hint}")
            if self.convention is None:
                choices = ", ".join(f"{name} ({meaning})" for name, meaning in CONVENTIONS.items())
                raise ValueError(
                    f"{self.reason}, and a wrong guess is off by a factor of l². Pass convention= "
                    f"with one of {choices}. CAMB and Planck write dl."
                )
            if self.convention == "dl" and values[0] > _NEGLIGIBLE * values.max():
                warnings.warn(
                    f"{os.fspath(self.path)} has {values[0]} at l = 0, where a D_l is zero, so it "
                    "is left out. If the list starts at l = 2, give it a column of degrees.",
                    stacklevel=3,
                )
            return Spectrum(to_power(np.maximum(values, 0), self.convention))

    def _refuse_first(self, bad: np.ndarray[tuple[int], np.dtype[np.bool_]], problem: str) -> None:
        if bad.any():
            degree = int(bad.argmax())
            row = self._rows[degree - self.first_degree]
            shorter = f", or pass lmax={degree - 1}" if degree > self.first_degree else ""
            raise ValueError(
                f"the value {self.table.cell(row, self.column)!r} at l = {degree} "
                f"({self.table.place(row)}) {problem}{shorter}."
            )


def read_spectrum(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    convention: Literal["cl", "dl", "degree"] | None = None,
    lmax: int | None = None,
    clip_negative: bool = False,
) -> Spectrum:
    """Return the spectrum on S² in a text, CSV, FITS, ``.npy`` or ``.npz`` file of up to 64 MB.

    Degrees below the file's first are zero. Without a degree column, the first row is l = 0.

    Parameters
    ----------
    path
        The file. Its name decides nothing.
    column
        A name, or a position among the value columns, from 0. The default is the first of them
        that is not text or an error bar.
    convention
        What the values are: ``"cl"`` is A_l, ``"dl"`` is l(l+1) A_l / 2π, and ``"degree"`` is
        (2l+1) A_l / 4π. It is required unless the file shows which.
    lmax
        The last degree to keep. The default is the file's last.
    clip_negative
        Set negative values to zero instead of refusing them.

    Raises
    ------
    ValueError
        For a file that is damaged, binned, ambiguous or no spectrum. It names the line or degree.
    """
    return SpectrumFile(path, column, convention).spectrum(lmax, clip_negative)
