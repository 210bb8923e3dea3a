"""The choice among the routes on a grid of rings, by an estimate of their times."""

import math
from typing import NamedTuple

from qfbm_fast.sphere.grids import Grid, Rings
from qfbm_fast.sphere.transforms.batched import BatchedPlan
from qfbm_fast.sphere.transforms.lane_fft import has_lane_fft
from qfbm_fast.sphere.transforms.lanes import GROUP
from qfbm_fast.sphere.transforms.ring_tables import pair_up
from qfbm_fast.sphere.transforms.rings import EqualRingsPlan, RingsPlan, have_equal_layout

# Near the poles, ducc0's rounding errors grow like lmax². Beyond this, a single mode's map would
# often change by more than about 1e-11 with the route that it takes.
MAX_BATCHED_LMAX = 512
_MAX_BATCHED_POINTS = 2**31 - 1  # picks are int32


class _Costs(NamedTuple):
    """Roughly the nanoseconds for one map on one core. Only their ratios matter."""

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


def plans_on_rings(
    grid: Grid,
    rings: Rings,
    lmax: int,
    n_maps: int,
    derivatives: tuple[str, ...],
    same_bits: bool,
    copied: bool,
) -> list[BatchedPlan | EqualRingsPlan | RingsPlan]:
    """Return the plans that are worth having: the fastest first, and then leaner ones."""
    plans: list[BatchedPlan | EqualRingsPlan | RingsPlan] = []
    has_equal_rings = have_equal_layout(rings) and rings.n_points[0] > 2 * lmax
    if n_maps > 1 and not derivatives and _can_batch(grid, rings, lmax):
        n_pairs, n_modes = len(pair_up(rings).colatitudes), (lmax + 1) ** 2
        n_lanes = math.ceil(n_maps / GROUP) * GROUP  # an idle lane costs as much as a map
        costs = _BATCHED_WITH_OUR_FFT if has_lane_fft(int(rings.n_points.max())) else _BATCHED
        batched = n_lanes * costs.total(n_modes, n_pairs, rings.size)
        if copied:
            batched += n_maps * math.prod(grid.shape) * _COPY_PER_POINT
        interpolated = lmax / 2 + _INTERPOLATION_TERMS * n_pairs / (lmax + 1)
        costs = _EQUAL_RINGS if has_equal_rings else _ANY_RINGS
        if batched < n_maps * costs.total(n_modes, min(n_pairs, interpolated), rings.size):
            group_counts = (2, 1) if n_maps > GROUP else (1,)
            plans += [BatchedPlan(grid, lmax, count, rings, n_pairs) for count in group_counts]
    if has_equal_rings:
        plans.append(EqualRingsPlan(grid, lmax, derivatives, rings, same_bits))
    plans.append(RingsPlan(grid, lmax, derivatives, rings))
    return plans


def _can_batch(grid: Grid, rings: Rings, lmax: int) -> bool:
    n_points = max(rings.size, math.prod(grid.shape))
    return lmax <= MAX_BATCHED_LMAX and len(grid.shape) <= 2 and n_points <= _MAX_BATCHED_POINTS
