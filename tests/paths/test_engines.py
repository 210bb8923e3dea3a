"""The circulant method and CRMD behind the seams of time."""

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast._kernels import threads
from qfbm_fast.noise import source
from qfbm_fast.paths.axis import EqualSteps, UnevenSteps
from qfbm_fast.paths.circulant.first_rows import fill_first_rows, lag_tables
from qfbm_fast.paths.covariance import autocovariance
from qfbm_fast.paths.laws import FractionalBrownian
from qfbm_fast.paths.method import TABLES, Batch, engine_for
from tests.helpers import ROOT, assert_equal, python


def planned(n_steps, hurst, method):
    return engine_for(FractionalBrownian(hurst), EqualSteps(n_steps), method)


def batch_of(n_paths, variants=0):
    noise = source.addressed(np.uint64(7), np.arange(n_paths, dtype=np.uint64))
    return Batch(noise, np.linspace(1, 2, n_paths), False, np.zeros(n_paths, np.int64) + variants)


def filled(paths, batch, n_threads=1):
    out = np.empty((len(batch.scales), paths.n_steps))
    paths.fill(batch, out, n_threads)
    return out


@pytest.mark.parametrize("method", [qf.Circulant(), qf.CRMD(3)])
def test_other_laws_and_uneven_times_are_sent_to_the_cholesky_method(method):
    with pytest.raises(ValueError, match=r"uneven.*method=Cholesky\(\)"):
        engine_for(FractionalBrownian(0.7), UnevenSteps([0, 1, 3]), method)
    with pytest.raises(ValueError, match=r"only fractional Brownian.*method=Cholesky\(\)"):
        engine_for("another law", EqualSteps(4), method)


def test_crmd_refuses_several_hursts():
    with pytest.raises(ValueError, match="CRMD takes one `hurst` for all paths, got 2"):
        planned(4, [0.3, 0.7], qf.CRMD(3))


@pytest.mark.parametrize("half", [1, 2, 8, 9, 1080, 2**16])
def test_first_rows_for_many_hursts_are_the_autocovariance(half):
    hursts = np.array([1e-6, 0.1, 0.5, 0.5001, 0.8, 1 - 1e-6])
    spectra = np.full((len(hursts), 2 * half + 2), np.nan)
    fill_first_rows(lag_tables(half), hursts, spectra)
    for hurst, row in zip(hursts, spectra.view(complex), strict=True):
        gamma = autocovariance(np.arange(half + 1), hurst)
        assert np.all(abs(row - (gamma - gamma[-1])) <= 2e-15 * (abs(gamma) + abs(gamma[-1])))


