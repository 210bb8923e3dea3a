"""The last step of the circulant method and of CRMD: scale unit steps, sum them, write them out."""

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Floats, Output, Row
from qfbm_fast._kernels.jit import helper, inline
from qfbm_fast._kernels.simd import HALF, LANES, load, load_half, prefetch, store, transpose_halves

GROUP = 8  # steps that are summed apart, and then join the total at once
_AHEAD = 256  # values; between blocks the hardware loses track of the output


@inline
def _emit_part(steps: Row, first: int, scale: float, total: float, out: Floats) -> float:
    """Fill out from a group's steps[first:], and return the sum of the group that far."""
    partial = 0.0
    for i in range(first + out.size):
        partial += steps[i]
        if i >= first:
            out[i - first] = scale * (total + partial)
    return partial


@helper
def emit_along(
    steps: Row, first: int, scale: float, total: float, increments: bool, out: Floats
) -> tuple[float, float]:
    """Fill one path's out from steps[first:], where first < GROUP. The steps start from total.

    One running sum would wait for each addition, so groups are summed apart. Returned are the total
    after the last whole group and the sum of the rest. A caller that goes on from that group's end
    gets the same bits wherever its blocks end.
    """
    if increments:
        steps = steps[first:]
        for i in range(out.size):
            out[i] = scale * steps[i]
        return total, 0.0
    if first and first + out.size >= GROUP:
        total += _emit_part(steps, first, scale, total, out[: GROUP - first])
        steps, out, first = steps[GROUP:], out[GROUP - first :], 0
    whole = out.size & -GROUP
    for at in range(0, whole, GROUP):
        prefetch(out, at + _AHEAD)
        partial = 0.0
        for i in range(GROUP):
            place = np.uint64(at + i)  # unsigned, which spares the test for a negative index
            partial += steps[place]
            out[place] = scale * (total + partial)
        total += partial
    return total, _emit_part(steps[whole:], first, scale, total, out[whole:])


@inline
def transpose_square(
    source: Doubles, at: int, pitch: int, out: Floats, to: int, out_pitch: int
) -> None:
    """Copy HALF rows of HALF values into the columns of out. Places count elements in memory."""
    columns = transpose_halves(
        (
            load_half(source, at),
            load_half(source, at + pitch),
            load_half(source, at + 2 * pitch),
            load_half(source, at + 3 * pitch),
            load_half(source, at + 4 * pitch),
            load_half(source, at + 5 * pitch),
            load_half(source, at + 6 * pitch),
            load_half(source, at + 7 * pitch),
        )
    )
    for column in range(HALF):
        store(out, to + column * out_pitch, columns[column])


@helper
def _write_rows(values: Row, out: Output) -> None:
    """Fill out (paths <= LANES, n) from values[i * LANES + path]."""
    n_paths, n = out.shape
    pitch = out.strides[0] // out.itemsize
    in_squares = n & -HALF if n_paths == LANES and out.strides[1] == out.itemsize else 0
    for path in range(0, LANES, HALF):
        for i in range(0, in_squares, HALF):
            transpose_square(values, i * LANES + path, LANES, out, path * pitch + i, pitch)
    if in_squares < n:
        for path in range(n_paths):
            row, column = out[path], values[path:]
            for i in range(in_squares, n):
                row[i] = column[i * LANES]


@helper
def emit_across(
    steps: Row, scales: Row, totals: Row, increments: bool, spare: Row, out: Output
) -> None:
    """Fill out (paths <= LANES, n) from steps[i * LANES + path]. `spare` is as long as those.

    `scales` and `totals` have a value for every lane; the totals are carried on.
    """
    n_paths, n = out.shape
    direct = n_paths == LANES and out.strides[0] == out.itemsize
    pitch = out.strides[1] // out.itemsize
    scale, total = load(scales, 0), load(totals, 0)
    for i in range(n):
        total = load(steps, i * LANES) if increments else total + load(steps, i * LANES)
        if direct:
            store(out, i * pitch, scale * total)
            # For the next paths: the hardware cannot follow this many rows at once.
            prefetch(out, i * pitch + LANES + LANES // 2)
            prefetch(out, i * pitch + 2 * LANES - 1)
        else:
            store(spare, i * LANES, scale * total)
    store(totals, 0, total)
    if not direct:
        _write_rows(spare, out)
