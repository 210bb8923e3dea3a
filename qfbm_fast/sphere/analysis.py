"""Maps on S² to their coefficients."""

import bisect
import functools
import math
from typing import Any

import ducc0
import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory
from qfbm_fast._kernels.arrays import Buffer, Complexes, Doubles
from qfbm_fast._kernels.threads import pieces
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.grids import Grid, check_grid
from qfbm_fast.sphere.grids.healpix import is_unseen
from qfbm_fast.sphere.grids.labels import without_labels
from qfbm_fast.sphere.harmonics import Slots, check_lmax, degrees_and_orders, real_slots
from qfbm_fast.sphere.quadrature import Quadrature, meridian_weighting, quadrature_of
from qfbm_fast.sphere.synthesis import synthesize
from qfbm_fast.sphere.transforms.ducc import order_blocks, ring_blocks
from qfbm_fast.sphere.transforms.transform import TABLES, Workspace, Workspaces

_MAX_ITERATIONS = 300
_RESIDUAL = 1e-14  # at which the iteration stops, relative to the one that it starts with
_RECOVERED = 1e-9  # the most that a standard normal coefficient may be off on a sound grid
_SHORT_AXIS = 128  # up to here, a product with matrices beats ducc0's fixed cost for each map
_ORDERS_AT_A_TIME = 16  # in that product, which skips the degrees below the first of them
_FEW_MAPS = 3  # do not pay for reading those matrices
_VALUES_AT_A_TIME = 2**17  # so that small maps do not cost a call each
_USUAL_SQUARES = 1e-100, 1e60  # a map's sum of them is then far from underflow, and below UNSEEN's

# What is alive at once while one map is analysed, in maps: its scaled copy, its ring map, a trial
# map, the rings' Fourier series, and about ten arrays of coefficients, each of half a map at most.
_WORKING_MAPS = 9


def _empty_series(n_rings: int, n_orders: int) -> Complexes:
    """Return room for the rings' Fourier series: (1, ring, order)."""
    odd_pitch = n_orders | 1  # spreads the values of one order over the whole cache
    return np.empty((1, n_rings, odd_pitch), complex)[..., :n_orders]


