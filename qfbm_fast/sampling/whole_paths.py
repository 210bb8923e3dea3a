"""Whole paths in one array, from a seed or from the caller's normals."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qfbm_fast import _checks, _memory
from qfbm_fast._checks import check_range, check_result
from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast._kernels.threads import chunks
from qfbm_fast._memory import Buffer, Need
from qfbm_fast.noise import source as noise
from qfbm_fast.noise.seeds import SeedLike, path_key
from qfbm_fast.paths.method import Batch, Engine, Use
from qfbm_fast.sampling.cursor import batch_need

_TINY = 512  # values; counting the memory of such a sample takes longer than making it
_MOST_ROWS = 2**20  # in a batch, so that NumPy never keeps Ctrl-C waiting while it sets one up

_IN_PIECES = (
    "Ask for fewer paths at a time (`first_path`), or use stream() with `method=Cholesky()`."
)
_FEWER_ROWS = "Pass fewer rows of `z` at a time."


def path_batch(source: Engine, normals: noise.Noise, increments: bool, first_row: int = 0) -> Batch:
    """Return the batch of some normals. A source with several variants has one for each row."""
    n_paths = len(normals.paths)
    if source.n_variants == 1:
        variants = np.zeros(n_paths, np.int64)
    else:
        variants = np.arange(first_row, first_row + n_paths)
    return Batch(normals, np.ones(n_paths), increments, variants)


def check_dtype(source: Engine, dtype: np.dtype[Any]) -> None:
    """Check that a dtype has the range for a source's values."""
    smallest, largest = source.deviations()
    check_range(dtype, min(smallest.tolist()), max(largest.tolist()))


def _needs(source: Engine, n_paths: int, threads: int, way_out: str) -> list[Need]:
    n_paths = min(n_paths, _MOST_ROWS)
    use = Use(n_paths, threads)
    return [
        Need("the method's tables and buffers", source.nbytes(use)),
        batch_need(n_paths, way_out),
    ]


def sample_paths(
    source: Engine,
    n_paths: int | None,
    seed: SeedLike,
    first_path: int,
    increments: bool,
    dtype: DTypeLike,
    out: Floats | None,
    threads: int,
) -> Floats:
    """Check the arguments of a sampler's ``sample``, and return the paths."""
    leading, paths = noise.check_paths(n_paths, first_path)
    increments, threads = _checks.flag("increments", increments), _checks.threads(threads)
    shape, dtype = (*leading, source.count_times(increments)), _checks.float_dtype(dtype)
    if len(paths) * source.axis.n_steps > _TINY:
        needs = _needs(source, len(paths), threads, _IN_PIECES)
        if out is None:
            needs.append(Buffer(shape, dtype).need("the result", _IN_PIECES))
        _memory.require_all("This sample", needs)
    result = np.empty(shape, dtype) if out is None else out
    target = result if out is None else _checks.output(out, shape)
    check_dtype(source, target.dtype)
    key, by_path = path_key(seed), target if leading else target[None]
    for rows in chunks(len(paths), _MOST_ROWS):
        normals = noise.addressed(key, noise.path_numbers(paths[rows]))
        batch = path_batch(source, normals, increments, rows.start)
        source.sample(batch, by_path[rows], threads)
    return result


def paths_from_normals(source: Engine, z: ArrayLike, increments: bool) -> Doubles:
    """Check the arguments of a sampler's ``from_normals``, and return the paths."""
    increments, array = _checks.flag("increments", increments), _checks.numeric_array("z", z)
    if array.shape[-1:] != (source.n_normals,):
        raise ValueError(
            f"z must have n_normals = {source.n_normals} values on its last axis, "
            f"got shape {array.shape}."
        )
    leading = array.shape[:-1]
    n_paths, n_times = math.prod(leading), source.count_times(increments)
    if n_paths == 0:
        return np.empty((*leading, n_times))
    needs = [
        *_needs(source, n_paths, 1, _FEWER_ROWS),
        Buffer((n_paths, n_times)).need("the result", _FEWER_ROWS),
        Need("a copy of z in float64", _checks.conversion_bytes(array), _FEWER_ROWS),
    ]
    _memory.require_all("This sample", needs)
    check_dtype(source, np.dtype(np.float64))
    normals = _checks.real_array("z", array).reshape(n_paths, source.n_normals)
    out = np.empty((n_paths, n_times))
    for rows in chunks(n_paths, _MOST_ROWS):
        batch = path_batch(source, noise.given(normals[rows]), increments, rows.start)
        source.sample(batch, out[rows], 1)
    check_result(out)
    return out.reshape(*leading, n_times)
