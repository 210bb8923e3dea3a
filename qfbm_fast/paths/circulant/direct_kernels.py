"""The kernels before and after a transform that fits in the cache."""

from qfbm_fast._kernels.arrays import Indices, Output, Row, Rows
from qfbm_fast._kernels.jit import kernel
from qfbm_fast._kernels.simd import HALF, LANES, interleave, load, store
from qfbm_fast.noise.source import PAIR_BLOCK, Noise, draw_across, draw_along
from qfbm_fast.paths.output import emit_across, emit_along, transpose_square

BLOCK = 1024  # normals are made and scaled in pieces that stay in the L1 cache
TINY = 8  # up to this M, one path's normals would leave most of the lanes empty


@kernel
def draw_spectra(
    noise: Noise, variants: Indices, first: int, half: int, amplitudes: Rows, z: Row, spectra: Rows
) -> None:
    """Fill the rows of spectra with X_0..X_M, as pairs of reals, for the paths from first on."""
    size = 2 * half
    for row in range(len(spectra)):
        spectrum, factors = spectra[row], amplitudes[variants[first + row]]
        if half <= TINY:
            lane = row % LANES
            if lane == 0:
                draw_across(noise, first + row, 0, half, z)
            for_last = z[LANES + lane]
            for i in range(size):
                spectrum[i] = z[i * LANES + lane] * factors[i >> 1]
        else:
            for start in range(0, size, BLOCK):
                stop = min(start + BLOCK, size)
                draw_along(noise, first + row, start >> 1, 1, (stop - start) >> 1, spectrum[start:])
                if start == 0:
                    for_last = spectrum[1]
                for at in range(start, stop, PAIR_BLOCK):
                    factor = load(factors, at >> 1)
                    front, back = interleave(factor, factor)
                    store(spectrum, at, load(spectrum, at) * front)
                    store(spectrum, at + LANES, load(spectrum, at + LANES) * back)
        # X_0 and X_M are real, and share the first pair of normals.
        spectrum[1], spectrum[size], spectrum[size + 1] = 0.0, for_last * factors[half], 0.0


@kernel
def emit_rows(steps: Rows, scales: Row, increments: bool, scratch: Rows, out: Output) -> None:
    """Fill out from as many rows of unit steps."""
    n_paths, n = out.shape
    # If the paths of one time lie side by side in out, they are written LANES at a time.
    grouped = n_paths & -LANES if out.strides[0] == out.itemsize else 0
    lanes, totals, pitch = scratch[0], scratch[1], steps.shape[1]
    for first in range(0, grouped, LANES):
        totals[:LANES] = 0.0
        for at in range(0, n, BLOCK // LANES):
            block = out[first : first + LANES, at : at + BLOCK // LANES]
            # The last square may pass the n-th step, but stays inside the row.
            for lane in range(0, LANES, HALF):
                for i in range(0, block.shape[1], HALF):
                    place = (first + lane) * pitch + at + i
                    transpose_square(steps, place, pitch, lanes, i * LANES + lane, LANES)
            emit_across(lanes, scales[first:], totals, increments, lanes, block)
    for path in range(grouped, n_paths):
        emit_along(steps[path], 0, scales[path], 0.0, increments, out[path])
