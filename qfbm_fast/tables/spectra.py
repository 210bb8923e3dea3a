"""Read an angular power spectrum from a file, without guessing what cannot be known."""

import os
import warnings

import numpy as np

from qfbm_fast import _checks
from qfbm_fast._files.file_names import FileName
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.harmonics import MAX_MODES, check_lmax, largest_lmax
from qfbm_fast.sphere.spectrum import Spectrum
from qfbm_fast.tables import columns, degrees, names
from qfbm_fast.tables.conventions import (
    CONVENTIONS,
    UNCLEAR,
    Convention,
    check_convention,
    stated_conventions,
    to_power,
)
from qfbm_fast.tables.reader import read_table, reading
from qfbm_fast.tables.table import Subject

_NEGLIGIBLE = 1e-6  # of the largest value
_MAX_LMAX = largest_lmax(MAX_MODES, 3)
_MAX_NOTES = 1000  # comments that are searched for a convention
_SPECTRA = Subject(names.is_known_name, max_rows=_MAX_LMAX + 2)


class SpectrumFile:
    """A file's degrees, one of its columns, and the convention that is given or that it states."""

    def __init__(self, path: FileName, column: str | int | None, convention: str | None) -> None:
        if convention is not None:
            check_convention(convention)
        if column is not None and not isinstance(column, str):
            column = _checks.integer("column", column, 0)
        with reading(path, "a spectrum"):
            self.table = table = read_table(path, _SPECTRA)
            axis, self.value_columns = degrees.split_columns(table)
            self._rows = degrees.rows_by_degree(table, axis)
            if table.cut_short and (np.diff(self._rows) < 0).any():
                raise ValueError(f"it has over {_MAX_LMAX + 1} rows. Sort them by rising degree.")
            self.column = columns.choose_column(table, axis, self.value_columns, column)
            self._values = table.numbers(self.column)[self._rows]
            self.first_degree = 0 if axis is None else int(table.numbers(axis).min())
            self._column_doubts = []
            if axis is None:
                self._column_doubts += degrees.doubts_without_axis(table, self.value_columns)
            if column is None:
                self._column_doubts += columns.doubts_of_choice(
                    table, self.value_columns, self.column
                )
        self.name = os.fsdecode(path)
        self.last_degree = self.first_degree + table.n_rows - 1
        self._is_lensing = names.names_lensing_potential(table.names[self.column])
        self._stated, self.reason = self._stated_convention()
        self.convention = self._stated
        if convention is not None:
            self.convention, self.reason = convention, "as given"

    def __str__(self) -> str:
        return f"{self.table.label(self.column)} as {self.convention} ({self.reason})"

    def _stated_convention(self) -> tuple[str | None, str]:
        """Return the convention that the file shows, or None, and the reason."""
        table = self.table
        is_alone = len(self.value_columns) == 1
        notes = table.notes[:_MAX_NOTES]
        others = table.names[: self.column] + table.names[self.column + 1 :]
        is_beside_dl = any("dl" in stated_conventions(name, is_name=True) for name in others)
        if self._is_lensing and is_beside_dl:
            # It is then usually scaled in another way, so the header says nothing about it.
            notes = [note for note in notes if not all(name in note for name in table.names)]
            others = []
        sources = [
            ([table.names[self.column]], True, "by the column's name"),
            (notes, False, "by a comment"),
            (others, True, "by another column's name"),
        ]
        for number, (texts, is_name, reason) in enumerate(sources):
            said = set().union(*(stated_conventions(text, is_name=is_name) for text in texts))
            if "pp" in said:
                is_own_name = number == 0
                if is_own_name or self._is_lensing or (is_alone and "dl" not in said):
                    return "pp", reason
                # It speaks of another column, or of this one if neither its name nor its place
                # tells: a lensing potential does not come first.
                said.remove("pp")
                is_first = self.column == self.value_columns[0] and "dl" in said
                if not is_first and not names.fields_of(table.names[self.column]):
                    said = {UNCLEAR}
            # A comment that defines D_l also mentions C_l, but two names mean two conventions.
            if "dl" in said and not (is_name and "cl" in said):
                return "dl", reason
            if UNCLEAR in said or len(said) > 1:
                return None, "it gives no single one of the usual formulas"
            if said:
                return said.pop(), reason

        if table.is_fits:
            return "cl", "as in healpy's FITS tables"
        if is_alone and self._has_monopole():
            return "cl", "since the value at l = 0 is not zero"
        return None, "it does not say which convention its values are in"

    def _has_monopole(self) -> bool:
        largest = np.max(self._values, where=np.isfinite(self._values), initial=0)
        return self.first_degree == 0 and bool(self._values[0] > _NEGLIGIBLE * largest)

    def _is_cross_spectrum(self) -> bool:
        """Go by the column's name, or else by more negative values than noise would explain."""
        fields = names.fields_of(self.table.names[self.column])
        if fields:
            return len(fields) == 2
        return bool(np.count_nonzero(self._values < 0) >= max(3, self._values.size / 4))

    def spectrum(self, lmax: int | None, clip_negative: bool) -> Spectrum:
        """Return A_0, ..., A_lmax, and warn of what is allowed but probably not meant."""
        with reading(self.name, "a spectrum"):
            spectrum = self.checked_spectrum(lmax, clip_negative)
        for doubt in self.doubts():
            message = f"In {self.name}, {doubt}"
            warnings.warn(message, stacklevel=3)
        return spectrum

    def checked_spectrum(self, lmax: int | None, clip_negative: bool) -> Spectrum:
        """Return A_0, ..., A_lmax. Errors leave out the file's name."""
        clip_negative = _checks.flag("clip_negative", clip_negative)
        values = self._values_up_to(lmax)
        if not np.isfinite(values).all():
            raise self._bad_value(~np.isfinite(values), "is not a finite number. Mend it")
        if (values < 0).any() and not clip_negative:
            if self._is_cross_spectrum():
                problem = f"is negative: {self._cross_spectrum_advice()}"
                raise self._bad_value(values < 0, problem, offer_lmax=False)
            problem = (
                "is negative, and a variance cannot be. Pass `clip_negative=True` to set such "
                "values to zero"
            )
            raise self._bad_value(values < 0, problem)
        if self.convention is None:
            raise ValueError(self._convention_advice())
        with np.errstate(over="ignore"):  # Spectrum names the degree
            return Spectrum(to_power(np.maximum(values, 0), self.convention))

    def doubts(self) -> list[str]:
        """Return what speaks against the way in which the file is read."""
        label = self.table.label(self.column)
        found = list(self._column_doubts)
        if self.convention in ("dl", "pp") and self._has_monopole():
            found.append(
                f"{label} has {self._values[0]} at l = 0, where a D_l is zero, so it is left out. "
                "If the list starts at l = 2, give it a column of degrees."
            )
        if self.convention == "dl" and self._is_lensing and self._stated != "dl":
            found.append(
                f"{label} is a lensing potential, for which CAMB and Planck write "
                f"{CONVENTIONS['pp']}. If they wrote this file, pass `convention='pp'`."
            )
        if self._is_cross_spectrum():
            found.append(f"{self._cross_spectrum_advice()}.")
        return found

    def _values_up_to(self, lmax: int | None) -> Doubles:
        """Return the file's values for l = 0, ..., lmax."""
        if lmax is None and self.last_degree > _MAX_LMAX:
            raise ValueError(f"it goes past the limit of l = {_MAX_LMAX}. Pass `lmax`.")
        lmax = self.last_degree if lmax is None else check_lmax(lmax, 3)
        if lmax > self.last_degree:
            raise ValueError(f"`lmax` is {lmax}, but the file ends at l = {self.last_degree}.")
        values = np.zeros(lmax + 1)
        n_read = max(0, lmax + 1 - self.first_degree)
        values[self.first_degree :] = self._values[:n_read]
        return values

    def _bad_value(self, is_bad: np.ndarray, problem: str, offer_lmax: bool = True) -> ValueError:
        """Return the error for the first degree that is bad."""
        degree = int(is_bad.argmax())
        row = self._rows[degree - self.first_degree]
        where = f"the value {self.table.cell(row, self.column)!r} at l = {degree}"
        parts = [f"{where} ({self.table.place(row)}) ", problem]
        if offer_lmax and degree > self.first_degree:
            parts.append(f", or pass `lmax={degree - 1}`")
        return ValueError("".join(parts) + ".")

    def _cross_spectrum_advice(self) -> str:
        return (
            f"{self.table.label(self.column)} looks like a cross-spectrum, which no single field "
            "has. Choose the spectrum of one field, such as TT or EE"
        )

    def _convention_advice(self) -> str:
        if self._is_lensing:
            usual = "For a lensing potential, CAMB and Planck write `convention='pp'`."
        elif self.table.has_header:
            usual = "CAMB and Planck write dl."
        else:
            usual = "CAMB and Planck write dl, but pp for the lensing potential."
        choices = ", ".join(f"{name} ({formula})" for name, formula in CONVENTIONS.items())
        return (
            f"{self.reason}, and a wrong guess is off by a factor of l² or more. Pass `convention` "
            f"with one of {choices}. {usual}"
        )


def read_spectrum(
    path: FileName,
    *,
    column: str | int | None = None,
    convention: Convention | None = None,
    lmax: int | None = None,
    clip_negative: bool = False,
) -> Spectrum:
    """Return the spectrum on S² in a text, CSV, FITS, ``.npy`` or ``.npz`` file.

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
        potential. It is required unless the file shows which.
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
    return SpectrumFile(path, column, convention).spectrum(lmax, clip_negative)
