"""Maps on S² to their coefficients."""

import bisect
import functools
import math
from typing import Any

import ducc0
import numpy as np
from numpy.typing import ArrayLike, NDArray

from qfbm_fast import _checks, _memory
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.threads import chunks
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.grids import Grid, check_grid
from qfbm_fast.sphere.grids.healpix import is_unseen
from qfbm_fast.sphere.grids.labels import without_labels
from qfbm_fast.sphere.harmonics import SLOT_BYTES, Slots, check_lmax, real_slots
from qfbm_fast.sphere.quadrature import Quadrature, meridian_weighting, quadrature_of
from qfbm_fast.sphere.synthesis import synthesize
from qfbm_fast.sphere.transforms.ducc import order_blocks, ring_blocks
from qfbm_fast.sphere.transforms.transform import TABLES

Complexes = NDArray[np.complex128]

_MAX_ITERATIONS = 300
_RESIDUAL = 1e-14  # at which the iteration stops, relative to the one that it starts with
_RECOVERED = 1e-9  # the most that a standard normal coefficient may be off on a sound grid
_MAX_ENTRIES = 2**18  # up to here, a product with a matrix beats ducc0's fixed cost for each map
_VALUES_AT_A_TIME = 2**16  # so that small maps do not cost a call each
_SAFE_EXPONENT = 200  # values within 2 ** ±this can be summed and squared

# What is alive at once while one map is analysed, in maps: its scaled copy, its ring map, a trial
# map, the rings' Fourier series, and about ten arrays of coefficients, each of half a map at most.
_WORKING_MAPS = 9


