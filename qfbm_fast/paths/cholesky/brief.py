"""Apply the factor of a few values as the small matrix that it is.

That is for a stationary start, and for a run of under one block. The blocks would spend most of
their lanes on steps that never come, so here the lanes run across the paths.
"""

import numpy as np

from qfbm_fast._kernels.arrays import Floats, Indices, Output, Row, Rows, Sheets, aligned_zeros
from qfbm_fast._kernels.jit import kernel
from qfbm_fast._kernels.simd import LANES, load, load_one, multiply_add, splat, store
from qfbm_fast._kernels.threads import per_call, spread
from qfbm_fast.noise.source import Noise, draw_across

_VALUES_PER_THREAD = 2**15  # fewer do not pay for starting a thread


def apply_factors(
    factors: Sheets,
    counts: Indices,
    noise: Noise,
    scales: Row,
    variants: Indices,
    out: Floats,
    threads: int,
) -> None:
    """Fill out with each path's scale, times its variant's factor, times its normals.

    A factor has the axes (time and series, normal). `counts` has the normals that each time takes.
    """
    n_series, n_weights = len(out) // len(scales), factors[0].size

    def work(paths: slice) -> None:
        lanes = aligned_zeros(n_weights + factors.shape[2] + 2, LANES)
        rows = slice(n_series * paths.start, n_series * paths.stop)
        own = noise.part(paths), scales[paths], variants[paths]
        _apply(factors, counts, *own, np.full(LANES, -1), lanes, out[rows])

    threads = min(threads, 1 + out.size // _VALUES_PER_THREAD)
    spread(work, len(scales), threads, LANES, most=per_call(10 + n_weights, LANES))


@kernel
def _apply(
    factors: Sheets,
    counts: Indices,
    noise: Noise,
    scales: Row,
    variants: Indices,
    held: Indices,
    lanes: Rows,
    out: Output,
) -> None:
    """`lanes` is room for a result, the `held` variants' factors, and the normals."""
    n_paths, n_normals, n_series = scales.size, factors.shape[2], out.shape[0] // scales.size
    n_weights, time_pitch = factors.shape[1] * n_normals, out.strides[1] // out.itemsize
    result, weights, normals = lanes[0], lanes[1:], lanes[1 + n_weights]
    for first in range(0, n_paths, LANES):
        n_lanes = min(LANES, n_paths - first)
        draw_across(noise, first, 0, (n_normals + 1) // 2, normals)
        for lane in range(n_lanes):
            variant = load_one(variants, first + lane)
            if load_one(held, lane) != variant:
                held[lane] = variant
                for k in range(n_weights):
                    weights[k, lane] = load_one(factors, variant * n_weights + k)

        side_by_side = n_lanes == LANES and n_series == 1 and out.strides[0] == out.itemsize
        for time in range(counts.size):
            for series in range(n_series):
                total, at = splat(0.0), (time * n_series + series) * n_normals
                for k in range(counts[time]):
                    weight = load(weights, (at + k) * LANES)
                    total = multiply_add(weight, load(normals, k * LANES), total)
                if side_by_side:
                    store(out, time * time_pitch + first, total * load(scales, first))
                else:
                    store(result, 0, total)
                    for path in range(first, first + n_lanes):
                        out[n_series * path + series, time] = result[path - first] * scales[path]
