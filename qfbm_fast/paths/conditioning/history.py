"""Take a filter, and the paths that follow it, through what has been observed."""

from typing import NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast._kernels.threads import per_call, pieces
from qfbm_fast._memory import Buffer, Need
from qfbm_fast.paths.conditioning import schur, tables
from qfbm_fast.paths.conditioning.model import Model
from qfbm_fast.paths.conditioning.state import GAP_NOISE, Filters
from qfbm_fast.paths.conditioning.tables import Paths, Table

# Schur's form keeps the rounding error of the largest variance that it has met, for good. So long
# gaps in a path, and strong noise, are left to the dense form, which forgets its errors.
_LONGEST_GAP = 64
_STRONGEST_NOISE = 1e3  # a variance, in units of the step

_LARGEST = 1e280  # of a value in the filter's units; a memory may be far larger than the values
_LARGEST_NOISE = 1e50  # of a deviation in those units; beyond it, noise would pass for a gap
_NO_NORMALS = np.empty((0, 0))


def nanoseconds_per_value(n_modes: int) -> float:
    """Return roughly how long one path takes for one step."""
    return 8 + n_modes / 4


def path_needs(n_paths: int, n_modes: int, way_out: str) -> list[Need]:
    """Return the memory of `Paths`."""
    buffers = Buffer((n_paths,), np.int64), Buffer((n_paths, n_modes)), Buffer((n_paths,))
    return [buffer.need("the memory of each path", way_out) for buffer in buffers]


class Present(NamedTuple):
    """All that matters of a history for what comes after it."""

    filters: Filters
    paths: Paths


class History:
    """The first values of some paths, or their first increments. All have the same gaps.

    `seen` is C-ordered, with a row for each path. Each row follows one of the law's variants, and
    there is only one variant if there is noise.
    """

    def __init__(
        self, model: Model, seen: Doubles, variants: Indices, increments: bool, noise: float
    ) -> None:
        self._model, self._variants, self._increments = model, variants, increments
        self._seen = seen.view()
        self._seen.flags.writeable = False
        self._gaps = np.isnan(seen[0])
        #: The largest size of a value in each row.
        self.largest: Doubles = np.maximum(np.fmax.reduce(seen, 1), -np.fmin.reduce(seen, 1))
        with np.errstate(over="ignore"):
            sizes, deviation = self.largest / model.units[variants], noise / model.units[0]
        if not sizes.max() < _LARGEST or not deviation < _LARGEST_NOISE:
            raise ValueError(
                "The values, or `noise`, are too large beside the sampler's own steps to compute "
                "with. Divide them by their scale, which qf.fit gives."
            )
        self._noise = float(deviation) ** 2
        # Values begin with the first that was seen. The law from there on is that from time 0.
        self._first = 0 if increments else int(self._gaps.argmin())
        #: Whether the last value is known exactly.
        self.knows_level = not (increments or noise > 0 or self._gaps[-1])

    def n_generators(self) -> int:
        """Return how many Schur's form needs, the future included; 0 if it does not suit."""
        model, gaps = self._model, self._gaps[self._first :]
        if model.is_uneven or (self._increments and model.law.rates.any()):
            return 0
        changes = np.flatnonzero(np.diff(gaps, prepend=False, append=False))
        longest_gap = np.max(changes[1::2] - changes[::2], initial=0)
        if self._noise > _STRONGEST_NOISE or (longest_gap > _LONGEST_GAP and not self._increments):
            return 0
        if not schur.is_quicker(1 + changes.size, model.rule.n_modes):
            return 0
        return 1 + changes.size + 1  # the first, one for each change, and one for the future

    def run(self, n_generators: int, normals: Doubles = _NO_NORMALS) -> Present:
        """Filter the history. If `normals` has the shape of `seen`, fill in those that made it."""
        model, first, are_values = self._model, self._first, not self._increments
        n_paths, n_seen = self._seen.shape
        table = model.new_table(model.rule.n_modes)
        filters = model.begin(n_generators, are_values, self._noise, table)
        memories = Buffer((n_paths, model.rule.n_modes)).zeros()
        paths = Paths(self._variants, memories, np.zeros(n_paths))
        steps = range(n_seen)
        if are_values:
            if model.law.stationary:
                self._absorb(table, paths, slice(first, first + 1), normals)
            else:
                paths.levels[:] = self._seen[:, first] / model.units[self._variants]
            steps, first = range(first, n_seen - 1), first + 1
        noises = np.where(self._gaps[first:], GAP_NOISE, self._noise)
        for block in model.blocks(filters, table, steps, noises):
            self._absorb(table, paths, slice(first + block.start, first + block.stop), normals)
        return Present(filters, paths)

    def _absorb(self, table: Table, paths: Paths, columns: slice, normals: Doubles) -> None:
        n_steps, units = columns.stop - columns.start, self._model.units
        most = per_call(n_steps * nanoseconds_per_value(self._model.rule.n_modes))
        for rows in pieces(len(self._seen), most):
            tables.absorb(
                table,
                paths.part(rows),
                self._seen[rows],
                columns.start,
                n_steps,
                not self._increments,
                units,
                normals[rows],
            )
