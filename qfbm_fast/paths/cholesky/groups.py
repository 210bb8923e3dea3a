"""A group is some rows of a batch with gains of their own, which one thread takes through time.

Each group repeats the recursion of its variants. That is cheap beside the rows' own work, and so
threads never wait for one another.
"""

import math
from typing import NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Floats, Indices, aligned_empty
from qfbm_fast._kernels.threads import per_call, pieces
from qfbm_fast._memory import Buffer
from qfbm_fast._reuse import Pool
from qfbm_fast.paths.cholesky.blocks import BLOCK, TOGETHER, Table, table_buffers
from qfbm_fast.paths.cholesky.recursion import Gains, Recursion, Sizes
from qfbm_fast.paths.cholesky.walking import STRETCH, Paths, Scratch, Task, scratch_buffers
from qfbm_fast.paths.method import Batch

_MOST_ROWS = 4096  # of a group
_GROUPS_PER_THREAD = 4  # so that a thread that is held up leaves some of its share to the others
_ROWS_OVER_TABLES = 16  # more groups than threads are made only if their rows cost this much more


class Group(NamedTuple):
    """Rows that are sorted by variant, part of the way through their steps."""

    rows: Indices  # their numbers in the batch
    variants: Indices  # those that occur, rising
    bounds: Indices  # variants[k] has the rows from bounds[k] to bounds[k + 1]
    gains: Gains  # a row for each of `variants`
    memory: Doubles  # (rows, modes)
    values: Doubles  # (rows,)


def state_buffers(n_rows: int, n_modes: int) -> dict[str, Buffer]:
    """Declare the arrays that rows carry from step to step."""
    return {"memory": Buffer((n_rows, n_modes)), "values": Buffer((n_rows,))}


def thread_buffers(sizes: Sizes) -> dict[str, Buffer]:
    """Declare the arrays that one thread works in."""
    table = table_buffers(STRETCH // BLOCK, sizes.n_modes, sizes.normals_per_step)
    return table | scratch_buffers(sizes)


def _row_nanoseconds(sizes: Sizes) -> float:
    """Return roughly what a step of one row costs."""
    return sizes.normals_per_step * (5 + sizes.n_modes / 10)


def group_size(sizes: Sizes, n_rows: int, n_variants: int, threads: int) -> int:
    """Return how many rows a group should have."""
    size = n_rows / threads
    if threads > 1:
        worthwhile = _ROWS_OVER_TABLES * sizes.step_nanoseconds / _row_nanoseconds(sizes)
        size /= min(_GROUPS_PER_THREAD, max(1, size // worthwhile))
    most = _MOST_ROWS
    most_variants = per_call(BLOCK * sizes.step_nanoseconds)  # a call takes at least one block
    if n_variants > most_variants:
        most = min(most, most_variants)
    if size > TOGETHER:
        size = TOGETHER * math.ceil(size / TOGETHER)
    return max(1, min(most, math.ceil(size)))


def sorted_rows(batch: Batch, n_variants: int) -> Indices:
    """Return the numbers of a batch's rows, in the order of their variants."""
    if n_variants == 1:
        return np.arange(len(batch.scales))
    # NumPy sorts small integers by radix, which is ten times faster.
    return np.argsort(batch.variants.astype(np.min_scalar_type(n_variants)), kind="stable")


def _aligned_rows(array: Doubles, places: Indices) -> Doubles:
    """Copy some rows to the start of a cache line. A vector across two is slow to read back."""
    # No index needs wrapping, but in its default mode take would make a copy of out.
    return array.take(places, 0, aligned_empty(places.size, *array.shape[1:]), mode="wrap")


def new_group(batch: Batch, rows: Indices, gains: Gains, known: Indices, n_modes: int) -> Group:
    """Return a group of sorted rows with a state of zeros. `gains` has the `known` variants."""
    if known.size == 1:
        variants, bounds = known, np.array([0, rows.size])
    else:
        of_rows = batch.variants[rows]
        firsts = np.flatnonzero(np.diff(of_rows, prepend=-1))
        variants, bounds = of_rows[firsts], np.append(firsts, rows.size)
    places = known.searchsorted(variants)
    own_gains = type(gains)(*(_aligned_rows(array, places) for array in gains))
    memory, values = (buffer.zeros() for buffer in state_buffers(rows.size, n_modes).values())
    return Group(rows, variants, bounds, own_gains, memory, values)


class Mover:
    """Takes groups of one recursion through their steps, in short calls. Threads may share it."""

    def __init__(self, recursion: Recursion, n_modes: int) -> None:
        self.recursion, self.sizes = recursion, recursion.sizes(n_modes)
        self.steps = recursion.steps()
        self._workspaces = Pool[tuple[Table, Scratch]]()

    def _new_workspace(self) -> tuple[Table, Scratch]:
        arrays = {name: buffer.zeros() for name, buffer in thread_buffers(self.sizes).items()}
        table = Table(*(arrays[name] for name in Table._fields))
        return table, Scratch(*(arrays[name] for name in Scratch._fields))

    def move(self, group: Group, batch: Batch, alone: bool, steps_done: int, out: Floats) -> None:
        """Fill the group's rows of out with their next steps. Out may have no rows, to skip.

        A path is `alone` if its batch never had another.
        """
        sizes, walk = self.sizes, self.recursion.walk
        if alone and self.recursion.walk_alone is not None:
            walk = self.recursion.walk_alone
        paths = Paths(group.rows, group.bounds, group.memory.reshape(-1), group.values)
        step_cost = group.rows.size * _row_nanoseconds(sizes)
        step_cost += group.variants.size * sizes.step_nanoseconds
        steps_per_call = per_call(step_cost, BLOCK)
        if steps_per_call > STRETCH:
            steps_per_call -= steps_per_call % STRETCH

        table, scratch = self._workspaces.take(self._new_workspace)
        for part in pieces(out.shape[1], steps_per_call):
            step = steps_done + part.start
            task = Task(
                batch.noise,
                batch.scales,
                batch.increments,
                self.steps[min(step, self.steps.size - 1) :],
                sizes.first_normal + sizes.normals_per_step * step,
                sizes.normals_per_step,
                sizes.steady,
            )
            walk(group.gains, paths, task, table, scratch, out[:, part])
            # The caller's own normals may overflow, and the caller then says so.
            if not batch.noise.given.size and not np.isfinite(group.values).all():
                raise _out_of_digits(step)
        self._workspaces.give_back((table, scratch))


def _out_of_digits(step: int) -> ValueError:
    return ValueError(
        f"Soon after step {step}, rounding has used up the Cholesky factor's digits. Take fewer "
        "steps, or a `hurst` farther from 0 and 1."
    )