class _Analysis:
    """Finds the coefficients up to lmax of maps that have no degree above a higher one.

    The a_lm on the way have ducc0's layout. Where orders do not mix, they end at the order lmax.
    """

    def __init__(self, grid: Grid, quadrature: Quadrature, lmax: int, highest: int) -> None:
        self._shape, self._lmax, self._quadrature = grid.shape, lmax, quadrature
        rings, is_exact = quadrature.rings, quadrature.rule is not None
        # An exact rule finds each coefficient by itself. A fit would mistake the degrees that it
        # leaves out for lower ones, and so would a short ring the orders.
        self._degree = lmax if is_exact else highest
        self._n_orders = highest + 1 if rings.lengths.min() <= 2 * highest else lmax + 1
        self._n_alm = self._n_orders * (2 * self._degree + 3 - self._n_orders) // 2
        self._order_blocks = order_blocks(self._degree, self._n_orders, len(rings))
        self._ring_blocks = ring_blocks(rings)
        self._ring_map = quadrature.ring_map_for(highest, self._n_orders)
        self._weigh = meridian_weighting(quadrature)

        n_modes = (lmax + 1) ** 2
        self._by_matrix = is_exact and n_modes * grid.n_points <= _MAX_ENTRIES
        self.nbytes = SLOT_BYTES * n_modes + (8 * _MAX_ENTRIES if self._by_matrix else 0)
        if not quadrature.is_sure:  # it may hold two matrices that resample its longitudes
            self.nbytes += 32 * self._n_orders * rings.longest

    def fill(self, maps: Doubles, out: Doubles) -> None:
        """Fill out (n, n_modes) from maps (n, n_points)."""
        if self._by_matrix:
            np.matmul(maps, self._matrix, out=out)
        else:
            self._fill_one_by_one(maps, out)

    @cached_property
    def _matrix(self) -> Doubles:
        n_points = math.prod(self._shape)
        matrix = np.empty((n_points, (self._lmax + 1) ** 2))
        for points in chunks(n_points, max(1, _VALUES_AT_A_TIME // n_points)):
            units = np.eye(points.stop - points.start, n_points, points.start)
            self._fill_one_by_one(units, matrix[points])
        return matrix

    @cached_property
    def _slots(self) -> Slots:
        """Takes the coefficients out of the parts of the a_lm."""
        parts, factors = real_slots(self._lmax)
        if self._degree == self._lmax:
            return Slots(parts, factors)
        l = np.sqrt(np.arange(len(parts))).astype(np.int64)
        m = abs(np.arange(len(parts)) - l * (l + 1))
        return Slots(parts + 2 * m * (self._degree - self._lmax), factors)

    def _fill_one_by_one(self, maps: Doubles, out: Doubles) -> None:
        solve = self._fit if self._quadrature.rule is None else self._integrate
        for values, coefficients in zip(maps, out, strict=True):
            alm = solve(self._ring_map(values.reshape(self._shape)))
            self._slots.pack(alm.view(np.float64), coefficients)

    def _empty_series(self) -> Complexes:
        return np.empty((1, len(self._quadrature.rings), self._n_orders), complex)

    def _integrate(self, ring_map: Doubles) -> Complexes:
        """Return the integrals of a ring map times each harmonic's conjugate."""
        series, alm = self._empty_series(), np.empty((1, self._n_alm), complex)
        for rings, keywords in self._ring_blocks:
            ducc0.sht.map2leg(
                map=ring_map[None], leg=series[:, rings], mmax=self._n_orders - 1, **keywords
            )
        self._weigh(series[0])
        harmonics = {"alm": alm, "lmax": self._degree, "theta": self._quadrature.rings.colatitudes}
        for orders, keywords in self._order_blocks:
            ducc0.sht.leg2alm(leg=series[..., orders], **harmonics, **keywords)
        return alm[0]

    def _synthesize(self, alm: Complexes) -> Doubles:
        """Return the ring map of some a_lm."""
        series, ring_map = self._empty_series(), np.empty((1, self._quadrature.rings.size))
        harmonics = {"lmax": self._degree, "theta": self._quadrature.rings.colatitudes}
        for orders, keywords in self._order_blocks:
            ducc0.sht.alm2leg(alm=alm[None], leg=series[..., orders], **harmonics, **keywords)
        for rings, keywords in self._ring_blocks:
            ducc0.sht.leg2map(leg=series[:, rings], map=ring_map, **keywords)
        return ring_map[0]

    def _fit(self, ring_map: Doubles) -> Complexes:
        """Return the a_lm whose map is closest to a given one, weighted by area.

        With S for the synthesis and W for the weights, they solve SᵀW S a = SᵀW map. That matrix is
        nearly the identity, so conjugate gradients are quick.
        """
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import, and rarely needed

        # The matrix is symmetric in real coordinates that count each m > 0 for -m too.
        scales = np.full(self._n_alm, math.sqrt(2))
        scales[: self._degree + 1] = 1.0

        def integrate(values: Doubles) -> Any:
            return (self._integrate(values) * scales).view(np.float64)

        def as_alm(parts: Doubles) -> Complexes:
            return parts.view(complex) / scales

        matrix = LinearOperator(
            (2 * self._n_alm, 2 * self._n_alm),
            matvec=lambda parts: integrate(self._synthesize(as_alm(parts))),
            dtype=np.float64,
        )
        parts, failure = cg(matrix, integrate(ring_map), rtol=_RESIDUAL, maxiter=_MAX_ITERATIONS)
        if failure:
            raise ArithmeticError("The analysis did not converge. Use a grid with more even steps.")
        return as_alm(parts)


@functools.lru_cache(maxsize=16)
def _highest_sound_degree(grid: Grid) -> int:
    """Return the last degree up to which a random field's map gives its coefficients back.

    Enough points need not be the right ones: two harmonics may have nearly the same values there.
    """
    quadrature = quadrature_of(grid)

    def fails(degree: int) -> bool:
        coefficients = np.random.default_rng(0).standard_normal((1, (degree + 1) ** 2))
        maps, found = np.empty((1, grid.n_points)), np.empty_like(coefficients)
        synthesize(coefficients, grid, out=maps.reshape(1, *grid.shape))
        try:
            _Analysis(grid, quadrature, degree, degree).fill(maps, found)
        except (ArithmeticError, np.linalg.LinAlgError):
            return True
        return not abs(found - coefficients).max() <= _RECOVERED

    if not fails(quadrature.highest):
        return quadrature.highest
    return bisect.bisect_left(range(quadrature.highest), True, key=fails) - 1


def _analysis_for(grid: Grid, lmax: int) -> _Analysis:
    """Return the analysis on a grid, or refuse a degree that it does not resolve."""
    quadrature = quadrature_of(grid)
    _memory.require(8 * _WORKING_MAPS * grid.n_points, "This analysis", "Use a coarser `grid`.")
    highest = quadrature.highest if quadrature.is_sure else _highest_sound_degree(grid)
    if lmax <= highest:
        return _Analysis(grid, quadrature, lmax, highest)
    reason = f"that needs {quadrature.needs}"
    if highest < quadrature.highest:
        reason = "beyond it, different fields have the same values at its points, or nearly so"
    raise ValueError(
        f"`lmax` must be at most {highest} on this grid, got {lmax}: {reason}. "
        "Use a finer grid or a lower `lmax`."
    )


def _fill_at_any_size(analysis: _Analysis, maps: Doubles, out: Doubles) -> None:
    """Fill out from some maps, however near to the ends of the floats their values are."""
    lowest, highest = maps.min(axis=1), maps.max(axis=1)
    _, exponents = np.frexp(np.maximum(-lowest, highest))
    if lowest.min() < -1e30 and is_unseen(lowest).any():
        raise ValueError("`maps` has pixels that healpy marks as UNSEEN. Fill them first.")
    if abs(exponents).max() <= _SAFE_EXPONENT:
        analysis.fill(maps, out)
        return
    analysis.fill(np.ldexp(maps, -exponents[:, None]), out)  # which changes no digit
    with np.errstate(over="ignore"):
        np.ldexp(out, exponents[:, None], out=out)
    if not np.isfinite(out).all():
        raise ValueError(
            "`maps` has values so large that its coefficients overflow. Scale it down."
        )


def analyze(maps: ArrayLike, grid: Grid, lmax: int) -> Doubles:
    """Return the coefficients up to ``lmax`` of maps on S². This inverts `synthesize`.

    On Gauss-Legendre rings, and on equal steps from pole to pole, an exact quadrature gives them.
    On other grids they are part of the least-squares fit, weighted by area, of all the degrees
    that the grid resolves. So no coefficient depends on ``lmax``.

    Parameters
    ----------
    maps : array_like
        Of shape ``(..., *grid.shape)``, without missing values. Degrees that the grid cannot
        resolve will alias. The coordinates of an xarray object must be the grid's; `grid_of`
        returns that grid.
    grid : grid
        Any grid but `Points` that covers the sphere finely enough. With two axes, that takes
        ``n_lat >= lmax + 1`` (``lmax + 2`` with both poles), ``n_lon >= 2 * lmax + 1``, and steps
        below ``180 / lmax`` degrees. `Healpix` takes ``lmax <= 2 * nside``. `ReducedGaussian` takes
        ``lmax + 1`` rings, each with more than ``2 * lmax * cos(lat)`` points, if their values
        determine the coefficients.
    lmax : int
        The last degree.

    Returns
    -------
    numpy.ndarray
        Of shape ``(..., (lmax + 1)**2)``. Mode (l, m) has the index ``l**2 + l + m``.

    Raises
    ------
    ValueError
        If the grid is scattered, regional or too coarse, or if the maps do not fit it.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> grid = qf.GaussLegendre(2)
    >>> qf.analyze(qf.synthesize([1, 2, 3, 4], grid), grid, 1).round(12)
    array([1., 2., 3., 4.])
    """
    check_grid(grid)
    lmax = check_lmax(lmax, 3)
    analysis = TABLES.get(("analysis", grid, lmax), lambda: _analysis_for(grid, lmax))
    array = _checks.numeric_array("maps", without_labels("maps", maps, grid))
    n_axes, n_points, n_modes = len(grid.shape), grid.n_points, (lmax + 1) ** 2
    if array.shape[-n_axes:] != grid.shape:
        raise ValueError(f"`maps` must end in the grid's shape {grid.shape}, got {array.shape}.")

    n_maps = array.size // n_points
    n_bytes = 8 * (n_maps * n_modes + _WORKING_MAPS * n_points) + _checks.conversion_bytes(array)
    _memory.require(n_bytes, "This analysis", "Pass fewer maps at a time.")
    flat = _checks.real_array("maps", array).reshape(n_maps, n_points)
    coefficients = np.empty((n_maps, n_modes))
    for rows in chunks(n_maps, max(1, _VALUES_AT_A_TIME // n_points)):
        _fill_at_any_size(analysis, flat[rows], coefficients[rows])
    return coefficients.reshape(*array.shape[:-n_axes], n_modes)