class _ByRule:
    """An exact rule, which finds each coefficient by itself: an FFT, then a sum over the rings."""

    def __init__(self, quadrature: Quadrature, lmax: int, highest: int) -> None:
        self._lmax, self._rings = lmax, quadrature.rings
        self._ring_maps = quadrature.ring_maps_for(highest, lmax + 1)
        self._weigh = meridian_weighting(quadrature)
        self._order_blocks = order_blocks(lmax, lmax + 1, len(self._rings))
        self._ring_blocks = ring_blocks(self._rings)
        self._is_small = max(len(self._rings), self._rings.longest) <= _SHORT_AXIS
        self._m, self._l = np.triu_indices(lmax + 1)  # of the a_lm
        self._turns = np.exp(-1j * self._rings.first_longitudes[0] * np.arange(lmax + 1))
        self.nbytes = 16 * len(self._m) + quadrature.nbytes(lmax + 1)
        if self._is_small:  # the matrices and a workspace
            self.nbytes += 8 * (lmax + 1) ** 2 * len(self._rings) + 16 * _VALUES_AT_A_TIME

    def fill(self, maps: Doubles, out: Doubles) -> None:
        """Fill out (n, n_modes) from maps (n, *grid.shape)."""
        by_ring = self._ring_maps(maps).reshape(len(maps), len(self._rings), -1)
        if self._is_small and len(maps) > _FEW_MAPS:
            with self._workspaces.borrow() as workspace:
                self._finish(self._by_product(by_ring, workspace), out)
            return
        series = _empty_series(len(self._rings), self._rings.longest // 2 + 1)
        alm = np.empty(len(self._m), complex)
        for values, coefficients in zip(by_ring, out, strict=True):
            for rings, _ in self._ring_blocks:
                ducc0.fft.r2c(values[rings], axes=(1,), out=series[0, rings])
            self._sum_rings(series[..., : self._lmax + 1], alm)
            self._finish(alm, coefficients)

    def _finish(self, alm: Complexes, out: Doubles) -> None:
        """Fill out from a_lm whose longitudes count from the rings' first."""
        if self._rings.first_longitudes[0] != 0:
            alm *= self._turns[self._m]
        real_slots(self._lmax).pack(alm.view(np.float64), out)

    def _sum_rings(self, series: Complexes, alm: Complexes) -> None:
        self._weigh(series[0])
        harmonics = {"alm": alm[None], "lmax": self._lmax, "theta": self._rings.colatitudes}
        for orders, keywords in self._order_blocks:
            ducc0.sht.leg2alm(leg=series[..., orders], **harmonics, **keywords)

    @cached_property
    def _integrals(self) -> Doubles:
        """The matrices of `_sum_rings`: (order, degree, ring)."""
        n_rings, n_orders = len(self._rings), self._lmax + 1
        integrals = np.zeros((n_orders, n_orders, n_rings))
        alm = np.empty(len(self._m), complex)
        for ring, unit in enumerate(np.eye(n_rings, dtype=complex)):
            self._sum_rings(np.tile(unit[:, None], (1, 1, n_orders)), alm)
            integrals[self._m, self._l, ring] = alm.real
        return integrals

    @cached_property
    def _workspaces(self) -> Workspaces:
        """Room for a batch in `_by_product`, which would take twice as long in new memory."""
        n_rings, length = len(self._rings), self._rings.longest
        n_maps = _VALUES_AT_A_TIME // self._rings.size
        series = Buffer(((length // 2 + 1) * n_rings * n_maps,), complex)
        alm = Buffer((n_maps, len(self._m)), complex)
        key = _ByRule, n_rings, length, self._lmax
        return Workspaces(key, {"series": series, "alm": alm})

    def _by_product(self, by_ring: Doubles, workspace: Workspace) -> Complexes:
        n_maps, n_rings, length = by_ring.shape
        series = np.ndarray((length // 2 + 1, n_rings, n_maps), complex, workspace["series"])
        ducc0.fft.r2c(by_ring, axes=(2,), out=series.T)
        parts, alm = series.view(np.float64), workspace["alm"][:n_maps]
        for orders in pieces(self._lmax + 1, _ORDERS_AT_A_TIME):
            sums = (self._integrals[orders, orders.start :] @ parts[orders]).view(complex)
            own = slice(*np.searchsorted(self._m, [orders.start, orders.stop]))
            alm[:, own] = sums[self._m[own] - orders.start, self._l[own] - orders.start].T
        return alm


class _ByFit:
    """Least squares, of all degrees up to the highest: it would mistake others for lower ones.

    The a_lm on the way have ducc0's layout. They end at the order lmax, unless a ring is so short
    that it mixes orders.
    """

    def __init__(self, quadrature: Quadrature, lmax: int, highest: int) -> None:
        self._degree, self._rings, self._weights = highest, quadrature.rings, quadrature.weights
        self._n_orders = highest + 1 if self._rings.lengths.min() <= 2 * highest else lmax + 1
        self._n_alm = self._n_orders * (2 * highest + 3 - self._n_orders) // 2
        self._ring_maps = quadrature.ring_maps_for(highest, self._n_orders)
        self._order_blocks = order_blocks(highest, self._n_orders, len(self._rings))
        self._ring_blocks = ring_blocks(self._rings)
        self._harmonics = {"lmax": highest, "theta": self._rings.colatitudes}
        parts, factors = real_slots(lmax)
        _, m = degrees_and_orders(lmax)
        self._wanted = Slots(parts + 2 * abs(m) * (highest - lmax), factors)
        self.nbytes = self._wanted.nbytes + quadrature.nbytes(self._n_orders)

    def fill(self, maps: Doubles, out: Doubles) -> None:
        """Fill out (n, n_modes) from maps (n, *grid.shape)."""
        series = _empty_series(len(self._rings), self._n_orders)
        for ring_map, coefficients in zip(self._ring_maps(maps), out, strict=True):
            self._wanted.pack(self._solve(ring_map, series).view(np.float64), coefficients)

    def _integrate(self, ring_map: Doubles, series: Complexes) -> Complexes:
        """Return the weighted sums of a ring map times each harmonic's conjugate."""
        alm, mmax = np.empty((1, self._n_alm), complex), self._n_orders - 1
        for rings, keywords in self._ring_blocks:
            weights = self._weights[rings]
            ducc0.sht.map2leg(
                map=ring_map[None], leg=series[:, rings], mmax=mmax, ringfactor=weights, **keywords
            )
        for orders, keywords in self._order_blocks:
            ducc0.sht.leg2alm(leg=series[..., orders], alm=alm, **self._harmonics, **keywords)
        return alm[0]

    def _synthesize(self, alm: Complexes, series: Complexes) -> Doubles:
        """Return the ring map of some a_lm."""
        ring_map = np.empty((1, self._rings.size))
        for orders, keywords in self._order_blocks:
            ducc0.sht.alm2leg(alm=alm[None], leg=series[..., orders], **self._harmonics, **keywords)
        for rings, keywords in self._ring_blocks:
            ducc0.sht.leg2map(leg=series[:, rings], map=ring_map, **keywords)
        return ring_map[0]

    def _solve(self, ring_map: Doubles, series: Complexes) -> Complexes:
        """Return the a_lm whose map is closest to a given one, weighted by area.

        With S for the synthesis and W for the weights, they solve SᵀW S a = SᵀW map. That matrix is
        nearly the identity, so conjugate gradients are quick.
        """
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import, and rarely needed

        # The matrix is symmetric in real coordinates that count each m > 0 for -m too.
        scales = np.full(self._n_alm, math.sqrt(2))
        scales[: self._degree + 1] = 1.0

        def integrate(values: Doubles) -> Any:
            return (self._integrate(values, series) * scales).view(np.float64)

        def as_alm(parts: Doubles) -> Complexes:
            return parts.view(complex) / scales

        matrix = LinearOperator(
            (2 * self._n_alm, 2 * self._n_alm),
            matvec=lambda parts: integrate(self._synthesize(as_alm(parts), series)),
            dtype=np.float64,
        )
        parts, failure = cg(matrix, integrate(ring_map), rtol=_RESIDUAL, maxiter=_MAX_ITERATIONS)
        if failure:
            raise ValueError("The analysis did not converge. Use a `grid` with more even steps.")
        return as_alm(parts)


_Analysis = _ByRule | _ByFit


def _analysis(quadrature: Quadrature, lmax: int, highest: int) -> _Analysis:
    """Return what finds the coefficients up to lmax of maps with degrees up to the highest."""
    return (_ByFit if quadrature.rule is None else _ByRule)(quadrature, lmax, highest)


@functools.lru_cache(maxsize=16)
def _highest_sound_degree(grid: Grid) -> int:
    """Return the last degree up to which a random field's map gives its coefficients back.

    Enough points need not be the right ones: two harmonics may have nearly the same values there.
    """
    quadrature = quadrature_of(grid)

    def fails(degree: int) -> bool:
        coefficients = np.random.default_rng(0).standard_normal((1, (degree + 1) ** 2))
        maps = np.empty((1, *grid.shape))
        found = np.empty_like(coefficients)
        synthesize(coefficients, grid, out=maps)
        try:
            _analysis(quadrature, degree, degree).fill(maps, found)
        except ValueError:  # a fit is singular, or does not converge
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
        return _analysis(quadrature, lmax, highest)
    reason = f"that needs {quadrature.needs}"
    if highest < quadrature.highest:
        reason = "beyond it, different fields have the same values at its points, or nearly so"
    raise ValueError(
        f"`lmax` must be at most {highest} on this grid, got {lmax}: {reason}. "
        "Use a finer grid or a lower `lmax`."
    )


def _fill_carefully(analysis: _Analysis, maps: Doubles, out: Doubles) -> None:
    """Fill out from some finite maps, however near to the ends of the floats their values are."""
    axes = tuple(range(1, maps.ndim))
    if is_unseen(maps.min(axis=axes)).any():
        raise ValueError("`maps` has pixels that healpy marks as UNSEEN. Fill them first.")
    _, exponents = np.frexp(abs(maps).max(axis=axes, keepdims=True))
    analysis.fill(np.ldexp(maps, -exponents), out)  # which changes no digit
    with np.errstate(over="ignore"):
        np.ldexp(out, exponents.reshape(-1, 1), out=out)
    if not np.isfinite(out).all():
        raise ValueError("`maps` is so large that its coefficients overflow. Scale it down.")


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
    n_axes = len(grid.shape)
    n_points = grid.n_points
    n_modes = (lmax + 1) ** 2
    if array.shape[-n_axes:] != grid.shape:
        raise ValueError(f"`maps` must end in the grid's shape {grid.shape}, got {array.shape}.")

    n_maps = array.size // n_points
    n_bytes = 8 * (n_maps * n_modes + _WORKING_MAPS * n_points) + _checks.conversion_bytes(array)
    _memory.require(n_bytes, "This analysis", "Pass fewer maps at a time.")
    listed = np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"]).reshape(-1, *grid.shape)
    with np.errstate(all="ignore"):  # one pass finds every map that needs care
        squares = np.vecdot(listed.reshape(-1, n_points), listed.reshape(-1, n_points))
    is_usual = (_USUAL_SQUARES[0] < squares) & (squares < _USUAL_SQUARES[1])
    if not is_usual.all():
        _checks.finite("maps", array)
    coefficients = np.empty((n_maps, n_modes))
    for rows in pieces(n_maps, max(1, _VALUES_AT_A_TIME // n_points)):
        if is_usual[rows].all():
            analysis.fill(listed[rows], coefficients[rows])
        else:
            _fill_carefully(analysis, listed[rows], coefficients[rows])
    return coefficients.reshape(*array.shape[:-n_axes], n_modes)
