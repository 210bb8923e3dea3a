"""Move values between the rows of an array and the lanes of vectors, inside kernels."""

from qfbm_fast._support.arrays import Doubles
from qfbm_fast._support.jit import inline
from qfbm_fast._support.simd import HALF, Vector, load_half, transpose_halves

GROUP = HALF  # maps that share a vector, one in each lane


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
