"""Every way to ask for a sample gives the same one."""

import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qfbm_fast as qf
from tests.helpers import METHODS, assert_equal

hursts = st.floats(0.01, 0.99)
seeds = st.integers(0, 2**128 - 1)
lengths = st.integers(1, 300) | st.integers(2000, 9000)
crmds = st.builds(
    qf.CRMD, st.integers(1, 70), nu=st.none() | st.integers(1, 70), exact_levels=st.integers(0, 8)
)
methods = crmds | st.just(qf.Circulant())
grids = st.sampled_from(
    [qf.LatLon(3, 5), qf.GaussLegendre(40), qf.Healpix(16, nested=True), qf.Points(lat=5, lon=[1])]
)


@settings(max_examples=300)
@given(lengths, hursts, methods, seeds, st.integers(1, 40), st.booleans(), st.data())
def test_paths_agree(n_steps, hurst, method, seed, n_paths, increments, data):
    sampler, first = qf.FBM(n_steps, hurst, method=method), data.draw(st.integers(0, 2**63))
    options = {"seed": seed, "increments": increments}
    paths = sampler.sample(n_paths, first_path=first, **options)

    threads = data.draw(st.integers(2, 5))
    threaded = sampler.sample(n_paths, first_path=first, threads=threads, **options)
    assert np.array_equal(threaded, paths)

    row = data.draw(st.integers(0, n_paths - 1))
    assert_equal(sampler.sample(first_path=first + row, **options), paths[row], 1e-10)

    z = qf.normals(sampler.n_normals, seed=seed, n_paths=n_paths, first_path=first)
    assert_equal(sampler.from_normals(z, increments=increments), paths)

    start = data.draw(st.just(0) | st.integers(0, paths.shape[1]))
    size = data.draw(st.integers(1, 40) | st.integers(1, 5000))
    blocks = [*sampler.stream(n_paths, first_path=first, start=start, block_steps=size, **options)]
    assert all(block.shape[1] == size for block in blocks[:-1])
    assert_equal(np.hstack([paths[:, :start], *blocks]), paths)


@settings(max_examples=150)
@given(lengths, hursts, crmds, seeds, st.sampled_from([None, 16]))
def test_doubling_the_steps_refines_the_same_path(n_steps, hurst, method, seed, n_paths):
    options = {"method": method, "seed": seed, "n_paths": n_paths, "t_max": 2.5}
    coarse, fine = (qf.fbm(n, hurst, **options) for n in (n_steps, 2 * n_steps))
    assert_equal(fine[..., ::2], coarse, 1e-9)


@settings(max_examples=80)
@given(st.integers(1, 600), hursts, methods, st.integers(0, 9), grids, st.booleans(), st.data())
def test_fields_agree(n_steps, hurst, method, lmax, grid, increments, data):
    process = qf.QFBM(qf.Spectrum.power_law(2, lmax), n_steps, hurst, method=method)
    options = {"seed": data.draw(seeds), "increments": increments}
    threads, member = data.draw(st.integers(1, 3)), data.draw(st.integers(0, 2**32 - 2))
    ensemble = {"n_members": 2, "first_member": member, "threads": threads, **options}
    coefficients, maps = process.coefficients(**ensemble), process.sample(grid, **ensemble)
    assert_equal(maps, qf.synthesize(coefficients, grid), 1e-10)

    z = qf.normals(
        process.n_normals, seed=options["seed"], n_paths=(lmax + 1) ** 2, first_path=member << 32
    )
    assert_equal(process.from_normals(z, increments=increments), coefficients[0], 1e-10)

    start = data.draw(st.integers(0, maps.shape[1]))
    options |= {"member": member + 1, "start": start}
    frames = process.frames(grid, threads=threads, **options)
    assert_equal([*maps[1, :start], *frames], maps[1], 1e-10)
    frames = process.coefficient_frames(**options)
    assert_equal([*coefficients[1, :start], *frames], coefficients[1], 1e-10)


@given(st.integers(1, 40), methods, st.integers(0, 8), st.integers(2, 5), seeds)
def test_raising_lmax_keeps_the_lower_coefficients(n_steps, method, lmax, ambient_dim, seed):
    def coefficients(lmax):
        spectrum = qf.Spectrum.matern(smoothness=1, length=1, lmax=lmax, ambient_dim=ambient_dim)
        return qf.QFBM(spectrum, n_steps, 0.3, method=method).coefficients(seed=seed, n_members=2)

    low = coefficients(lmax)
    assert_equal(coefficients(lmax + 3)[..., : low.shape[-1]], low)


def test_crmd_with_one_dt_extends_a_run_up_to_the_next_power_of_two():
    short, full, longer = (qf.fbm(n, 0.7, dt=1, method=qf.CRMD(5), seed=1) for n in (70, 128, 129))
    assert_equal(full[:71], short)
    assert not np.allclose(longer[:71], short, rtol=0.1)


def test_a_stream_of_2_to_the_40_steps_refines_a_short_path():
    fine = next(qf.FBM(2**40, 0.7, method=qf.CRMD(5)).stream(seed=1, block_steps=2**20 + 1))
    assert_equal(fine[:: 2**18], qf.fbm(2**22, 0.7, method=qf.CRMD(5), seed=1)[:5], 1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_frames_fill_the_callers_buffer(method, dtype):
    process = qf.QFBM(qf.Spectrum.power_law(3, 20), 9, 0.7, method=method)
    grid, out = qf.LatLon(23, 44), np.empty((44, 23), dtype).T
    expected = process.sample(grid, seed=1, dtype=dtype)
    for frame, values in zip(process.frames(grid, seed=1, out=out), expected, strict=True):
        assert frame is out
        assert_equal(frame, values, 1e-6)


@pytest.mark.parametrize("grid", [qf.LatLon(300, 600), qf.Healpix(128, nested=True)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_frames_into_a_buffer_allocate_no_arrays(grid, dtype):
    process = qf.QFBM(qf.Spectrum.power_law(3, 127), 600, 0.7, method=qf.CRMD(4))
    frames = process.frames(grid, increments=True, out=np.empty(grid.shape, dtype))
    next(frames)
    tracemalloc.start()
    for _ in range(150):
        next(frames)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000


def test_a_seed_is_resolved_at_the_call():
    rng, sampler = np.random.default_rng(1), qf.FBM(8, 0.5)
    stream = sampler.stream(seed=rng)
    rng.random()
    assert np.array_equal(next(stream), sampler.sample(seed=np.random.default_rng(1)))


def test_a_dropped_stream_leaves_no_thread():
    process = qf.QFBM(qf.Spectrum.power_law(3, 30), 1000, 0.7, method=qf.CRMD(4))
    before, frames = set(threading.enumerate()), process.frames(qf.Healpix(8), threads=3)
    next(frames), next(frames)
    assert set(threading.enumerate()) <= before
