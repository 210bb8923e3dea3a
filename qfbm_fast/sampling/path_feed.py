"""The feed of a stream of paths."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._kernels.arrays import Indices
from qfbm_fast._memory import Buffer, Need
from qfbm_fast.noise import source as noise
from qfbm_fast.noise.seeds import SeedLike, parse_seed, path_key, resolve_seed, seed_text
from qfbm_fast.paths.method import GRAIN, Engine
from qfbm_fast.sampling.cursor import Blocks, Cursor, batch_need
from qfbm_fast.sampling.feed import checkpoint_data, checkpoint_from
from qfbm_fast.sampling.whole_paths import check_dtype, path_batch

_READ_AHEAD = 2**15  # values; a kernel call costs as much as 3000 of them

_FEWER_PATHS = "Lower `n_paths`."
_SHORTER_BLOCKS = "Lower `n_paths` or `block_steps`."
_STREAM_INSTEAD = (
    "Use `method=Cholesky()`, which is exact and holds no whole paths, or lower `n_paths` or "
    "`n_steps`."
)


@_specs.part("path_stream")
class PathFeed:
    """The blocks of some paths.

    A second source, if there is one, is their driver: its increments, from the same normals, come
    beside each block, for the steps that end at the block's times.
    """

    def __init__(
        self,
        sources: Sequence[Engine],
        n_paths: int | None,
        seed: SeedLike,
        first_path: int,
        increments: bool,
        block_steps: int,
    ) -> None:
        self._sources = list(sources)
        self._leading, self._paths = noise.check_paths(n_paths, first_path)
        self._increments = _checks.flag("increments", increments)
        self._block_steps = _checks.integer("block_steps", block_steps, 1)
        self._seed = resolve_seed(seed)
        self.n_times = sources[0].count_times(self._increments)
        self.shape = self._leading
        self._threads = 1
        self._rows: Indices | None = None
        self._cursors: list[Cursor] = []

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {
            "sources": self._sources,
            "n_paths": self._leading[0] if self._leading else None,
            "seed": seed_text(self._seed),
            "first_path": self._paths.start,
            "increments": self._increments,
            "block_steps": self._block_steps,
        }

    @classmethod
    def __qfbm_restore__(cls, *, seed: str, **arguments: Any) -> "PathFeed":
        return cls(seed=parse_seed(seed), **arguments)

    def __str__(self) -> str:
        count = self.shape[0] if self.shape else 1
        return "1 path" if count == 1 else f"{count} paths"

    def _blocks(self, source: Engine) -> Blocks:
        if not source.streams:
            return Blocks(source.n_steps, False, False, self._threads)
        n_steps = min(_READ_AHEAD // len(self._paths), source.n_steps)
        return Blocks(GRAIN * (n_steps // GRAIN + 1), True, False, self._threads)

    def _needs(self, source: Engine) -> list[Need]:
        n_paths, blocks = len(self._paths), self._blocks(source)
        if source.streams:
            held = blocks.buffer(n_paths).need("values that are made ahead", _FEWER_PATHS)
        else:
            held = blocks.buffer(n_paths).need("the whole paths", _STREAM_INSTEAD)
        block = Buffer((n_paths, min(self._block_steps, self.n_times)))
        return [
            Need("the method's tables and buffers", source.nbytes(blocks.use(n_paths))),
            held,
            block.need("a block", _SHORTER_BLOCKS),
            batch_need(n_paths, _FEWER_PATHS),
        ]

    def use(self, out: Any, threads: int) -> None:
        if out is not None:
            raise ValueError("`out` is for streams of fields, and this one has paths.")
        self._threads = _checks.threads(threads)
        check_dtype(self._sources[0], np.dtype(np.float64))
        needs = [need for source in self._sources for need in self._needs(source)]
        _memory.require_all("This stream", needs)

    def _opened(self) -> list[Cursor]:
        if not self._cursors:
            normals = noise.addressed(path_key(self._seed), noise.path_numbers(self._paths))
            cursors: list[Cursor] = []
            for source in self._sources:
                is_driver = bool(cursors)
                batch = path_batch(source, normals, self._increments or is_driver)
                cursors.append(Cursor(source, batch, self._blocks(source)))
                if self._rows is not None:
                    cursors[-1].keep(self._rows)
            self._cursors = cursors
        return self._cursors

    def item(self, position: int) -> tuple[Any, int]:
        count = min(self._block_steps, self.n_times - position)
        cursors = self._opened()
        values = cursors[0].copy_of(position, count)
        if len(cursors) == 1:
            return (values if self._leading else values[0]), count
        first, stop = self._positions(position)[1], self._positions(position + count)[1]
        steps = cursors[1].copy_of(first, stop - first)
        return ((values, steps) if self._leading else (values[0], steps[0])), count

    def _positions(self, position: int) -> list[int]:
        """Return each source's position. A driver has no value at time 0."""
        n_steps_before = max(0, position - (self.n_times - self._sources[0].n_steps))
        return [position] + [n_steps_before for _ in self._sources[1:]]

    def keep(self, chosen: Any) -> None:
        rows = _kept_rows(chosen, self.shape)
        cursors, self._cursors = self._cursors, []  # after Ctrl-C, they are made anew
        self._rows = rows if self._rows is None else self._rows[rows]
        self.shape = (rows.size,)
        if rows.size:
            for cursor in cursors:
                cursor.keep(rows)
            self._cursors = cursors

    def progress(self, position: int) -> _specs.Spec:
        checkpoints = []
        if position < self.n_times and self.shape != (0,):
            for cursor, place in zip(self._opened(), self._positions(position), strict=True):
                checkpoints.append(checkpoint_data(cursor.checkpoint(place)))
        return {"rows": self._rows, "checkpoints": checkpoints}

    def resume(self, progress: _specs.Spec) -> None:
        if progress["rows"] is not None:
            self.keep(progress["rows"])
        if any(progress["checkpoints"]):
            for cursor, data in zip(self._opened(), progress["checkpoints"], strict=True):
                checkpoint = checkpoint_from(data)
                if checkpoint is not None:
                    cursor.resume(checkpoint)

    def release(self) -> None:
        self._cursors = []


def _kept_rows(rows: Any, shape: tuple[int, ...]) -> Indices:
    """Check for a mask over the rows of a stream of paths, or for their indices."""
    if not shape:
        raise ValueError("keep needs rows to choose from. Open the stream with n_paths.")
    count, array = shape[0], _checks.numeric_array("rows", rows, "biuf")
    if array.dtype == bool and array.shape == (count,):
        return np.flatnonzero(array)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(
            f"rows must be a mask over the {count} present rows, or a flat list of indices, got "
            f"{array.dtype} of shape {array.shape}."
        )
    outside = array[(array < -count) | (array >= count)] if array.size else array
    if outside.size:
        raise ValueError(
            f"rows must be indices of the {count} present rows, got {outside[0]}. After each "
            "keep, the rows are numbered anew."
        )
    indices = array.astype(np.int64) % max(count, 1)
    if np.unique(indices).size < indices.size:
        raise ValueError(
            "rows must not name a row twice: its copies would take the same normals and never "
            "part. If this is a mask, pass it as booleans."
        )
    return indices
