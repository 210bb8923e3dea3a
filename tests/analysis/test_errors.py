import mpmath
import numpy as np
import pytest

import qfbm_fast as qf
from tests import twins

METHODS = [qf.CRMD(2), qf.CRMD(5), qf.CRMD(20), qf.CRMD(128), qf.CRMD(5, exact_levels=8)]

# At 2048 steps, from an independent program: the strong error, and that of a step's variance.
REFERENCE = {
    0.1: [(4.7e-1, 8e-2), (1.7e-1, 1e-2), (5.8e-2, 4e-4), (1.5e-2, None), (1.0e-1, 8e-3)],
    0.3: [(9.5e-2, 2e-2), (1.4e-2, 5e-4), (3.3e-3, 2e-6), (6.5e-4, None), (4.4e-3, 4e-4)],
    0.8: [(2.8e-2, 1e-1), (1.2e-3, 6e-5), (3.2e-4, 3e-7), (2.8e-5, None), (8.4e-5, 3e-5)],
}


@pytest.mark.parametrize("hurst", REFERENCE)
def test_crmd_error_has_the_reference_digits(hurst):
    for method, (strong, step) in zip(METHODS, REFERENCE[hurst], strict=True):
        error = qf.crmd_error(2048, hurst, method)
        assert float(f"{error.strong:.1e}") == strong
        assert step is None or float(f"{error.step_variance:.0e}") == step


def test_crmd_error_equals_its_twin():
    n, hurst, t_max = 21, 0.2, 3.0
    ours, exact = (twins.crmd(np.eye(32), n, hurst, *window) for window in ((3, 2), (32, 16)))
    error = qf.crmd_error(n, hurst, qf.CRMD(3), t_max=t_max)
    distance = np.linalg.norm(ours - exact, axis=0).max()
    assert error.strong == pytest.approx(distance * (t_max / n) ** hurst)
    ratios = np.sum(ours**2, axis=0)[1:] / np.sum(exact**2, axis=0)[1:]
    assert error.variance == pytest.approx(abs(ratios - 1).max())
    assert error.step_variance == pytest.approx(abs(np.sum(np.diff(ours) ** 2, axis=0) - 1).max())


def test_exact_samplers_have_no_error():
    assert qf.crmd_error(100, 0.5, qf.CRMD(1)).strong < 1e-13
    assert qf.crmd_error(100, 0.2, qf.CRMD(128)).strong < 1e-12


@pytest.mark.parametrize("d", [2, 3, 4, 6])
def test_truncation_error_is_the_sum_of_the_tail(d):
    alpha, far = d + 3, 4000
    terms = [twins.multiplicity(l, d) * (1 + l) ** -alpha for l in range(far)]
    rest = twins.multiplicity(far, d) / (1 + far) ** (d - 2) * float(mpmath.zeta(5, far + 1))
    law = {"alpha": alpha, "hurst": 0.3, "t_max": 2, "scale": 5, "ambient_dim": d}
    for lmax in 0, 7, 300:
        expected = 5 * 2**0.6 * (sum(terms[lmax + 1 :]) + rest)
        assert qf.truncation_error(lmax=lmax, **law) ** 2 == pytest.approx(expected, 1e-7, abs=0)


@pytest.mark.parametrize("tolerance", [0.3, 1e-2, 1e-6])
def test_lmax_for_is_the_smallest(tolerance):
    law = {"alpha": 3.5, "hurst": 0.7, "t_max": 4}
    lmax = qf.lmax_for(tolerance, **law)
    errors = [qf.truncation_error(lmax=l, **law) for l in (lmax, lmax - 1)]
    assert errors[0] <= tolerance < errors[1]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: qf.crmd_error(4097, 0.5, qf.CRMD(2)), ValueError, "4096"),
        (lambda: qf.crmd_error(8, 0.5, qf.Circulant()), TypeError, "exact"),
        (lambda: qf.truncation_error(alpha=2, lmax=5, hurst=0.5), ValueError, "diverges"),
        (lambda: qf.lmax_for(1, alpha=3, hurst=0.5, ambient_dim=4), ValueError, "diverges"),
        (lambda: qf.lmax_for(1e-9, alpha=2.01, hurst=0.5), ValueError, "out of reach"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
