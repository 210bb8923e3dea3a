"""A law on a time axis, as the filters see it, and their way through its steps."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.threads import per_call, pieces
from qfbm_fast._memory import Buffer, Need
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.cholesky import modes
from qfbm_fast.paths.conditioning import tables
from qfbm_fast.paths.conditioning.state import Filters, filter_buffers
from qfbm_fast.paths.conditioning.tables import Table
from qfbm_fast.paths.laws.driven import Driven
from qfbm_fast.paths.laws.law import Law
from qfbm_fast.paths.method import GRAIN

_TABLE_VALUES = 2**16  # few calls from Python, yet a block's gains stay in the second-level cache
_FEWER_VARIANTS = "Lower `lmax`, or give all degrees one `hurst` and `rate`."


class Model:
    """The parameters, the units and the memory modes that conditioning works with."""

    def __init__(self, law: Law, axis: TimeAxis) -> None:
        driven: Driven | None = getattr(law, "driven", None)
        if driven is None:
            raise TypeError(
                "Only fBm, the Ornstein-Uhlenbeck process that it drives, and their fields can be "
                "conditioned on values or turned into normals. RiemannLiouville cannot."
            )
        # The Cholesky method refuses the rates and the times with which digits would be lost.
        cholesky_law: Any = law
        #: For each variant, the factor from the filter's values to the law's.
        self.units: Doubles = np.array(cholesky_law.recursion_on(axis).units)
        self.axis, self.is_uneven = axis, axis.dt is None
        self._time_unit = axis.t_max if axis.dt is None else axis.dt
        self.law = driven.in_units_of(self._time_unit)
        self.n_variants = driven.hursts.size
        if not driven.has_memory:
            self.rule = modes.NO_MODES
        elif self.is_uneven:
            self.rule = modes.uneven_rule(axis.shortest_step / axis.t_max)
        else:
            self.rule = modes.equal_rule(axis.n_steps)

    def lengths(self, steps: slice) -> Doubles:
        """Return the lengths of some steps, in the filter's unit of time."""
        return self.axis.steps(steps.start, steps.stop) / self._time_unit

    def _table_buffers(self, n_modes: int) -> list[Buffer]:
        n_steps = _TABLE_VALUES // (self.n_variants * max(n_modes, GRAIN))
        n_steps = min(n_steps, self.axis.n_steps) // GRAIN * GRAIN + GRAIN
        return tables.table_buffers(self.n_variants, n_steps, n_modes, self.is_uneven)

    def new_table(self, n_modes: int) -> Table:
        """Return a table for one block. A stream file may dictate the number of modes."""
        return Table(*(buffer.zeros() for buffer in self._table_buffers(n_modes)))

    def filter_buffers(self, n_generators: int) -> tuple[Buffer, ...]:
        """Declare the filters of all variants. Without generators they have the dense form."""
        return filter_buffers(self.n_variants, self.rule.n_modes, n_generators)

    def needs(self, n_generators: int) -> list[Need]:
        """Return the memory for one set of filters and its table."""
        buffers = [*self.filter_buffers(n_generators), *self._table_buffers(self.rule.n_modes)]
        way_out = _FEWER_VARIANTS if self.n_variants > 1 else ""
        return [buffer.need("the gains of the conditional law", way_out) for buffer in buffers]

    def begin(self, n_generators: int, sees_values: bool, noise: float, table: Table) -> Filters:
        """Return new filters, as `tables.begin_filters` leaves them."""
        filters = Filters(*(buffer.zeros() for buffer in self.filter_buffers(n_generators)))
        numbers = filters.numbers
        numbers["hurst"], numbers["rate"] = self.law.hursts, self.law.rates
        numbers["stationary"], numbers["uneven"] = self.law.stationary, self.is_uneven
        numbers["sees_values"] = sees_values
        scratch, by_schur = np.empty(modes.SCRATCH_SHAPE), n_generators > 0
        for part in pieces(self.n_variants, per_call(modes.NANOSECONDS)):
            some, their_table = _part(filters, part), _part(table, part)
            tables.begin_filters(some, self.rule, by_schur, noise, scratch, their_table)
        return filters

    def blocks(
        self, filters: Filters, table: Table, steps: range, noises: Doubles | float
    ) -> Iterator[slice]:
        """Take the filters through some steps, and yield each block once the table has it.

        `noises` has a variance for each of the steps, or is one for all. A block's slice counts
        from the first of the steps.
        """
        noises = np.broadcast_to(noises, len(steps))
        block_steps, n_modes = table.gains.shape[1:]
        most = per_call(block_steps * (n_modes + GRAIN) ** 2 / 2)  # as measured for uneven times
        for block in pieces(len(steps), block_steps):
            lengths = self.lengths(slice(steps.start + block.start, steps.start + block.stop))
            block_noises = noises[block].copy()
            for part in pieces(self.n_variants, most):
                tables.fill_table(_part(filters, part), lengths, block_noises, _part(table, part))
            if not table.scalars[:, : lengths.size, tables.VARIANCE].min() > 0:
                raise ValueError(
                    "Rounding has swallowed the variance of a step, given the earlier ones. Move "
                    "hurst away from 0 and 1, or use fewer or less uneven steps."
                )
            yield block


def _part(arrays: Any, variants: slice) -> Any:
    """Return some of the variants of `Filters` or of a `Table`."""
    return type(arrays)(*(array[variants] for array in arrays))
