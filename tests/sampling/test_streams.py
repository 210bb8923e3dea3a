"""A stream goes on bit for bit, however it is broken off."""

import copy
import itertools
import pickle
import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qfbm_fast as qf
from qfbm_fast.sampling.blocks import Blocks
from tests.helpers import assert_equal, interrupt_at, python

SPECTRUM = qf.Spectrum.power_law(2, 5)
methods = st.sampled_from([qf.Cholesky(), qf.Cholesky(), qf.CRMD(4), qf.Circulant()])
hursts = st.sampled_from([0.1, 0.5, 0.8])


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("streams") / "a.stream"


def broken_off(stream, file, data):
    """The same stream, by way of a file or a pickle, or as it is."""
    way = data.draw(st.sampled_from(["file", "pickle", "unbroken"]))
    if way == "file":
        stream.save(file, overwrite=True)
        return qf.Stream.load(file, threads=data.draw(st.integers(1, 3)))
    return pickle.loads(pickle.dumps(stream)) if way == "pickle" else stream


@settings(max_examples=150)
@given(st.integers(1, 3000), hursts, methods, st.sampled_from([1, 3, 40, 700]), st.data())
def test_paths_go_on_after_start_save_and_keep(file, n_steps, hurst, method, n_paths, data):
    sampler = qf.FBM(n_steps, hurst, method=method)
    options = {"seed": (5, 1), "first_path": 2**63, "increments": data.draw(st.booleans())}
    unbroken = np.hstack(list(sampler.stream(n_paths, **options)))
    assert_equal(unbroken, sampler.sample(n_paths, **options), 1e-11)

    position = data.draw(st.integers(0, unbroken.shape[1]))
    block_steps = data.draw(st.integers(1, 40) | st.integers(1, 1500))
    stream = sampler.stream(n_paths, start=position, block_steps=block_steps, **options)
    for _ in range(4):
        if data.draw(st.booleans()):
            some = st.lists(st.integers(0, len(unbroken) - 1), min_size=1, max_size=20, unique=True)
            rows = data.draw(some)
            stream.keep(rows)
            unbroken = unbroken[rows]
        stream = broken_off(stream, file, data)
        assert stream.position == position
        expected = unbroken[:, position : position + block_steps]
        assert np.array_equal(next(stream, unbroken[:, :0]), expected)
        position += expected.shape[1]


GRIDS = [
    None,
    qf.LatLon(3, 5),
    qf.GaussLegendre(40),
    qf.Healpix(16, nested=True),
    qf.Points(lat=[5, 80], lon=[1, 2]),
]


def frames(process, grid, **options):
    if grid is None:
        return process.coefficient_frames(seed=3, member=7, **options)
    return process.frames(grid, seed=3, member=7, **options)


@settings(max_examples=50)
@given(st.integers(1, 40) | st.integers(257, 330), methods, st.sampled_from(GRIDS), st.data())
def test_fields_go_on_after_start_and_save(file, n_steps, method, grid, data):
    process = qf.QFBM(SPECTRUM, n_steps, 0.7, method=method)
    if data.draw(st.booleans()):
        rough = qf.QFBM(SPECTRUM.truncated(2), n_steps, 0.2, method=qf.Cholesky())
        process = (process + rough).correlated([[1, 0.5], [0.5, 2]])
    increments = data.draw(st.booleans())
    unbroken = list(frames(process, grid, increments=increments))

    position = data.draw(st.integers(0, len(unbroken)))
    stream = frames(process, grid, increments=increments, start=position, threads=2)
    for _ in range(3):
        stream = broken_off(stream, file, data)
        for expected in unbroken[position : position + data.draw(st.integers(0, 40))]:
            assert np.array_equal(next(stream), expected)
            position += 1
        assert stream.position == position


@pytest.mark.parametrize(
    ("lmax", "grid"),
    [
        (70, qf.GaussLegendre(71)),
        (40, qf.Points(lat=np.linspace(-90, 90, 900), lon=np.arange(900.0))),
    ],
)
def test_large_transforms_go_on_with_other_threads(file, lmax, grid):
    process = qf.QFBM(qf.Spectrum.power_law(2, lmax), 400, 0.7, method=qf.Cholesky())
    stream = process.frames(grid, seed=1, start=250, dtype=np.float32)
    next(stream), next(stream)
    stream.save(file, overwrite=True)
    others = qf.Stream.load(file, threads=2), process.frames(grid, seed=1, start=252, dtype="f4")
    for _ in range(20):
        expected = next(stream)
        for other in others:
            frame = next(other)
            assert frame.dtype == np.float32
            assert np.array_equal(frame, expected)


@pytest.mark.parametrize("grid", GRIDS[1:])
def test_winds_go_on_though_their_transform_has_no_use_for_degree_0(file, grid):
    smooth = qf.QFBM(SPECTRUM, 300, 0.7, method=qf.Cholesky())
    rough = qf.QFOU(SPECTRUM.truncated(2), 300, 0.2, 1.0, stationary=True)
    stream = (smooth.curl() + rough.gradient()).frames(grid, seed=1, start=250)
    stream.save(file, overwrite=True)
    assert np.array_equal(list(qf.Stream.load(file)), list(stream))


