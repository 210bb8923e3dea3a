"""The Cholesky method's engine, which serves every law that has a recursion."""

import functools
import math
from typing import cast

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Floats, Indices
from qfbm_fast._kernels.threads import chunks, spread
from qfbm_fast._memory import Buffer
from qfbm_fast._reuse import cached_property
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.cholesky.groups import (
    Group,
    Mover,
    group_size,
    new_group,
    sorted_rows,
    state_buffers,
    thread_buffers,
)
from qfbm_fast.paths.cholesky.normals import first_normals
from qfbm_fast.paths.cholesky.recursion import Opening, Recursion, Sizes
from qfbm_fast.paths.cholesky.walker import CholeskyWalker, groups_from, modes_in
from qfbm_fast.paths.laws.law import Law
from qfbm_fast.paths.method import TABLES, Batch, Engine, Method, Use, Walker, WalkState


def _bytes_of(buffers: dict[str, Buffer]) -> int:
    return sum(buffer.nbytes for buffer in buffers.values())


@functools.lru_cache(maxsize=64)  # counting takes as long as sampling ten thousand values
def _thread_bytes(sizes: Sizes) -> int:
    return _bytes_of(thread_buffers(sizes))


class CholeskyEngine(Engine):
    """The paths of a recursion. None of its sizes grows with the number of equal steps but K."""

    streams = True
    has_state = True

    def __init__(self, law: Law, axis: TimeAxis, method: Method, recursion: Recursion) -> None:
        super().__init__(law, axis, method)
        self._recursion, self._sizes = recursion, recursion.sizes(recursion.n_modes)
        self.n_normals = self._sizes.first_normal + self._sizes.normals_per_step * axis.n_steps

    def nbytes(self, use: Use) -> int:
        recursion, n_modes = self._recursion, self._sizes.n_modes
        tables = _bytes_of(recursion.buffers(self.n_variants, n_modes))
        tables += recursion.steps_buffer.nbytes
        if self._sizes.first_normal:
            tables += _bytes_of(state_buffers(self.n_variants, n_modes))
        size = group_size(self._sizes, use.n_paths, self.n_variants, use.threads)
        n_groups = math.ceil(use.n_paths / size)
        n_threads = min(use.threads, n_groups)
        # A walker holds all of its groups. Otherwise each thread holds one at a time.
        n_held = n_groups if use.n_walkers else n_threads
        n_rows = min(use.n_paths, n_held * size)
        n_variants = min(n_rows, self.n_variants + n_held - 1)  # neighbouring groups may share one
        held = _bytes_of(state_buffers(n_rows, n_modes))
        held += _bytes_of(recursion.buffers(n_variants, n_modes))
        held += 8 * use.n_paths  # the order of the paths
        return tables + max(1, use.n_walkers) * held + n_threads * _thread_bytes(self._sizes)

    @cached_property
    def _tables(self) -> "_Tables":
        return TABLES.get(("cholesky", self._recursion.key), lambda: _Tables(self._recursion))

    def prepare(self) -> None:
        _ = self._tables

    def start(self, batch: Batch) -> Doubles:
        return self._tables.start(batch.scaled(self._recursion.units))

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        self._tables.fill(batch.scaled(self._recursion.units), out, threads)

    def walk(self, batch: Batch, time_major: bool, threads: int, state: WalkState | None) -> Walker:
        return self._tables.walk(batch.scaled(self._recursion.units), time_major, threads, state)


class _Tables:
    """The gains of every variant before the first step."""

    def __init__(self, recursion: Recursion) -> None:
        self._mover = Mover(recursion, recursion.n_modes)
        self._gains, self._opening = recursion.start()
        self._variants = np.arange(recursion.units.size)
        arrays = [*self._gains, *(self._opening or ()), self._variants, self._mover.steps]
        idle_workspace = _thread_bytes(self._mover.sizes)
        self.nbytes = sum(array.nbytes for array in arrays) + idle_workspace

    def start(self, batch: Batch) -> Doubles:
        values = first_normals(batch.noise, np.arange(len(batch.scales)))
        values *= cast(Opening, self._opening).values[batch.variants]
        values *= batch.scales
        return values

    def _split(self, batch: Batch, threads: int) -> list[Indices]:
        """Return the rows of each group."""
        order = sorted_rows(batch, self._variants.size)
        size = group_size(self._mover.sizes, order.size, self._variants.size, threads)
        return [order[part] for part in chunks(order.size, size)]

    def _group_at_start(self, batch: Batch, rows: Indices) -> Group:
        group = new_group(batch, rows, self._gains, self._variants, self._mover.sizes.n_modes)
        if self._opening is not None:
            normals, variants = first_normals(batch.noise, rows), batch.variants[rows]
            np.take(self._opening.memory, variants, axis=0, out=group.memory, mode="wrap")
            group.memory[:] *= normals[:, None]
            group.values[:] = normals * self._opening.values[variants]
        return group

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        parts, alone = self._split(batch, threads), len(out) == 1

        def fill_groups(numbers: slice) -> None:
            for rows in parts[numbers]:
                self._mover.move(self._group_at_start(batch, rows), batch, alone, 0, out)

        spread(fill_groups, len(parts), threads, most=1)

    def walk(
        self, batch: Batch, time_major: bool, threads: int, state: WalkState | None
    ) -> CholeskyWalker:
        if state is None:
            groups = [self._group_at_start(batch, rows) for rows in self._split(batch, threads)]
            return CholeskyWalker(self._mover, batch, groups, len(batch.scales) == 1, 0, threads)
        recursion = self._mover.recursion
        mover = Mover(recursion, modes_in(state, recursion, batch))
        groups = groups_from(mover, batch, state.by_path, state.shared, threads)
        alone = bool(state.shared["alone"][0])
        return CholeskyWalker(mover, batch, groups, alone, state.steps_done, threads)
