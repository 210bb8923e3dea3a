"""The Cholesky method's engine: it picks a recursion for a law and its times, or refuses them."""

from typing import Any

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast._kernels.simd import LANES
from qfbm_fast._reuse import cached_property
from qfbm_fast.noise import source as noise
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.cholesky import modes
from qfbm_fast.paths.cholesky.brief import apply_factors
from qfbm_fast.paths.cholesky.driver import DriverGains
from qfbm_fast.paths.cholesky.schur import SchurGains
from qfbm_fast.paths.cholesky.stepwise import FilterGains
from qfbm_fast.paths.cholesky.table import BLOCK
from qfbm_fast.paths.cholesky.volterra import VolterraGains
from qfbm_fast.paths.cholesky.walker import CholeskyWalker, Course, walker_bytes
from qfbm_fast.paths.laws import Driven, FractionalBrownian, Law, RiemannLiouvilleLaw
from qfbm_fast.paths.method import Batch, Engine, Method, Use, WalkState

_HURST_MARGIN = 1e-12  # at H = 0 or 1 the covariance is singular, and rounding must not reach that
_FASTEST = 1e50  # rate * t_max. The gains hold its fourth power, which must stay an ordinary float.
# Over the last time. A step this short after a long one leaves V an error of up to 5e-11.
_SHORTEST_VOLTERRA_STEP = 2.0**-40
_MOST_BRIEF_VARIANTS = 4096  # with more, each has so few paths that its matrix does not pay


class CholeskyEngine(Engine):
    """A law's recursion on a time axis. Only K grows with the number of equal steps."""

    streams = True
    has_state = True

    def __init__(self, law: Law, axis: TimeAxis, method: Method) -> None:
        super().__init__(law, axis, method)
        self.driven: Driven
        self._recursion: Any  # the class of its gains
        if isinstance(law, RiemannLiouvilleLaw):
            self.driven = FractionalBrownian(law.hurst)  # which scales in the same way
            self._recursion, shortest = VolterraGains, _SHORTEST_VOLTERRA_STEP
        elif isinstance(law, Driven):
            self.driven, shortest = law, modes.SHORTEST_STEP
            self._recursion = FilterGains if axis.dt is None else SchurGains
            if law.driver:
                self._recursion = DriverGains
        else:
            raise ValueError(
                f"The Cholesky method cannot make the law with {law!s}, whose memory is not "
                "known as a sum of exponentials. Choose another `method`."
            )
        _check_limits(self.driven, axis, shortest)

        if self._recursion is SchurGains:
            self.time_unit, self.rule = axis.shortest_step, modes.equal_rule(axis.n_steps)
        else:
            self.time_unit, n_fast = axis.t_max, 2 if self.driven.driver else 1
            self.rule = modes.uneven_rule(axis.shortest_step / axis.t_max, n_fast)
        if (self.driven.hursts == 0.5).all():  # then the noise has no memory
            self.rule = modes.Rule(self.rule.unit_steps)
        #: For each of the law's variants, the factor from the recursion's values to the law's.
        self.units = self.driven.units(self.time_unit)
        self._sizes = self._recursion.sizes(self.rule.n_modes)
        self.n_series = self._sizes.n_series
        self.n_normals = self.driven.stationary + self._sizes.normals_per_step * axis.n_steps
        self._is_brief = self.n_steps < BLOCK and self.n_variants <= _MOST_BRIEF_VARIANTS
        self._factors: dict[bool, Doubles] = {}  # of a brief run, by whether they make increments

    def lengths(self, first: int, stop: int) -> Doubles:
        """Return the lengths of some of the axis's steps, in the recursion's unit of time."""
        return self.axis.steps(first, stop) / self.time_unit

    @cached_property
    def _course(self) -> Course:
        law, n_steps = self.driven, self.n_steps
        rates = law.rates * self.time_unit
        origin = self._recursion.origin(self.rule, law.hursts, rates, law.stationary)
        steps = self.lengths(0, n_steps if self.axis.dt is None else 1)
        return Course(origin, None, n_steps, steps, int(law.stationary), law.stationary)

    def _walker(self, batch: Batch, threads: int) -> CholeskyWalker:
        return CholeskyWalker(self._course, batch.scaled(self.units), threads)

    def nbytes(self, use: Use) -> int:
        sizes, n_listed = self._sizes, self.n_steps if self.axis.dt is None else 1
        n_numbers = self.n_variants * (sizes.n_numbers + 3 * sizes.n_modes) + 2 * n_listed
        if self._is_brief:  # the factors, twice, the unit normals and their paths
            n_numbers += (self.n_variants * 6 + LANES * use.threads) * (self.n_normals + 2) ** 2
            use = Use(self.n_variants * self.n_normals)
        return 8 * n_numbers + walker_bytes(sizes, self.n_variants, use)

    def prepare(self) -> None:
        _ = self._course

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        self._walker(batch, threads).fill(out)

    def start(self, batch: Batch) -> Doubles:
        factors = (self._course.origin.values * self.units[:, None])[:, :, None]
        out = np.empty((self.n_series * len(batch.scales), 1))
        apply_factors(
            factors, np.ones(1, np.int64), batch.noise, batch.scales, batch.variants, out, 1
        )
        return out[:, 0]

    def sample(self, batch: Batch, out: Floats, threads: int) -> None:
        if not self._is_brief:
            super().sample(batch, out, threads)
            return
        later_steps = np.arange(out.shape[1] - 1, -1, -1)
        counts = self.n_normals - self._sizes.normals_per_step * later_steps
        # The start is left out if out has no room for it.
        rows = slice(-self.n_series * out.shape[1], None)
        factors = np.ascontiguousarray(self._brief_factors(batch.increments)[:, rows])
        apply_factors(factors, counts, batch.noise, batch.scales, batch.variants, out, threads)

    def _brief_factors(self, increments: bool) -> Doubles:
        """Return each variant's matrix, whose columns are the paths that unit normals give."""
        if increments not in self._factors:
            n_variants, n_normals = self.n_variants, self.n_normals
            normals = noise.given(np.tile(np.eye(n_normals), (n_variants, 1)))
            variants = np.repeat(np.arange(n_variants), n_normals)
            paths = np.empty((variants.size * self.n_series, self.count_times(increments)))
            super().sample(Batch(normals, np.ones(variants.size), increments, variants), paths, 1)
            by_normal = paths.reshape(n_variants, n_normals, self.n_series, -1)
            by_time = np.ascontiguousarray(by_normal.transpose(0, 3, 2, 1))
            self._factors[increments] = by_time.reshape(n_variants, -1, n_normals)
        return self._factors[increments]

    def walk(
        self, batch: Batch, time_major: bool, threads: int, state: WalkState | None
    ) -> CholeskyWalker:
        walker = self._walker(batch, threads)
        if state is not None:
            walker.resume(state)
        return walker