def test_a_loaded_stream_does_not_walk_from_the_beginning(file, monkeypatch):
    process = qf.QFBM(SPECTRUM, 10**6, 0.7, dt=1, method=qf.Cholesky())
    stream = process.frames(qf.LatLon(5, 8), seed=1, start=50_000)
    stream.save(file, overwrite=True)
    expected = [next(stream) for _ in range(300)]

    source = type(process._engine)
    walk, states = source.walk, []
    monkeypatch.setattr(source, "walk", lambda *given: (states.append(given[-1]), walk(*given))[1])
    loaded = qf.Stream.load(file)
    assert np.array_equal([next(loaded) for _ in range(300)], expected)
    assert [state.steps_done >= 49_984 for state in states] == [True]

    code = f"""
        import sys, qfbm_fast as qf
        print(next(qf.Stream.load({str(file)!r}))[1, 2], *sys.modules)
    """
    value, *modules = python(code).split()
    assert float(value) == expected[0][1, 2]
    not_needed = {"pyfftw", "qfbm_fast.paths.cholesky.future", "qfbm_fast.sampling.fou"}
    assert not not_needed.intersection(modules)  # imports are most of the time that loading takes


def test_a_loaded_stream_fills_the_callers_array(file):
    stream = qf.QFBM(SPECTRUM, 5, 0.7).frames(qf.LatLon(5, 8), seed=1, start=2)
    stream.save(file, overwrite=True)
    out = np.empty((5, 8), np.float32)
    assert next(qf.Stream.load(file, out=out)) is out
    assert np.array_equal(out, next(stream).astype(np.float32))


def test_a_first_passage_study_ends_with_its_last_path():
    sampler = qf.FBM(2**40, 0.7, dt=0.01, method=qf.Cholesky())
    stream, numbers, passages = sampler.stream(50, seed=1, block_steps=30), np.arange(50), {}
    for block in stream:
        outside = abs(block) > 1
        for row in np.flatnonzero(outside.any(axis=1)):
            passages[numbers[row]] = stream.position - 30 + outside[row].argmax()
        stream.keep(~outside.any(axis=1))
        numbers = numbers[~outside.any(axis=1)]
    paths = qf.fbm(stream.position, 0.7, dt=0.01, method=qf.Cholesky(), n_paths=50, seed=1)
    assert [passages[number] for number in range(50)] == (abs(paths) > 1).argmax(axis=1).tolist()
    assert list(copy.copy(stream)) == []


@pytest.mark.parametrize("method", [qf.Cholesky(), qf.CRMD(4)])
@pytest.mark.parametrize("increments", [False, True])  # with increments, a block is one read
def test_ctrl_c_in_a_block_leaves_the_stream_at_its_position(method, increments, monkeypatch):
    sampler = qf.FBM(5000, 0.7, method=method)
    options = {"seed": 1, "block_steps": 1024, "increments": increments}
    expected = list(sampler.stream(100, **options))
    source = type(sampler._engine)
    walk, n_reads = source.walk, [0]

    class Interrupted:
        """A walker that is stopped in its fourth read, after its state has moved on."""

        def __init__(self, walker):
            self.walker, self.skip = walker, walker.skip

        def read(self, out):
            self.walker.read(out)
            n_reads[0] += 1
            if n_reads[0] == 4:
                raise KeyboardInterrupt

    monkeypatch.setattr(source, "walk", lambda *given: Interrupted(walk(*given)))
    stream, blocks = sampler.stream(100, **options), []
    with pytest.raises(KeyboardInterrupt):
        blocks.extend(stream)
    assert stream.position == 1024 * len(blocks) > 0
    assert np.array_equal(np.hstack([*blocks, *stream]), np.hstack(expected))


def test_a_stream_goes_on_after_ctrl_c_at_any_call():
    sampler = qf.FBM(40, 0.7, method=qf.Cholesky())
    expected = np.hstack(list(sampler.stream(seed=1, block_steps=16)))
    for n_calls in itertools.count(1):
        stream = sampler.stream(seed=1, block_steps=16)
        if not interrupt_at(n_calls, stream.__next__):
            break
        position = stream.position
        assert np.array_equal(np.hstack(list(stream)), expected[position:])
    assert n_calls > 10


def test_two_threads_cannot_be_in_one_stream(monkeypatch):
    sampler, errors = qf.FBM(100, 0.7), []
    stream, source = sampler.stream(seed=1), type(sampler._engine)
    fill = source.fill

    def intrude():
        with pytest.raises(ValueError, match="middle of another call") as refusal:
            next(stream)
        errors.append(refusal)

    def fill_with_company(*given):
        other = threading.Thread(target=intrude)
        other.start()
        other.join()
        fill(*given)

    monkeypatch.setattr(source, "fill", fill_with_company)
    assert next(stream).size == 101
    assert len(errors) == 1


