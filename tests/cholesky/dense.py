"""Dense Cholesky factors from closed forms in mpmath. They know nothing of memory modes.

The sums over those closed forms are in Python's decimals of as many digits, which are far quicker.
"""

import decimal
import functools
import operator
from decimal import Decimal

import mpmath as mp
import numpy as np

DIGITS = 70  # the closed forms cancel: by 40 digits for a tiny rate and tiny steps


def factor_of(sampler):
    """The matrix that a sampler applies to its normals, without a row for a start at zero."""
    matrix = sampler.from_normals(np.eye(sampler.n_normals)).T
    return matrix if getattr(sampler, "stationary", False) else matrix[1:]


def _dot(first, second):
    return sum(map(operator.mul, first, second))


def _factor(covariance, items):
    rows = []
    with decimal.localcontext(prec=DIGITS):
        for i, item in enumerate(items):
            row = []
            for j in range(i):
                row.append((covariance(items[j], item) - _dot(row, rows[j])) / rows[j][j])
            rows.append([*row, (covariance(item, item) - _dot(row, row)).sqrt()])
    return np.array([row + [0] * (len(rows) - len(row)) for row in rows], float)


def toeplitz_columns(lags):
    """Yield each column of a Toeplitz matrix's factor, from the diagonal down, times its first."""
    column, other = lags, lags[1:]
    while len(other):
        yield column
        ratio = other[0] / column[0]
        column, other = column[:-1] - ratio * other, other[1:] - ratio * column[1:-1]
    yield column


@functools.cache
def _noise_lags(hurst, count):
    with mp.workdps(40):
        powers = [mp.mpf(abs(k)) ** (2 * mp.mpf(hurst)) for k in range(-1, count + 1)]
        lags = [(powers[k] - 2 * powers[k + 1] + powers[k + 2]) / 2 for k in range(count)]
        return np.array([np.longdouble(float(lag)) + float(lag - float(lag)) for lag in lags])


def fbm_increments(z, hurst):
    """The factor of unit steps times the rows of z, in extended precision where there is."""
    out = np.zeros(z.shape, np.longdouble)
    for k, column in enumerate(toeplitz_columns(_noise_lags(hurst, z.shape[1]))):
        for row in np.flatnonzero(z[:, k]):
            out[row, k:] += z[row, k] / np.sqrt(column[0]) * column
    return out


@functools.cache
def _stationary_covariance(lag, hurst, rate):
    """Cheridito, Kawaguchi and Maejima's integral, in incomplete gamma functions."""
    with mp.workdps(DIGITS):
        lag, hurst, rate = mp.mpf(str(lag)), mp.mpf(hurst), mp.mpf(rate)
        if rate == 0:  # only up to a constant, which a start at zero removes
            return Decimal(str(-(lag ** (2 * hurst)) / 2))
        x, power = rate * lag, 2 * hurst
        beyond = mp.exp(x) * mp.gammainc(power, x) if x else mp.gamma(power)
        within = x**power / power * mp.hyp1f1(1, power + 1, -x)
        total = mp.exp(-x) * mp.gamma(power) + beyond - within
        return Decimal(str(hurst / 2 * rate**-power * total))


@functools.cache
def _decay(time, rate):
    return (-Decimal(rate) * time).exp()


def fou_covariance(s, t, hurst, rate, stationary):
    with decimal.localcontext(prec=DIGITS):
        s, t = Decimal(s), Decimal(t)
        at = functools.partial(_stationary_covariance, hurst=hurst, rate=rate)
        if stationary:
            return at(abs(t - s))
        # The solution from zero is the stationary u(t) - exp(-rate t) u(0).
        left_s, left_t = _decay(s, rate), _decay(t, rate)
        return at(abs(t - s)) - left_s * at(t) - left_t * at(s) + left_s * left_t * at(0)


def fou_factor(times, hurst, rate, stationary):
    items = times if stationary else times[1:]
    return _factor(lambda s, t: fou_covariance(s, t, hurst, rate, stationary), items)


@functools.cache
def _faded_power(time, hurst, rate):
    """H times the integral of exp(-rate (time - r)) sign(r) |r|^(2H - 1) over all r < time."""
    with mp.workdps(DIGITS):
        time, power, rate = mp.mpf(str(time)), 2 * mp.mpf(hurst), mp.mpf(rate)
        before = mp.exp(-rate * time) * rate**-power * mp.gammainc(power, max(0, -rate * time))
        since = max(0, time) ** power / power * mp.hyp1f1(1, power + 1, -rate * max(0, time))
        return Decimal(str(power / 2 * (since - before)))


def driver_factor(times, hurst, rate, stationary):
    """The factor of a stationary u(0), if any, and of B(t_1), u(t_1), B(t_2), u(t_2), ..."""

    def stationary_with_b(t, s):
        return _faded_power(t, hurst, rate) - _faded_power(t - s, hurst, rate)

    def covariance(first, second):
        (kind, s), (other_kind, t) = sorted([first, second])
        if kind == other_kind:
            return fou_covariance(s, t, hurst, *((rate, stationary) if kind == "u" else (0, False)))
        s, t = Decimal(s), Decimal(t)
        start = 0 if stationary else _decay(t, rate) * stationary_with_b(0, s)
        return stationary_with_b(t, s) - start

    items = [(kind, time) for time in times[1:] for kind in ("B", "u")]
    return _factor(covariance, [("u", 0), *items] if stationary else items)


def rough_covariance(s, t, hurst):
    with mp.workdps(DIGITS):
        s, t, hurst = mp.mpf(min(s, t)), mp.mpf(max(s, t)), mp.mpf(hurst)
        series = mp.hyp2f1(0.5 - hurst, 1, hurst + 1.5, s / t)
        return 2 * hurst / (hurst + 0.5) * s ** (hurst + 0.5) * t ** (hurst - 0.5) * series


def rough_factor(times, hurst):
    """The factor of dW_0, V(t_1), dW_1, V(t_2), ..."""
    with mp.workdps(DIGITS):
        times, power = [mp.mpf(time) for time in times], mp.mpf(hurst) + 0.5

        def covariance(first, second):
            (kind, i), (other_kind, j) = sorted([first, second], reverse=True)
            if kind == other_kind == "V":
                return rough_covariance(times[i + 1], times[j + 1], hurst)
            if kind == other_kind == "dW":
                return times[i + 1] - times[i] if i == j else 0
            if i > j:  # V knows nothing of a later dW
                return 0
            ends = (times[j + 1] - times[i]) ** power - (times[j + 1] - times[i + 1]) ** power
            return mp.sqrt(2 * mp.mpf(hurst)) / power * ends

        items = [(kind, i) for i in range(len(times) - 1) for kind in ("dW", "V")]
        return _factor(lambda first, second: Decimal(str(covariance(first, second))), items)
