"""Choose the recursion of a driven law for a time axis."""

from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.cholesky import limits
from qfbm_fast.paths.cholesky.equal import EqualRecursion
from qfbm_fast.paths.cholesky.recursion import Recursion
from qfbm_fast.paths.cholesky.uneven import UnevenRecursion
from qfbm_fast.paths.laws.driven import Driven


def driven_recursion(law: Driven, axis: TimeAxis) -> Recursion:
    """Return the cheapest recursion that serves an axis, or say why there is none."""
    limits.check_hursts(law.hursts)
    limits.check_rates(law, axis)
    limits.check_steps(axis)
    if axis.dt is None:
        return UnevenRecursion(law, axis)
    return EqualRecursion(law, axis.n_steps, axis.dt)
