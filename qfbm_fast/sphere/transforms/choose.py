"""The choice among the routes from coefficients to maps, by an estimate of their times."""

import math
from typing import NamedTuple

from qfbm_fast.sphere.grids import Grid, Rings, TwoAxes
from qfbm_fast.sphere.grids.places import SAME_ANGLE
from qfbm_fast.sphere.harmonics import count_modes
from qfbm_fast.sphere.transforms import ducc, matrix
from qfbm_fast.sphere.transforms.batched.fft import has_lane_fft
from qfbm_fast.sphere.transforms.batched.transform import Batched, can_batch
from qfbm_fast.sphere.transforms.lanes import GROUP
from qfbm_fast.sphere.transforms.transform import Transform

DERIVATIVES = "curl", "gradient"

# Up to so many entries, a product with the basis matrix beats ducc0's fixed cost for each map.
_MATRIX_FOR_RINGS = 2**16
# Summing a series term by term costs 2 (lmax + 1) products for each point. From about this lmax
# on, a non-uniform FFT is cheaper.
_MAX_LMAX_FOR_AXES = 1023
# Degrees from a pole. ducc0 makes the winds of a row from the cosine of this angle, which nearer
# than this is rounded so much that they are off by over 1e-10. Its non-uniform FFT is not.
_NEAREST_ROW_OF_WINDS = 1e-3
_SCATTERED_BATCH = 8  # maps, and so the most threads that help a stream on scattered points


class _Costs(NamedTuple):
    """Roughly the nanoseconds for one map on rings, on one core. Only their ratios matter."""

    fixed: float
    per_mode: float
    per_term: float  # a mode on a pair of rings
    per_point: float

    def total(self, n_modes: int, n_pairs: float, n_points: int) -> float:
        per_mode = self.per_mode + self.per_term * n_pairs
        return self.fixed + per_mode * n_modes + self.per_point * n_points


_BATCHED = _Costs(fixed=7e3, per_mode=2.7, per_term=0.045, per_point=3.7)
_BATCHED_WITH_OUR_FFT = _BATCHED._replace(per_point=1.9)
_EQUAL_RINGS = _Costs(fixed=2e4, per_mode=7.5, per_term=0.1, per_point=3.0)
_ANY_RINGS = _Costs(fixed=2e4, per_mode=7.5, per_term=0.1, per_point=5.0)
_COPY_PER_POINT = 1.5
# For very many rings, ducc0 may transform to lmax + 2 of them and interpolate. That costs as much
# as this many terms, for each order on each pair.
_INTERPOLATION_TERMS = 250


def check_derivatives(grid: Grid, derivatives: tuple[str, ...]) -> None:
    """Check that the derivatives are known, and that the grid's sphere has an east and a north."""
    for derivative in derivatives:
        if not isinstance(derivative, str) or derivative not in DERIVATIVES:
            raise ValueError(f'`derivative` must be "curl" or "gradient", got {derivative!r}.')
        if grid.ambient_dim != 3:
            raise ValueError(
                f"The {derivative} is a wind with an east and a north, which only the ordinary "
                f"sphere has, but `grid` is {grid}. Take the field itself, or work on S²."
            )


def transforms_for(
    grid: Grid,
    lmax: int,
    n_maps: int,
    derivatives: tuple[str, ...] = (),
    *,
    same_bits: bool = True,
    copied: bool = False,
) -> list[Transform]:
    """Return the transforms for making n_maps maps in all: the fastest, and then leaner ones.

    The answer depends on neither threads nor free memory. Which is the leanest may depend on the
    threads, so ask for their `nbytes`.

    They may differ in their maps' last bits. Without `same_bits`, threads that share one map may
    change them too, which is quicker. `copied` says that maps are asked for one by one, so that a
    batch must be copied once more.
    """
    check_derivatives(grid, derivatives)
    rings = grid.rings
    n_entries = count_modes(lmax, grid.ambient_dim) * grid.n_points
    most_entries = matrix.MAX_ENTRIES if rings is None else _MATRIX_FOR_RINGS
    if grid.ambient_dim != 3 or (n_entries <= most_entries and not derivatives):
        return [matrix.Matrix(grid, lmax)]
    must_scatter = bool(derivatives) and _grazes_a_pole(grid)
    if must_scatter or rings is None:
        if isinstance(grid, TwoAxes) and lmax <= _MAX_LMAX_FOR_AXES and not must_scatter:
            return [ducc.OnAxes(grid, lmax, derivatives)]
        batches = _SCATTERED_BATCH, 1
        return [ducc.Scattered(grid, lmax, derivatives, batch, same_bits) for batch in batches]

    found: list[Transform] = []
    if can_batch(grid, rings, lmax, derivatives) and _pays(grid, rings, lmax, n_maps, copied):
        group_counts = (2, 1) if n_maps > GROUP else (1,)
        found += [Batched(grid, rings, lmax, derivatives, count) for count in group_counts]
    if ducc.are_equal_rings(rings, lmax):
        found.append(ducc.OnEqualRings(grid, rings, lmax, derivatives, same_bits))
    return [*found, ducc.OnRings(grid, rings, lmax, derivatives)]


def _grazes_a_pole(grid: Grid) -> bool:
    """Say whether a row of latitude lies too near a pole for its winds, and yet not on it."""
    if not isinstance(grid, TwoAxes):
        return False
    distances = 90 - abs(grid.lat)
    return bool(((distances > SAME_ANGLE) & (distances < _NEAREST_ROW_OF_WINDS)).any())


def _pays(grid: Grid, rings: Rings, lmax: int, n_maps: int, copied: bool) -> bool:
    """Say whether the batched route is quicker than ducc0. A wind is two maps on either."""
    if n_maps <= 1:
        return False
    n_pairs, n_modes = len(rings.pairing.colatitudes), (lmax + 1) ** 2
    n_lanes = math.ceil(n_maps / GROUP) * GROUP  # an idle lane costs as much as a map
    costs = _BATCHED_WITH_OUR_FFT if has_lane_fft(rings.longest) else _BATCHED
    batched = n_lanes * costs.total(n_modes, n_pairs, rings.size)
    if copied:
        batched += n_maps * grid.n_points * _COPY_PER_POINT
    interpolated = lmax / 2 + _INTERPOLATION_TERMS * n_pairs / (lmax + 1)
    costs = _EQUAL_RINGS if ducc.are_equal_rings(rings, lmax) else _ANY_RINGS
    return batched < n_maps * costs.total(n_modes, min(n_pairs, interpolated), rings.size)
