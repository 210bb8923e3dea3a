"""Paths of the Cholesky method that are read a block at a time, and whose state can be kept."""

from typing import Any

import numpy as np

from qfbm_fast._kernels.arrays import Floats, Indices
from qfbm_fast._kernels.simd import HALF
from qfbm_fast._kernels.threads import chunks, spread
from qfbm_fast._memory import Buffer
from qfbm_fast.paths.cholesky.groups import (
    Group,
    Mover,
    group_size,
    new_group,
    sorted_rows,
    state_buffers,
)
from qfbm_fast.paths.cholesky.recursion import Recursion
from qfbm_fast.paths.method import Batch, Walker, WalkState

_Arrays = dict[str, np.ndarray[Any, Any]]
_MOST_MODES = 1024  # far more than any rule gives


class CholeskyWalker(Walker):
    """A batch of paths part of the way through their steps, in groups."""

    def __init__(
        self,
        mover: Mover,
        batch: Batch,
        groups: list[Group],
        alone: bool,
        steps_done: int,
        threads: int,
    ) -> None:
        self._mover, self._batch, self._groups = mover, batch, groups
        self._alone = alone  # from the start. A path that `keep` leaves alone keeps its kernel.
        self._steps_done, self._threads = steps_done, threads

    def read(self, out: Floats) -> None:
        def move(numbers: slice) -> None:
            for group in self._groups[numbers]:
                self._mover.move(group, self._batch, self._alone, self._steps_done, out)

        spread(move, len(self._groups), self._threads, most=1)
        self._steps_done += out.shape[1]

    def skip(self, n: int) -> None:
        self.read(np.empty((0, n)))

    def keep(self, rows: Indices) -> None:
        state = self.state()
        by_path = {name: array[rows] for name, array in state.by_path.items()}
        batch = self._batch.part(rows)
        self._groups = groups_from(self._mover, batch, by_path, state.shared, self._threads)
        self._batch = batch

    def state(self) -> WalkState:
        """Return each row's memory and value, and the gains of the variants that have rows."""
        buffers = state_buffers(len(self._batch.scales), self._mover.sizes.n_modes)
        by_path = {name: buffer.empty() for name, buffer in buffers.items()}
        for group in self._groups:
            by_path["memory"][group.rows] = group.memory
            by_path["values"][group.rows] = group.values

        # Groups that share a variant have the same gains for it, so the first one's will do.
        listed = np.concatenate([group.variants for group in self._groups])
        variants, firsts = np.unique(listed, return_index=True)
        shared = {"variants": variants, "alone": np.array([self._alone], np.int64)}
        for name in self._mover.recursion.gains_class._fields:
            parts = [getattr(group.gains, name) for group in self._groups]
            shared[name] = np.concatenate(parts)[firsts]
        return WalkState(self._steps_done, by_path, shared)


def groups_from(
    mover: Mover, batch: Batch, by_path: _Arrays, shared: _Arrays, threads: int
) -> list[Group]:
    """Return the groups of a batch whose rows have a given state."""
    gains_class, known = mover.recursion.gains_class, shared["variants"]
    gains = gains_class(*(shared[name] for name in gains_class._fields))
    order = sorted_rows(batch, int(known[-1]) + 1)
    groups = []
    for part in chunks(order.size, group_size(mover.sizes, order.size, known.size, threads)):
        group = new_group(batch, order[part], gains, known, mover.sizes.n_modes)
        group.memory[:] = by_path["memory"][group.rows]
        group.values[:] = by_path["values"][group.rows]
        groups.append(group)
    return groups


def modes_in(state: WalkState, recursion: Recursion, batch: Batch) -> int:
    """Return the number of modes in a state, having checked all that the kernels will trust.

    The state brings its own modes, so it stays valid when a later version chooses others.
    """
    memory, variants = state.by_path.get("memory"), state.shared.get("variants")
    if memory is None or variants is None or memory.ndim != 2 or variants.ndim != 1:
        raise _misfit("it lacks the paths' memory or the list of variants")
    n_modes = memory.shape[1]
    if n_modes % HALF or n_modes > _MOST_MODES:
        raise _misfit(f"it has {n_modes} modes")
    _check_arrays(state.by_path, state_buffers(len(batch.scales), n_modes))
    listed = {"variants": Buffer(variants.shape, np.int64), "alone": Buffer((1,), np.int64)}
    _check_arrays(state.shared, listed | recursion.buffers(variants.size, n_modes))
    if (np.diff(variants, prepend=-1) <= 0).any() or not np.isin(batch.variants, variants).all():
        raise _misfit("it has no gains for some of the paths")
    if state.shared["alone"][0] and len(memory) > 1:
        raise _misfit("it is marked as that of a single path")
    return n_modes


def _check_arrays(arrays: _Arrays, buffers: dict[str, Buffer]) -> None:
    if arrays.keys() != buffers.keys():
        raise _misfit(f"it has the arrays {sorted(arrays)}, and not {sorted(buffers)}")
    for name, (shape, dtype) in buffers.items():
        array = arrays[name]
        if array.shape != shape or array.dtype != dtype:
            wanted = f"{np.dtype(dtype)} {shape}"
            raise _misfit(f"its array {name!r} is {array.dtype} {array.shape}, and not {wanted}")
        if not np.isfinite(array).all():
            raise _misfit(f"its array {name!r} is not finite")


def _misfit(reason: str) -> ValueError:
    return ValueError(f"The saved state does not fit these paths of the Cholesky method: {reason}.")
