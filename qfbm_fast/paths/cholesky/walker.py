"""Take a batch of paths through time, in groups, and keep or take up their state.

A group is some paths with gains of their own, which one thread moves. Each group repeats the
recursion of its variants. That is cheap beside the paths' own work, and so threads never wait for
one another.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Floats, Indices, aligned_empty, aligned_zeros
from qfbm_fast._kernels.threads import per_call, pieces, spread
from qfbm_fast._reuse import Pool
from qfbm_fast.paths.cholesky.alone import walk_alone
from qfbm_fast.paths.cholesky.blocks import TOGETHER
from qfbm_fast.paths.cholesky.gains import Gains, Origin, Sizes
from qfbm_fast.paths.cholesky.schur import SchurGains
from qfbm_fast.paths.cholesky.table import BLOCK, Tables
from qfbm_fast.paths.cholesky.walk import STRETCH, Paths, Scratch, Task, workspace_shapes
from qfbm_fast.paths.method import Batch, Use, Walker, WalkState

_MOST_PATHS = 4096  # of a group, so that their memory stays in the L2 cache
_GROUPS_PER_THREAD = 4  # so that a thread that is held up leaves some of its share to the others
_PATHS_OVER_TABLES = 16  # more groups than threads are made only if their paths cost this much more
_LONG = 1024  # steps. Up to here, a kernel for one path would save less than the call itself costs.


class Course(NamedTuple):
    """The steps that a walker has before it."""

    origin: Origin
    gains_of: Indices | None  # each variant's row of the gains, if that is not its own number
    n_steps: int
    steps: Doubles  # their lengths. The last stands for all later ones.
    first_normal: int  # that of the first step
    stationary: bool  # each path's first state is the origin's times its normal 0


class _Group(NamedTuple):
    paths: Paths
    variants: Indices  # the rows of the origin's gains that occur, rising
    gains: Gains  # a row for each of them


def _path_nanoseconds(sizes: Sizes) -> float:
    """Return roughly what a step of one path costs."""
    return sizes.normals_per_step * (5 + sizes.n_modes / 10)


def _group_size(sizes: Sizes, n_paths: int, n_variants: int, threads: int) -> int:
    """Return how many paths a group should have."""
    size = n_paths / threads
    if threads > 1:
        worthwhile = _PATHS_OVER_TABLES * sizes.step_nanoseconds / _path_nanoseconds(sizes)
        size /= min(_GROUPS_PER_THREAD, max(1, size // worthwhile))
    most = _MOST_PATHS
    most_variants = per_call(BLOCK * sizes.step_nanoseconds)  # a call takes at least one block
    if n_variants > most_variants:
        most = min(most, most_variants)
    if size > TOGETHER:
        size = TOGETHER * math.ceil(size / TOGETHER)
    return max(1, min(most, math.ceil(size)))


@functools.lru_cache(maxsize=64)  # counting takes as long as sampling ten thousand values
def _workspace_bytes(sizes: Sizes) -> int:
    return 8 * sum(math.prod(shape) for shape, _ in workspace_shapes(sizes))


def walker_bytes(sizes: Sizes, n_variants: int, use: Use) -> int:
    """Return the memory of the walkers of a use."""
    size = _group_size(sizes, use.n_paths, n_variants, use.threads)
    n_groups = math.ceil(use.n_paths / size)
    n_threads = min(use.threads, n_groups)
    # A walker holds all of its groups. To fill, each thread holds one at a time.
    n_held = n_groups if use.n_walkers else n_threads
    n_paths = min(use.n_paths, n_held * size)
    n_gains = min(n_paths, n_variants + n_held - 1)  # neighbouring groups may share a variant
    n_numbers = n_paths * (sizes.n_modes + sizes.n_series) + n_gains * sizes.n_numbers
    n_numbers += 2 * use.n_paths  # the order of the paths, and their scales
    return 8 * n_numbers * max(1, use.n_walkers) + n_threads * _workspace_bytes(sizes)


@functools.lru_cache(maxsize=4)
def _workspaces(sizes: Sizes) -> Pool[tuple[Tables, Scratch]]:
    return Pool()


def _new_workspace(sizes: Sizes) -> tuple[Tables, Scratch]:
    arrays = [aligned_zeros(*shape, dtype=dtype) for shape, dtype in workspace_shapes(sizes)]
    n_tables = len(Tables._fields)
    return Tables(*arrays[:n_tables]), Scratch(*arrays[n_tables:])


def _aligned_rows(array: Doubles, places: Indices) -> Doubles:
    """Copy some rows to the start of a cache line. A vector across two is slow to read back."""
    if array.ndim == 1:
        return array[places]
    # No index needs wrapping, but in its default mode take would make a copy of out.
    return array.take(places, 0, aligned_empty(places.size, *array.shape[1:]), mode="wrap")


class CholeskyWalker(Walker):
    """A batch of paths, part of the way through their course."""

    def __init__(self, course: Course, batch: Batch, threads: int) -> None:
        self._course, self._batch, self._threads = course, batch, threads
        self._gains = course.origin.gains
        self._sizes: Sizes = self._gains.sizes(course.origin.memory.shape[1])
        self._all_variants = np.arange(len(self._gains[0]))
        # It counts from the start: a path that `keep` leaves alone keeps its kernel, and its bits.
        self._alone = len(batch.scales) == 1
        self._groups: list[_Group] = []  # they are made for the first step
        self._steps_done = 0

    def fill(self, out: Floats) -> None:
        """Fill out with all steps, holding one group at a time in each thread."""
        parts = self._split()

        def fill_groups(numbers: slice) -> None:
            for rows in parts[numbers]:
                self._move(self._new_group(rows, self._gains, self._all_variants), out)

        spread(fill_groups, len(parts), self._threads, most=1)
        _workspaces(self._sizes).trim()

    def read(self, out: Floats) -> None:
        if not self._groups:
            gains, variants = self._gains, self._all_variants
            self._groups = [self._new_group(rows, gains, variants) for rows in self._split()]

        def move(numbers: slice) -> None:
            for group in self._groups[numbers]:
                self._move(group, out)

        spread(move, len(self._groups), self._threads, most=1)
        self._steps_done += out.shape[1]

    def skip(self, n: int) -> None:
        self.read(np.empty((0, n)))

    def keep(self, rows: Indices) -> None:
        state = self.state().part(rows)
        self._batch, self._groups = self._batch.part(rows), []
        if state.by_path:
            self._take_up(state)

    def state(self) -> WalkState:
        """Return each path's memory and value, and the gains of the variants that have paths."""
        if not self._steps_done:
            return WalkState(0, {}, {})
        by_path = {name: np.empty(shape) for name, shape in self._path_shapes().items()}
        for (rows, _, memory, values), _, _ in self._groups:
            by_path["memory"][rows] = memory.reshape(rows.size, self._sizes.n_modes)
            by_path["values"].reshape(-1, len(values))[rows] = values.T

        # Groups that share a variant have the same gains for it, so the first one's will do.
        listed = np.concatenate([group.variants for group in self._groups])
        variants, firsts = np.unique(listed, return_index=True)
        shared = {"variants": variants, "alone": np.array([self._alone], np.int64)}
        for number, name in enumerate(self._gains._fields):
            shared[name] = np.concatenate([group.gains[number] for group in self._groups])[firsts]
        return WalkState(self._steps_done, by_path, shared)

    def resume(self, state: WalkState) -> None:
        """Go on from a state.

        A state only spares work. One that has other arrays than ours, as those of some other
        releases do, is reached by walking from the start, which gives the same paths.
        """
        if self._fits(state):
            self._take_up(state)
        else:
            self.skip(state.steps_done)

    def _path_shapes(self) -> dict[str, tuple[int, ...]]:
        n_paths, n_series = len(self._batch.scales), self._sizes.n_series
        values = (n_paths, n_series) if n_series > 1 else (n_paths,)
        return {"memory": (n_paths, self._sizes.n_modes), "values": values}

    def _fits(self, state: WalkState) -> bool:
        """Say whether a state has all that the kernels will trust."""
        variants = state.shared.get("variants", np.empty(0))
        wanted = {name: (shape, "f") for name, shape in self._path_shapes().items()}
        wanted |= {"variants": ((variants.size,), "i"), "alone": ((1,), "i")}
        for name, array in self._gains._asdict().items():
            wanted[name] = (variants.size, *array.shape[1:]), "f"
        arrays: dict[str, Any] = state.by_path | state.shared
        return bool(
            {name: (array.shape, array.dtype.kind) for name, array in arrays.items()} == wanted
            and (np.diff(variants) > 0).all()
            and np.isin(self._gains_rows(slice(None)), variants).all()
            and (len(self._batch.scales) == 1 or not state.shared["alone"][0])
        )

    def _take_up(self, state: WalkState) -> None:
        gains = type(self._gains)(*(state.shared[name] for name in self._gains._fields))
        groups = [self._new_group(rows, gains, state.shared["variants"]) for rows in self._split()]
        for (rows, _, memory, values), _, _ in groups:
            memory[:] = state.by_path["memory"][rows].ravel()
            values[:] = state.by_path["values"][rows].T
        self._groups, self._steps_done = groups, state.steps_done
        self._alone = bool(state.shared["alone"][0])

    def _gains_rows(self, rows: Indices | slice) -> Indices:
        """Return the row of the origin's gains that each of some paths follows."""
        variants, gains_of = self._batch.variants[rows], self._course.gains_of
        return variants if gains_of is None else gains_of[variants]

    def _split(self) -> list[Indices]:
        """Return the paths of each group."""
        n_paths, n_variants = len(self._batch.scales), self._all_variants.size
        if n_variants == 1:
            order = np.arange(n_paths)
        else:  # NumPy sorts small integers by radix, which is ten times faster
            small = self._gains_rows(slice(None)).astype(np.min_scalar_type(n_variants))
            order = np.argsort(small, kind="stable")
        size = _group_size(self._sizes, n_paths, n_variants, self._threads)
        return [order[part] for part in pieces(n_paths, size)]

    def _new_group(self, rows: Indices, gains: Gains, known: Indices) -> _Group:
        """Return a group of sorted paths. `gains` has a row for each of the `known` variants."""
        if known.size == 1:
            variants, bounds = known, np.array([0, rows.size])
        else:
            of_rows = self._gains_rows(rows)
            firsts = np.flatnonzero(np.diff(of_rows, prepend=-1))
            variants, bounds = of_rows[firsts], np.append(firsts, rows.size)
        places = known.searchsorted(variants)
        own_gains = type(gains)(*[_aligned_rows(array, places) for array in gains])
        memory = aligned_empty(rows.size * self._sizes.n_modes)
        paths = Paths(rows, bounds, memory, np.zeros((self._sizes.n_series, rows.size)))
        return _Group(paths, variants, own_gains)

    def _move(self, group: _Group, out: Floats) -> None:
        """Fill the group's rows of out with their next steps, in short calls."""
        course, batch, sizes, walk = self._course, self._batch, self._sizes, type(group.gains).walk
        if self._alone and course.n_steps > _LONG and isinstance(group.gains, SchurGains):
            walk = walk_alone
        step_cost = group.paths.rows.size * _path_nanoseconds(sizes)
        steps_per_call = per_call(step_cost + group.variants.size * sizes.step_nanoseconds, BLOCK)
        if steps_per_call > STRETCH:
            steps_per_call -= steps_per_call % STRETCH

        pool = _workspaces(sizes)
        workspace = pool.take(lambda: _new_workspace(sizes))
        for part in pieces(out.shape[1], steps_per_call):
            step = self._steps_done + part.start
            task = Task(
                noise=batch.noise,
                scales=batch.scales,
                variants=batch.variants,
                increments=batch.increments,
                steps=course.steps[min(step, course.steps.size - 1) :],
                first_normal=course.first_normal + sizes.normals_per_step * step,
                opens=step == 0,
                first_memory=course.origin.memory,
                first_values=course.origin.values,
                stationary=course.stationary,
                n_fleeting=sizes.n_fleeting,
            )
            walk(group.gains, group.paths, task, *workspace, out[:, part])
            # The caller's own normals may overflow, and the caller then says so.
            if not batch.noise.given.size and not np.isfinite(group.paths.values).all():
                raise ValueError(
                    f"Soon after step {step}, rounding has used up the Cholesky factor's digits. "
                    "Take fewer steps, or a `hurst` farther from 0 and 1."
                )
        pool.give_back(workspace)
