"""The kernels of the four-step transform. `fourstep.py` has the notation."""

from typing import NamedTuple

from qfbm_fast._kernels.arrays import ComplexRow, ComplexRows, Output, Row, Rows
from qfbm_fast._kernels.jit import kernel
from qfbm_fast._kernels.simd import (
    LANES,
    interleave,
    load,
    multiply_add,
    prefetch,
    splat,
    store,
    swap_pairs,
)
from qfbm_fast.noise.source import Noise, draw_along
from qfbm_fast.paths.output import emit_along

MIN_COLUMNS = 8  # a gather reads at least two whole cache lines of each row
PIECE = 512  # pairs of normals that stay in the L1 cache
_SPAN = 64  # the middle factor of a row is one of 64 values, times one for each 64 columns
_AHEAD = 16  # rows; the hardware does not prefetch across pages


class Twiddles(NamedTuple):
    """exp(2πi m / 2M) = coarse[m >> shift] * fine[m % 2**shift], from tables of about √(2M)."""

    shift: int
    coarse: ComplexRow
    fine: ComplexRow


@kernel
def draw_rows(
    noise: Noise, path: int, first: int, amplitudes: Rows, z: Row, rows: Rows, n2: int
) -> None:
    """Fill rows with X[first], X[first + 1], ..., as pairs of reals."""
    n1 = 2 * (len(amplitudes) - 1)
    half = n1 * n2 // 2
    for k1 in range(first, min(first + len(rows), len(amplitudes))):
        row, factors = rows[k1 - first], amplitudes[k1]
        turn = (half - k1 + n1 - 1) // n1  # from here on k >= M, and X_k = conj(X_{2M-k})
        k2 = 0
        while k2 < n2:
            k = k1 + n1 * k2
            count = min(PIECE, (turn if k < half else n2) - k2)
            if k < half:
                draw_along(noise, path, k, n1, count, z)
            else:
                draw_along(noise, path, 2 * half - k, -n1, count, z)
            signs = interleave(splat(1.0), splat(1.0 if k < half else -1.0))[0]
            for at in range(0, count, LANES):
                factor = load(factors, k2 + at)
                front, back = interleave(factor, factor)
                store(row, 2 * (k2 + at), load(z, 2 * at) * front * signs)
                store(row, 2 * (k2 + at) + LANES, load(z, 2 * at + LANES) * back * signs)
            k2 += count
        # X_0 and X_M are real, and share the first pair of normals.
        if k1 == 0:
            row[1] = 0.0
        if k1 == half % n1:
            draw_along(noise, path, 0, 1, 1, z)
            row[2 * turn], row[2 * turn + 1] = factors[turn] * z[1], 0.0


@kernel
def store_rows(twiddles: Twiddles, first: int, n2: int, rows: Rows, z: Row, work: Rows) -> None:
    """Copy rows to work[first:], times exp(2πi j2 k1 / 2M)."""
    shift, mask = twiddles.shift, twiddles.fine.size - 1
    real, imaginary = z[: 2 * _SPAN], z[2 * _SPAN :]
    signs = interleave(splat(-1.0), splat(1.0))[0]
    for k1 in range(first, min(first + len(rows), len(work))):
        source, target = rows[k1 - first], work[k1]
        target[2 * n2 :] = 0.0  # the last batch of columns reaches into this padding
        for j2 in range(_SPAN):
            w = twiddles.coarse[j2 * k1 >> shift] * twiddles.fine[j2 * k1 & mask]
            real[2 * j2] = real[2 * j2 + 1] = w.real
            imaginary[2 * j2], imaginary[2 * j2 + 1] = -w.imag, w.imag
        for j2 in range(0, n2, _SPAN):
            w = twiddles.coarse[j2 * k1 >> shift] * twiddles.fine[j2 * k1 & mask]
            turned = signs * w.imag
            for at in range(0, 2 * min(_SPAN, n2 - j2), LANES):
                x = load(source, 2 * j2 + at)
                x = multiply_add(x, load(real, at), swap_pairs(x) * load(imaginary, at))
                store(target, 2 * j2 + at, multiply_add(x, w.real, swap_pairs(x) * turned))


@kernel
def gather(work: ComplexRows, first: int, columns: ComplexRows) -> None:
    """Copy the columns of work, from the first on, into the rows of `columns`."""
    for start in range(0, len(columns), MIN_COLUMNS):
        for k1 in range(len(work)):
            for line in range(0, MIN_COLUMNS, 4):
                prefetch(work, (k1 + _AHEAD) * work.shape[1] + first + start + line)
            row, target = work[k1, first + start :], columns[start:]
            for i in range(MIN_COLUMNS):
                target[i, k1] = row[i]


@kernel
def scatter(columns: Rows, first: int, work: Rows) -> None:
    """Copy the rows of `columns` into the columns of work, from the first on."""
    for start in range(0, len(columns), MIN_COLUMNS):
        for j1 in range(len(work)):
            prefetch(work, (j1 + _AHEAD) * work.shape[1] + first + start)
            row, source = work[j1, first + start :], columns[start:]
            for i in range(MIN_COLUMNS):
                row[i] = source[i, j1]


@kernel
def arrange(values: Row, n1: int, n2: int, first: int, out: Rows) -> None:
    """Set the rows of out, from k1 = first on, to the values at min(k, 2M - k)."""
    for start in range(0, len(out), MIN_COLUMNS):  # so many values share a cache line
        for k2 in range(n2):
            for row in range(start, min(start + MIN_COLUMNS, len(out))):
                k = first + row + n1 * k2
                out[row, k2] = values[min(k, n1 * n2 - k)]


@kernel
def emit_rows(
    work: Rows, n2: int, panel: int, scale: float, total: float, increments: bool, out: Output
) -> float:
    """Fill one path's out (1, n) from the rows of work, and return the running total.

    In a row, each panel of columns has its values at twice its own offset.
    """
    for at in range(0, out.shape[1], n2):
        row, values = work[at // n2], out[0, at : at + n2]
        rest = 0.0
        for first in range(0, values.size, panel):
            piece = values[first : first + panel]
            total, rest = emit_along(row[2 * first :], 0, scale, total, increments, piece)
        total += rest
    return total
