"""Run the recursion backward, on values that were observed.

That gives the normals that would have made them, and the state from which their future goes on.
"""

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Indices, aligned_empty
from qfbm_fast._kernels.threads import per_call, pieces
from qfbm_fast._reuse import cached_property
from qfbm_fast.paths.cholesky.engine import CholeskyEngine
from qfbm_fast.paths.cholesky.filter import GAP_NOISE, Filter, schur_is_quicker, whiten
from qfbm_fast.paths.cholesky.gains import Origin
from qfbm_fast.paths.cholesky.integrals import stationary_variances
from qfbm_fast.paths.cholesky.modes import Modes, find_modes
from qfbm_fast.paths.cholesky.stepwise import FilterGains, first_filters
from qfbm_fast.paths.laws import Driven

# Schur's form keeps the rounding error of the largest variance that it has met, for good. So long
# gaps in a path, and strong noise, are left to the dense form, which forgets its errors.
_LONGEST_GAP = 64
_STRONGEST_NOISE = 1e3  # a variance, in units of the step

_LARGEST = 1e280  # of a value in the filter's units; a memory may be far larger than the values
_LARGEST_NOISE = 1e50  # of a deviation in those units; beyond it, noise would pass for a gap

_TILE_PATHS = 256  # that follow one copy of a filter
_TILE_VALUES = 2**15  # that are copied at a time


