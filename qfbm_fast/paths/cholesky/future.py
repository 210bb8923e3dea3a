"""The engine of the paths that continue a history. They walk as any others, from a later origin."""

from typing import Any

import numpy as np

from qfbm_fast import _memory, _specs
from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast._kernels.cache import require_compiler
from qfbm_fast._kernels.simd import HALF
from qfbm_fast._kernels.threads import pieces
from qfbm_fast.noise import source as noise_source
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.cholesky.engine import CholeskyEngine
from qfbm_fast.paths.cholesky.filter import GAINS, GAP_NOISE, VARIANCE
from qfbm_fast.paths.cholesky.gains import Origin
from qfbm_fast.paths.cholesky.history import History, copy_of_filter, steps_per_call, variances_of
from qfbm_fast.paths.cholesky.method import Cholesky
from qfbm_fast.paths.cholesky.schur import SchurGains, schur_gains
from qfbm_fast.paths.cholesky.stepwise import FilterGains, seeing_increments
from qfbm_fast.paths.cholesky.walker import CholeskyWalker, Course, walker_bytes
from qfbm_fast.paths.laws import Law
from qfbm_fast.paths.method import Batch, Engine, Use


@_specs.part("continued_paths")
class ContinuedPaths(CholeskyEngine):
    """The rest of a law's paths, given their beginnings. It has a variant for each of those.

    `histories` has a row for each, which must not change, and `law_variants` says which of the
    law's variants it follows. A row may have been multiplied by one of `scales`; its future is not.
    After a history of increments, the paths are increments, whatever a batch asks for.
    """

    has_start = False

    def __init__(
        self,
        law: Law,
        axis: TimeAxis,
        histories: Doubles,
        law_variants: Indices,
        increments: bool,
        noise: float,
        scales: Doubles | float = 1.0,
    ) -> None:
        super().__init__(law, axis, Cholesky())
        histories, variants = np.asarray(histories, np.float64), np.array(law_variants, np.int64)
        self.n_variants, n_seen = histories.shape
        self._steps_seen = n_seen if increments else n_seen - 1
        self.n_steps = self.n_normals = axis.n_steps - self._steps_seen
        are_variants = ((variants >= 0) & (variants < law.n_variants)).all()
        if self.n_steps < 1 or variants.shape != (self.n_variants,) or not are_variants:
            raise ValueError("The histories do not fit the law and its times.")
        self._is_brief = False  # its paths do not start from zero, so they are no mere matrix
        self._history = History(self, histories, variants, increments, noise, scales)
        self._histories, self._law_variants, self._scales = histories, variants, scales
        self.only_increments, self._noise = increments, noise
        self._presents: dict[bool, Origin] = {}  # by whether the dense form was asked for
        self._courses: dict[bool, Course] = {}  # by whether their paths are increments

    def __qfbm_arguments__(self) -> dict[str, Any]:
        scales = {"scales": self._scales} if np.ndim(self._scales) else {}
        return {
            "law": self.law,
            "axis": self.axis,
            "histories": self._histories,
            "law_variants": self._law_variants,
            "increments": self.only_increments,
            "noise": self._noise,
            **scales,
        }

    @classmethod
    def __qfbm_restore__(cls, **arguments: Any) -> Engine:
        return cls(**arguments)

    def deviations(self) -> tuple[Doubles, Doubles]:
        smallest, largest = (each[self._law_variants] for each in self.law.deviations(self.axis))
        return smallest, np.maximum(largest, self._history.largest)

    def nbytes(self, use: Use) -> int:
        n_bytes, sizes = self._history.nbytes, SchurGains.sizes(self.rule.n_modes)
        if not self._history.is_plain:  # then a future of increments may need a longer copy
            n_bytes, sizes = 2 * n_bytes, FilterGains.sizes(self.rule.n_modes + HALF)
        n_bytes += 8 * self.n_variants + (16 * self.n_steps if self.axis.dt is None else 0)
        return n_bytes + walker_bytes(sizes, self.law.n_variants, use)

    def prepare(self) -> None:
        require_compiler()
        self._course_of(self.only_increments)

    def _present(self, dense: bool = False) -> Origin:
        if dense not in self._presents:
            self._presents[dense] = self._history.run(dense)
        return self._presents[dense]

    def _origin(self, increments: bool) -> Origin:
        history = self._history
        if history.is_plain:
            filters, memory, values = self._present()
            forward, variances = filters.vectors[:, GAINS], filters.numbers[:, VARIANCE]
            gains = schur_gains(history.modes, forward, filters.matrices[:, 0], variances)
            return Origin(gains, memory, values)
        # If the last value is uncertain, the differences to come tell less than the values would.
        # Their gains are then their own, and only the dense form can change what it observes.
        if increments and not history.knows_level:
            if not history.n_generators:
                return seeing_increments(self._present())
            if not self.only_increments:
                return seeing_increments(self._present(dense=True))
        return self._present()

    def _course_of(self, increments: bool) -> Course:
        if increments not in self._courses:
            first, origin = self._steps_seen, self._origin(increments)
            steps = self.lengths(first, self.axis.n_steps if self.axis.dt is None else first + 1)
            first_normal = self.driven.stationary + first  # a seed's are those of the whole path
            course = Course(origin, self._law_variants, self.n_steps, steps, first_normal, False)
            self._courses[increments] = course
        return self._courses[increments]

    def _walker(self, batch: Batch, threads: int) -> CholeskyWalker:
        batch = batch._replace(increments=batch.increments or self.only_increments)
        course = self._course_of(batch.increments)
        if batch.noise.given.shape[1]:  # the caller's own normals are the future's alone
            course = course._replace(first_normal=0)
        return CholeskyWalker(course, batch.scaled(self.units[self._law_variants]), threads)

    def _new_result(self, what: str, n_columns: int, way_out: str) -> Doubles:
        n_bytes = self.nbytes(Use(self.n_variants)) + 8 * self.n_variants * n_columns
        _memory.require(n_bytes, what, way_out)
        return np.empty((self.n_variants, n_columns))

    def innovations(self) -> Doubles:
        """Return each surprise in the histories over its deviation, and NaN where there is none."""
        require_compiler()
        n_seen = self._histories.shape[1]
        normals = self._new_result("This history", n_seen, "Pass a shorter one.")
        normals.fill(np.nan)
        self._presents[False] = self._history.run(normals=normals)
        return normals

    def means(self) -> Doubles:
        """Return the mean of each variant's future: the path whose normals are all zero."""
        out = self._new_result("This mean", self.n_steps, "Give the sampler a lower `n_steps`.")
        zeros = noise_source.given(np.zeros((self.n_variants, 1)))  # later ones count as zeros too
        self.fill(Batch(zeros, np.ones(self.n_variants), False, np.arange(self.n_variants)), out, 1)
        return out

    def standard_deviations(self) -> Doubles:
        """Return those of each variant's future. They are the filter's across an endless gap."""
        way_out = "Give the sampler a lower `n_steps`."
        out, first = self._new_result("This deviation", self.n_steps, way_out), self._steps_seen
        no_paths = np.empty(0), np.empty((0, 0)), np.empty(0)
        for variant in np.unique(self._law_variants):
            state = copy_of_filter(self._present().gains, variant)
            rows = np.flatnonzero(self._law_variants == variant)
            for part in pieces(self.n_steps, steps_per_call(state)):
                lengths = self.lengths(first + part.start, first + part.stop)
                variances = variances_of(
                    state, lengths, np.full(lengths.size, GAP_NOISE), *no_paths
                )
                out[rows, part] = self.units[variant] * np.sqrt(variances)
        return out
