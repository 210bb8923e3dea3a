"""CRMD behind the `Engine` interface: choose the direction of the lanes, and size the buffers."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from qfbm_fast._support.arrays import Doubles, Floats
from qfbm_fast._support.buffers import aligned_zeros
from qfbm_fast._support.reuse import Pool
from qfbm_fast._support.simd import LANES
from qfbm_fast._support.threads import spread
from qfbm_fast.noise.source import PAIR_BLOCK
from qfbm_fast.paths.crmd.skeleton import exact_matrix
from qfbm_fast.paths.crmd.walk import Plan, Scratch, Tree, advance
from qfbm_fast.paths.crmd.weights import block_filter, window_weights
from qfbm_fast.paths.engine import Batch

_BLOCK_ALONG = 2048  # leaves a block, so that the buffers about fill the L1 cache
_BLOCK_ACROSS = 128
_SKIP_VALUES = 2**22


class TreeShape:
    """The sizes of a tree and of its walks, which are known without the tables."""

    streams = True

    def __init__(self, n_steps: int, mu: int, nu: int, exact_levels: int) -> None:
        self.depth = (n_steps - 1).bit_length()
        self.top = min(exact_levels, self.depth)
        self.n_normals = 1 << self.depth
        # No window is wider than the tree.
        self.mu, self.nu = min(mu, self.n_normals), min(nu, max(1, self.n_normals // 2))
        order = (self.mu + 1) // 2
        keep = max(2 * order, order + self.nu + PAIR_BLOCK)
        self.along = Plan(1, PAIR_BLOCK, -(-keep // LANES) * LANES, _BLOCK_ALONG)
        self.across = Plan(LANES, 2, max(self.mu, self.nu), _BLOCK_ACROSS)

    def plan(self, n_paths: int, time_major: bool) -> Plan:
        """Run the lanes across paths if that fills enough of them, or gives the layout for free."""
        # Along a short path, much of each level is near an end and is split one by one.
        break_even = 0.4 if self.depth <= 11 else 0.7
        filled = n_paths / (LANES * max(1, -(-n_paths // LANES)))
        return self.across if time_major or filled >= break_even else self.along

    def state_size(self, plan: Plan) -> int:
        return plan.lanes * (1 + (1 << self.top) + (1 + self.depth - self.top) * plan.keep)

    def buffer_size(self, plan: Plan) -> int:
        values = max(plan.keep + plan.block + 2 * (self.nu + plan.grain), 1 << self.top)
        return PAIR_BLOCK * (plan.lanes * values // PAIR_BLOCK + 2)

    def scratch(self, plan: Plan) -> Scratch:
        size = self.buffer_size(plan)
        # Small arrays of their own would share cache lines with another thread's.
        scales, done, needed, _ = aligned_zeros(4, 64)
        counts = done.view(np.int64), needed.view(np.int64)
        return Scratch(aligned_zeros(size), aligned_zeros(2, size), scales, *counts)

    def setup_bytes(self) -> int:
        return 8 * (4 * 4**self.top + 8 * (self.mu + 2 * self.nu) ** 2)

    def thread_bytes(self) -> int:
        return 8 * (3 * self.buffer_size(self.across) + self.state_size(self.across))

    def walk_bytes(self, n_paths: int, time_major: bool) -> int:
        plan = self.plan(n_paths, time_major)
        return 8 * self.state_size(plan) * -(-n_paths // plan.lanes)

    def build(self, hurst: float) -> "CRMDEngine":
        return CRMDEngine(self, hurst)


class CRMDEngine:
    """The tables of one tree."""

    def __init__(self, shape: TreeShape, hurst: float) -> None:
        self.shape = shape
        level_scales = 2.0 ** (hurst * (shape.depth - np.arange(shape.depth + 1)))
        skeleton = exact_matrix(shape.top, hurst)
        skeleton *= level_scales[shape.top]
        windows = window_weights(shape.mu, shape.nu, shape.depth, hurst)
        self.tree = Tree(
            shape.top, shape.depth, level_scales, skeleton, windows, block_filter(windows)
        )
        self.nbytes = skeleton.nbytes + windows.weights.nbytes + 2 * shape.thread_bytes()
        self._pools = {
            plan: Pool[tuple[Doubles, Scratch]]() for plan in (shape.along, shape.across)
        }

    def advance(
        self, plan: Plan, batch: Batch, position: int, states: Doubles | None, out: Floats,
        threads: int,
    ) -> None:  # fmt: skip
        """Fill out from a position on. Without states, these are whole paths."""
        shape, pool = self.shape, self._pools[plan]

        def advance_rows(rows: slice) -> None:
            work = pool.take(
                lambda: (aligned_zeros(1, shape.state_size(plan)), shape.scratch(plan))
            )
            state = work[0] if states is None else states[rows.start // plan.lanes :]
            advance(self.tree, plan, batch.part(rows), position, state, work[1], out[rows])
            pool.give_back(work)

        spread(advance_rows, len(out), threads, plan.lanes)

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        plan = self.shape.plan(len(out), len(out) > 1 and out.strides[0] == out.itemsize)
        self.advance(plan, batch, 0, None, out, threads)

    def walk(self, batch: Batch, time_major: bool, threads: int) -> "TreeWalker":
        return TreeWalker(self, batch, self.shape.plan(len(batch.scales), time_major), threads)


class TreeWalker:
    """A batch of paths part of the way through their trees."""

    def __init__(self, engine: CRMDEngine, batch: Batch, plan: Plan, threads: int) -> None:
        self._engine, self._batch, self._plan, self._threads = engine, batch, plan, threads
        self._n_paths, self._position = len(batch.scales), 0
        self._states = aligned_zeros(-(-self._n_paths // plan.lanes), engine.shape.state_size(plan))

    def read(self, out: Floats) -> None:
        self._engine.advance(
            self._plan, self._batch, self._position, self._states, out, self._threads
        )
        self._position += out.shape[1]

    def skip(self, n: int) -> None:
        # Replay into one number a path, and in pieces, so that Ctrl-C gets through.
        piece = max(_BLOCK_ACROSS, _SKIP_VALUES // self._n_paths)
        sinks = np.empty((self._n_paths, 1))
        for done in range(0, n, piece):
            self.read(as_strided(sinks, (self._n_paths, min(piece, n - done)), (8, 0)))
