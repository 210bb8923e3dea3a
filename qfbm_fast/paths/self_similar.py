"""What the methods that are made for fBm on equal steps ask of a law and an axis."""

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.laws.law import Law


def hursts_and_units(method: str, law: Law, axis: TimeAxis) -> tuple[Doubles, Doubles]:
    """Return each variant's H, and the factor dt^H from steps of length 1 to those of the axis.

    Any other law, and uneven times, are refused in the method's name.
    """
    hursts = getattr(law, "fbm_hursts", None)
    if hursts is None:
        raise ValueError(
            f"{method} makes only fractional Brownian motion, not the law with {law}. Use "
            "`method=Cholesky()`."
        )
    if axis.dt is None:
        raise ValueError(
            f"{method} needs equal steps, but the times are uneven. Use `method=Cholesky()`."
        )
    return hursts, axis.dt**hursts
