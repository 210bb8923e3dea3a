"""However a part of a wavelet sample is asked for, it has the bits of the whole."""

import functools
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_array_equal

import qfbm_fast as qf
from qfbm_fast.paths.method import Use
from qfbm_fast.paths.wavelet import filters
from qfbm_fast.paths.wavelet.kernel import TILE

# Without levels, with a few, and with several tiles in each of three levels.
lengths = st.sampled_from([1, 43, 44, 1001, TILE, 9 * TILE + 77])
ENDLESS = qf.FBM(2**48, 0.3, method=qf.Wavelet())


def assert_same(actual, expected):
    assert_array_equal(actual, expected, strict=True)


@functools.cache
def case(n_steps, increments):
    """A sampler, the options of its sample of three paths, and that sample."""
    sampler = qf.FBM(n_steps, 0.3, method=qf.Wavelet())
    options = {"seed": 5, "first_path": 2, "increments": increments}
    return sampler, options, sampler.sample(3, **options)


@given(lengths, st.booleans(), st.data())
def test_any_window_and_any_scattered_steps(n_steps, increments, data):
    sampler, options, whole = case(n_steps, increments)
    paths = sampler.lazy(3, **options)
    window = data.draw(st.slices(whole.shape[1]))
    assert_same(paths[:, window], whole[:, window])
    first, stop = sorted(data.draw(st.integers(0, whole.shape[1])) for _ in range(2))
    assert_same(paths[1, first:stop], whole[1, first:stop])
    steps = data.draw(st.lists(st.integers(0, whole.shape[1] - 1)))
    assert_same(paths[:, steps], whole[:, steps])


@pytest.mark.parametrize("increments", [False, True])
def test_every_step_alone_and_every_stride(increments):
    sampler, options, whole = case(9 * TILE + 77, increments)
    paths = sampler.lazy(3, **options)
    assert_same(np.array([paths[0, step] for step in range(300)]), whole[0, :300])
    for stride in -1, 2, 63, 64, 65, 1000:
        assert_same(paths[:, ::stride], whole[:, ::stride])


@given(st.integers(0, 2**48 - 3 * TILE), st.integers(0, 3 * TILE - 1), st.booleans())
@example(2**48 - 3 * TILE, 3 * TILE - 1, True)
def test_windows_of_the_longest_path_agree(first, offset, increments):
    path = ENDLESS.lazy(seed=1, increments=increments)
    window = path[first : first + 3 * TILE]
    assert_same(path[first + offset : first + 3 * TILE], window[offset:])
    assert path[[0, first + offset, -1]][1] == window[offset]
    stream = ENDLESS.stream(seed=1, increments=increments, start=first + offset, block_steps=1)
    assert next(stream)[0] == window[offset]


@given(st.sampled_from([None, 3]), st.data())
def test_indexing_is_numpys(n_paths, data):
    sampler, options, whole = case(44, False)
    paths, whole = sampler.lazy(n_paths, **options), whole if n_paths else whole[0]
    assert (paths.shape, paths.ndim, paths.dtype) == (whole.shape, whole.ndim, whole.dtype)
    shapes = arrays.array_shapes(min_dims=0, max_dims=2, min_side=0, max_side=3)
    items = st.one_of(
        st.sampled_from([None, ..., True, False]),
        st.integers(-3, 2),
        st.slices(45),
        arrays.arrays(np.int8, shapes, elements=st.integers(-3, 2)),
        arrays.arrays(bool, st.sampled_from([(3,), (45,), (3, 45)])),
    )
    key = data.draw(
        arrays.basic_indices(whole.shape, allow_newaxis=True)
        | arrays.integer_array_indices(whole.shape, result_shape=shapes)
        | st.lists(items, max_size=4).map(tuple)
    )
    try:
        expected = whole[key]
    except IndexError:
        with pytest.raises(IndexError):
            paths[key]
    else:
        assert type(paths[key]) is type(expected)
        assert_same(paths[key], expected)


def test_many_rows_and_many_points_are_made_in_parts():
    sampler = qf.FBM(3, 0.3, method=qf.Wavelet())
    options = {"seed": 1, "first_path": 2**64 - 70_000}
    paths, whole = sampler.lazy(70_000, **options), sampler.sample(70_000, **options)
    assert_same(np.asarray(paths), whole)
    assert_same(paths[::-1, [3, 1]], whole[::-1, [3, 1]])


