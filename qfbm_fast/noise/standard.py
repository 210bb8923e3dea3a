"""The addressed normals themselves, as an array."""

from __future__ import annotations  # so that help() shows the types' short names

import numpy as np

from qfbm_fast import _checks, _memory
from qfbm_fast._kernels.arrays import Floats, Output, Row, aligned_zeros
from qfbm_fast._kernels.jit import kernel
from qfbm_fast._kernels.simd import LANES
from qfbm_fast._kernels.threads import per_call, pieces
from qfbm_fast._reuse import Pool
from qfbm_fast.noise import source
from qfbm_fast.noise.seeds import SeedLike, path_key
from qfbm_fast.noise.source import PAIR_BLOCK, Noise, begin_along, draw_across, finish_along

_BLOCK = 1024  # stays in the L1 cache
_SHORT = _BLOCK // LANES  # rows up to this length fill the lanes better side by side
_NANOSECONDS = 10  # for a normal, with the first touch of its memory

_SCRATCH = Pool[Row]()


@kernel
def _fill(noise: Noise, offset: int, scratch: Row, out: Output) -> None:
    """Fill each row of out with a path's normals, from an even offset on."""
    n_paths, n = out.shape
    if n <= _SHORT and n_paths >= LANES:
        for first in range(0, n_paths, LANES):
            draw_across(noise, first, offset // 2, (n + 1) // 2, scratch)
            for lane in range(min(LANES, n_paths - first)):
                for i in range(n):
                    out[first + lane, i] = scratch[i * LANES + lane]
        return
    for row in range(n_paths):
        for start in range(0, n, _BLOCK):
            block = out[row, start : start + _BLOCK]
            begin_along(noise, row, (offset + start) // 2, 1, (block.size + 1) // 2, scratch)
            # Whole blocks go straight to a contiguous out, and the rest through the scratch.
            direct = block.size & -PAIR_BLOCK if out.strides[1] == out.itemsize else 0
            finish_along(direct, scratch, block)
            finish_along(block.size - direct, scratch[direct:], scratch)
            for i in range(block.size - direct):
                block[direct + i] = scratch[i]


def fill_normals(key: np.uint64, paths: range, out: Floats) -> None:
    """Fill each row of out with the first normals of a path."""
    n, scratch = out.shape[1], _SCRATCH.take(lambda: aligned_zeros(_BLOCK))
    most_rows = per_call(_NANOSECONDS * n)
    for rows in pieces(len(paths), most_rows):
        noise = source.addressed(key, source.path_numbers(paths[rows]))
        for columns in pieces(n, per_call(_NANOSECONDS, _BLOCK)):
            _fill(noise, columns.start, scratch, out[rows, columns])
    _SCRATCH.give_back(scratch)


def normals(
    n: int,
    *,
    seed: SeedLike = None,
    n_paths: int | None = None,
    first_path: int = 0,
    out: Floats | None = None,
) -> Floats:
    """Return the standard normals that the samplers use.

    Each is a function of its address (seed, path, index) alone.

    Parameters
    ----------
    n
        The number of normals per path. They have the indices 0 to ``n - 1``.
    seed
        An integer, a tuple of integers or a `numpy.random.SeedSequence`, which always gives the
        same normals. A `numpy.random.Generator` is asked for a seed, and None draws a fresh one.
    n_paths
        The number of paths. With None there is one, and the result has no axis for paths.
    first_path
        The number of the first path. Row i of the result belongs to path ``first_path + i``.
    out
        A float32 or float64 array of the result's shape, to be filled and returned.

    Returns
    -------
    numpy.ndarray
        Of shape ``([n_paths,] n)``.

    Raises
    ------
    TypeError
        If an argument is of the wrong type.
    ValueError
        If a number is out of range, or `out` has the wrong shape or is read-only.
    MemoryError
        If the result would not fit in memory.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> batch = qf.normals(5, seed=1, n_paths=3)
    >>> batch[2, :4].tolist() == qf.normals(4, seed=1, first_path=2).tolist()
    True
    """
    n = _checks.integer("n", n, 0, 2**49)
    batch, paths = source.check_paths(n_paths, first_path)
    if out is None:
        _memory.require(8 * len(paths) * n, "This batch", "Draw fewer normals at a time.")
        out = np.empty((*batch, n))
    key, rows = path_key(seed), np.atleast_2d(_checks.output(out, (*batch, n)))
    if n > 0:
        fill_normals(key, paths, rows)
    return out
