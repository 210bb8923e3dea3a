"""What the transforms' kernels do in registers: transpose a square, and sum a strip of products."""

from typing import Annotated

from qfbm_fast._kernels.arrays import Doubles, Layout
from qfbm_fast._kernels.jit import inline
from qfbm_fast._kernels.simd import (
    HALF,
    Vector,
    load_half,
    load_one,
    load_wide,
    multiply_add,
    prefetch,
    store,
    transpose_halves,
    zero_wide,
)

GROUP = HALF  # maps that share a vector, one in each lane
STRIP = 6  # vectors of sums that are held at once: 12 of AVX2's 16 registers

# An array, and where a sequence of its elements starts and how far apart they lie.
Strided = tuple[Doubles, int, int]
# How kernels see the slots of some maps.
AnyRows = Annotated[Doubles, Layout("float64", 2, order="A", readonly=True)]


@inline
def lane_offsets(stride: int, n_rows: int) -> tuple[int, ...]:
    """Return where the row of each lane starts. Lanes past the last row get that row again."""
    last = n_rows - 1
    return (
        0,
        min(1, last) * stride,
        min(2, last) * stride,
        min(3, last) * stride,
        min(4, last) * stride,
        min(5, last) * stride,
        min(6, last) * stride,
        min(7, last) * stride,
    )


@inline
def load_transposed(array: Doubles, start: int, offsets: tuple[int, ...]) -> tuple[Vector, ...]:
    """Return the columns of a square whose rows start at some offsets from a place in an array."""
    rows = (
        load_half(array, start + offsets[0]),
        load_half(array, start + offsets[1]),
        load_half(array, start + offsets[2]),
        load_half(array, start + offsets[3]),
        load_half(array, start + offsets[4]),
        load_half(array, start + offsets[5]),
        load_half(array, start + offsets[6]),
        load_half(array, start + offsets[7]),
    )
    return transpose_halves(rows)


@inline
def add_products(
    vectors: Strided,
    scalars: Strided,
    offsets: tuple[int, ...],
    n_terms: int,
    sums: Strided,
    is_first: bool,
    ahead: tuple[int, int],
) -> None:
    """Add n_terms products of a vector and a scalar to each of STRIP vectors of sums, in order.

    All sums take the same vectors. Each takes its scalars at its own offset. If is_first, the sums
    start from zero. Meanwhile the array of the vectors is prefetched, from a place on and at a
    stride that `ahead` gives.
    """
    out, at, pitch = sums
    if is_first:
        sum_0 = sum_1 = sum_2 = sum_3 = sum_4 = sum_5 = zero_wide()
    else:
        sum_0, sum_1 = load_wide(out, at), load_wide(out, at + pitch)
        sum_2, sum_3 = load_wide(out, at + 2 * pitch), load_wide(out, at + 3 * pitch)
        sum_4, sum_5 = load_wide(out, at + 4 * pitch), load_wide(out, at + 5 * pitch)
    vector_array, vector_start, vector_stride = vectors
    scalar_array, scalar_start, scalar_stride = scalars
    for term in range(n_terms):
        vector = load_wide(vector_array, vector_start + term * vector_stride)
        place = scalar_start + term * scalar_stride
        prefetch(vector_array, ahead[0] + term * ahead[1])
        sum_0 = multiply_add(vector, load_one(scalar_array, place + offsets[0]), sum_0)
        sum_1 = multiply_add(vector, load_one(scalar_array, place + offsets[1]), sum_1)
        sum_2 = multiply_add(vector, load_one(scalar_array, place + offsets[2]), sum_2)
        sum_3 = multiply_add(vector, load_one(scalar_array, place + offsets[3]), sum_3)
        sum_4 = multiply_add(vector, load_one(scalar_array, place + offsets[4]), sum_4)
        sum_5 = multiply_add(vector, load_one(scalar_array, place + offsets[5]), sum_5)
    store(out, at, sum_0)
    store(out, at + pitch, sum_1)
    store(out, at + 2 * pitch, sum_2)
    store(out, at + 3 * pitch, sum_3)
    store(out, at + 4 * pitch, sum_4)
    store(out, at + 5 * pitch, sum_5)