@given(lengths, st.booleans(), st.integers(1, 3), st.data())
def test_any_position_of_a_stream(n_steps, increments, threads, data):
    sampler, options, whole = case(n_steps, increments)
    start = data.draw(st.integers(0, whole.shape[1] - 1))
    block_steps = data.draw(st.integers(1 + n_steps // 20, n_steps + 1))
    stream = sampler.stream(3, start=start, block_steps=block_steps, threads=threads, **options)
    assert_same(np.hstack(list(stream)), whole[:, start:])


@pytest.mark.parametrize("n_paths", [1, 2, 9])
@pytest.mark.parametrize("threads", [2, 5])
def test_threads_layouts_and_float32(n_paths, threads):
    sampler = qf.FBM(33 * TILE + 5, 0.8, method=qf.Wavelet())
    whole = sampler.sample(n_paths, seed=1)
    assert_same(sampler.sample(n_paths, seed=1, threads=threads), whole)
    out = np.empty(whole.shape, np.float32, order="F")
    assert_same(sampler.sample(n_paths, seed=1, threads=threads, out=out), whole.astype(np.float32))
    assert_same(sampler.sample(seed=1, first_path=n_paths - 1), whole[-1])


def test_a_saved_stream_goes_on_far_along_and_with_the_paths_that_were_kept(tmp_path):
    stream = ENDLESS.stream(4, seed=1, start=10**14, block_steps=5)
    next(stream)
    stream.keep([3, 0])
    stream.save(tmp_path / "a.stream")
    expected = ENDLESS.lazy(4, seed=1)[[3, 0], 10**14 + 5 : 10**14 + 10]
    assert_same(next(qf.Stream.load(tmp_path / "a.stream")), expected)
    assert_same(next(stream), expected)


def test_the_longest_path_takes_the_few_megabytes_that_it_declares():
    ENDLESS.lazy(seed=1)[0]  # the kernel's own memory is not counted
    filters._grid.cache_clear()
    filters._lag_weights.cache_clear()
    sampler = qf.FBM(2**48, 0.123, method=qf.Wavelet())
    tracemalloc.start()
    try:
        window = sampler.lazy(seed=1)[2**47 : 2**47 + 2**16]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak - window.nbytes < sampler._engine.nbytes(Use(n_paths=1)) < 10**7


def test_times_give_the_nearest_steps():
    sampler = qf.FBM(10, 0.3, t_max=2, method=qf.Wavelet())
    paths, whole = sampler.lazy(3, seed=1), sampler.sample(3, seed=1)
    assert_same(paths(sampler.times), whole)
    assert_same(paths([[0.09, 0.11], [1.95, 2]]), whole[:, [[0, 1], [10, 10]]])
    assert_same(paths([-1e-16, 2 + 5e-16]), whole[:, [0, 10]])  # off the ends by rounding
    assert sampler.lazy(seed=1)(0.4) == whole[0, 2]
    steps = sampler.lazy(seed=1, increments=True)
    assert_same(steps(sampler.times[1:]), sampler.sample(seed=1, increments=True))
    longest = qf.FBM(2**48 - 1, 0.3, t_max=0.7, method=qf.Wavelet()).lazy(seed=1)
    assert longest(0.7) == longest[-1]


@pytest.mark.parametrize("n_paths", [None, 2])
def test_the_seed_is_fixed_when_lazy_is_called_and_survives_a_pickle(n_paths):
    paths = ENDLESS.lazy(n_paths, first_path=7, increments=True)
    assert_same(pickle.loads(pickle.dumps(paths))[..., -3:], paths[..., -3:])
    assert ENDLESS.lazy()(0.5) != ENDLESS.lazy()(0.5)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda paths: paths[0, 2**48 + 1], IndexError, "281474976710657 is off axis 1"),
        (lambda paths: paths[[0, -4], 5], IndexError, "-4 is off axis 0"),
        (lambda paths: paths[0, 10**30], IndexError, "off axis 1"),
        (lambda paths: paths[0, 0.5], IndexError, r"call paths\(t\)"),
        (lambda paths: paths[0, 1, 2], IndexError, "no more indices"),
        (lambda paths: paths[[0, 1], [1, 2, 3]], IndexError, "numpy.ix_"),
        (lambda paths: paths([0.5, 1.001]), ValueError, "from 0.0 to 1.0.*got 1.001"),
        (lambda paths: paths(-1e-9), ValueError, "from 0.0 to 1.0"),
        (lambda paths: paths(np.nan), ValueError, "finite"),
        (lambda paths: paths[0], MemoryError, "281,474,976,710,657 values.*shorter slice"),
        (lambda paths: paths[:, ::2], MemoryError, "shorter slice"),
        (lambda paths: paths[np.zeros((10**6, 1), int), range(10**6)], MemoryError, "shorter"),
        (np.asarray, MemoryError, "shorter slice"),
        (lambda _: iter(ENDLESS.lazy()), MemoryError, "shorter slice"),
        (lambda _: ENDLESS.lazy(increments=True)(0), ValueError, "from 3.55"),
        (lambda _: qf.FBM(8, 0.3).lazy(), ValueError, r"method=Wavelet\(\)"),
        (lambda _: qf.FBM.at([0, 1, 3], 0.3).lazy(), ValueError, "equal steps.*uneven times"),
        (lambda _: qf.FOU(8, 0.3, 1).lazy(), ValueError, "only fractional Brownian motion"),
    ],
)
def test_bad_input_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call(ENDLESS.lazy(3, seed=1))


@pytest.mark.parametrize(
    ("t", "increments", "way_out"),
    [(3, True, "larger `t_max`"), (0, True, "its step's end"), (-1, False, "before time 0")],
)
def test_a_time_off_the_axis_gets_its_own_way_out(t, increments, way_out):
    paths = qf.FBM(10, 0.3, method=qf.Wavelet()).lazy(increments=increments)
    with pytest.raises(ValueError, match=way_out):
        paths(t)
