"""Maps on S² to their coefficients."""

import math

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._memory import Buffer, Need
from qfbm_fast.sphere.alm import from_alm, to_alm
from qfbm_fast.sphere.grids.geometry import Grid, Quadrature, check_grid, geometry_of
from qfbm_fast.sphere.grids.labels import without_labels
from qfbm_fast.sphere.missing import is_unseen
from qfbm_fast.sphere.modes import check_lmax
from qfbm_fast.sphere.ring_sums import RingSums

_MAX_ITERATIONS = 300
_RESIDUAL = 1e-14  # at which the iteration stops, relative to the one that it starts with

# What is alive at once while one map is analysed, in maps: its scaled copy, its ring map, a trial
# map, the rings' Fourier series, and about ten arrays of coefficients, each of half a map at most.
_WORKING_MAPS = 9


def _by_rule(ring_map: Doubles, quadrature: Quadrature, lmax: int) -> Doubles:
    """Return the coefficients of a map on the rings of an exact quadrature rule."""
    sums = RingSums(quadrature.rings, lmax)
    return from_alm(sums.integrate(ring_map, quadrature.weights, quadrature.rule))


def _by_least_squares(ring_map: Doubles, quadrature: Quadrature, lmax: int) -> Doubles:
    """Return the coefficients whose map is closest to a given one, weighted by area.

    With S for the synthesis and W for the weights, they solve SᵀW S c = SᵀW map. The weights are
    nearly a quadrature, so that matrix is nearly the identity, and conjugate gradients are quick.
    """
    from scipy.sparse.linalg import LinearOperator, cg  # slow to import, and rarely needed

    sums = RingSums(quadrature.rings, lmax)

    def integrate(values: Doubles) -> Doubles:
        return from_alm(sums.integrate(values, quadrature.weights))

    def there_and_back(coefficients: Doubles) -> Doubles:
        return integrate(sums.synthesize(to_alm(coefficients)))

    n_modes = (lmax + 1) ** 2
    matrix = LinearOperator((n_modes, n_modes), matvec=there_and_back, dtype=np.float64)
    coefficients, failure = cg(matrix, integrate(ring_map), rtol=_RESIDUAL, maxiter=_MAX_ITERATIONS)
    if failure:
        raise ArithmeticError(
            f"The analysis up to degree {lmax} did not converge on this grid. Lower lmax."
        )
    return coefficients


def _analyze_one(values: Doubles, quadrature: Quadrature, lmax: int) -> Doubles:
    lowest, highest = values.min(), values.max()
    if is_unseen(lowest):
        raise ValueError("maps has pixels that healpy marks as UNSEEN. Fill them first.")
    # Values near 1 can be summed and squared safely. Scaling by a power of two changes no digit.
    _, exponent = math.frexp(max(-lowest, highest))
    ring_map = quadrature.ring_map(np.ldexp(values, -exponent))
    solve = _by_least_squares if quadrature.rule is None else _by_rule
    with np.errstate(over="ignore"):
        coefficients = np.ldexp(solve(ring_map, quadrature, lmax), exponent)
    if not np.isfinite(coefficients).all():
        raise ValueError("maps has values so large that its coefficients overflow. Scale it down.")
    return coefficients


def analyze(maps: ArrayLike, grid: Grid, lmax: int) -> Doubles:
    """Return the coefficients up to ``lmax`` of maps on S². This inverts `synthesize`.

    On Gauss-Legendre rings, and on equal steps from pole to pole, an exact quadrature gives them.
    On other grids they are the least-squares fit, weighted by area.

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
        ``lmax + 1`` rings, each with more than ``2 * lmax * cos(lat)`` points.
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
    quadrature = geometry_of(grid).quadrature(lmax)
    array = _checks.numeric_array("maps", without_labels("maps", maps, grid))
    n_axes = len(grid.shape)
    if array.shape[-n_axes:] != grid.shape:
        raise ValueError(f"maps must end in the grid's shape {grid.shape}, got {array.shape}.")

    leading = array.shape[:-n_axes]
    result = Buffer((*leading, (lmax + 1) ** 2), np.float64)
    work = Buffer((_WORKING_MAPS, *grid.shape), np.float64)
    needs = [
        Need("the coefficients", result.nbytes, "Pass fewer maps."),
        Need("the maps in float64", _checks.conversion_bytes(array), "Pass fewer maps."),
        Need("the work on one map", work.nbytes, "Use a coarser grid."),
    ]
    _memory.require_all("This analysis", needs)

    array = _checks.real_array("maps", array)
    coefficients = result.empty()
    for index in np.ndindex(leading):
        coefficients[index] = _analyze_one(array[index], quadrature, lmax)
    return coefficients