def test_a_reader_waits_for_another_threads_save(file, monkeypatch):
    sampler, blocks = qf.FBM(300, 0.7, method=qf.Cholesky()), []
    stream = sampler.stream(2000, seed=1, start=100, block_steps=7)
    reader, progress = threading.Thread(target=blocks.extend, args=(stream,)), Blocks.progress

    def progress_with_company(*given):
        reader.start()
        reader.join(0.1)
        return progress(*given)

    monkeypatch.setattr(Blocks, "progress", progress_with_company)
    stream.save(file, overwrite=True)
    reader.join()
    assert_equal(np.hstack(blocks), sampler.sample(2000, seed=1)[:, 100:])
    assert np.array_equal(next(qf.Stream.load(file)), blocks[0])


def test_dropping_paths_copies_no_whole_paths():
    """Or else a `keep` after each block would take a time that is quadratic in the steps."""
    stream = qf.FBM(20_000, 0.7).stream(50, seed=1, block_steps=64)
    next(stream)
    tracemalloc.start()
    stream.keep(np.arange(49))
    block = next(stream)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * block.nbytes


@pytest.mark.parametrize("increments", [False, True])
@pytest.mark.parametrize("block_steps", [1, 32, 45])
def test_a_block_with_a_driver_is_shaped_like_a_sample(file, increments, block_steps):
    sampler, options = qf.RiemannLiouville(100, 0.1), {"seed": 1, "increments": increments}
    v, dw = sampler.sample(3000, driver=True, **options)
    stream, first = sampler.stream(3000, driver=True, block_steps=block_steps, **options), 0
    while (pair := next(stream, None)) is not None:
        stop = first + pair[1].shape[1]
        assert_equal(pair[0], v[:, first : stop if increments else stop + 1])
        assert_equal(pair[1], dw[:, first:stop])
        if first < 48 <= stop:
            stream.save(file, overwrite=True)
            stream = qf.Stream.load(file)
        first = stop
    assert first == 100


@pytest.mark.parametrize("method", [qf.Cholesky(), qf.Circulant()])
def test_blocks_fill_the_callers_array(file, method):
    sampler, out = qf.FBM(99, 0.7, method=method), np.empty((40, 3000), np.float32).T
    expected = sampler.sample(3000, seed=1, dtype=np.float32)
    assert_equal(np.hstack(list(sampler.stream(3000, seed=1, dtype="f4"))), expected, 1e-7)
    stream = sampler.stream(3000, seed=1, block_steps=40, out=out)
    assert next(stream) is out
    assert_equal(out, expected[:, :40], 1e-7)
    stream.keep([7, 2])
    stream.save(file, overwrite=True)
    assert next(qf.Stream.load(file)).dtype == np.float32
    for source in stream, qf.Stream.load(file, out=out[:2]):
        for block, first in zip(source, (40, 80), strict=True):
            assert np.shares_memory(block, out)
            assert_equal(block, expected[[7, 2], first : first + 40], 1e-7)


@pytest.mark.parametrize("grid", [None, qf.LatLon(3, 5), qf.GaussLegendre(71)])
@pytest.mark.parametrize(
    ("n_members", "combined"), [(1, False), (5, False), (17, False), (3, True)]
)
def test_a_stream_of_members_is_their_sample(file, grid, n_members, combined):
    process = qf.QFOU(qf.Spectrum.power_law(2, 70), 40, 0.7, 1.0, stationary=True)
    if combined:
        process = (process + qf.QFBM(SPECTRUM, 40, 0.2)).correlated([[1, 0.5], [0.5, 2]])
    options = {"seed": 3, "first_member": 7, "n_members": n_members}
    whole = process.coefficients(**options) if grid is None else process.sample(grid, **options)
    stream = frames(process, grid, n_members=n_members)
    early = [next(stream) for _ in range(35)]
    stream.save(file, overwrite=True)
    late = list(stream)
    assert_equal(np.stack(early + late, axis=1), whole, 1e-11)
    assert np.array_equal(list(qf.Stream.load(file)), late)


def paths():
    return qf.FBM(9, 0.3).stream(3)


def closed():
    with paths() as stream:
        return stream


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paths().keep([True, False]), "mask over the 3 present rows"),
        (lambda: paths().keep([0.5]), "flat list of indices"),
        (lambda: paths().keep([3]), "got 3"),
        (lambda: paths().keep([1, 0, 1]), "twice"),
        (lambda: paths().keep([2, -1]), "twice"),
        (lambda: qf.FBM(9, 0.3).stream().keep([0]), "n_paths"),
        (lambda: qf.QFBM(SPECTRUM, 9, 0.3).coefficient_frames().keep([0]), "streams of paths"),
        (lambda: closed().keep([0]), "closed"),
        (lambda: pickle.dumps(closed()), "closed"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
