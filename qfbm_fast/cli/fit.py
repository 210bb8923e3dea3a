"""`qfbm fit`: the Hurst index, scale and mean of an observed record."""

from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

import qfbm_fast as qf
from qfbm_fast.cli import options
from qfbm_fast.cli.messages import say, show

if TYPE_CHECKING:
    from qfbm_fast.tables.series import Series

EXAMPLES = options.examples(
    "qfbm fit nile.csv --increments",
    "qfbm fit track.csv --path --column x --noise",
)

_Increments = Annotated[
    bool,
    Option("--increments", help="The record stays about a mean, like a river's level or returns."),
]


class RecordFlags(NamedTuple):
    """The flags that say how to read a record from a table."""

    column: str | None
    time: str | None
    date_format: str | None
    missing: list[str] | None
    no_check: bool

    def read(self, file: str) -> "Series":
        from qfbm_fast.tables.series import read_series

        column, missing = options.given_column(self.column), self.missing or ()
        return read_series(file, column, missing, self.time, self.date_format, not self.no_check)


def fit_record(
    file: str, flags: RecordFlags, *, increments: bool, path: bool, **model: Any
) -> "tuple[Series, qf.Fit]":
    """Read a record as its flags say, tell how it was read, and pass `model` on to `qf.fit`."""
    if increments == path:
        raise ValueError(
            "Give either --increments or --path. --increments is for a record that stays about a "
            "mean, such as a river's yearly level or daily returns. --path is for one that "
            "wanders, such as a position or the log of a price."
        )
    series = flags.read(file)
    say(f"Read {file}: {series}.")
    try:
        return series, qf.fit(
            series.values, increments=increments, check=not flags.no_check, **model
        )
    except ValueError as error:
        raise ValueError(f"Cannot fit {file}: {error}") from None


def run(
    file: Annotated[str, Argument(metavar="FILE", help="A table: CSV, text, .xlsx, .npy or FITS.")],
    *,
    increments: _Increments = False,
    path: options.IsPath = False,
    column: options.Column = None,
    time: options.Time = None,
    date_format: options.DateFormat = None,
    missing: options.Missing = None,
    noise: options.Noise = False,
    no_check: options.NoCheck = False,
) -> None:
    """Fit the Hurst index, scale and mean of an observed record.

    Give --increments or --path. Empty cells, NA, and dates or years that are skipped are gaps.
    To draw what may come next, see qfbm paths --continue.
    """
    flags = RecordFlags(column, time, date_format, missing, no_check)
    _, fit = fit_record(file, flags, increments=increments, path=path, noise=noise)
    from qfbm_fast.analysis.doubts import REACH

    margin = REACH * fit.standard_error
    low, high = max(0, fit.hurst - margin), min(1, fit.hurst + margin)
    each = "value" if increments else "step"
    mean = "the level that the values vary about" if increments else "the drift per step"
    show(f"H = {fit.hurst:.3f} (95% interval: {low:.3f} to {high:.3f})")
    show(f"scale = {fit.scale:.6g} (the standard deviation of one {each})")
    show(f"mean = {fit.mean:.6g} ({mean})")
    if noise:
        show(f"noise = {fit.noise:.6g} (the standard deviation of the measurement error)")