class History:
    """The first values of some paths, or their first increments. All have the same gaps.

    `seen` has a row for each path, with any strides, and is never copied as a whole. A row follows
    one of the law's `variants`, times its scale. A scale of 0 stands for a path of zeros. With
    noise, there is only one variant and one scale.
    """

    def __init__(
        self,
        engine: CholeskyEngine,
        seen: Doubles,
        variants: Indices,
        increments: bool,
        noise: float = 0.0,
        scales: Doubles | float = 1.0,
    ) -> None:
        if not isinstance(engine.law, Driven):
            raise TypeError(
                "Only fBm, the Ornstein-Uhlenbeck process that it drives, and their fields can be "
                "conditioned on values or turned into normals. RiemannLiouville cannot."
            )
        self._engine, self._seen, self._variants = engine, seen, variants
        self._increments, self._gaps = increments, np.isnan(seen[0])
        with np.errstate(over="ignore"):
            scales = np.where(scales == 0, np.inf, scales)
            self._divisors = scales * engine.units[variants]
            #: The largest size of a value in each row, over its scale.
            self.largest = np.maximum(np.fmax.reduce(seen, 1), -np.fmin.reduce(seen, 1)) / scales
            sizes, deviation = self.largest / engine.units[variants], noise / self._divisors[0]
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
        #: How many generators Schur's form needs, the future included; 0 if it does not suit.
        self.n_generators = self._count_generators()
        #: Whether the future follows Schur's algorithm, as if its paths had made the history.
        self.is_plain = self.n_generators == 2 and noise == 0 and not self._gaps[-1]

    def _count_generators(self) -> int:
        engine, gaps = self._engine, self._gaps[self._first :]
        if not engine.rule.unit_steps or (self._increments and engine.driven.rates.any()):
            return 0
        changes = np.flatnonzero(np.diff(gaps, prepend=False, append=False))
        longest_gap = np.max(changes[1::2] - changes[::2], initial=0)
        if self._noise > _STRONGEST_NOISE or (longest_gap > _LONGEST_GAP and not self._increments):
            return 0
        if not schur_is_quicker(1 + changes.size, engine.rule.n_modes):
            return 0
        return 1 + changes.size + 1  # the first, one for each change, and one for the future

    @cached_property
    def modes(self) -> Modes:
        engine, law = self._engine, self._engine.driven
        return find_modes(engine.rule, law.hursts, law.rates * engine.time_unit, law.stationary)

    @property
    def nbytes(self) -> int:
        """The memory for `run`, and for the origin that it returns."""
        n_paths, n_modes = len(self._seen), self._engine.rule.n_modes
        filters = self._engine.law.n_variants * FilterGains.sizes(n_modes).n_numbers
        tile = 2 * min(self._seen.size, _TILE_VALUES) + min(n_paths, _TILE_PATHS) * n_modes
        return 8 * (filters + n_paths * (n_modes + 2) + tile)

    def run(self, dense: bool = False, normals: Doubles | None = None) -> Origin:
        """Return the filters after the history, and the state of each path.

        `normals` has the shape of `seen`. It gets each surprise over its deviation, and keeps what
        it has in gaps and at a first value that has no law.
        """
        n_generators = 0 if dense else self.n_generators
        first = first_filters(self.modes, not self._increments, self._noise, n_generators)
        n_paths, n_modes = len(self._seen), self._engine.rule.n_modes
        present = Origin(first.gains, np.empty((n_paths, n_modes)), np.empty((n_paths, 1)))
        order = np.argsort(self._variants, kind="stable")
        bounds = self._variants.searchsorted(np.arange(len(first.memory) + 1), sorter=order)
        for variant in np.flatnonzero(np.diff(bounds)).tolist():
            for tile in pieces(bounds[variant + 1], _TILE_PATHS, bounds[variant]):
                rows, state = order[tile], copy_of_filter(first.gains, variant)
                memory, levels = self._begin(first, variant, rows, normals)
                self._follow(state, rows, memory, levels, normals)
                present.memory[rows], present.values[rows, 0] = memory, levels
            for array, last in zip(present.gains, state, strict=True):
                array[variant] = last
        return present

    def _begin(
        self, first: Origin, variant: int, rows: Indices, normals: Doubles | None
    ) -> tuple[Doubles, Doubles]:
        """Return the memory and the level of some paths before their first step."""
        memory, modes = aligned_empty(rows.size, first.memory.shape[1]), self.modes
        memory[:] = 0
        if self._increments:
            return memory, np.zeros(rows.size)
        values = self._seen[rows, self._first] / self._divisors[rows]
        if not modes.stationary:
            return memory, values
        own = slice(variant, variant + 1)
        z = values / np.sqrt(
            stationary_variances(modes.hursts[own], modes.rates[own]) + self._noise
        )
        if normals is not None:
            normals[rows, self._first] = z
        return np.outer(z, first.memory[variant], out=memory), z * first.values[variant]

    def _follow(
        self,
        state: Filter,
        rows: Indices,
        memory: Doubles,
        levels: Doubles,
        normals: Doubles | None,
    ) -> None:
        """Take a filter and some paths through all steps that were seen."""
        lag = 0 if self._increments else 1  # step k ends with value k + 1
        most = min(_TILE_VALUES // rows.size, steps_per_call(state))
        for columns in pieces(self._gaps.size, most, self._first + lag):
            gaps = self._gaps[columns]
            seen = np.divide(self._seen[rows, columns].T, self._divisors[rows], order="C")
            lengths = self._engine.lengths(columns.start - lag, columns.stop - lag)
            noises = np.where(gaps, GAP_NOISE, self._noise)
            variances_of(state, lengths, noises, seen.reshape(-1), memory, levels)
            if normals is not None:
                normals[rows, columns] = np.where(gaps, normals[rows, columns], seen.T)


def copy_of_filter(gains: FilterGains, variant: int) -> Filter:
    """Return a copy of one variant's filter."""
    copies = [aligned_empty(*array.shape[1:]) for array in gains]
    for copy, array in zip(copies, gains, strict=True):
        copy[...] = array[variant]
    return Filter(*copies)


def steps_per_call(state: Filter) -> int:
    """Return how many steps of a filter one compiled call may take."""
    return per_call(FilterGains.sizes(state.vectors.shape[1]).step_nanoseconds)


def variances_of(
    state: Filter,
    lengths: Doubles,
    noises: Doubles,
    seen: Doubles,
    memory: Doubles,
    levels: Doubles,
) -> Doubles:
    """Call `whiten`, and return the steps' variances once they are checked."""
    variances = np.empty(lengths.size)
    whiten(state, lengths, noises, seen, memory, levels, variances)
    if not variances.min() > 0:
        raise ValueError(
            "Rounding has swallowed the variance of a step, given the earlier ones. Move `hurst` "
            "away from 0 and 1, or use fewer or less uneven steps."
        )
    return variances