@pytest.mark.parametrize(("n_steps", "n_variants"), [(1, 3), (7, 40), (100, 350), (70_000, 3)])
def test_a_row_of_any_variant_equals_the_single_hurst(n_steps, n_variants):
    hursts = np.linspace(0.02, 0.98, n_variants)
    variants = np.random.default_rng(0).permutation(np.arange(n_variants + 2) % n_variants)
    batch = batch_of(len(variants), variants)
    together = filled(planned(n_steps, hursts, qf.Circulant()), batch, n_threads=2)
    for row in range(0, len(variants), 1 + n_variants // 20):
        alone = batch_of(len(variants)).part(slice(row, row + 1))
        expected = filled(planned(n_steps, hursts[variants[row]], qf.Circulant()), alone)
        assert_equal(together[row], expected[0])


@pytest.mark.parametrize("n_steps", [2**16 + 1, 3**11, 5**7, 2**18])
def test_threads_that_share_one_long_path_change_no_bit(n_steps):
    results = []
    for n_threads in 1, 2, 5:
        TABLES.clear()  # the threads compute the eigenvalues too
        results.append(qf.fbm(n_steps, 0.7, seed=1, threads=n_threads))
    assert np.array_equal(results[0], results[1])
    assert np.array_equal(results[0], results[2])


@pytest.mark.parametrize("method", [qf.Circulant(), qf.CRMD(4, exact_levels=3)])
@pytest.mark.parametrize("n_steps", [1, 3, 8, 21, 200])
@pytest.mark.parametrize("layout", ["rows", "columns", "backwards"])
def test_any_layout_of_out_is_filled_and_nothing_around_it(method, n_steps, layout):
    paths, batch = planned(n_steps, 0.3, method), batch_of(35)
    frame = np.full((35 + 16, n_steps + 16), np.nan, order="F" if layout == "columns" else "C")
    out = frame[8:-8, 8:-8]
    if layout == "backwards":
        out = out[::-1, ::-1]
    paths.fill(batch, out, 1)
    one_by_one = [filled(paths, batch.part(slice(row, row + 1)))[0] for row in range(35)]
    assert_equal(out, one_by_one)
    assert np.isfinite(frame).sum() == out.size


@pytest.mark.parametrize(("n_paths", "time_major"), [(4, False), (40, False), (40, True)])
def test_kept_rows_of_a_crmd_walker_go_on_bit_for_bit(n_paths, time_major):
    paths, batch = planned(300, 0.7, qf.CRMD(6, exact_levels=2)), batch_of(n_paths)
    whole = np.empty((n_paths, 300))
    paths.walk(batch, time_major, 1, None).read(whole)
    walker, rows = paths.walk(batch, time_major, 2, None), np.arange(n_paths)[:0:-2]
    walker.skip(48)
    walker.keep(rows)
    rest = np.empty((len(rows), 252))
    walker.read(rest)
    assert np.array_equal(rest, whole[rows, 48:])


def test_tables_are_not_taken_for_those_of_other_parameters():
    """Each sampler differs from the first in one parameter, and follows it into a warm cache."""
    samplers = [
        (64, 0.3, qf.CRMD(2, nu=2)),
        (64, 0.7, qf.CRMD(2, nu=2)),
        (128, 0.3, qf.CRMD(2, nu=2)),
        (64, 0.3, qf.CRMD(3, nu=2)),
        (64, 0.3, qf.CRMD(2, nu=3)),
        (64, 0.3, qf.CRMD(2, nu=2, exact_levels=4)),
        (64, 0.3, qf.Circulant()),
        (64, 0.7, qf.Circulant()),
        (65, 0.3, qf.Circulant()),
    ]
    warm = [filled(planned(*arguments), batch_of(1)) for arguments in samplers]
    for arguments, path in zip(samplers, warm, strict=True):
        TABLES.clear()
        assert np.array_equal(filled(planned(*arguments), batch_of(1)), path)


@pytest.mark.parametrize(
    "call",
    [
        lambda: qf.normals(2100, seed=1, n_paths=3),
        lambda: qf.normals(5, seed=1, n_paths=40),
        lambda: qf.fbm(5000, 0.7, seed=1, method=qf.CRMD(5)),
        lambda: qf.fbm(300, 0.7, n_paths=40, seed=1, method=qf.CRMD(5), threads=2),
        lambda: qf.fbm(70_001, 0.7, seed=1),
    ],
)
def test_cutting_work_into_short_calls_changes_no_bit(call, monkeypatch):
    expected = call()
    TABLES.clear()
    monkeypatch.setattr(threads, "_CALL_NANOSECONDS", 1)
    assert np.array_equal(call(), expected)


def test_ctrl_c_ends_calls_that_would_take_days():
    code = """
import signal
from numpy.lib.stride_tricks import as_strided
def interrupted(call, n_paths, n):
    call(np.empty((n_paths, 1)))
    signal.setitimer(signal.ITIMER_REAL, 0.1)
    try:
        call(as_strided(np.empty((n_paths, 1)), (n_paths, n), (8, 0)))
    except KeyboardInterrupt:
        print("stopped")
signal.signal(signal.SIGALRM, signal.default_int_handler)
interrupted(lambda out: qf.normals(out.shape[1], n_paths=len(out), out=out), 1, 2**45)
paths = planned(2**45, 0.7, qf.CRMD(20))
for n_paths in 1, 32:
    interrupted(lambda out: paths.fill(batch_of(n_paths), out, 2), n_paths, 2**45)
"""
    imports = "from tests.paths.test_engines import batch_of, np, planned, qf"
    assert python(imports + code, cwd=ROOT).split() == ["stopped"] * 3
