import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.paths.method import TABLES
from tests import twins
from tests.helpers import METHODS, assert_equal, covariance_of

both_methods = pytest.mark.parametrize("method", METHODS)


@both_methods
@pytest.mark.parametrize("n_steps", [1, 50, 70_000])
def test_increments_and_float32_are_the_same_sample(method, n_steps):
    options = {"method": method, "n_paths": 18, "seed": 2, "t_max": 3}
    paths = qf.fbm(n_steps, 0.7, **options)
    assert not paths[:, 0].any()
    assert_equal(np.cumsum(qf.fgn(n_steps, 0.7, **options), axis=1), paths[:, 1:], 1e-11)
    assert np.array_equal(qf.fbm(n_steps, 0.7, dtype="float32", **options), paths.astype("f4"))


@both_methods
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_out_may_have_any_strides(method, dtype):
    sampler = qf.FBM(150, 0.4, method=method)
    expected = sampler.sample(37, seed=1)
    for view in np.transpose, lambda a: a.T[::-1], lambda a: a.reshape(37, 151)[:, ::-1]:
        around = np.full((153, 37), 7, dtype)
        out = view(around[1:-1])
        assert sampler.sample(37, seed=1, out=out) is out
        assert_equal(out, expected, 1e-7 if dtype is np.float32 else 1e-12)
        assert np.all(around[[0, -1]] == 7)


@both_methods
def test_from_normals_is_linear_and_batched(method):
    sampler = qf.FBM(20, 0.3, method=method)
    z = qf.normals(sampler.n_normals, seed=1, n_paths=6).reshape(2, 3, -1)
    paths = sampler.from_normals(z)
    assert_equal(sampler.from_normals(z[0] - 2 * z[1]), paths[0] - 2 * paths[1])
    assert sampler.from_normals(z[:0]).shape == (0, 3, 21)


def test_times():
    assert qf.FBM(49, 0.5).times[-1] == 1
    assert qf.FBM(3, 0.5, dt=0.5).times.tolist() == [0, 0.5, 1, 1.5]


@both_methods
def test_samplers_pickle_without_their_tables(method):
    sampler = qf.FBM(70_000, 0.7, dt=0.1, method=method)
    expected, pickled = sampler.sample(seed=1), pickle.dumps(sampler)
    assert len(pickled) < 500
    assert np.array_equal(pickle.loads(pickled).sample(seed=1), expected)
    assert repr(pickle.loads(pickled)) == f"FBM(n_steps=70000, hurst=0.7, dt=0.1, method={method})"


@both_methods
@pytest.mark.parametrize("n_steps", [1000, 70_000])
def test_threads_may_share_a_sampler(method, n_steps):
    sampler = qf.FBM(n_steps, 0.61, method=method)
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda seed: sampler.sample(3, seed=seed), range(24)))
    for seed, result in enumerate(results):
        assert np.array_equal(result, sampler.sample(3, seed=seed))


def test_set_up_is_reused():
    qf.fbm(5000, 0.7)
    before = TABLES.nbytes
    qf.fbm(5000, 0.7, dt=2)
    assert TABLES.nbytes == before
    TABLES.clear()
    qf.fbm(5000, 0.7)
    with_one_hurst = TABLES.nbytes
    qf.fbm(5000, 0.6)
    assert 0 < TABLES.nbytes - with_one_hurst < 41_000  # new eigenvalues, but no new plan


def test_a_remembered_call_lets_no_wrong_type_pass():
    assert qf.fbm(8, 0.5, dt=1).shape == (9,)
    for n_steps, dt in (8.0, 1), (8, True):
        with pytest.raises(TypeError):
            qf.fbm(n_steps, 0.5, dt=dt)


def test_calls_without_a_seed_differ():
    assert len({qf.fbm(1, 0.5)[1] for _ in range(100)}) == 100


