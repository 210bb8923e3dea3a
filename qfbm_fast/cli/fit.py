"""`qfbm fit`: the Hurst index, scale and mean of an observed record."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import qfbm_fast as qf
from qfbm_fast.cli import options
from qfbm_fast.cli.exits import ending_quietly_on_a_closed_pipe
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


def fit_record(
    file: str,
    *,
    increments: bool,
    path: bool,
    column: str | None,
    time: str | None,
    date_format: str | None,
    missing: list[str] | None,
    no_check: bool,
    **model: Any,
) -> "tuple[Series, qf.Fit]":
    """Read a record as its flags say, tell how it was read, and pass `model` on to `qf.fit`."""
    if increments == path:
        raise ValueError(
            "Give either --increments or --path. --increments is for a record that stays about a "
            "mean, such as a river's yearly level or daily returns. --path is for one that "
            "wanders, such as a position or the log of a price."
        )
    from qfbm_fast.tables.series import read_series

    chosen, check = options.given_column(column), not no_check
    series = read_series(file, chosen, missing or (), time, date_format, check)
    say(f"Read {file}: {series}.")
    try:
        return series, qf.fit(series.values, increments=increments, check=check, **model)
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
    _, fit = fit_record(
        file,
        increments=increments,
        path=path,
        column=column,
        time=time,
        date_format=date_format,
        missing=missing,
        noise=noise,
        no_check=no_check,
    )
    from qfbm_fast.analysis.doubts import REACH

    margin = REACH * fit.standard_error
    low, high = max(0, fit.hurst - margin), min(1, fit.hurst + margin)
    each = "value" if increments else "step"
    mean = "the level that the values vary about" if increments else "the drift per step"
    with ending_quietly_on_a_closed_pipe():
        show(f"H = {fit.hurst:.3f} (95% interval: {low:.3f} to {high:.3f})")
        show(f"scale = {fit.scale:.6g} (the standard deviation of one {each})")
        show(f"mean = {fit.mean:.6g} ({mean})")
        if noise:
            show(f"noise = {fit.noise:.6g} (the standard deviation of the measurement error)")
