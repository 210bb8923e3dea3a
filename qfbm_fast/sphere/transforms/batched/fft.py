"""A real FFT for a group of maps at once, with one map in each lane.

The Legendre stage leaves its sums with the lanes across maps. ducc0's FFT would need them
transposed, and would transpose them back for its own vectors, which costs more than the FFT itself.
So the usual lengths of rings have this FFT, and ducc0 takes the others.

A ring of 2n points has the waves W[0] to W[n]. They are folded into n complex numbers, whose FFT
has the ring's even points as its real parts and the odd ones as its imaginary parts. That FFT is
Gentleman and Sande's, in place. It leaves its results in digit-reversed order.
"""

import math
from typing import NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Indices, Row
from qfbm_fast._kernels.jit import helper, inline
from qfbm_fast._kernels.simd import REGISTER, Vector, load_one, load_register, multiply_add, store
from qfbm_fast.sphere.transforms.lanes import GROUP

_COMPLEX = 2 * GROUP  # doubles of one complex number for all lanes: real parts, then imaginary ones
_RADICES = 5, 3, 4, 2

_SIN_60 = math.sqrt(3) / 2
_COS_72, _SIN_72 = math.cos(0.4 * math.pi), math.sin(0.4 * math.pi)
_COS_144, _SIN_144 = math.cos(0.8 * math.pi), math.sin(0.8 * math.pi)

_Complex = tuple[Vector, Vector]


class LaneFFT(NamedTuple):
    """The tables for one length of ring."""

    radices: Indices  # of the passes
    roots: Row  # exp(2πi k / length) for k < length, as pairs of reals
    places: Indices  # where each point's lanes begin among the results


def _radices_of(length: int) -> list[int] | None:
    """Return the passes for a length of ring, or None if it has other factors than ours."""
    if length % 2:
        return None
    radices, rest = [], length // 2
    for radix in _RADICES:
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    radices.sort(key=lambda radix: radix == 4)  # last, since only they skip turns that do nothing
    return radices if rest == 1 else None


def has_lane_fft(length: int) -> bool:
    """Say whether a length is even, and has no prime factor above 5."""
    return _radices_of(length) is not None


