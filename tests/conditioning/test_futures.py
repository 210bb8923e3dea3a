"""A future is a sampler like any other: it streams, saves, pickles and writes."""

import pickle

import numpy as np
import pytest

import qfbm_fast as qf
from tests.conditioning.test_given import UNEVEN
from tests.helpers import assert_equal, python

SPECTRUM, GRID = qf.Spectrum([0, 2, 0.5, 0.1]), qf.LatLon(5, 8)
HURSTS, RATES = [0.2, 0.5, 0.7, 0.9], [1, 2, 6, 12]
PROCESSES = {
    "one H": qf.QFBM(SPECTRUM, 60, 0.8, method=qf.Cholesky()),
    "H by degree": qf.QFBM(SPECTRUM, 60, HURSTS, method=qf.Cholesky()),
    "from zero": qf.QFOU(SPECTRUM, 60, HURSTS, RATES),
    "stationary": qf.QFOU(SPECTRUM, 60, HURSTS, RATES, stationary=True, normalized=True),
    "uneven": qf.QFOU.at(SPECTRUM, UNEVEN, 0.3, RATES, stationary=True),
    "circle": qf.QFOU(qf.Spectrum([1, 2, 3, 4], ambient_dim=2), 60, HURSTS, 1),
}
RECORD = [1.0, np.nan, 0.3, 0.8, np.nan]
FUTURES = {
    "Schur's form": qf.FBM(2000, 0.7).given(RECORD, noise=0.1, increments=False, check=False),
    "dense form": qf.FOU(2000, 0.3, 50, stationary=True).given(
        RECORD, increments=True, check=False
    ),
    "no memory": qf.FOU(2000, 0.5, 2).given(RECORD, increments=False, check=False),
}


@pytest.mark.parametrize("name", PROCESSES)
def test_the_start_of_a_field_and_its_seed_give_its_end(name):
    process = PROCESSES[name]
    whole = process.coefficients(seed=3, first_member=2)
    future = process.given(whole[:11], increments=False)
    assert np.array_equal(future.times, process.times[11:])
    assert_equal(future.coefficients(n_members=3, seed=3)[2], whole[11:], 1e-9)
    steps = future.coefficients(seed=3, first_member=2, increments=True)
    assert_equal(steps, np.diff(whole, axis=0)[10:], 1e-9)


@pytest.mark.parametrize("increments", [False, True])
def test_each_mode_is_continued_as_its_own_path_would_be(increments):
    process = PROCESSES["stationary"]
    history = process.coefficients(seed=1, increments=increments)[:20]
    future = process.given(history, increments=increments)
    mean, deviations, sample = future.mean(), future.std(), future.coefficients(seed=2)
    assert not np.any([mean[:, 0], deviations[:, 0], sample[:, 0]])
    for mode, degree in (1, 1), (4, 2), (8, 2), (15, 3):
        root = np.sqrt(SPECTRUM.values[degree])
        sampler = qf.FOU(60, HURSTS[degree], RATES[degree], stationary=True, normalized=True)
        alone = sampler.given(history[:, mode] / root, increments=increments)
        assert_equal(mean[:, mode], root * alone.mean(), 1e-10)
        assert_equal(deviations[:, mode], root * alone.std(), 1e-10)
        assert_equal(sample[:, mode], root * alone.sample(seed=2, first_path=mode), 1e-10)


def field_future(increments=False):
    process = PROCESSES["H by degree"]
    history = process.coefficients(seed=1, increments=increments)[:11]
    return process.given(history, increments=increments)


@pytest.mark.parametrize("increments", [False, True])
def test_a_continued_field_makes_maps_streams_and_stores(increments, tmp_path):
    future = field_future(increments)
    maps = future.sample(GRID, n_members=2, seed=4)
    assert_equal(maps, qf.synthesize(future.coefficients(n_members=2, seed=4), GRID))

    stream = future.frames(GRID, seed=4, member=1)
    before = [next(stream) for _ in range(21)]
    stream.save(tmp_path / "future.stream")
    after = list(qf.Stream.load(tmp_path / "future.stream"))
    assert np.array_equal(after, list(stream))
    assert_equal(before + after, maps[1])

    qf.write(tmp_path / "future.zarr", future, GRID, n_members=2, seed=4, dtype=np.float64)
    stored = qf.load(tmp_path / "future.zarr")
    assert_equal(stored.field.values, maps)
    assert np.array_equal(stored.time, future.times)
    assert_equal(qf.to_xarray(future, GRID, n_members=2, seed=4, dtype=float).field.values, maps)


def test_a_store_is_not_resumed_with_another_history(tmp_path):
    process = PROCESSES["one H"]
    first, second = (
        process.given(process.coefficients(seed=seed)[:11], increments=False) for seed in (1, 2)
    )
    qf.write(tmp_path / "future.zarr", first, GRID, seed=4)
    qf.write(tmp_path / "future.zarr", first, GRID, seed=4, resume=True)
    with pytest.raises(ValueError, match="resume"):
        qf.write(tmp_path / "future.zarr", second, GRID, seed=4, resume=True)


@pytest.mark.parametrize("name", FUTURES)
def test_streams_and_threads_give_the_samples_bits(name):
    future = FUTURES[name]
    whole = future.sample(70, seed=1)
    assert np.array_equal(future.sample(70, seed=1, threads=2), whole)
    assert np.array_equal(future.sample(seed=1, first_path=69), whole[69])
    assert np.array_equal(future.sample(70, seed=1, dtype=np.float32), whole.astype(np.float32))
    blocks = list(future.stream(70, seed=1, start=777, block_steps=333))
    assert np.array_equal(np.hstack(blocks), whole[:, 777:])


@pytest.mark.parametrize("name", FUTURES)
def test_a_saved_stream_goes_on(name, tmp_path):
    future = FUTURES[name]
    whole, stream = future.sample(70, seed=1), future.stream(70, seed=1, block_steps=501)
    next(stream)
    stream.keep([60, 2, 5])
    stream.save(tmp_path / "paths.stream")
    loaded = qf.Stream.load(tmp_path / "paths.stream")
    assert np.array_equal(np.hstack(list(loaded)), whole[[60, 2, 5], 501:])


def test_a_sampler_of_paths_imports_conditioning_on_use_and_the_sphere_never():
    code = """
        import sys
        import qfbm_fast as qf
        sampler = qf.FBM(10, 0.7)
        print("qfbm_fast.paths.cholesky.future" in sys.modules)
        sampler.given([0, 1], increments=False)
        print("qfbm_fast.sphere" in sys.modules)
    """
    assert python(code).split() == ["False", "False"]


def test_pickles_name_only_public_names():
    path, field = FUTURES["Schur's form"], field_future(increments=True)
    assert b"qfbm_fast." not in pickle.dumps([path, field])
    copies = pickle.loads(pickle.dumps([path, field]))
    assert np.array_equal(copies[0].sample(seed=1), path.sample(seed=1))
    assert np.array_equal(copies[1].coefficients(seed=1), field.coefficients(seed=1))


@pytest.mark.parametrize(
    ("coefficients", "message"),
    [
        (np.zeros((5, 15)), r"shape \(times seen, 16\)"),
        (np.zeros((2, 5, 16)), "one member's"),
        (np.zeros((61, 16)), "no future is left"),
        (np.zeros((0, 16)), "empty"),
        (np.full((5, 16), np.nan), "finite"),
        (np.ones((5, 16)), "0 at degree 0"),
    ],
)
def test_bad_input(coefficients, message):
    with pytest.raises(ValueError, match=message):
        PROCESSES["one H"].given(coefficients, increments=False)
