"""The two methods, as immutable values."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias

from qfbm_fast._support import checks

MAX_WINDOW = 512
MAX_EXACT_LEVELS = 12


@dataclass(frozen=True, kw_only=True)
class Circulant:
    """Circulant embedding: exact, in O(n log n) time, with whole paths in memory.

    Parameters
    ----------
    planner
        How FFTW plans. ``"measure"`` takes longer to set up and may run faster, but its last
        digits can differ from one run to the next.

    Examples
    --------
    >>> Circulant()
    Circulant(planner='estimate')
    """

    planner: Literal["estimate", "measure"] = "estimate"

    def __post_init__(self) -> None:
        if self.planner not in ("estimate", "measure"):
            raise ValueError(f"planner must be 'estimate' or 'measure', got {self.planner!r}.")


@dataclass(frozen=True, init=False)
class CRMD:
    """Conditionalized random midpoint displacement: approximate, in O(n) time.

    It halves the time step again and again, drawing each midpoint given a window of increments
    around it (Norros, Mannersalo and Wang, 1999). It streams in O(log n) memory, and doubling
    ``n_steps`` refines the same path. A small window is biased, most at small H: `crmd_error`
    says by how much.

    Parameters
    ----------
    mu
        Fine increments to the left in the window, from 1 to 512. With the default ``nu``, a ``mu``
        of at least ``n_normals`` is exact.
    nu
        Coarse increments in the window, counting the one being split, from 1 to 512. The default
        is ``ceil(mu / 2)``.
    exact_levels
        The first ``2**exact_levels`` increments are exact, whatever the window. From 0 to 12.

    Examples
    --------
    >>> CRMD(5)
    CRMD(mu=5, nu=3, exact_levels=0)
    """

    mu: int
    _: KW_ONLY
    nu: int
    exact_levels: int

    def __init__(self, mu: int, *, nu: int | None = None, exact_levels: int = 0) -> None:
        hint = "For exact paths, use the circulant method."
        mu = checks.integer("mu", mu, 1, MAX_WINDOW, hint)
        nu = (mu + 1) // 2 if nu is None else checks.integer("nu", nu, 1, MAX_WINDOW, hint)
        exact_levels = checks.integer("exact_levels", exact_levels, 0, MAX_EXACT_LEVELS, hint)
        for name, value in ("mu", mu), ("nu", nu), ("exact_levels", exact_levels):
            object.__setattr__(self, name, value)


Method: TypeAlias = Circulant | CRMD
