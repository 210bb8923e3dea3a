"""Long paths in 32 digits, where no dense factor would fit. As a program, it prints the errors.

This is Schur's algorithm as it stands in docs/cholesky.md, with none of the package's devices: a
finer trapezoid rule from mpmath, no Gauss rules, no blocks. Each number is a pair of doubles.
"""

import sys

import mpmath as mp
import numba
import numpy as np
from numba.extending import intrinsic

import qfbm_fast as qf

SPACING = 0.25

# Compiling takes longer than running. It is quicker without the wrappers for calls from Python.
inline = numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)


@intrinsic
def fused(typing, a, b, c):
    """Return a * b + c with one rounding."""
    return a(a, b, c), lambda context, builder, signature, values: builder.fma(*values)


@inline
def tidy(high, low):
    total = high + low
    return total, low - (total - high)


@inline
def plus(a, b):
    total = a[0] + b[0]
    from_b = total - a[0]
    return tidy(total, (a[0] - (total - from_b)) + (b[0] - from_b) + (a[1] + b[1]))


@inline
def times(a, b):
    product = a[0] * b[0]
    return product, fused(a[0], b[1], fused(a[1], b[0], fused(a[0], b[0], -product)))


@inline
def added_up(high, low, spare_high, spare_low):
    """Return the sum of pairs whose number is a multiple of 16."""
    for j in range(spare_high.size):
        spare_high[j] = spare_low[j] = 0.0
    for first in range(0, high.size, 16):
        some_high, some_low = high[first:], low[first:]
        for j in range(spare_high.size):
            pair = plus((spare_high[j], spare_low[j]), (some_high[j], some_low[j]))
            spare_high[j], spare_low[j] = pair
    total = 0.0, 0.0
    for j in range(spare_high.size):
        total = plus(total, (spare_high[j], spare_low[j]))
    return total


@numba.njit(no_cfunc_wrapper=True, _nrt=False)
def fill_path(a_high, a_low, g_high, g_low, v_high, v_low, x_high, x_low, spare, z, path):
    variance, value = (1.0, 0.0), (0.0, 0.0)
    for k in range(z.size):
        per_gain = z[k] / np.sqrt(variance[0]), 0.0  # as if z were rounded, which does no harm
        value = plus(value, added_up(x_high, x_low, spare[0], spare[1]))
        value = plus(value, times(variance, per_gain))
        path[k + 1] = value[0]
        v_sum = added_up(v_high, v_low, spare[0], spare[1])
        guess = -v_sum[0] / variance[0]
        minus_r = tidy(guess, -plus(v_sum, times((guess, 0.0), variance))[0] / variance[0])
        variance = plus(variance, times(minus_r, v_sum))
        for j in range(a_high.size):
            a, g = (a_high[j], a_low[j]), (g_high[j], g_low[j])
            moved = times(a, (v_high[j], v_low[j]))
            x_high[j], x_low[j] = plus(times(a, (x_high[j], x_low[j])), times(g, per_gain))
            g_high[j], g_low[j] = plus(g, times(minus_r, moved))
            v_high[j], v_low[j] = plus(moved, times(minus_r, g))


def pairs(numbers):
    high = np.array([float(number) for number in numbers])
    return high, np.array([float(number - float(number)) for number in numbers])


def exact_path(z, hurst):
    """Return fBm at the times 0, 1, 2, ..., for the normals z."""
    with mp.workdps(50):
        hurst, count = mp.mpf(hurst), 16 * int(np.log(1e9 * z.size) / SPACING / 16 + 1)
        rates = [60 * mp.exp(SPACING * (j + 1 - count)) for j in range(count)]
        power = 2 - 2 * hurst
        masses = [SPACING * rate**power * mp.rgamma(-2 * hurst) / 2 for rate in rates]
        # The node at each end stands for all beyond it.
        masses[0] /= -mp.expm1(-power * SPACING)
        rates[0] *= mp.expm1(-power * SPACING) / mp.expm1(-(power + 1) * SPACING)
        masses[-1] /= -mp.expm1(-2 * hurst * SPACING)
        weights = [mass * (mp.expm1(-s) / s) ** 2 for mass, s in zip(masses, rates, strict=True)]
        a, g, v = pairs([mp.exp(-rate) for rate in rates]), pairs(weights), pairs(weights)
    path = np.zeros(z.size + 1)
    fill_path(*a, *g, *v, *np.zeros((2, count)), np.zeros((2, 16)), z, path)
    return path


def error(path, exact):
    return abs(path - exact[: path.size]).max() / abs(exact[: path.size]).max()


def main(longest):
    """Print the larger error of one path alone and of one in a batch."""
    powers = [power for power in (12, 16, 20, 24, 26) if power <= longest]
    print("| H |", " | ".join(f"2^{power}" for power in powers), "|")
    for hurst in 0.001, 0.05, 0.3, 0.9, 0.999:
        exact, errors = exact_path(qf.normals(2 ** powers[-1], seed=1), hurst), []
        for power in powers:
            sampler = qf.FBM(2**power, hurst, dt=1, method=qf.Cholesky())
            alone = error(sampler.sample(seed=1), exact)
            errors.append(max(alone, error(sampler.sample(2, seed=1)[0], exact)))
        print(f"| {hurst} |", " | ".join(f"{value:.0e}" for value in errors), "|", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]))
