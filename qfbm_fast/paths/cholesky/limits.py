"""Refuse the laws and times for which the Cholesky method would lose its digits."""

import numpy as np

from qfbm_fast._support.arrays import Doubles
from qfbm_fast._support.errors import Message
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.cholesky.modes import SHORTEST_STEP, SLOWEST_STATIONARY
from qfbm_fast.paths.laws.driven import Driven

_HURST_MARGIN = 1e-12  # at H = 0 or 1 the covariance is singular, and rounding must not reach that
_FASTEST = 1e50  # rate * t_max. The gains hold its fourth power, which must stay an ordinary float.


def check_hursts(hursts: Doubles) -> None:
    """Check that no Hurst index is within rounding of 0 or 1."""
    for hurst in hursts.min(), hursts.max():
        if not _HURST_MARGIN <= hurst <= 1 - _HURST_MARGIN:
            raise ValueError(
                Message(
                    "For the Cholesky method, `hurst` must be at least {margin:g} away from 0 and "
                    "from 1, got {hurst}. Any nearer, its factor is lost in rounding.",
                    margin=_HURST_MARGIN,
                    hurst=hurst,
                )
            )


def check_rates(law: Driven, axis: TimeAxis) -> None:
    """Check that a law's rates are not absurdly fast or slow for a time axis."""
    slowest, fastest = float(law.rates.min()), float(law.rates.max())
    if fastest * axis.t_max > _FASTEST:
        raise ValueError(
            Message(
                "`rate` times the last time must be at most {most:g}, got {rate:g} times "
                "{t_max:g}. Values that far apart are independent: qfbm_fast.normals draws such.",
                most=_FASTEST,
                rate=fastest,
                t_max=axis.t_max,
            )
        )
    if law.stationary and slowest * axis.t_max < SLOWEST_STATIONARY:
        raise ValueError(
            Message(
                "With `stationary=True`, `rate` times the last time must be at least {least:g}, "
                "got {rate:g} times {t_max:g}. The steps would be lost beside the start. Raise "
                "`rate`, or start from zero with `stationary=False`.",
                least=SLOWEST_STATIONARY,
                rate=slowest,
                t_max=axis.t_max,
            )
        )


def check_steps(axis: TimeAxis, least: float = SHORTEST_STEP) -> None:
    """Check that no uneven step is shorter than some share of the last time."""
    if axis.dt is None and axis.shortest_step / axis.t_max < least:
        raise ValueError(
            Message(
                "`times` is too uneven: the step after index {index} is {step:.3g} long, and one "
                "under {least:.3g} would lose its digits beside the last time, {t_max:.6g}. Merge "
                "times that close.",
                index=int(np.argmin(axis.steps())),
                step=axis.shortest_step,
                least=least * axis.t_max,
                t_max=axis.t_max,
            )
        )
