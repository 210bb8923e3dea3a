"""Paths as arrays: whole, from a seed or from the caller's normals, or in a stream's blocks."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._kernels.arrays import Doubles, Floats, Indices
from qfbm_fast._kernels.threads import pieces
from qfbm_fast.noise import source as noise
from qfbm_fast.noise.seeds import SeedLike, parse_seed, path_key, resolve_seed, seed_text
from qfbm_fast.paths.method import GRAIN, Batch, Engine, Use
from qfbm_fast.sampling.cursor import Cursor, Reading

_TINY = 512  # values; counting the memory of such a sample takes a good part of its time
_MOST_PATHS = 2**20  # in a batch, so that NumPy never keeps Ctrl-C waiting while it sets one up
_READ_AHEAD = 2**15  # values; a kernel call costs as much as 3000 of them

IN_PIECES = (
    "Ask for fewer paths at a time (`first_path`), or use stream() with `method=Cholesky()`."
)


def _batch(engine: Engine, normals: noise.Noise, increments: bool, first_row: int = 0) -> Batch:
    """Return the batch of some normals. An engine with several variants has one for each row."""
    n_paths = len(normals.paths)
    scales = np.empty(n_paths)
    scales.fill(1.0)  # three times as quick as np.ones, which shows in a short call
    if engine.n_variants == 1:
        return Batch(normals, scales, increments, np.zeros(n_paths, np.int64))
    return Batch(normals, scales, increments, np.arange(first_row, first_row + n_paths))


def _series_axis(engine: Engine) -> tuple[int, ...]:
    return () if engine.n_series == 1 else (engine.n_series,)


def _as_rows(array: Floats) -> Floats | None:
    """Return a view (rows, times) of an array ([path,] [series,] time), if its strides allow."""
    if array.ndim == 3 and array.strides[0] != array.shape[1] * array.strides[1]:
        return None
    return array.reshape(-1, array.shape[-1])


def _working_bytes(engine: Engine, n_paths: int, threads: int) -> int:
    n_paths = min(n_paths, _MOST_PATHS)
    return engine.nbytes(Use(n_paths, threads)) + 32 * n_paths  # and the batch's four arrays


def sample_paths(
    engine: Engine,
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
    n_series, n_times = engine.n_series, engine.count_times(increments)
    shape, dtype = (*leading, *_series_axis(engine), n_times), _checks.float_dtype(dtype)
    rows = None  # a view of `out` with a row for each series of each path
    if out is not None:
        target = _checks.output(out, shape)
        dtype, rows = target.dtype, _as_rows(target)
    is_new = rows is None
    if len(paths) * engine.axis.n_steps > _TINY:
        n_bytes = dtype.itemsize * math.prod(shape) if is_new else 0
        _memory.require(
            n_bytes + _working_bytes(engine, len(paths), threads), "This sample", IN_PIECES
        )
    engine.check_dtype(dtype)

    key = path_key(seed)
    if rows is None:
        rows = np.empty((len(paths) * n_series, n_times), dtype)
    for first in range(0, len(paths), _MOST_PATHS):
        stop = first + _MOST_PATHS
        normals = noise.addressed(key, noise.path_numbers(paths[first:stop]))
        batch = _batch(engine, normals, increments, first)
        engine.sample(batch, rows[first * n_series : stop * n_series], threads)
    if out is None:
        return rows.reshape(shape)
    if is_new:
        target[...] = rows.reshape(shape)
    return out


def paths_from_normals(engine: Engine, z: ArrayLike, increments: bool) -> Doubles:
    """Check the arguments of a sampler's ``from_normals``, and return the paths."""
    increments, array = _checks.flag("increments", increments), _checks.numeric_array("z", z)
    if array.shape[-1:] != (engine.n_normals,):
        raise ValueError(
            f"`z` must have n_normals = {engine.n_normals} values on its last axis, "
            f"got shape {array.shape}."
        )
    n_paths, n_times = math.prod(array.shape[:-1]), engine.count_times(increments)
    n_bytes = _working_bytes(engine, max(1, n_paths), 1) + _checks.conversion_bytes(array)
    n_bytes += 8 * n_paths * engine.n_series * n_times
    _memory.require(n_bytes, "This sample", "Pass fewer rows of `z` at a time.")
    engine.check_dtype(np.dtype(float))

    normals = _checks.real_array("z", array).reshape(n_paths, engine.n_normals)
    out = np.empty((n_paths, engine.n_series, n_times))
    for paths in pieces(n_paths, _MOST_PATHS):
        batch = _batch(engine, noise.given(normals[paths]), increments, paths.start)
        engine.sample(batch, out[paths].reshape(-1, n_times), 1)
    _checks.check_result(out)
    return out.reshape(*array.shape[:-1], *_series_axis(engine), n_times)


