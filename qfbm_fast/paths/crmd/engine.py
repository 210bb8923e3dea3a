"""CRMD's engine and walker, which hand groups of paths to the kernel."""

import functools
import math

import numpy as np
from numpy.lib.stride_tricks import as_strided

from qfbm_fast._kernels.arrays import Doubles, Floats, Indices, aligned_zeros
from qfbm_fast._kernels.simd import HALF, LANES
from qfbm_fast._kernels.threads import per_call, pieces, spread
from qfbm_fast._reuse import Pool, cached_property
from qfbm_fast.noise.source import PAIR_BLOCK
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.crmd.skeleton import pack_levels, packed_size
from qfbm_fast.paths.crmd.walk import Route, Scratch, Tree, advance
from qfbm_fast.paths.crmd.weights import block_filter, window_weights
from qfbm_fast.paths.laws import Law
from qfbm_fast.paths.method import (
    TABLES,
    Batch,
    Engine,
    Method,
    Use,
    Walker,
    WalkState,
    fbm_parameters,
)

_BLOCK_ALONG = 2048  # leaves in a block, so that the buffers about fill the L1 cache
_BLOCK_ACROSS = 128
_MOST_LEVELS = 64

# Matrices of one size that NumPy holds at once, while it builds and factors a covariance.
_EXACT_MATRICES = 4
_WINDOW_MATRICES = 8

# Rough costs, which only decide how much work one compiled call may take.
_STEP_NANOSECONDS = 5.0
_WEIGHT_NANOSECONDS = 0.3
_COPY_NANOSECONDS = 10  # for one value of a state, at worst


class _Tables:
    """A tree's weights, and the buffers that threads have used with them."""

    def __init__(self, engine: "CRMDEngine") -> None:
        depth, top, hurst = engine.depth, engine.top, engine.hurst
        level_scales = 2.0 ** (hurst * (depth - np.arange(depth + 1)))
        skeleton = aligned_zeros(packed_size(top))
        pack_levels(level_scales[1 : top + 1], hurst, skeleton)
        windows = window_weights(engine.mu, engine.nu, depth, hurst)
        self.tree = Tree(top, depth, level_scales, skeleton, windows, block_filter(windows))
        routes = engine.along, engine.across
        self.workspaces = {route: Pool[tuple[Doubles, Scratch]]() for route in routes}
        idle_workspaces = sum(map(engine.thread_bytes, routes))
        self.nbytes = skeleton.nbytes + windows.weights.nbytes + idle_workspaces


