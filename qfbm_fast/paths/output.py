"""The last step of both methods: scale unit-step increments, sum them and write them out."""

from qfbm_fast._support.arrays import Floats, Output, Row
from qfbm_fast._support.jit import helper
from qfbm_fast._support.simd import LANES, load, prefetch, store


@helper
def emit_along(steps: Row, scale: float, total: float, increments: bool, out: Floats) -> float:
    """Fill one path's out from its steps. The sum starts at total; its end is returned."""
    if increments:
        for i in range(out.size):
            out[i] = scale * steps[i]
        return total
    for i in range(out.size):  # in order, so that the bits do not depend on where blocks end
        total += steps[i]
        out[i] = scale * total
    return total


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
        for path in range(n_paths):
            row, column = out[path], spare[path:]
            for i in range(n):
                row[i] = column[i * LANES]
