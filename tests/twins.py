"""Slow, obvious versions of the tuned kernels, written from the definitions."""

import functools
import math

import numpy as np
import scipy.linalg
import scipy.special


def philox(counter, key):
    """Philox4x32-10 on Python integers: four counter words and two key words give four words."""
    (a, b, c, d), (k0, k1) = counter, key
    for _ in range(10):
        first, second = a * 0xD2511F53, c * 0xCD9E8D57
        a, b, c, d = (second >> 32) ^ b ^ k0, second % 2**32, (first >> 32) ^ d ^ k1, first % 2**32
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return a, b, c, d


def box_muller(low, high):
    u, v = (((half >> 12) + 0.5) / 2**52 for half in (low, high))
    radius = math.sqrt(-2 * math.log(u))
    return radius * math.cos(2 * math.pi * v), radius * math.sin(2 * math.pi * v)


def normal(seed, path, index):
    key = np.random.SeedSequence(seed).generate_state(2).tolist()
    pair = index // 2
    a, b, c, d = philox((pair % 2**32, pair >> 32, path % 2**32, path >> 32), key)
    return box_muller(a + (b << 32), c + (d << 32))[index % 2]


def fbm_covariance(times, hurst):
    s, t = np.meshgrid(times, times)
    return (s ** (2 * hurst) + t ** (2 * hurst) - abs(s - t) ** (2 * hurst)) / 2


def interval_covariance(intervals, hurst):
    """The covariance of fBm's increments over intervals, in extended precision where there is."""
    a, b = np.array(intervals).T
    powers = np.arange(b.max() - a.min() + 1, dtype=np.longdouble) ** (2 * np.longdouble(hurst))

    def f(x, y):
        return powers[abs(x[:, None] - y)]

    return ((f(a, b) + f(b, a) - f(a, a) - f(b, b)) / 2).astype(float)


@functools.cache
def _last_given_the_others(intervals, hurst):
    """The weights of an increment's conditional mean, and its conditional deviation."""
    c = interval_covariance(intervals, hurst)
    weights = scipy.linalg.solve(c[:-1, :-1], c[:-1, -1])
    return weights, math.sqrt(c[-1, -1] - weights @ c[:-1, -1])


def crmd(z, n_steps, hurst, mu, nu, exact_levels=0):
    """Unit-step CRMD paths for the rows of z, with a plain linear solve for every window."""
    size = z.shape[-1]
    level = [size**hurst * z[..., 0]]
    while len(level) < size:
        n, width, children = len(level), size // len(level) // 2, []
        left, right = (2 * n, n) if n < 2**exact_levels else (mu, nu)
        for k in range(n):
            fine, coarse = range(max(0, 2 * k - left), 2 * k), range(k, min(n, k + right))
            # Increments are stationary, so time may count from the start of the parent.
            intervals = [(j - 2 * k, j - 2 * k + 1) for j in fine]
            intervals += [(2 * (j - k), 2 * (j - k) + 2) for j in coarse]
            weights, deviation = _last_given_the_others((*intervals, (0, 1)), hurst)
            known = np.array([children[j] for j in fine] + [level[j] for j in coarse])
            drawn = weights @ known + width**hurst * deviation * z[..., n + k]
            children += [drawn, level[k] - drawn]
        level = children
    return np.cumsum(np.stack([0 * level[0], *level[:n_steps]], axis=-1), axis=-1)


def circulant_eigenvalues(gamma):
    """Those of the circulant with the first row gamma(0), ..., gamma(M), ..., gamma(1)."""
    return np.fft.rfft(np.concatenate([gamma, gamma[-2:0:-1]])).real


def circulant(z, n_steps, eigenvalues):
    """Unit-step increments for the rows of z, by one whole NumPy transform."""
    half = len(eigenvalues) - 1
    spectrum = np.zeros((*z.shape[:-1], half + 1), complex)
    spectrum.real[..., :half], spectrum.imag[..., :half] = z[..., 0::2], z[..., 1::2]
    spectrum[..., 0], spectrum[..., half] = math.sqrt(2) * z[..., 0], math.sqrt(2) * z[..., 1]
    spectrum *= np.sqrt(half * eigenvalues)
    return np.fft.irfft(spectrum, 2 * half)[..., :n_steps]


def harmonics(grid, lmax):
    """The real basis on S² from SciPy's complex one, of shape (n_modes, *grid.shape)."""
    lat, lon = grid.lat, grid.lon
    if lat.shape != grid.shape:
        lat, lon = np.meshgrid(lat, lon, indexing="ij")
    # SciPy is slow, so it only gives each latitude's values on the meridian 0.
    latitudes, of_point = np.unique(lat, return_inverse=True)
    on_meridian = scipy.special.sph_legendre_p_all(lmax, lmax, np.radians(90 - latitudes))[0]
    waves = {0: 1}
    for m in range(1, lmax + 1):
        wave = (-1) ** m * math.sqrt(2) * np.exp(1j * m * np.radians(lon))
        waves[m], waves[-m] = wave.real, wave.imag
    modes = [(l, m) for l in range(lmax + 1) for m in range(-l, l + 1)]
    return np.array([on_meridian[l, abs(m)][of_point] * waves[m] for l, m in modes])


def multiplicity(l, d):
    """The paper's h(l, d)."""
    if l == 0:
        return 1
    if d == 2:
        return 2
    return (2 * l + d - 2) * math.comb(l + d - 3, l) // (d - 2)


def zonal(l, d, cosine):
    """The addition theorem's side: the sum of Y(x) Y(y) over the harmonics of one degree."""
    if d == 2:
        shape = scipy.special.eval_chebyt(l, cosine)
    else:
        index = (d - 2) / 2
        shape = scipy.special.eval_gegenbauer(l, index, cosine)
        shape = shape / scipy.special.eval_gegenbauer(l, index, 1.0)
    return multiplicity(l, d) * shape * math.gamma(d / 2) / (2 * math.pi ** (d / 2))