def check_pair(out: Any, v_shape: tuple[int, ...], dw_shape: tuple[int, ...]) -> list[Floats]:
    """Check for the two arrays that paths and their driver's increments are to fill."""
    if not isinstance(out, tuple | list) or len(out) != 2:
        raise TypeError("With `driver=True`, `out` must be a pair of arrays, (v, dw).")
    arrays = [_checks.output(out[0], v_shape), _checks.output(out[1], dw_shape)]
    if np.shares_memory(arrays[0], arrays[1]):
        raise ValueError("The two arrays in `out` overlap. Give each its own memory.")
    return arrays


@_specs.part("path_stream")
class Blocks:
    """The blocks of some paths, by their position: what a `Stream` of paths reads.

    A second engine, if there is one, makes their driver from the same normals. Its increments come
    beside each block. A block of values then begins with the value before it, so that it is shaped
    like a whole sample: increment k starts at value k.
    """

    def __init__(
        self,
        engines: Sequence[Engine],
        n_paths: int | None,
        seed: SeedLike,
        first_path: int,
        increments: bool,
        block_steps: int,
        dtype: DTypeLike = "float64",
    ) -> None:
        self.engines = list(engines)
        self._leading, self._paths = noise.check_paths(n_paths, first_path)
        self._increments = _checks.flag("increments", increments)
        self.block_steps = _checks.integer("block_steps", block_steps, 1)
        self.dtype = _checks.float_dtype(dtype)
        self._seed = resolve_seed(seed)
        self.n_times = engines[0].count_times(self._increments)
        self._n_starts = self.n_times - engines[0].n_steps  # 1 if the value at time 0 is yielded
        self._n_repeated = self._n_starts if len(engines) > 1 else 0
        self._kept: Indices | None = None  # the paths that go on, or None for all
        self._cursors: list[Cursor] = []

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {
            "sources": self.engines,
            "n_paths": self._leading[0] if self._leading else None,
            "seed": seed_text(self._seed),
            "first_path": self._paths.start,
            "increments": self._increments,
            "block_steps": self.block_steps,
            "dtype": self.dtype.name,
        }

    @classmethod
    def __qfbm_restore__(cls, *, sources: list[Engine], seed: str, **arguments: Any) -> "Blocks":
        return cls(sources, seed=parse_seed(seed), **arguments)

    def __str__(self) -> str:
        count = self.shape[0] if self._leading else 1
        return "1 path" if count == 1 else f"{count} paths"

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the values at one time."""
        leading = self._leading if self._kept is None else (self._kept.size,)
        return (*leading, *_series_axis(self.engines[0]))

    def use(self, out: Any, threads: int) -> None:
        """Check and take the means of reading, which are no part of what the stream is."""
        self._out, self._targets = out, []
        if out is not None:
            shape = (*self.shape, self.block_steps)
            longer = (*self.shape, self.block_steps + self._n_repeated)
            is_pair = len(self.engines) > 1
            self._targets = (
                check_pair(out, longer, shape) if is_pair else [_checks.output(out, shape)]
            )
            self.dtype = self._targets[0].dtype
        self.engines[0].check_dtype(self.dtype)
        threads, n_paths = _checks.threads(threads), len(self._paths)
        steps_ahead = GRAIN * (_READ_AHEAD // n_paths // GRAIN + 1)
        self._readings = [Reading(each, steps_ahead, False, threads, True) for each in self.engines]
        block = self.dtype.itemsize * math.prod(self.shape) * min(self.block_steps, self.n_times)
        way_out = "Lower `n_paths` or `block_steps`."
        if not self.engines[0].streams:
            way_out = (
                "It holds whole paths. Lower `n_paths` or `n_steps`, or use `method=Cholesky()`."
            )
        n_bytes = sum(reading.nbytes(n_paths) + block for reading in self._readings)
        _memory.require(n_bytes, "This stream", way_out)

    def _opened(self) -> list[Cursor]:
        if not self._cursors:
            normals = noise.addressed(path_key(self._seed), noise.path_numbers(self._paths))
            cursors: list[Cursor] = []
            for number, reading in enumerate(self._readings):
                increments = self._increments or number > 0
                cursors.append(Cursor(reading, _batch(reading.engine, normals, increments)))
                if self._kept is not None:
                    cursors[-1].keep(self._kept)
            self._cursors = cursors
        return self._cursors

    def _spans(self, position: int) -> list[range]:
        """Return, for each engine, the positions in its own sample that a block holds."""
        stop = min(position + self.block_steps, self.n_times)
        own = range(max(0, position - self._n_repeated), stop)
        if len(self.engines) == 1:
            return [own]
        return [own, range(max(0, position - self._n_starts), stop - self._n_starts)]

    def read_one(self, position: int, out: Floats) -> None:
        """Fill an array of the stream's shape with the paths' values at one position."""
        _read_into(out[..., None], self._opened()[0], position)

    def item(self, position: int) -> tuple[Any, int]:
        """Return what the stream yields at a position, and the position after it."""
        spans, shape, blocks = self._spans(position), self.shape, []
        for number, (cursor, span) in enumerate(zip(self._opened(), spans, strict=True)):
            if self._targets:  # the last block, and those after `keep`, fill only a corner
                block = self._targets[number][tuple(map(slice, (*shape, len(span))))]
            else:
                block = np.empty((*shape, len(span)), self.dtype)
            if span:
                _read_into(block, cursor, span.start)
            blocks.append(block)
        if len(blocks) > 1:
            return tuple(blocks), spans[0].stop
        is_all_of_out = self._targets and blocks[0].shape == self._targets[0].shape
        return (self._out if is_all_of_out else blocks[0]), spans[0].stop

    def keep(self, chosen: Any) -> None:
        """Check for a mask or for indices, and go on with those of the present paths."""
        if not self._leading:
            raise ValueError("keep needs rows to choose from. Open the stream with `n_paths`.")
        paths = _chosen_rows(chosen, self.shape[0])
        if np.array_equal(paths, np.arange(self.shape[0])):
            return
        cursors, self._cursors = self._cursors, []  # after Ctrl-C, they are made anew
        self._kept = paths if self._kept is None else self._kept[paths]
        if paths.size:
            for cursor in cursors:
                cursor.keep(paths)
            self._cursors = cursors

    def progress(self, position: int) -> _specs.Spec:
        """Return, as plain data, all that a new stream needs to go on quickly from a position."""
        checkpoints = []
        if position < self.n_times and 0 not in self.shape:
            for cursor, span in zip(self._opened(), self._spans(position), strict=True):
                checkpoints.append(cursor.checkpoint(span.start))
        return {"rows": self._kept, "checkpoints": checkpoints}

    def resume(self, progress: _specs.Spec) -> None:
        """Take up the checkpoints that `progress` returned."""
        if any(progress["checkpoints"]):
            for cursor, checkpoint in zip(self._opened(), progress["checkpoints"], strict=True):
                cursor.resume(checkpoint)

    def release(self) -> None:
        """Free the memory."""
        self._cursors = []


def _read_into(block: Floats, cursor: Cursor, position: int) -> None:
    rows = _as_rows(block)
    if rows is None:
        rows = np.empty((math.prod(block.shape[:-1]), block.shape[-1]), block.dtype)
        cursor.read(position, rows)
        block[...] = rows.reshape(block.shape)
    else:
        cursor.read(position, rows)


def _chosen_rows(rows: Any, count: int) -> Indices:
    """Check for a mask over the rows of a stream of paths, or for their indices."""
    array = _checks.numeric_array("rows", rows, "biuf")
    if array.dtype == bool and array.shape == (count,):
        return np.flatnonzero(array)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(
            f"`rows` must be a mask over the {count} present rows, or a flat list of indices, got "
            f"{array.dtype} of shape {array.shape}."
        )
    outside = array[(array < -count) | (array >= count)] if array.size else array
    if outside.size:
        raise ValueError(
            f"`rows` must be indices of the {count} present rows, got {outside[0]}. After each "
            "keep, the rows are numbered anew."
        )
    indices = array.astype(np.int64) % max(count, 1)
    if np.unique(indices).size < indices.size:
        raise ValueError(
            "`rows` must not name a row twice: its copies would take the same normals and never "
            "part. If this is a mask, pass it as booleans."
        )
    return indices
