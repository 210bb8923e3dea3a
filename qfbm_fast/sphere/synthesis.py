"""Coefficients to maps."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory
from qfbm_fast._checks import check_range
from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast._kernels.threads import pieces
from qfbm_fast._reuse import ByteCache
from qfbm_fast.sphere.grids import Grid, check_grid
from qfbm_fast.sphere.harmonics import area, lmax_of
from qfbm_fast.sphere.transforms.choose import check_derivatives, transforms_for

SMALLER_MAP = "Use a coarser `grid`, or lower `lmax`."

_COEFFICIENTS_AT_A_TIME = 2**18  # so that small maps do not cost a call each
_MAPS_PER_THREAD = 4  # with fewer, threads wait for each other at the end of a batch


class Synthesis:
    """Makes some maps in one go, a batch of coefficients at a time. Threads may share it."""

    def __init__(
        self, grid: Grid, lmax: int, n_maps: int, threads: int, derivative: str | None
    ) -> None:
        derivatives = () if derivative is None else (derivative,)
        transform = transforms_for(grid, lmax, n_maps, derivatives, same_bits=False)[0]
        self._transform = transform
        self._threads = threads
        self._is_wind = bool(derivatives)
        wanted = max(_MAPS_PER_THREAD * threads, _COEFFICIENTS_AT_A_TIME // transform.n_slots)
        whole_batches = math.ceil(wanted / transform.batch_maps) * transform.batch_maps
        self.batch_maps = max(1, min(n_maps, whole_batches))
        self._n_packed = 0 if transform.takes_coefficients else self.batch_maps
        #: The memory that `fill` takes, without the maps and the coefficients.
        self.nbytes = transform.nbytes(threads) + 8 * self._n_packed * transform.n_slots

    def fill(self, coefficients_of: Callable[[slice], Doubles], maps: Floats) -> None:
        """Fill maps (n, [2,] *grid.shape), asking for the coefficients of batch_maps at most."""
        packed = np.empty((self._n_packed, self._transform.n_slots))
        for rows in pieces(len(maps), self.batch_maps):
            slots = coefficients_of(rows)
            if not self._transform.takes_coefficients:
                slots = self._transform.slots.pack(slots, packed[: len(slots)])
            if self._is_wind:
                slots = slots[:, None]
            self._transform.fill(slots, maps[rows], self._threads)


_RECENT: ByteCache[Synthesis] = ByteCache(32 * 2**20)


def synthesis_for(
    grid: Grid, lmax: int, n_maps: int, threads: int, derivative: str | None = None
) -> Synthesis:
    """Return a `Synthesis`, reusing a recent one: a solver may ask for one small map a step."""
    arguments = grid, lmax, n_maps, threads, derivative
    return _RECENT.get(arguments, lambda: Synthesis(*arguments))


def synthesize(
    coefficients: ArrayLike,
    grid: Grid,
    *,
    derivative: Literal["curl", "gradient"] | None = None,
    out: Floats | None = None,
    threads: int = 1,
) -> Floats:
    """Return the maps of coefficients in the real orthonormal basis.

    These are exact point values, however coarse the grid is: no degree is dropped. On a grid of
    rings, many maps in one call share most of the work.

    Parameters
    ----------
    coefficients : array_like
        Of shape ``(..., n_modes)``. On S², mode (l, m) has the index ``l**2 + l + m``.
    grid : GaussLegendre, LatLon, Rectilinear, ReducedGaussian, Healpix or Points
        Where to evaluate. It also says on which sphere.
    derivative : {"curl", "gradient"}, optional
        Return a wind on the unit sphere S² instead of the field ψ, as its components east and
        north. ``"gradient"`` is (∂ψ/∂lon / cos lat, ∂ψ/∂lat), and ``"curl"`` is
        (−∂ψ/∂lat, ∂ψ/∂lon / cos lat), with angles in radians. At a pole, east and north are their
        limits along the point's own longitude.
    out : numpy.ndarray, optional
        A float64 or float32 array of the result's shape, with any strides, to fill and return.
        float32 gets the float64 values, rounded.
    threads : int
        The number of threads to use.

    Returns
    -------
    numpy.ndarray
        Of shape ``(..., *grid.shape)``, or ``(..., 2, *grid.shape)`` with a derivative.

    Raises
    ------
    ValueError
        If the coefficients are not finite or do not end with a whole degree, if `out` does not fit
        or shares memory with them, or if a derivative is asked for off S².
    MemoryError
        If the maps and their workspace do not fit in memory.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> equator = qf.Points(lat=0, lon=[0, 180])
    >>> qf.synthesize([0, 0, 0, 1], equator).round(6)  # mode (1, 1) is 0.488603 x
    array([ 0.488603, -0.488603])
    >>> east, north = qf.synthesize([0, 0, 1, 0], equator, derivative="gradient")  # of 0.488603 z
    >>> north.round(6)
    array([0.488603, 0.488603])
    """
    check_grid(grid)
    threads = _checks.threads(threads)
    array = _checks.numeric_array("coefficients", coefficients)
    check_derivatives(grid, () if derivative is None else (derivative,))
    lmax = lmax_of("coefficients", array.shape, grid.ambient_dim)
    leading = array.shape[:-1]
    map_shape = grid.shape if derivative is None else (2, *grid.shape)
    n_maps = math.prod(leading)
    n_bytes = _checks.conversion_bytes(array)
    if out is None:
        n_bytes += 8 * n_maps * math.prod(map_shape)
    else:
        maps = _checks.output(out, (*leading, *map_shape))
        if np.may_share_memory(maps, array) and np.shares_memory(maps, array):
            raise ValueError("`out` shares memory with `coefficients`. Pass a copy of one of them.")
    way_out = "Pass fewer rows of coefficients at a time." if n_maps > 1 else SMALLER_MAP
    _memory.require(n_bytes, "This synthesis", way_out)  # first, since a huge grid is slow to list
    synthesis = synthesis_for(grid, lmax, n_maps, threads, derivative)
    _memory.require(n_bytes + synthesis.nbytes, "This synthesis", way_out)
    array = np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"])
    if out is None:
        maps = np.empty((*leading, *map_shape))
    # This is the root mean square of the largest map over the sphere, or a bound on it for a wind.
    steepest = 1 if derivative is None else lmax + 1
    typical = steepest * _largest_norm(array) / math.sqrt(area(grid.ambient_dim))
    if typical > 0:
        check_range(maps.dtype, typical, typical, "dtype" if out is None else "out")
    _fill_all(synthesis, array, maps)
    return maps if out is None else out


def _largest_norm(coefficients: Doubles) -> float:
    """Return the largest Euclidean norm of a row of coefficients, and check that all are finite."""
    squares = np.einsum("...i,...i", coefficients, coefficients).max(initial=0)  # never warns
    if 0 < squares < math.inf:  # the usual case, in one pass
        return math.sqrt(squares)
    _checks.finite("coefficients", coefficients)
    # The squares have left the range of float64. A bound will do.
    largest = max(coefficients.max(initial=0), -coefficients.min(initial=0))
    return float(largest) * math.sqrt(coefficients.shape[-1])


def _fill_all(synthesis: Synthesis, coefficients: Doubles, maps: Floats) -> None:
    """Fill maps that have the coefficients' leading axes, however those lie in memory."""
    n_leading = coefficients.ndim - 1
    if n_leading > 1 and not maps.flags.c_contiguous and not _can_merge(maps, n_leading):
        for some_coefficients, some_maps in zip(coefficients, maps, strict=True):
            _fill_all(synthesis, some_coefficients, some_maps)
        return
    rows = coefficients.reshape(-1, coefficients.shape[-1])
    synthesis.fill(rows.__getitem__, maps.reshape(len(rows), *maps.shape[n_leading:]))


def _can_merge(array: Floats, n_axes: int) -> bool:
    """Say whether an array's first axes can become one without a copy."""
    return all(
        array.strides[axis] == array.shape[axis + 1] * array.strides[axis + 1]
        for axis in range(n_axes - 1)
    )
