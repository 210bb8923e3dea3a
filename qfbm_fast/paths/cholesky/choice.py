"""Choose the recursion of a driven law for a time axis, or say why there is none."""

import numpy as np

from qfbm_fast._support.errors import Message
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.cholesky.equal import EqualRecursion
from qfbm_fast.paths.cholesky.modes import SLOWEST_STATIONARY
from qfbm_fast.paths.cholesky.recursion import Recursion
from qfbm_fast.paths.cholesky.uneven import UnevenRecursion
from qfbm_fast.paths.laws.driven import Driven

_FASTEST = 1e50  # rate * t_max. The gains hold its fourth power, which must stay an ordinary float.


def driven_recursion(law: Driven, axis: TimeAxis) -> Recursion:
    """Return the cheapest recursion that serves an axis."""
    slowest, fastest = float(np.min(law.rates)), float(np.max(law.rates))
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
    if axis.dt is None:
        return UnevenRecursion(law, axis)
    return EqualRecursion(law, axis.n_steps, axis.dt)
