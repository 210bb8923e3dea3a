"""The circulant method, as an immutable value."""

from dataclasses import dataclass
from typing import Literal

from qfbm_fast import _specs
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.circulant.engine import CirculantEngine
from qfbm_fast.paths.circulant.stationary import StationaryEngine, StationaryLaw
from qfbm_fast.paths.laws import Law
from qfbm_fast.paths.method import Engine, Method


@_specs.public
@_specs.part("circulant")
@dataclass(frozen=True, kw_only=True)
class Circulant(Method):
    """Circulant embedding: exact, in O(n log n) time, with whole paths in memory.

    It embeds the covariance of the steps in a circulant matrix, whose square root is one fast
    Fourier transform. It makes fractional Brownian motion on equal steps, with one Hurst index or
    with one for each path or degree.

    Parameters
    ----------
    planner
        How FFTW plans its transforms. ``"measure"`` takes longer to set up than ``"estimate"`` and
        may run faster, but its last digits can differ from one run to the next.

    Raises
    ------
    ValueError
        If `planner` is neither of these.

    References
    ----------
    R. B. Davies and D. S. Harte, "Tests for Hurst effect", Biometrika 74 (1987).

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> qf.Circulant()
    Circulant(planner='estimate')
    >>> qf.fbm(100, 0.7, method=qf.Circulant(), seed=1).shape
    (101,)
    """

    planner: Literal["estimate", "measure"] = "estimate"

    def __post_init__(self) -> None:
        if not isinstance(self.planner, str) or self.planner not in ("estimate", "measure"):
            raise ValueError(f"`planner` must be 'estimate' or 'measure', got {self.planner!r}.")

    def _engine(self, law: Law, axis: TimeAxis) -> Engine:
        if isinstance(law, StationaryLaw):
            return StationaryEngine(law, axis, self, self.planner)
        return CirculantEngine(law, axis, self, self.planner)
