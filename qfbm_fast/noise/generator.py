"""Standard normals from their address, a vector at a time. What this computes is a fixed format.

Normals 2k and 2k + 1 of a path come from one block of Philox4x32-10 (Salmon, Moraes, Dror and Shaw,
"Parallel random numbers: as easy as 1, 2, 3", 2011), whose counter holds k in its low 64 bits and
the path in its high 64. The top 52 bits of the block's two halves give u and v in (0, 1), as
midpoints of 2**52 equal cells, and the Box-Muller transform gives

    z[2k] = sqrt(-2 ln u) cos(2 pi v),    z[2k + 1] = sqrt(-2 ln u) sin(2 pi v).

Unlike a ziggurat this has no table look-ups and no retries, so it stays in vector registers whether
the lanes run along a path, across paths or over every n-th index. The logarithm, sine and cosine
are polynomials on short intervals, good to rounding, since libm's calls do not vectorise.
"""

import math

import numpy as np

from qfbm_fast._kernels.jit import inline
from qfbm_fast._kernels.simd import Vector, join_low_bits, multiply_add, reinterpret, splat, sqrt

_Block = tuple[Vector, Vector, Vector, Vector]

_LOW = 0xFFFFFFFF
_SIGN = np.uint64(1 << 63)
_ONE, _SQRT_HALF, _TWO_TO_52 = np.array([1.0, math.sqrt(0.5), 2.0**52]).view(np.uint64)
_MANTISSA = 2**52 - 1

# Chebyshev fits (mpmath.chebyfit) in x**2, highest power first, each good to 5e-17: of
# -4 atanh(x) / x for |x| < 3 - 2 sqrt(2), and of sin(x) / x and cos(x) for |x| < pi / 4.
_MINUS_4_ATANH = (
    -0.2961942072131055, -0.3062505629672838, -0.36367263360458657, -0.44444394113452096,
    -0.5714285752128336, -0.7999999999860468, -1.333333333333353, -4.0,
)  # fmt: skip
_SINE = (
    1.5894736651849094e-10, -2.5050716974102745e-08, 2.755731337640013e-06, -0.000198412698286503,
    0.008333333333320363, -0.16666666666666616, 1.0,
)  # fmt: skip
_COSINE = (
    2.0630454379662294e-09, -2.755523388484742e-07, 2.4801578538562985e-05, -0.0013888888869978658,
    0.041666666666472306, -0.4999999999999925, 1.0,
)  # fmt: skip


@inline
def _round(words: _Block, key: np.uint64, number: int) -> _Block:
    a, b, c, d = words
    key_a, key_c = np.int64(key) + number * 0x9E3779B9, (np.int64(key) >> 32) + number * 0xBB67AE85
    first, second = (a & _LOW) * 0xD2511F53, (c & _LOW) * 0xCD9E8D57
    return (second >> 32) ^ (b ^ key_a), second, (first >> 32) ^ (d ^ key_c), first


@inline
def philox(key: np.uint64, low: Vector, high: Vector) -> tuple[Vector, Vector]:
    """Return the low and high halves of the blocks for the counters (low, high)."""
    # Each 32-bit word has a 64-bit lane, whose upper half may hold anything until the end.
    words = low, low >> 32, high, high >> 32
    # Written out, since for AVX2 LLVM would keep a loop.
    words = _round(_round(_round(_round(_round(words, key, 0), key, 1), key, 2), key, 3), key, 4)
    words = _round(_round(_round(_round(_round(words, key, 5), key, 6), key, 7), key, 8), key, 9)
    a, b, c, d = words
    return join_low_bits(a, b), join_low_bits(c, d)


@inline
def _polynomial(coefficients: tuple[float, ...], x: Vector) -> Vector:
    total = splat(coefficients[0])
    for coefficient in coefficients[1:]:
        total = multiply_add(total, x, coefficient)
    return total


@inline
def squared_radius(bits: Vector) -> Vector:
    """Return -2 ln u."""
    u = reinterpret(reinterpret((bits >> 12) | _ONE) - (1 - 2.0**-53))
    # u = m * 2**e with m within a factor sqrt(2) of 1, and ln m = 2 atanh((m - 1) / (m + 1)).
    shifted = u + (_ONE - _SQRT_HALF)
    e = reinterpret((shifted >> 52) | _TWO_TO_52) - (2.0**52 + 1023)
    m = reinterpret((shifted & _MANTISSA) + _SQRT_HALF)
    s = (m - 1.0) / (m + 1.0)
    return multiply_add(e, -2 * math.log(2), s * _polynomial(_MINUS_4_ATANH, s * s))


@inline
def rotate(square: Vector, bits: Vector) -> tuple[Vector, Vector]:
    """Return sqrt(square) * cos(2 pi v) and sqrt(square) * sin(2 pi v)."""
    # The root is taken here, where the divider is idle, rather than after the logarithm's division.
    signed = reinterpret(reinterpret(sqrt(square)) ^ (bits & _SIGN))
    # The top bit picks the half turn, which is a sign. In it the angle is pi/2 + 2x, |x| < pi/4.
    x = (reinterpret(((bits >> 11) & (_MANTISSA - 1)) | 1 | _ONE) - 1.5) * (math.pi / 2)
    sine, cosine = x * _polynomial(_SINE, x * x), _polynomial(_COSINE, x * x)
    return (signed * -2.0) * (sine * cosine), signed * ((cosine - sine) * (cosine + sine))
