"""The method CRMD, as an immutable value."""

from dataclasses import KW_ONLY, dataclass

from qfbm_fast import _checks, _specs
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.crmd.engine import CRMDEngine
from qfbm_fast.paths.laws import Law
from qfbm_fast.paths.method import Engine, Method

MAX_WINDOW = 512
MAX_EXACT_LEVELS = 12

_GO_EXACT = "For exact paths, use `method=Circulant()` or `method=Cholesky()`."


@_specs.public
@_specs.part("crmd")
@dataclass(frozen=True, init=False)
class CRMD(Method):
    """Conditionalized random midpoint displacement: approximate, in O(n) time.

    It halves the time step again and again, drawing each midpoint given a window of increments
    around it. It streams in O(log n) memory, and doubling ``n_steps`` refines the same path. A
    small window is biased, most at small H: `crmd_error` says by how much. It makes fractional
    Brownian motion on equal steps, with one Hurst index for all paths.

    Parameters
    ----------
    mu
        Fine increments to the left in the window, from 1 to 512. With the default `nu`, a `mu`
        of at least the sampler's ``n_normals`` is exact.
    nu
        Coarse increments in the window, counting the one being split, from 1 to 512. The default
        is ``ceil(mu / 2)``.
    exact_levels
        The first ``2**exact_levels`` increments are exact, whatever the window. From 0 to 12.

    Raises
    ------
    TypeError
        If an argument is not an integer.
    ValueError
        If an argument is outside its range.

    References
    ----------
    I. Norros, P. Mannersalo and J. L. Wang, "Simulation of fractional Brownian motion with
    conditionalized random midpoint displacement", Advances in Performance Analysis 2 (1999).

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> qf.CRMD(5)
    CRMD(mu=5, nu=3, exact_levels=0)
    >>> qf.fbm(100, 0.7, method=qf.CRMD(5), seed=1).shape
    (101,)
    """

    mu: int
    _: KW_ONLY
    nu: int
    exact_levels: int

    def __init__(self, mu: int, *, nu: int | None = None, exact_levels: int = 0) -> None:
        mu = _checks.integer("mu", mu, 1, MAX_WINDOW, _GO_EXACT)
        nu = (mu + 1) // 2 if nu is None else _checks.integer("nu", nu, 1, MAX_WINDOW, _GO_EXACT)
        exact_levels = _checks.integer("exact_levels", exact_levels, 0, MAX_EXACT_LEVELS, _GO_EXACT)
        for name, value in ("mu", mu), ("nu", nu), ("exact_levels", exact_levels):
            object.__setattr__(self, name, value)  # the class is frozen

    def _engine(self, law: Law, axis: TimeAxis) -> Engine:
        return CRMDEngine(law, axis, self, self.mu, self.nu, self.exact_levels)
