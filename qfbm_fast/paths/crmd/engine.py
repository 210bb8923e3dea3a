"""CRMD's engine and walker, which hand groups of paths to the kernel."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from qfbm_fast._kernels.arrays import Doubles, Floats, Indices
from qfbm_fast._kernels.threads import per_call, pieces, spread
from qfbm_fast._reuse import Pool
from qfbm_fast.paths.crmd.sizes import TreeSizes
from qfbm_fast.paths.crmd.skeleton import pack_levels
from qfbm_fast.paths.crmd.walk import Route, Scratch, Tree, advance
from qfbm_fast.paths.crmd.weights import block_filter, window_weights
from qfbm_fast.paths.engine import Batch, WalkState

_COPY_NANOSECONDS = 10  # for one value of a state, at worst


class _Workspace(NamedTuple):
    state: Doubles  # of one group, for paths that no walker will go on with
    scratch: Scratch


class CRMDEngine:
    """The tables of one tree."""

    def __init__(self, sizes: TreeSizes, hurst: float) -> None:
        self.sizes = sizes
        level_scales = 2.0 ** (hurst * (sizes.depth - np.arange(sizes.depth + 1)))
        skeleton = sizes.skeleton.zeros()
        pack_levels(level_scales[1 : sizes.top + 1], hurst, skeleton)
        windows = window_weights(sizes.mu, sizes.nu, sizes.depth, hurst)
        self._tree = Tree(
            sizes.top, sizes.depth, level_scales, skeleton, windows, block_filter(windows)
        )
        self._pools = {route: Pool[_Workspace]() for route in (sizes.along, sizes.across)}
        self.nbytes = skeleton.nbytes + windows.weights.nbytes + sum(sizes.thread_bytes.values())

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        time_major = len(out) > 1 and out.strides[0] == out.itemsize
        self.advance(self.sizes.route(len(out), time_major), batch, 0, None, out, threads)

    def walk(
        self, batch: Batch, time_major: bool, threads: int, state: WalkState | None
    ) -> "TreeWalker":
        if state is not None:
            raise ValueError("CRMD saves no state, so it cannot go on from one.")
        return TreeWalker(self, batch, self.sizes.route(len(batch.scales), time_major), threads)

    def advance(
        self,
        route: Route,
        batch: Batch,
        position: int,
        states: Doubles | None,
        out: Floats,
        threads: int,
    ) -> None:
        """Fill out from a position on. Without states, these are whole paths."""
        sizes, pool, n_steps = self.sizes, self._pools[route], out.shape[1]
        # A call takes several groups of paths or a part of one group's steps, never both. So one
        # state is enough for whole paths.
        most_steps = per_call(route.lanes * sizes.step_nanoseconds, route.block)
        path_nanoseconds = n_steps * sizes.step_nanoseconds
        if position == 0:
            path_nanoseconds += sizes.start_nanoseconds
        most_rows = route.lanes if n_steps > most_steps else per_call(path_nanoseconds, route.lanes)

        def advance_rows(rows: slice) -> None:
            work = pool.take(
                lambda: _Workspace(sizes.states(route, n_paths=1).zeros(), sizes.scratch(route))
            )
            state = work.state if states is None else states[rows.start // route.lanes :]
            paths = batch.noise.part(rows), batch.scales[rows], batch.increments
            for steps in pieces(n_steps, most_steps):
                first, block = position + steps.start, out[rows, steps]
                advance(self._tree, route, *paths, first, state, work.scratch, block)
            pool.give_back(work)

        spread(advance_rows, len(out), threads, route.lanes, most=most_rows)
        pool.trim()


class TreeWalker:
    """A batch of paths part of the way through their trees."""

    def __init__(self, engine: CRMDEngine, batch: Batch, route: Route, threads: int) -> None:
        self._engine, self._batch, self._route, self._threads = engine, batch, route, threads
        self._position = 0
        self._states = engine.sizes.states(route, len(batch.scales)).zeros()

    def read(self, out: Floats) -> None:
        self._engine.advance(
            self._route, self._batch, self._position, self._states, out, self._threads
        )
        self._position += out.shape[1]

    def skip(self, n: int) -> None:
        # The steps are made all the same, and each path's are written over one another.
        sinks = np.empty((len(self._batch.scales), 1))
        self.read(as_strided(sinks, (len(sinks), n), (sinks.itemsize, 0)))

    def keep(self, rows: Indices) -> None:
        # The route stays, since the other one would round differently.
        lanes = self._route.lanes
        kept = self._engine.sizes.states(self._route, len(rows)).zeros()
        old, new = (states.reshape(len(states), -1, lanes) for states in (self._states, kept))
        for part in pieces(len(rows), per_call(_COPY_NANOSECONDS * old.shape[1])):
            old_group, old_lane = np.divmod(rows[part], lanes)
            new_group, new_lane = np.divmod(np.arange(part.start, part.stop), lanes)
            new[new_group, :, new_lane] = old[old_group, :, old_lane]
        self._batch, self._states = self._batch.part(rows), kept

    def state(self) -> None:
        """Return None: a stream file keeps the position, and the walk is made again."""
