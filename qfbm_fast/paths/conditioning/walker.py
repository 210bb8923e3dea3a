"""Continued paths, part of the way through their future."""

from typing import Any

import numpy as np

from qfbm_fast._kernels.arrays import Floats, Indices
from qfbm_fast._kernels.simd import HALF
from qfbm_fast._kernels.threads import per_call, spread
from qfbm_fast._memory import Buffer
from qfbm_fast.paths.cholesky.normals import normal_buffers
from qfbm_fast.paths.conditioning import tables
from qfbm_fast.paths.conditioning.history import Present, nanoseconds_per_value
from qfbm_fast.paths.conditioning.model import Model
from qfbm_fast.paths.conditioning.state import MATRIX, NUMBER_NAMES, NUMBERS, Filters
from qfbm_fast.paths.conditioning.tables import ROWS_PER_DRAW, Draws, Paths
from qfbm_fast.paths.method import Batch, Walker, WalkState

_VALUES_PER_THREAD = 2**15  # fewer in a block do not pay for starting a thread


class FutureWalker(Walker):
    """A batch of paths that go on from a present, which the walker changes.

    Each step is observed without noise as it is made. So the future is the lower Cholesky factor
    of its conditional covariance, applied to the normals that its steps would have had anyway.
    """

    def __init__(
        self,
        model: Model,
        present: Present,
        batch: Batch,
        *,
        steps_seen: int,
        steps_done: int,
        threads: int,
    ) -> None:
        self._model, self._filters, self._paths = model, present.filters, present.paths
        self._batch = batch._replace(scales=batch.scales * model.units[present.paths.variants])
        self._steps_seen, self._steps_done, self._threads = steps_seen, steps_done, threads
        self._table = model.new_table(present.paths.memories.shape[1])
        # The caller's own normals are the future's alone. A seed's are those of the whole path.
        self._first_normal = 0
        if not batch.noise.given.shape[1]:
            self._first_normal = steps_seen + 1 if model.law.stationary else steps_seen

    def read(self, out: Floats) -> None:
        first = self._steps_seen + self._steps_done
        steps = range(first, first + out.shape[1])
        for block in self._model.blocks(self._filters, self._table, steps, 0.0):
            self._emit(out[:, block])

    def _emit(self, out: Floats) -> None:
        """Take all paths through the block that is in the table."""
        batch, (n_paths, n_modes), n_steps = self._batch, self._paths.memories.shape, out.shape[1]

        def work(rows: slice) -> None:
            capacity = ROWS_PER_DRAW * (n_steps + 3)  # whole pairs reach past both ends
            draws = Draws(
                batch.noise.part(rows),
                self._first_normal + self._steps_done,
                np.arange(rows.stop - rows.start),
                *(np.zeros(*buffer) for buffer in normal_buffers(capacity).values()),
            )
            paths, scales = self._paths.part(rows), batch.scales[rows]
            tables.emit(self._table, paths, draws, n_steps, scales, batch.increments, out[rows])

        threads = min(self._threads, 1 + n_paths * n_steps // _VALUES_PER_THREAD)
        most = per_call(n_steps * nanoseconds_per_value(n_modes), ROWS_PER_DRAW)
        spread(work, n_paths, threads, ROWS_PER_DRAW, most=most)
        self._steps_done += n_steps

    def skip(self, n: int) -> None:
        self.read(np.empty((0, n)))

    def keep(self, rows: Indices) -> None:
        self._batch, self._paths = self._batch.part(rows), self._paths.part(rows)

    def state(self) -> WalkState:
        filters = self._filters.copy()
        # Schur's form uses a row for each generator, and the dense form one for each mode.
        matrix_rows = filters.generators.shape[2] or filters.vectors.shape[2]
        by_path = {"memory": self._paths.memories.copy(), "levels": self._paths.levels.copy()}
        shared = {
            "numbers": filters.numbers.view(np.float64).reshape(-1, len(NUMBER_NAMES)),
            "vectors": np.ascontiguousarray(filters.vectors[:, : MATRIX + matrix_rows]),
            "generators": filters.generators,
        }
        return WalkState(self._steps_done, by_path, shared)


def _copied(arrays: dict[str, Any], name: str, shape: tuple[int | None, ...]) -> Any:
    """Return a copy of a saved array, if it has the shape. None stands for any length."""
    array = arrays.get(name)
    if not isinstance(array, np.ndarray) or array.dtype != np.float64 or array.ndim != len(shape):
        raise ValueError(f"its saved state lacks the array {name!r}")
    if any(wanted not in (None, got) for wanted, got in zip(shape, array.shape, strict=True)):
        raise ValueError(f"its saved array {name!r} does not fit its paths")
    copy = Buffer(array.shape).empty()
    copy[...] = array
    return copy


def present_from(state: WalkState, model: Model, variants: Indices) -> Present:
    """Invert `FutureWalker.state`. Kernels trust the sizes, so all of them are checked."""
    n_variants = model.n_variants
    numbers = _copied(state.shared, "numbers", (n_variants, len(NUMBER_NAMES))).view(NUMBERS)[:, 0]
    vectors = _copied(state.shared, "vectors", (n_variants, None, None))
    generators = _copied(state.shared, "generators", (n_variants, 2, None))
    n_rows, n_modes, room = vectors.shape[1] - MATRIX, vectors.shape[2], generators.shape[2]
    memories = _copied(state.by_path, "memory", (variants.size, n_modes))
    levels = _copied(state.by_path, "levels", (variants.size,))

    # A filter in Schur's form gains a generator if its last observation had noise.
    counts = numbers["n_generators"]
    to_come = np.where(numbers["last_noise"] == 0, counts, counts + 1)
    fits_schur = (counts >= 1) & (to_come <= min(room, n_rows))
    fits_dense = (counts == 0) & (n_modes <= n_rows)
    if n_modes % HALF or not np.all(fits_schur | fits_dense):
        raise ValueError("its saved filter does not fit its arrays")
    return Present(Filters(numbers, vectors, generators), Paths(variants, memories, levels))
