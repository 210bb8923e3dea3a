"""`qfbm fit`: the Hurst index, scale and mean of an observed record."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from qfbm_fast.cli import options
from qfbm_fast.cli.exits import ending_quietly_on_a_closed_pipe
from qfbm_fast.cli.messages import show

if TYPE_CHECKING:
    from qfbm_fast.cli.records import FittedRecord

EXAMPLES = options.examples(
    "qfbm fit nile.csv --increments",
    "qfbm fit track.csv --path --column x --noise",
)

_STANDARD_ERRORS_FOR_95_PERCENT = 1.959964

_Increments = Annotated[
    bool,
    Option("--increments", help="The record stays about a mean, like a river's level or returns."),
]


def _results(record: "FittedRecord", noise: bool) -> list[str]:
    fit = record.fit
    margin = _STANDARD_ERRORS_FOR_95_PERCENT * fit.standard_error
    low, high = max(0, fit.hurst - margin), min(1, fit.hurst + margin)
    each = "value" if record.increments else "step"
    mean = "the level that the values vary about" if record.increments else "the drift per step"
    lines = [
        f"H = {fit.hurst:.3f} (95% interval: {low:.3f} to {high:.3f})",
        f"scale = {fit.scale:.6g} (the standard deviation of one {each})",
        f"mean = {fit.mean:.6g} ({mean})",
    ]
    if noise:
        lines.append(f"noise = {fit.noise:.6g} (the standard deviation of the measurement error)")
    return lines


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
) -> None:
    """Fit the Hurst index, scale and mean of an observed record.

    Give --increments or --path. Empty cells, NA, and dates or years that are skipped are gaps.
    To draw what may come next, see qfbm paths --continue.
    """
    from qfbm_fast.cli.records import fit_record

    record = fit_record(
        file,
        increments=increments,
        is_path=path,
        column=column,
        missing=missing,
        time=time,
        date_format=date_format,
        noise=noise,
    )
    with ending_quietly_on_a_closed_pipe():
        for line in _results(record, noise):
            show(line)
