"""Coefficients to maps, and back."""

import math
from collections.abc import Callable
from typing import Any

import ducc0
import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast._support import checks, memory
from qfbm_fast._support.arrays import Doubles
from qfbm_fast._support.threads import chunks
from qfbm_fast.sphere import grids
from qfbm_fast.sphere.alm import from_alm
from qfbm_fast.sphere.grids import Grid, Healpix, LatLon, Points, TwoAxisGrid, check_grid
from qfbm_fast.sphere.modes import check_lmax, lmax_of
from qfbm_fast.sphere.synthesis import ring_layout, synthesis_bytes, synthesis_for

_PACKED = 2**21  # coefficients that are packed at a time
_MAX_ITERATIONS = 200
_UNSEEN = -1.6375e30


def synthesize(coefficients: ArrayLike, grid: Grid, *, threads: int = 1) -> Doubles:
    """Return the maps of coefficients in the real orthonormal basis.

    These are exact point values, however coarse the grid is: no degree is dropped.

    Parameters
    ----------
    coefficients
        Of shape ``(..., n_modes)``. On S², mode (l, m) has the index ``l**2 + l + m``.
    grid
        Where to evaluate. It also says on which sphere.
    threads
        Threads to use.

    Returns
    -------
    numpy.ndarray
        Of shape ``(..., *grid.shape)``.

    Examples
    --------
    >>> synthesize([0, 0, 0, 1], Points(lat=0, lon=[0, 180])).round(6)  # mode (1, 1) is x
    array([ 0.488603, -0.488603])
    """
    check_grid(grid)
    threads, array = checks.threads(threads), checks.numeric_array("coefficients", coefficients)
    lmax, leading = lmax_of("coefficients", array.shape, grid.ambient_dim), array.shape[:-1]
    n_maps = math.prod(leading)
    batch = min(max(n_maps, 1), max(4 * threads, _PACKED // array.shape[-1]))
    needed = 8 * n_maps * math.prod(grid.shape) + checks.conversion_bytes(array)
    needed += 16 * batch * array.shape[-1] + synthesis_bytes(grid, lmax, threads)
    memory.require(needed, "This synthesis", "Pass fewer rows of coefficients at a time.")
    rows = checks.real_array("coefficients", array).reshape(n_maps, array.shape[-1])
    synthesis, maps = synthesis_for(grid, lmax), np.empty((n_maps, *grid.shape))
    for part in chunks(n_maps, batch):
        synthesis.fill(synthesis.slots.pack(rows[part]), maps[part], threads)
    return maps.reshape(*leading, *grid.shape)


def _quadrature(grid: TwoAxisGrid, lmax: int) -> Callable[[Doubles], Any]:
    n_lat, n_lon = lmax + 1 + (isinstance(grid, LatLon) and grid.poles), 2 * lmax + 1
    if grid.n_lat < n_lat or grid.n_lon < n_lon:
        raise ValueError(
            f"lmax {lmax} needs a grid with n_lat >= {n_lat} and n_lon >= {n_lon}, got {grid}. "
            "Use a finer grid or a lower lmax."
        )
    geometry = grid.__qfbm_geometry__().rule
    return lambda values: ducc0.sht.analysis_2d(map=values, lmax=lmax, spin=0, geometry=geometry)


def _least_squares(grid: Healpix, lmax: int) -> Callable[[Doubles], Any]:
    if lmax > 2 * grid.nside:
        raise ValueError(
            f"lmax must be at most 2 * nside = {2 * grid.nside} on {grid}, got {lmax}. "
            "Use a finer grid or a lower lmax."
        )
    layout = ring_layout(grid)
    order = (
        grids.healpix_base(grid).ring2nest(np.arange(*grid.shape)) if grid.nested else slice(None)
    )

    def solve(values: Doubles) -> Any:
        scale = abs(values).max() or 1.0  # the solver's stopping rules square the values
        alm, _, iterations, *_ = ducc0.sht.pseudo_analysis(
            map=values[:, order] / scale, lmax=lmax, spin=0, maxiter=_MAX_ITERATIONS,
            epsilon=1e-13, **layout,
        )  # fmt: skip
        if iterations >= _MAX_ITERATIONS:
            raise ArithmeticError(f"The analysis on {grid} did not converge. Lower lmax.")
        return alm * scale

    return solve


def analyze(maps: ArrayLike, grid: Grid, lmax: int) -> Doubles:
    """Return the coefficients up to ``lmax`` of maps on S². This inverts `synthesize`.

    Parameters
    ----------
    maps
        Of shape ``(..., *grid.shape)``. Degrees that the grid cannot resolve will alias.
    grid
        With ``n_lat >= lmax + 1`` (``lmax + 2`` with poles) and ``n_lon >= 2 * lmax + 1``; or
        HEALPix with ``lmax <= 2 * nside``, where it iterates to the least-squares fit.
    lmax
        The last degree.

    Returns
    -------
    numpy.ndarray
        Of shape ``(..., (lmax + 1)**2)``.
    """
    check_grid(grid)
    if isinstance(grid, Points):
        raise ValueError(
            f"grid must be a GaussLegendre, LatLon or Healpix, got {grid}: scattered points "
            "have no quadrature."
        )
    lmax, array = check_lmax(lmax, 3), checks.numeric_array("maps", maps)
    if array.shape[-len(grid.shape) :] != grid.shape:
        raise ValueError(f"maps must end in the grid's shape {grid.shape}, got {array.shape}.")
    leading, n_modes = array.shape[: -len(grid.shape)], (lmax + 1) ** 2
    needed = 8 * math.prod(leading) * n_modes + checks.conversion_bytes(array)
    memory.require(needed + 64 * math.prod(grid.shape), "This analysis", "Pass fewer maps.")
    solve = _least_squares(grid, lmax) if isinstance(grid, Healpix) else _quadrature(grid, lmax)
    stack = checks.real_array("maps", array).reshape(-1, 1, *grid.shape)
    if math.isclose(stack.min(initial=0), _UNSEEN, rel_tol=1e-6):
        raise ValueError("maps has pixels that healpy marks as UNSEEN. Fill them first.")
    coefficients = np.empty((len(stack), n_modes))
    for row, values in zip(coefficients, stack, strict=True):
        row[:] = from_alm(solve(values))[0]
    return coefficients.reshape(*leading, n_modes)