SAMPLER = qf.FBM(8, 0.5)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: qf.FBM(0, 0.5), ValueError, r"`n_steps` must be between 1 and 2\*\*48, got 0"),
        (lambda: qf.FBM(2**48 + 1, 0.5), ValueError, "n_steps"),
        (lambda: qf.FBM(8.0, 0.5), TypeError, "`n_steps` must be an integer, got 8.0"),
        (lambda: qf.FBM(8, "0.5"), TypeError, "hurst"),
        (lambda: qf.FBM(8, 0.5, t_max=1, dt=1), ValueError, "not both"),
        (lambda: qf.FBM(8, 0.5, t_max=0), ValueError, "`t_max` must be positive"),
        (lambda: qf.FBM(8, 0.5, dt=np.inf), ValueError, "`dt` must be finite"),
        (lambda: qf.FBM(8, 0.5, dt=1e308), ValueError, "unit of time"),
        (lambda: qf.FBM(8, 0.5, method="crmd"), TypeError, "method"),
        (lambda: qf.FBM(8, 0.5, method=qf.Circulant), TypeError, "method"),
        (lambda: qf.CRMD(0), ValueError, "mu"),
        (lambda: qf.CRMD(513), ValueError, "mu"),
        (lambda: qf.CRMD(4, nu=513), ValueError, "nu"),
        (lambda: qf.CRMD(4, exact_levels=13), ValueError, "exact_levels"),
        (lambda: qf.Circulant(planner="patient"), ValueError, "planner"),
        (lambda: SAMPLER.sample(0), ValueError, "n_paths"),
        (lambda: SAMPLER.sample(2, first_path=2**64 - 1), ValueError, "64 bits"),
        (lambda: SAMPLER.sample(dtype=int), ValueError, "dtype"),
        (lambda: SAMPLER.sample(threads=0), ValueError, "threads"),
        (lambda: SAMPLER.sample(increments="no"), TypeError, "increments"),
        (lambda: SAMPLER.sample(out=np.empty(8)), ValueError, r"shape \(9,\)"),
        (lambda: SAMPLER.sample(out=np.empty(9, int)), ValueError, "dtype of `out`"),
        (lambda: SAMPLER.sample(out=np.broadcast_to(0.0, 9)), ValueError, "read-only"),
        (lambda: SAMPLER.from_normals(np.zeros(8)), ValueError, "n_normals = 16"),
        (lambda: SAMPLER.from_normals([0] * 15 + [np.nan]), ValueError, "nan at index 15"),
        (lambda: SAMPLER.from_normals(np.zeros(16, complex)), TypeError, "real"),
        (lambda: SAMPLER.stream(start=10), ValueError, "start"),
        (lambda: SAMPLER.stream(block_steps=0), ValueError, "block_steps"),
        (lambda: SAMPLER.stream(seed=-1), ValueError, "seed"),
        (lambda: qf.fbm(8, 0.9, t_max=1e60, dtype="float32"), ValueError, "float32 cannot hold"),
        (lambda: qf.fbm(2**44, 0.5), MemoryError, r"needs .* TB.*stream"),
        (lambda: qf.fbm(8, 0.5, n_paths=2**50), MemoryError, "fewer paths"),
        (lambda: qf.FBM(2**44, 0.5).stream(), MemoryError, "Cholesky"),
        (lambda: qf.normals(2**45), MemoryError, "fewer"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("hurst", [0, 1, 1.2, np.nan])
def test_hurst_is_not_clamped(hurst):
    with pytest.raises(ValueError, match="`hurst` must be strictly between 0 and 1"):
        qf.fbm(8, hurst)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_steps", [64, 70_000])
def test_results_and_normals_stand(method, n_steps):
    sampler = qf.FBM(n_steps, 0.7, method=method)
    z = qf.normals(sampler.n_normals, seed=1)
    z.flags.writeable = False
    first = sampler.from_normals(z)
    sampler.sample(seed=2)
    assert np.array_equal(z, qf.normals(sampler.n_normals, seed=1))
    assert_equal(first, sampler.sample(seed=1))


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_fixes_parallel_output(method):
    one, two = (qf.fbm(5000, 0.7, method=method, n_paths=7, seed=1, threads=k) for k in (1, 2))
    assert np.array_equal(one, two)


@pytest.mark.parametrize("method", [qf.Circulant(), qf.Cholesky(), qf.CRMD(64)])
def test_no_table_of_another_call_is_reused(method):
    """Each sampler differs from the one before in one thing, and must still have its own law."""
    for n_steps, hurst, dt in (64, 0.3, 1), (64, 0.8, 1), (40, 0.8, 1), (40, 0.8, 2), (64, 0.3, 1):
        sampler = qf.FBM(n_steps, hurst, dt=dt, method=method)
        assert_equal(covariance_of(sampler), twins.fbm_covariance(sampler.times, hurst), 1e-10)


@pytest.mark.parametrize("hurst", [0.3, np.linspace(0.1, 0.9, 7)])
def test_a_huge_batch_is_made_in_pieces_that_join_up(monkeypatch, hurst):
    whole = qf.fbm(5, hurst, n_paths=7, first_path=2, seed=1)
    z = qf.normals(SAMPLER.n_normals, seed=1, n_paths=7)
    monkeypatch.setattr("qfbm_fast.sampling.blocks._MOST_PATHS", 3)
    assert_equal(qf.fbm(5, hurst, n_paths=7, first_path=2, seed=1), whole)
    assert_equal(SAMPLER.from_normals(z), SAMPLER.sample(7, seed=1))
