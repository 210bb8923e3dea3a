"""The sizes of a CRMD tree and of its buffers, which are known without the tables."""

import math

import numpy as np

from qfbm_fast._kernels.simd import HALF, LANES
from qfbm_fast._memory import Buffer
from qfbm_fast.noise.source import PAIR_BLOCK
from qfbm_fast.paths.crmd.skeleton import packed_size
from qfbm_fast.paths.crmd.walk import Route, Scratch

_BLOCK_ALONG = 2048  # leaves in a block, so that the buffers about fill the L1 cache
_BLOCK_ACROSS = 128
_MOST_LEVELS = 64

# Rough costs, which only decide how much work one compiled call may take.
_STEP_NANOSECONDS = 5.0
_WEIGHT_NANOSECONDS = 0.3


class TreeSizes:
    """A tree's levels and windows, and the two routes through it."""

    def __init__(self, n_steps: int, mu: int, nu: int, exact_levels: int) -> None:
        self.depth = (n_steps - 1).bit_length()
        self.top = min(exact_levels, self.depth)
        self.n_normals = 1 << self.depth
        self.n_exact = 1 << self.top
        # No window is wider than the tree.
        self.mu, self.nu = min(mu, self.n_normals), min(nu, max(1, self.n_normals // 2))
        order = (self.mu + 1) // 2
        keep = LANES * math.ceil(max(2 * order, order + self.nu + PAIR_BLOCK) / LANES)
        self.along = Route(lanes=1, grain=PAIR_BLOCK, keep=keep, block=_BLOCK_ALONG)
        self.across = Route(lanes=LANES, grain=2, keep=max(self.mu, self.nu), block=_BLOCK_ACROSS)
        self.skeleton = Buffer((packed_size(self.top),))
        self.thread_bytes = {
            route: self.levels(route).nbytes + self.states(route, n_paths=1).nbytes
            for route in (self.along, self.across)
        }
        self.step_nanoseconds = _STEP_NANOSECONDS + _WEIGHT_NANOSECONDS * (self.mu + self.nu)
        # A path's first step needs the exact levels, and a window's worth of every other.
        self.start_nanoseconds = (
            _WEIGHT_NANOSECONDS * self.n_exact**2 + self.step_nanoseconds * self.nu * self.depth
        )

    def route(self, n_paths: int, time_major: bool) -> Route:
        """Run the lanes across paths if that fills enough of them, or gives the layout for free."""
        # Along a short path, much of each level is near an end and is split one by one.
        break_even = 0.4 if self.depth <= 11 else 0.7
        filled = n_paths / (LANES * max(1, math.ceil(n_paths / LANES)))
        return self.across if time_major or filled >= break_even else self.along

    def states(self, route: Route, n_paths: int) -> Buffer:
        """Return the buffer with a row for each group of paths. `Route` says what a row holds."""
        values = 1 + route.keep + self.n_exact + (self.depth - self.top) * route.keep
        return Buffer((math.ceil(n_paths / route.lanes), route.lanes * values))

    def levels(self, route: Route) -> Buffer:
        """Return the buffer for the normals, the parents and the children of one block."""
        lookahead = 2 * (self.nu + route.grain)
        values = max(route.keep + route.block + lookahead, self.n_exact + HALF)
        # Normals are written in whole blocks, and may start one before the first that is used.
        n_blocks = route.lanes * values // PAIR_BLOCK + 2
        return Buffer((3, PAIR_BLOCK * n_blocks))

    def scratch(self, route: Route) -> Scratch:
        levels = self.levels(route).zeros()
        # The fourth row keeps the others off any cache line of another thread's.
        scales, done, needed, _ = Buffer((4, _MOST_LEVELS)).zeros()
        return Scratch(levels[0], levels[1:], scales, done.view(np.int64), needed.view(np.int64))