def _check_limits(law: Driven, axis: TimeAxis, shortest_step: float) -> None:
    """Refuse the laws and times for which the recursion would lose its digits."""
    for hurst in law.hursts.min(), law.hursts.max():
        if not _HURST_MARGIN <= hurst <= 1 - _HURST_MARGIN:
            raise ValueError(
                f"For the Cholesky method, `hurst` must be at least {_HURST_MARGIN:g} away from 0 "
                f"and from 1, got {hurst}. Any nearer, its factor is lost in rounding."
            )
    slowest, fastest = float(law.rates.min()), float(law.rates.max())
    if fastest * axis.t_max > _FASTEST:
        raise ValueError(
            f"`rate` times the last time must be at most {_FASTEST:g}, got {fastest:g} times "
            f"{axis.t_max:g}. Values that far apart are independent: qfbm_fast.normals draws such."
        )
    if law.stationary and slowest * axis.t_max < modes.SLOWEST_STATIONARY:
        raise ValueError(
            "With `stationary=True`, `rate` times the last time must be at least "
            f"{modes.SLOWEST_STATIONARY:g}, got {slowest:g} times {axis.t_max:g}. The steps would "
            "be lost beside the start. Raise `rate`, or start from zero with `stationary=False`."
        )
    if axis.dt is None and axis.shortest_step / axis.t_max < shortest_step:
        raise ValueError(
            f"`times` is too uneven: the step after index {int(np.argmin(axis.steps()))} is "
            f"{axis.shortest_step:.3g} long, and one under {shortest_step * axis.t_max:.3g} would "
            f"lose its digits beside the last time, {axis.t_max:.6g}. Merge times that close."
        )
