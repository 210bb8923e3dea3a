"""What pickles of release 1.0 call to remake a sampler's time axis."""

from qfbm_fast.paths.axis import EqualSteps
from qfbm_fast.paths.engine import Method
from qfbm_fast.paths.laws.brownian import FractionalBrownian
from qfbm_fast.paths.source import PlannedPaths


def TimeLaw(
    n_steps: int, hurst: float, t_max: float | None, dt: float | None, method: Method
) -> PlannedPaths:
    """Return today's counterpart of the class of this name."""
    return PlannedPaths(FractionalBrownian(hurst), EqualSteps(n_steps, t_max, dt), method)
