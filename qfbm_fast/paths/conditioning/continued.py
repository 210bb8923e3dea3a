"""The engine of the paths that continue a history."""

from typing import Any

import numpy as np

from qfbm_fast import _memory, _specs
from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast._kernels.cache import require_compiler
from qfbm_fast._memory import Buffer, total
from qfbm_fast.noise import source as noise_source
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.cholesky.method import Cholesky
from qfbm_fast.paths.conditioning import tables
from qfbm_fast.paths.conditioning.history import History, Present, path_needs
from qfbm_fast.paths.conditioning.model import Model
from qfbm_fast.paths.conditioning.state import GAP_NOISE
from qfbm_fast.paths.conditioning.walker import FutureWalker, present_from
from qfbm_fast.paths.laws.law import Law
from qfbm_fast.paths.method import Batch, Engine, Use, WalkState

_FEWER_STEPS = "Give the sampler a lower `n_steps`."


@_specs.part("continued_paths")
class ContinuedPaths(Engine):
    """The rest of a law's paths, given their beginnings. It has a variant for each of those.

    `histories` has a row for each, and `law_variants` says which of the law's variants it follows.
    After a history of increments, the paths are increments, whatever a batch asks for. The
    histories are filtered on first use, which a stream that is loaded never needs.
    """

    has_start = False
    streams = True
    has_state = True

    def __init__(
        self,
        law: Law,
        axis: TimeAxis,
        histories: Doubles,
        law_variants: Indices,
        increments: bool,
        noise: float,
    ) -> None:
        super().__init__(law, axis, Cholesky())
        self._model = Model(law, axis)
        self._histories = np.ascontiguousarray(histories, np.float64)
        self._law_variants = np.array(law_variants, np.int64)
        self.only_increments, self._noise = increments, noise
        self.n_variants, n_seen = self._histories.shape
        self._steps_seen = n_seen if increments else n_seen - 1
        self.n_steps = self.n_normals = axis.n_steps - self._steps_seen
        are_variants = np.isin(self._law_variants, np.arange(law.n_variants)).all()
        if self.n_steps < 1 or self._law_variants.shape != (self.n_variants,) or not are_variants:
            raise ValueError("The histories do not fit the law and its times.")
        self._history = History(self._model, self._histories, self._law_variants, increments, noise)
        self._n_generators = self._history.n_generators()
        self._presents: dict[bool, Present] = {}

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {
            "law": self.law,
            "axis": self.axis,
            "histories": self._histories,
            "law_variants": self._law_variants,
            "increments": self.only_increments,
            "noise": self._noise,
        }

    @classmethod
    def __qfbm_restore__(cls, **arguments: Any) -> Engine:
        return cls(**arguments)

    def deviations(self) -> tuple[Doubles, Doubles]:
        smallest, largest = (each[self._law_variants] for each in self.law.deviations(self.axis))
        return smallest, np.maximum(largest, self._history.largest)

    def nbytes(self, use: Use) -> int:
        # The present is kept, and each walker works on a copy.
        n_modes, filters = self._model.rule.n_modes, total(self._model.needs(self._n_generators))
        present = filters + total(path_needs(self.n_variants, n_modes, ""))
        walker = filters + total(path_needs(use.n_paths, n_modes, ""))
        return present + max(1, use.n_walkers) * walker

    def _present(self, increments: bool) -> Present:
        """Return the state after the histories, for a future of values or of increments."""
        # If the last value is uncertain, the differences to come tell less than the values would.
        # Their gains are then their own, and only the dense form can change what it observes.
        changes = increments and not self.only_increments and not self._history.knows_level
        if changes not in self._presents:
            present = self._history.run(0 if changes else self._n_generators)
            if changes:
                present.filters.numbers["sees_values"] = False
            self._presents[changes] = present
        return self._presents[changes]

    def innovations(self) -> Doubles:
        """Return each surprise in the histories over its deviation, and NaN where there is none."""
        require_compiler()
        normals = np.full(self._histories.shape, np.nan)
        self._presents[False] = self._history.run(self._n_generators, normals)
        normals[:, np.isnan(self._histories[0])] = np.nan
        return normals

    def prepare(self) -> None:
        require_compiler()
        self._present(self.only_increments)

    def walk(
        self, batch: Batch, time_major: bool, threads: int, state: WalkState | None
    ) -> FutureWalker:
        if state is None:
            filters, paths = self._present(batch.increments)
            present = Present(filters.copy(), paths.part(batch.variants))
        else:
            present = present_from(state, self._model, self._law_variants[batch.variants])
        return FutureWalker(
            self._model,
            present,
            batch._replace(increments=batch.increments or self.only_increments),
            steps_seen=self._steps_seen,
            steps_done=0 if state is None else state.steps_done,
            threads=threads,
        )

    def _new_result(self, what: str) -> Doubles:
        result = Buffer((self.n_variants, self.n_steps))
        _memory.require(self.nbytes(Use(self.n_variants)) + result.nbytes, what, _FEWER_STEPS)
        return result.empty()

    def means(self) -> Doubles:
        """Return the mean of each variant's future: the path whose normals are all zero."""
        out = self._new_result("This mean")
        no_normals = noise_source.addressed(np.uint64(0), np.empty(0, np.uint64))
        batch = Batch(no_normals, np.ones(self.n_variants), False, np.arange(self.n_variants))
        self.fill(batch, out, 1)
        return out

    def standard_deviations(self) -> Doubles:
        """Return those of each variant's future. They are the filter's across an endless gap."""
        out, model = self._new_result("This deviation"), self._model
        filters = self._present(self.only_increments).filters.copy()
        table = model.new_table(model.rule.n_modes)
        steps = range(self._steps_seen, self.axis.n_steps)
        for block in model.blocks(filters, table, steps, GAP_NOISE):
            variances = table.scalars[:, : block.stop - block.start, tables.VARIANCE]
            out[:, block] = (np.sqrt(variances) * model.units[:, np.newaxis])[self._law_variants]
        return out
