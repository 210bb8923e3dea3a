"""Dense Cholesky factors from closed forms in mpmath. They know nothing of memory modes."""

import functools

import mpmath as mp
import numpy as np

DIGITS = 70  # the closed forms cancel: by 40 digits for a tiny rate and tiny steps


def factor_of(sampler):
    """The matrix that a sampler applies to its normals, without a row for a start at zero."""
    matrix = sampler.from_normals(np.eye(sampler.n_normals)).T
    return matrix if getattr(sampler, "stationary", False) else matrix[1:]


def _factor(covariance, items):
    rows = []
    for i, item in enumerate(items):
        row = []
        for j in range(i):
            row.append((covariance(items[j], item) - mp.fdot(row, rows[j])) / rows[j][j])
        rows.append([*row, mp.sqrt(covariance(item, item) - mp.fdot(row, row))])
    return np.array([row + [0] * (len(rows) - len(row)) for row in rows], float)


def toeplitz_columns(lags):
    """Yield each column of a Toeplitz matrix's factor, from the diagonal down."""
    column = lags / lags[0] ** 0.5
    other = column[1:]
    while len(other):
        yield column
        ratio = other[0] / column[0]
        column, other = column[:-1] - ratio * other, other - ratio * column[:-1]
        norm = (1 - ratio**2) ** 0.5
        column, other = column / norm, other[1:] / norm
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
        rows = np.flatnonzero(z[:, k])
        out[rows, k:] += z[rows, k, None] * column
    return out


@functools.cache
def _stationary_covariance(lag, hurst, rate):
    """Cheridito, Kawaguchi and Maejima's integral, in incomplete gamma functions."""
    if rate == 0:  # only up to a constant, which a start at zero removes
        return -(lag ** (2 * hurst)) / 2
    x, power = rate * lag, 2 * hurst
    beyond = mp.exp(x) * mp.gammainc(power, x) if x else mp.gamma(power)
    within = x**power / power * mp.hyp1f1(1, power + 1, -x)
    return hurst / 2 * rate**-power * (mp.exp(-x) * mp.gamma(power) + beyond - within)


def fou_covariance(s, t, hurst, rate, stationary):
    with mp.workdps(DIGITS):
        s, t, hurst, rate = map(mp.mpf, (s, t, hurst, rate))
        at = functools.partial(_stationary_covariance, hurst=hurst, rate=rate)
        if stationary:
            return at(abs(t - s))
        # The solution from zero is the stationary u(t) - exp(-rate t) u(0).
        left_s, left_t = mp.exp(-rate * s), mp.exp(-rate * t)
        return at(abs(t - s)) - left_s * at(t) - left_t * at(s) + left_s * left_t * at(0 * s)


def fou_factor(times, hurst, rate, stationary):
    with mp.workdps(DIGITS):
        items = times if stationary else times[1:]
        return _factor(lambda s, t: fou_covariance(s, t, hurst, rate, stationary), items)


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

        return _factor(
            covariance, [(kind, i) for i in range(len(times) - 1) for kind in ("dW", "V")]
        )
