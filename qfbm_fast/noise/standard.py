"""The addressed normals themselves, as an array."""

import numpy as np

from qfbm_fast._support import checks, memory
from qfbm_fast._support.arrays import Floats, Output, Row
from qfbm_fast._support.buffers import aligned_zeros
from qfbm_fast._support.jit import kernel
from qfbm_fast._support.simd import LANES
from qfbm_fast.noise import source
from qfbm_fast.noise.seeds import SeedLike, path_key
from qfbm_fast.noise.source import PAIR_BLOCK, Noise, begin_along, draw_across, finish_along

_BLOCK = 1024  # stays in the L1 cache
_SHORT = _BLOCK // LANES  # rows up to this length fill the lanes better side by side


@kernel
def _fill(noise: Noise, scratch: Row, out: Output) -> None:
    n_paths, n = out.shape
    if n <= _SHORT and n_paths >= LANES:
        for first in range(0, n_paths, LANES):
            draw_across(noise, first, 0, (n + 1) // 2, scratch)
            for lane in range(min(LANES, n_paths - first)):
                for i in range(n):
                    out[first + lane, i] = scratch[i * LANES + lane]
        return
    for row in range(n_paths):
        for start in range(0, n, _BLOCK):
            block = out[row, start : start + _BLOCK]
            begin_along(noise, row, start // 2, 1, (block.size + 1) // 2, scratch)
            direct = block.size & -PAIR_BLOCK if out.strides[1] == out.itemsize else 0
            finish_along(direct, scratch, block)
            finish_along(block.size - direct, scratch[direct:], scratch)
            for i in range(block.size - direct):
                block[direct + i] = scratch[i]


def fill_normals(key: np.uint64, paths: range, out: Floats) -> None:
    """Fill each row of out with the first normals of a path."""
    _fill(source.addressed(key, source.path_numbers(paths)), aligned_zeros(_BLOCK), out)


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
        Normals a path: those with index 0 to ``n - 1``.
    seed, n_paths, first_path
        As in `FBM.sample`.
    out
        A float32 or float64 array to fill.

    Returns
    -------
    numpy.ndarray
        Of shape ``([n_paths,] n)``.

    Examples
    --------
    >>> batch = normals(5, seed=1, n_paths=3)
    >>> np.array_equal(batch[2, :4], normals(4, seed=1, first_path=2))
    True
    """
    n = checks.integer("n", n, 0, 2**49)
    batch, paths = source.check_paths(n_paths, first_path)
    if out is None:
        memory.require(8 * (n + 1) * len(paths), "This batch", "Draw fewer normals at a time.")
        out = np.empty((*batch, n))
    fill_normals(path_key(seed), paths, np.atleast_2d(checks.output(out, (*batch, n))))
    return out
