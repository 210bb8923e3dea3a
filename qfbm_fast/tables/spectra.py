"""Read an angular power spectrum from a file, without guessing what cannot be known."""

import numpy as np

from qfbm_fast import _checks
from qfbm_fast._files.file_names import FileName
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.harmonics import MAX_MODES, check_lmax, largest_lmax
from qfbm_fast.sphere.spectrum import Spectrum
from qfbm_fast.tables import conventions, degrees
from qfbm_fast.tables.conventions import CONVENTIONS, Convention
from qfbm_fast.tables.files import read_table, reading
from qfbm_fast.tables.table import Table, find_column

_MAX_LMAX = largest_lmax(MAX_MODES, 3)


class SpectrumTable:
    """A table's degrees, one of its columns, and the convention that is given or that it states."""

    def __init__(self, table: Table, column: str | int | None, convention: str | None) -> None:
        if convention is not None:
            conventions.check_convention(convention)
        if column is not None and not isinstance(column, str):
            column = _checks.integer("column", column, 0)
        table.refuse_short_rows()
        axis, self.value_columns = degrees.split_columns(table, is_chosen=column is not None)
        if not self.value_columns:
            raise ValueError("it has degrees, but no column of values.")
        self._rows = np.arange(table.n_rows) if axis is None else degrees.rows_by_degree(axis)
        self.first_degree = 0 if axis is None else int(axis.numbers.min())
        self.last_degree = self.first_degree + table.n_rows - 1
        if column is None:
            self.column = degrees.default_column(self.value_columns)
        else:
            self.column = find_column(self.value_columns, column)
        self._stated, reason = conventions.convention_of(table, self.column, axis)
        self.convention = convention or self._stated
        self.reason = "as given" if convention else reason

    def __str__(self) -> str:
        return f"{self.column} as {self.convention} ({self.reason})"

    def spectrum(self, lmax: int | None, clip_negative: bool) -> Spectrum:
        """Return A_0, ..., A_lmax."""
        values = self._values_up_to(lmax)
        self._refuse(~np.isfinite(values), "is not a finite number. Mend it")
        fields = conventions.fields_of(self.column)
        is_often_negative = np.count_nonzero(values < 0) >= max(3, values.size / 4)
        if len(fields) == 2 or (is_often_negative and not fields):
            raise ValueError(
                f"{self.column} looks like a cross-spectrum, which no single field has. Choose "
                "another with `column`. If it is one field's noisy spectrum, name it like TT."
            )
        if not _checks.flag("clip_negative", clip_negative):
            way_out = "Pass `clip_negative=True` to set such values to zero"
            self._refuse(values < 0, f"is negative, and a variance cannot be. {way_out}")
        convention = self._checked_convention(is_lensing=fields == {"p"})
        with np.errstate(over="ignore"):  # Spectrum names the degree
            scale = conventions.power_per_value(values.size, convention)
            return Spectrum(np.maximum(values, 0) * scale)

    def _values_up_to(self, lmax: int | None) -> Doubles:
        if lmax is None and self.last_degree > _MAX_LMAX:
            raise ValueError(f"it goes past the limit of l = {_MAX_LMAX}. Pass `lmax`.")
        lmax = self.last_degree if lmax is None else check_lmax(lmax, 3)
        if lmax > self.last_degree:
            raise ValueError(f"`lmax` is {lmax}, but the file ends at l = {self.last_degree}.")
        values = np.zeros(lmax + 1)
        n_read = max(0, lmax + 1 - self.first_degree)
        values[self.first_degree :] = self.column.numbers[self._rows[:n_read]]
        return values

    def _refuse(self, is_bad: np.ndarray, problem: str) -> None:
        """Raise the error for the first degree that is bad, if one is."""
        if is_bad.any():
            degree = int(is_bad.argmax())
            row = self._rows[degree - self.first_degree]
            value = f"{self.column.cell(row)!r} at l = {degree} ({self.column.place(row)})"
            or_less = f", or pass `lmax={degree - 1}`" if degree > self.first_degree else ""
            raise ValueError(f"the value {value} {problem}{or_less}.")

    def _checked_convention(self, is_lensing: bool) -> str:
        if self.convention is None:
            choices = ", ".join(f"{name} ({formula})" for name, formula in CONVENTIONS.items())
            raise ValueError(
                f"{self.reason}, and a wrong guess is off by a factor of l² or more. Pass "
                f"`convention` with one of {choices}. CAMB and Planck write dl, but pp for the "
                "lensing potential."
            )
        if is_lensing and self.convention == "dl" and self._stated != "dl":
            raise ValueError(
                f"{self.column} is a lensing potential, which CAMB and Planck write as "
                f"`convention='pp'`. If it really is {CONVENTIONS['dl']}, name it Dl_PP."
            )
        values = self.column.numbers[self._rows]
        has_monopole = self.first_degree == 0 and not degrees.begins_with_zeros(values, 1)
        if has_monopole and self.convention in ("dl", "pp"):
            raise ValueError(
                f"{self.column} begins with {values[0]}, but {CONVENTIONS[self.convention]} is "
                "zero at l = 0. If the list starts at l = 2, put two lines of 0.0 above it, or "
                "give it a column of degrees named l."
            )
        return self.convention


def read_spectrum(
    path: FileName,
    *,
    column: str | int | None = None,
    convention: Convention | None = None,
    lmax: int | None = None,
    clip_negative: bool = False,
) -> Spectrum:
    """Return the spectrum on S² in a text, ``.xlsx``, FITS, ``.npy`` or ``.npz`` file.

    Degrees below the file's first are zero. Without a degree column, the first row is l = 0.

    Parameters
    ----------
    path
        The file, whose name decides nothing. It may be packed with gzip, and may hold up to 64 MB
        once unpacked.
    column
        A name, or a position among the value columns, from 0. The default is the first of them
        that is not text or an error bar.
    convention
        What the values are: ``"cl"`` is A_l, ``"dl"`` is l(l+1) A_l / 2π, ``"degree"`` is
        (2l+1) A_l / 4π, and ``"pp"`` is [l(l+1)]² A_l / 2π, as CAMB and Planck write the lensing
        potential. It is required unless the file states it.
    lmax
        The last degree to keep. The default is the file's last.
    clip_negative
        Set negative values to zero instead of refusing them.

    Returns
    -------
    Spectrum
        The variances A_0, ..., A_lmax.

    Raises
    ------
    ValueError
        For a file that is damaged, binned, ambiguous or no spectrum. It names the line or degree.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "power.csv")
    ...     _ = file.write_text("l,Dl\\n1,1\\n2,3\\n")
    ...     qf.read_spectrum(file).values.round(4)  # 2π D_l / l(l+1)
    array([0.    , 3.1416, 3.1416])
    """
    with reading(path, "a spectrum"):
        return SpectrumTable(read_table(path), column, convention).spectrum(lmax, clip_negative)
