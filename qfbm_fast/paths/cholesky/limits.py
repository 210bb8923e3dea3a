"""Refuse the laws and times for which the Cholesky method would lose its digits."""

import numpy as np

from qfbm_fast._kernels.arrays import Doubles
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
                f"For the Cholesky method, `hurst` must be at least {_HURST_MARGIN:g} away from 0 "
                f"and from 1, got {hurst}. Any nearer, its factor is lost in rounding."
            )


def check_rates(law: Driven, axis: TimeAxis) -> None:
    """Check that a law's rates are not absurdly fast or slow for a time axis."""
    slowest, fastest = float(law.rates.min()), float(law.rates.max())
    if fastest * axis.t_max > _FASTEST:
        raise ValueError(
            f"`rate` times the last time must be at most {_FASTEST:g}, got {fastest:g} times "
            f"{axis.t_max:g}. Values that far apart are independent: qfbm_fast.normals draws such."
        )
    if law.stationary and slowest * axis.t_max < SLOWEST_STATIONARY:
        raise ValueError(
            "With `stationary=True`, `rate` times the last time must be at least "
            f"{SLOWEST_STATIONARY:g}, got {slowest:g} times {axis.t_max:g}. The steps would be "
            "lost beside the start. Raise `rate`, or start from zero with `stationary=False`."
        )


def check_steps(axis: TimeAxis, least: float = SHORTEST_STEP) -> None:
    """Check that no uneven step is shorter than some share of the last time."""
    if axis.dt is None and axis.shortest_step / axis.t_max < least:
        raise ValueError(
            f"`times` is too uneven: the step after index {int(np.argmin(axis.steps()))} is "
            f"{axis.shortest_step:.3g} long, and one under {least * axis.t_max:.3g} would lose its "
            f"digits beside the last time, {axis.t_max:.6g}. Merge times that close."
        )