def make_lane_fft(length: int) -> LaneFFT | None:
    """Return the tables for a length of ring, if it is one of ours."""
    radices = _radices_of(length)
    if radices is None:
        return None
    roots = np.exp(2j * np.pi * np.fft.fftfreq(length))  # angles within ±π round less
    # The first pass sorts the results by their lowest digit, the second by the next, and so on.
    reversed_digits = np.arange(length // 2).reshape(radices).transpose().ravel()
    places: Indices = np.add.outer(_COMPLEX * reversed_digits, [0, GROUP])
    return LaneFFT(np.array(radices, np.int64), roots.view(np.float64), places.ravel())


@inline
def _get(values: Row, at: int) -> _Complex:
    return load_register(values, at), load_register(values, at + GROUP)


@inline
def _put(values: Row, at: int, z: _Complex) -> None:
    store(values, at, z[0])
    store(values, at + GROUP, z[1])


@inline
def _sum_and_difference(a: _Complex, b: _Complex) -> tuple[_Complex, _Complex]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inline
def _plus_and_minus_i_times(a: _Complex, b: _Complex) -> tuple[_Complex, _Complex]:
    """Return a + ib and a - ib."""
    return (a[0] - b[1], a[1] + b[0]), (a[0] + b[1], a[1] - b[0])


@inline
def _times(z: _Complex, factor: float) -> _Complex:
    return z[0] * factor, z[1] * factor


@inline
def _plus_times(a: _Complex, b: _Complex, factor: float) -> _Complex:
    """Return a + b * factor."""
    return multiply_add(b[0], factor, a[0]), multiply_add(b[1], factor, a[1])


@inline
def _turned(z: _Complex, roots: Row, number: int) -> _Complex:
    """Return z times one of the roots."""
    cosine, sine = load_one(roots, 2 * number), load_one(roots, 2 * number + 1)
    return multiply_add(z[0], cosine, z[1] * -sine), multiply_add(z[1], cosine, z[0] * sine)


# A butterfly is a Fourier transform of the few values at, at + gap, ..., in place. Its result q is
# then turned by the root with the number q * turn.


@inline
def _butterfly_of_2(values: Row, at: int, gap: int, roots: Row, turn: int) -> None:
    y_0, y_1 = _sum_and_difference(_get(values, at), _get(values, at + gap))
    _put(values, at, y_0)
    _put(values, at + gap, _turned(y_1, roots, turn))


@inline
def _butterfly_of_3(values: Row, at: int, gap: int, roots: Row, turn: int) -> None:
    first = _get(values, at)
    even, odd = _sum_and_difference(_get(values, at + gap), _get(values, at + 2 * gap))
    y_1, y_2 = _plus_and_minus_i_times(_plus_times(first, even, -0.5), _times(odd, _SIN_60))
    _put(values, at, _plus_times(first, even, 1.0))
    _put(values, at + gap, _turned(y_1, roots, turn))
    _put(values, at + 2 * gap, _turned(y_2, roots, 2 * turn))


@inline
def _butterfly_of_4(values: Row, at: int, gap: int, roots: Row, turn: int) -> None:
    sum_02, difference_02 = _sum_and_difference(_get(values, at), _get(values, at + 2 * gap))
    sum_13, difference_13 = _sum_and_difference(_get(values, at + gap), _get(values, at + 3 * gap))
    y_0, y_2 = _sum_and_difference(sum_02, sum_13)
    y_1, y_3 = _plus_and_minus_i_times(difference_02, difference_13)
    if turn:  # the last pass has no turns at all
        y_1, y_2 = _turned(y_1, roots, turn), _turned(y_2, roots, 2 * turn)
        y_3 = _turned(y_3, roots, 3 * turn)
    _put(values, at, y_0)
    _put(values, at + gap, y_1)
    _put(values, at + 2 * gap, y_2)
    _put(values, at + 3 * gap, y_3)


@inline
def _butterfly_of_5(values: Row, at: int, gap: int, roots: Row, turn: int) -> None:
    first = _get(values, at)
    even_1, odd_1 = _sum_and_difference(_get(values, at + gap), _get(values, at + 4 * gap))
    even_2, odd_2 = _sum_and_difference(_get(values, at + 2 * gap), _get(values, at + 3 * gap))
    _put(values, at, _plus_times(_plus_times(first, even_1, 1.0), even_2, 1.0))
    y_1, y_4 = _plus_and_minus_i_times(
        _plus_times(_plus_times(first, even_1, _COS_72), even_2, _COS_144),
        _plus_times(_times(odd_1, _SIN_72), odd_2, _SIN_144),
    )
    _put(values, at + gap, _turned(y_1, roots, turn))
    _put(values, at + 4 * gap, _turned(y_4, roots, 4 * turn))
    y_2, y_3 = _plus_and_minus_i_times(
        _plus_times(_plus_times(first, even_1, _COS_144), even_2, _COS_72),
        _plus_times(_times(odd_1, _SIN_144), odd_2, -_SIN_72),
    )
    _put(values, at + 2 * gap, _turned(y_2, roots, 2 * turn))
    _put(values, at + 3 * gap, _turned(y_3, roots, 3 * turn))


@inline
def _fold(values: Row, n: int, roots: Row) -> None:
    """Replace W[k] by S + i D exp(πi k / n), where S and D are W[k] ± the conjugate of W[n - k]."""
    for k in range(n // 2 + 1):
        for lane in range(0, GROUP, REGISTER):
            at, mirrored = k * _COMPLEX + lane, (n - k) * _COMPLEX + lane
            real, imaginary = _get(values, mirrored)
            total, difference = _sum_and_difference(_get(values, at), (real, imaginary * -1.0))
            own, (real, imaginary) = _plus_and_minus_i_times(total, _turned(difference, roots, k))
            _put(values, mirrored, (real, imaginary * -1.0))
            _put(values, at, own)


@helper
def sum_waves(fft: LaneFFT, values: Row) -> None:
    """Replace a ring's waves 0 to length / 2 by its points, which `fft.places` then finds.

    The first and the last wave must be real. Each of the others stands for its conjugate too.
    """
    length, roots = fft.places.size, fft.roots
    n = span = length // 2
    _fold(values, n, roots)
    for radix in fft.radices:
        turn_step, count = length // span, span // radix
        gap = count * _COMPLEX
        for first in range(0, n, span):
            for k in range(count):
                turn = k * turn_step
                for lane in range(0, GROUP, REGISTER):
                    at = (first + k) * _COMPLEX + lane
                    if radix == 4:
                        _butterfly_of_4(values, at, gap, roots, turn)
                    elif radix == 2:
                        _butterfly_of_2(values, at, gap, roots, turn)
                    elif radix == 3:
                        _butterfly_of_3(values, at, gap, roots, turn)
                    else:
                        _butterfly_of_5(values, at, gap, roots, turn)
        span = count
