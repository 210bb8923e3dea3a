"""Isotropic Gaussian random fields without time."""

from __future__ import annotations  # so that help() shows the types' short names

import math

import numpy as np
from numpy.typing import DTypeLike

from qfbm_fast import _checks, _memory
from qfbm_fast._kernels.arrays import Doubles, Floats, aligned_empty
from qfbm_fast._kernels.threads import spread
from qfbm_fast.noise.seeds import SeedLike, field_key
from qfbm_fast.noise.source import check_members
from qfbm_fast.noise.standard import fill_normals
from qfbm_fast.sphere.grids import Grid, check_grid
from qfbm_fast.sphere.spectrum import Spectrum, check_spectrum
from qfbm_fast.sphere.synthesis import SMALLER_MAP, synthesis_for

_NORMALS_PER_THREAD = 2**17  # fewer do not pay for starting a thread


def grf(
    spectrum: Spectrum,
    grid: Grid,
    *,
    n_members: int | None = None,
    seed: SeedLike = None,
    first_member: int = 0,
    dtype: DTypeLike = np.float64,
    out: Floats | None = None,
    threads: int = 1,
) -> Floats:
    r"""Return isotropic Gaussian random fields on a sphere.

    .. math:: T(x) = \sum_{l \le l_{max}} \sum_m \sqrt{A_l} \, z_{lm} \, Y_{lm}(x)

    The :math:`z_{lm}` are independent standard normals. The fields are independent of a process
    with the same seed, and so can be its initial condition. Raising ``lmax`` adds detail to the
    same field.

    Parameters
    ----------
    spectrum : Spectrum
        The A_l, and with them the sphere's dimension.
    grid : GaussLegendre, LatLon, Rectilinear, ReducedGaussian, Healpix or Points
        Where to evaluate. One too coarse for ``lmax`` gets the exact point values.
    n_members : int, optional
        The number of independent fields. None gives one, without the leading axis.
    seed : int, tuple of int, SeedSequence or Generator, optional
        The same seed gives the same fields. None takes fresh entropy.
    first_member : int
        Row ``i`` is member ``first_member + i`` of the seed. Members number below ``2**32``.
    dtype : data-type
        float64, or float32 for the same sample rounded.
    out : numpy.ndarray, optional
        A float64 or float32 array of the result's shape, with any strides, to fill and return. It
        sets the dtype.
    threads : int
        The number of threads to use.

    Returns
    -------
    numpy.ndarray
        Of shape ``([n_members,] *grid.shape)``.

    Raises
    ------
    ValueError
        If the grid is on another sphere than the spectrum, if `out` does not fit, or if the values
        are out of the dtype's range.
    MemoryError
        If the fields and their workspace do not fit in memory.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> qf.grf(qf.Spectrum.power_law(3, 16), qf.Healpix(8), n_members=2, seed=1).shape
    (2, 768)
    """
    check_spectrum(spectrum)
    check_grid(grid, spectrum.ambient_dim)
    leading, members = check_members(n_members, first_member)
    threads = _checks.threads(threads)
    dtype, shape = _checks.float_dtype(dtype), (*leading, *grid.shape)
    if out is not None:
        maps = _checks.output(out, shape)
    deviation = math.sqrt(spectrum.variance)
    if deviation > 0 and out is None:
        _checks.check_range(dtype, deviation, deviation)
    elif deviation > 0:
        _checks.check_range(maps.dtype, deviation, deviation, "out")

    n_bytes = dtype.itemsize * math.prod(shape) if out is None else 0
    fewer_members = "Ask for fewer members at a time, with `first_member`."
    way_out = fewer_members if len(members) > 1 else SMALLER_MAP
    _memory.require(n_bytes, "This sample", way_out)  # first, since a huge grid is slow to list
    synthesis = synthesis_for(grid, spectrum.lmax, len(members), threads)
    n_bytes += 8 * (synthesis.batch_maps + 2) * spectrum.n_modes  # and degrees and deviations
    _memory.require(n_bytes + synthesis.nbytes, "This sample", way_out)

    key, drawn = field_key(seed), aligned_empty(synthesis.batch_maps, spectrum.n_modes)
    deviations = np.sqrt(spectrum.values)[spectrum.degrees]

    def coefficients_of(rows: slice) -> Doubles:
        some_members = members[rows]
        coefficients = drawn[: len(some_members)]

        def draw(share: slice) -> None:
            fill_normals(key, some_members[share], coefficients[share])
            coefficients[share] *= deviations

        useful_threads = max(1, coefficients.size // _NORMALS_PER_THREAD)
        spread(draw, len(coefficients), min(threads, useful_threads))
        return coefficients

    if out is None:
        maps = np.empty(shape, dtype)
    synthesis.fill(coefficients_of, maps if leading else maps[None])
    return maps if out is None else out
