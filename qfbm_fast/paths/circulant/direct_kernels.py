"""The kernels before and after a transform that fits in the cache.

Each comes in two forms, with the lanes along one path or across paths. They are separate kernels,
so that a call compiles only the form that it runs.
"""

from qfbm_fast._kernels.arrays import Indices, Output, Row, Rows
from qfbm_fast._kernels.jit import kernel
from qfbm_fast._kernels.simd import HALF, LANES, interleave, load, store
from qfbm_fast.noise.source import PAIR_BLOCK, Noise, draw_across, draw_along
from qfbm_fast.paths.output import emit_across, emit_along, transpose_square

BLOCK = 1024  # normals are made and scaled in pieces that stay in the L1 cache


@kernel
def draw_spectra_along(
    noise: Noise,
    variants: Indices,
    first: int,
    half: int,
    amplitudes: Rows,
    scratch: Rows,
    spectra: Rows,
) -> None:
    """Fill the rows of spectra with X_0..X_M, as pairs of reals, for the paths from first on."""
    size, for_last = 2 * half, 0.0
    for row in range(len(spectra)):
        spectrum, factors = spectra[row], amplitudes[variants[first + row]]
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
def draw_spectra_across(
    noise: Noise,
    variants: Indices,
    first: int,
    half: int,
    amplitudes: Rows,
    scratch: Rows,
    spectra: Rows,
) -> None:
    """Do the same for very short paths, whose normals are drawn LANES paths at a time."""
    size, z = 2 * half, scratch[0]
    for row in range(len(spectra)):
        spectrum, factors, lane = spectra[row], amplitudes[variants[first + row]], row % LANES
        if lane == 0:
            draw_across(noise, first + row, 0, half, z)
        for i in range(size):
            spectrum[i] = z[i * LANES + lane] * factors[i >> 1]
        spectrum[1], spectrum[size], spectrum[size + 1] = 0.0, z[LANES + lane] * factors[half], 0.0


@kernel
def emit_rows(steps: Rows, scales: Row, increments: bool, out: Output) -> None:
    """Fill out from as many rows of unit steps."""
    for path in range(len(out)):
        emit_along(steps[path], 0, scales[path], 0.0, increments, out[path])


@kernel
def emit_columns(steps: Rows, scales: Row, increments: bool, scratch: Rows, out: Output) -> None:
    """Do the same for a multiple of LANES paths, whose values at one time lie side by side."""
    n_paths, n = out.shape
    lanes, totals, pitch = scratch[0], scratch[1], steps.shape[1]
    for first in range(0, n_paths, LANES):
        totals[:LANES] = 0.0
        for at in range(0, n, BLOCK // LANES):
            block = out[first : first + LANES, at : at + BLOCK // LANES]
            # The last square may pass the n-th step, but stays inside the row.
            for lane in range(0, LANES, HALF):
                for i in range(0, block.shape[1], HALF):
                    place = (first + lane) * pitch + at + i
                    transpose_square(steps, place, pitch, lanes, i * LANES + lane, LANES)
            emit_across(lanes, scales[first:], totals, increments, lanes, block)
