"""The arrays of a filter, and the arithmetic on a path's memory."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfbm_fast._kernels.arrays import Doubles, Layout, Row, Rows
from qfbm_fast._kernels.jit import inline
from qfbm_fast._kernels.simd import (
    HALF,
    load_half,
    multiply_add,
    store,
    sum_lanes,
    zero_half,
)
from qfbm_fast._memory import Buffer

#: A missing value is one with this variance of noise. Were it infinite, the fast modes would decay
#: to subnormal numbers in a long gap, on which many CPUs are very slow.
GAP_NOISE = 1e200

#: A filter's scalars. Stream files hold them in this order. Flags are 0 or 1.
NUMBER_NAMES = (
    "hurst",
    "rate",
    "stationary",
    "uneven",  # each step has a length of its own; if not, all have the length 1
    "sees_values",  # the level is what is observed; if not, its increment is
    "fade",  # the share of the level that the coming step takes away
    "input_variance",  # of the coming step's input, given nothing
    "variance",  # of the coming surprise, without its noise
    "level_gain",  # the covariance of that surprise with the new level
    "level_variance",  # of the level's error (dense form)
    "n_generators",  # 0 in the dense form
    "last_noise",  # of the last observation (Schur's form)
)
NUMBERS = np.dtype([(name, np.float64) for name in NUMBER_NAMES])

Numbers = Annotated[NDArray[Any], Layout(NUMBERS, 1)]
Sheets = Annotated[Doubles, Layout("float64", 3)]

#: The rows of `Filters.vectors`. `Filter` says what each is.
RATES, WEIGHTS, LOSSES, READS, WRITES, GAINS, LINKS, MATRIX = range(8)


class Filters(NamedTuple):
    """The filters of some variants, which are on the first axis of each array."""

    numbers: Numbers
    vectors: Sheets  # (variants, MATRIX + the matrix's rows, modes)
    generators: Sheets  # (variants, 2, generators): their strengths, and their outputs

    def copy(self) -> "Filters":
        vectors = Buffer(self.vectors.shape).empty()
        vectors[...] = self.vectors
        return Filters(self.numbers.copy(), vectors, self.generators.copy())


class Filter(NamedTuple):
    """One variant's filter inside a kernel. Each row has a number for each memory mode."""

    numbers: Numbers  # its own are the first; Numba cannot return a lone record in a tuple
    rates: Row  # only for uneven steps
    weights: Row  # as the modes' own functions give them
    losses: Row  # the share of each mode that the coming step takes away
    reads: Row  # how that step reads each mode
    writes: Row  # the covariance of its input with each mode
    gains: Row  # the covariance of its surprise with each mode
    links: Row  # the covariance of the level's error with each mode (dense form)
    matrix: Rows  # the dense form's covariance of the memory, or Schur's generators
    strengths: Row  # for each generator
    outputs: Row  # likewise


def filter_buffers(n_variants: int, n_modes: int, n_generators: int) -> tuple[Buffer, ...]:
    """Declare the arrays of `Filters` that have room for either form."""
    return (
        Buffer((n_variants,), NUMBERS),
        Buffer((n_variants, MATRIX + max(n_modes, n_generators), n_modes)),
        Buffer((n_variants, 2, n_generators)),
    )


def new_filters(n_variants: int, n_modes: int, n_generators: int) -> Filters:
    """Return filters that are all zeros."""
    return Filters(*(each.zeros() for each in filter_buffers(n_variants, n_modes, n_generators)))


@inline
def filter_of(filters: Filters, variant: int) -> Filter:
    """Return views of one variant's arrays."""
    vectors, generators = filters.vectors[variant], filters.generators[variant]
    return Filter(
        filters.numbers[variant:],
        vectors[RATES],
        vectors[WEIGHTS],
        vectors[LOSSES],
        vectors[READS],
        vectors[WRITES],
        vectors[GAINS],
        vectors[LINKS],
        vectors[MATRIX:],
        generators[0],
        generators[1],
    )


@inline
def shrink(values: Any, losses: Any) -> Any:
    """Return what remains of a vector. As 1 - loss, the slow modes' factor would round to 1."""
    return multiply_add(values, -1.0 * losses, values)


@inline
def dot(first: Row, second: Row) -> float:
    """Return the inner product of two rows, whose length is a multiple of HALF."""
    total = zero_half()
    for j in range(0, first.size, HALF):
        total = multiply_add(load_half(first, j), load_half(second, j), total)
    return sum_lanes(total)


@inline
def remember(memory: Row, losses: Row, gains: Row, push: float) -> None:
    """Let a memory decay for a step, and add a multiple of the gains to it."""
    for j in range(0, memory.size, HALF):
        kept = shrink(load_half(memory, j), load_half(losses, j))
        store(memory, j, multiply_add(load_half(gains, j), push, kept))
