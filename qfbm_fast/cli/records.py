"""An observed record at the command line: read it, fit it, and continue it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import qfbm_fast as qf
from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast.cli import options
from qfbm_fast.cli.messages import say
from qfbm_fast.tables.series import Series, read_series


@dataclass(frozen=True)
class FittedRecord:
    """A record, and the model `mean + scale * (fBm's steps)` that fits it best."""

    series: Series
    increments: bool
    fit: qf.Fit

    def _trend(self, first: int, stop: int) -> Doubles:
        """Return the model's mean at some of the record's positions. A path's is its drift's."""
        positions = np.arange(first, stop, dtype=float)
        return self.fit.mean * (np.ones_like(positions) if self.increments else positions)

    def future(self, n_steps: int) -> Any:
        """Return the sampler of the next values, in the units of a standard fBm."""
        n_steps = _checks.integer("n_steps", n_steps, 1)
        n_seen = self.series.values.size
        n_steps_seen = n_seen if self.increments else n_seen - 1
        history = (self.series.values - self._trend(0, n_seen)) / self.fit.scale
        sampler = qf.FBM(n_steps_seen + n_steps, self.fit.hurst, dt=1, method=qf.Cholesky())
        noise = self.fit.noise / self.fit.scale
        return sampler.given(history, increments=self.increments, noise=noise, check=False)

    def in_own_units(self, block: Floats, first: int) -> Floats:
        """Return a block of the future, from its value number `first` on, in the record's units."""
        start = self.series.values.size + first
        return self._trend(start, start + block.shape[-1]) + self.fit.scale * block

    def future_times(self, first: int, stop: int) -> list[str]:
        n_seen = self.series.values.size
        return [self.series.timeline.label(n_seen + number) for number in range(first, stop)]


def fit_record(
    file: str,
    *,
    increments: bool,
    is_path: bool,
    column: str | None,
    missing: list[str] | None,
    time: str | None,
    date_format: str | None,
    noise: bool,
    hurst: float | None = None,
) -> FittedRecord:
    """Read a record, say how it was read, and fit what `hurst` does not give."""
    if increments == is_path:
        raise ValueError(
            "Give either --increments or --path. --increments is for a record that stays about a "
            "mean, such as a river's yearly level or daily returns. --path is for one that "
            "wanders, such as a position or the log of a price."
        )
    if hurst is not None:
        _checks.hurst(hurst)
    series = read_series(file, options.given_column(column), missing or (), time, date_format)
    say(f"Read {file}: {series}.")
    try:
        fit = qf.fit(series.values, increments=increments, noise=noise, hurst=hurst)
    except ValueError as error:
        raise ValueError(f"Cannot fit {file}: {error}") from None
    return FittedRecord(series, increments, fit)