class CRMDEngine(Engine):
    """One tree, and the two routes through it: along one path, or across several."""

    streams = True

    def __init__(
        self, law: Law, axis: TimeAxis, method: Method, mu: int, nu: int, exact_levels: int
    ) -> None:
        hursts, self._units = fbm_parameters("CRMD", law, axis)
        if len(hursts) > 1:
            raise ValueError(
                f"CRMD takes one `hurst` for all paths, got {len(hursts)} values. Use "
                "`method=Cholesky()` or `method=Circulant()`."
            )
        super().__init__(law, axis, method)
        self.hurst = float(hursts[0])
        self.depth = (axis.n_steps - 1).bit_length()
        self.top = min(exact_levels, self.depth)
        self.n_normals = 1 << self.depth
        # No window is wider than the tree.
        self.mu, self.nu = min(mu, self.n_normals), min(nu, max(1, self.n_normals // 2))
        order = (self.mu + 1) // 2
        keep = LANES * math.ceil(max(2 * order, order + self.nu + PAIR_BLOCK) / LANES)
        self.along = Route(lanes=1, grain=PAIR_BLOCK, keep=keep, block=_BLOCK_ALONG)
        self.across = Route(lanes=LANES, grain=2, keep=max(self.mu, self.nu), block=_BLOCK_ACROSS)

    def _route(self, n_paths: int, time_major: bool) -> Route:
        """Run the lanes across paths if that fills enough of them, or gives the layout for free."""
        # Along a short path, much of each level is near an end and is split one by one.
        break_even = 0.4 if self.depth <= 11 else 0.7
        filled = n_paths / (LANES * max(1, math.ceil(n_paths / LANES)))
        return self.across if time_major or filled >= break_even else self.along

    def states_shape(self, route: Route, n_paths: int) -> tuple[int, int]:
        """Return the shape with a row for each group of paths. `Route` says what a row holds."""
        values = 1 + route.keep + (1 << self.top) + (self.depth - self.top) * route.keep
        return math.ceil(n_paths / route.lanes), route.lanes * values

    def _levels_shape(self, route: Route) -> tuple[int, int]:
        """Return the shape for the normals, the parents and the children of one block."""
        lookahead = 2 * (self.nu + route.grain)
        values = max(route.keep + route.block + lookahead, (1 << self.top) + HALF)
        # Normals are written in whole blocks, and may start one before the first that is used.
        return 3, PAIR_BLOCK * (route.lanes * values // PAIR_BLOCK + 2)

    def thread_bytes(self, route: Route) -> int:
        return 8 * (math.prod(self._levels_shape(route)) + math.prod(self.states_shape(route, 1)))

    def _new_workspace(self, route: Route) -> tuple[Doubles, Scratch]:
        """Return one group's state, for paths that no walker will go on with, and the scratch."""
        levels = aligned_zeros(*self._levels_shape(route))
        # The fourth row keeps the others off any cache line of another thread's.
        scales, done, needed, _ = aligned_zeros(4, _MOST_LEVELS)
        scratch = Scratch(levels[0], levels[1:], scales, done.view(np.int64), needed.view(np.int64))
        return aligned_zeros(*self.states_shape(route, 1)), scratch

    def nbytes(self, use: Use) -> int:
        route = self._route(use.n_paths, use.time_major)
        width = self.mu + 2 * self.nu  # of a window, in fine increments
        building = _EXACT_MATRICES * 4**self.top + _WINDOW_MATRICES * width**2
        n_groups, group_values = self.states_shape(route, use.n_paths)
        states = use.n_walkers * n_groups * group_values
        return 8 * (building + states) + min(use.threads, n_groups) * self.thread_bytes(route)

    @cached_property
    def _tables(self) -> _Tables:
        key = "crmd", self.depth, self.top, self.mu, self.nu, self.hurst
        return TABLES.get(key, lambda: _Tables(self))

    def prepare(self) -> None:
        _ = self._tables

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        time_major = len(out) > 1 and out.strides[0] == out.itemsize
        route = self._route(len(out), time_major)
        self.advance(route, batch.scaled(self._units), 0, None, out, threads)

    def walk(self, batch: Batch, time_major: bool, threads: int, state: WalkState | None) -> Walker:
        route = self._route(len(batch.scales), time_major)
        return _TreeWalker(self, batch.scaled(self._units), route, threads)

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
        tree, pool, n_steps = self._tables.tree, self._tables.workspaces[route], out.shape[1]
        step_nanoseconds = _STEP_NANOSECONDS + _WEIGHT_NANOSECONDS * (self.mu + self.nu)
        path_nanoseconds = n_steps * step_nanoseconds
        if position == 0:  # a first step needs the exact levels, and a window of every other
            path_nanoseconds += _WEIGHT_NANOSECONDS * 4**self.top
            path_nanoseconds += step_nanoseconds * self.nu * self.depth
        # A call takes several groups of paths or a part of one group's steps, never both. So one
        # state is enough for whole paths.
        most_steps = per_call(route.lanes * step_nanoseconds, route.block)
        most_rows = route.lanes if n_steps > most_steps else per_call(path_nanoseconds, route.lanes)

        def advance_rows(rows: slice) -> None:
            spare_state, scratch = pool.take(functools.partial(self._new_workspace, route))
            state = spare_state if states is None else states[rows.start // route.lanes :]
            paths = batch.noise.part(rows), batch.scales[rows], batch.increments
            for steps in pieces(n_steps, most_steps):
                first, block = position + steps.start, out[rows, steps]
                advance(tree, route, *paths, first, state, scratch, block)
            pool.give_back((spare_state, scratch))

        spread(advance_rows, len(out), threads, route.lanes, most=most_rows)
        pool.trim()


class _TreeWalker(Walker):
    """A batch of paths part of the way through their trees. Its state is never saved."""

    def __init__(self, engine: CRMDEngine, batch: Batch, route: Route, threads: int) -> None:
        self._engine, self._batch, self._route, self._threads = engine, batch, route, threads
        self._position = 0
        self._states = aligned_zeros(*engine.states_shape(route, len(batch.scales)))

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
        kept = aligned_zeros(*self._engine.states_shape(self._route, len(rows)))
        old, new = (states.reshape(len(states), -1, lanes) for states in (self._states, kept))
        for part in pieces(len(rows), per_call(_COPY_NANOSECONDS * old.shape[1])):
            old_group, old_lane = np.divmod(rows[part], lanes)
            new_group, new_lane = np.divmod(np.arange(part.start, part.stop), lanes)
            new[new_group, :, new_lane] = old[old_group, :, old_lane]
        self._batch, self._states = self._batch.part(rows), kept
