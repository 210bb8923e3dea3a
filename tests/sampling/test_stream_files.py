"""A stream file is whole or refused, and never takes the place of another file."""

import hashlib
import json
import os
import pickle
import shutil
import struct

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.sampling import stream_file
from tests.helpers import ROOT, assert_equal

SAMPLER = qf.FBM(5000, 0.7, dt=1, method=qf.Cholesky())
FIELD = qf.QFOU(qf.Spectrum.power_law(3, 63), 10**4, 0.5, 1.0, dt=1)


@pytest.fixture
def file(tmp_path):
    stream = SAMPLER.stream(2000, seed=1, start=100, block_steps=10)
    stream.keep([5, 3])
    stream.save(tmp_path / "a.stream")
    return tmp_path / "a.stream"


def parse(data):
    """Read a file as docs/format.md says: its version, its header, and its arrays by name."""
    magic, version, size, header_size = struct.unpack_from("<16sQQQ", data)
    assert (magic, size) == (b"\x89QFBM stream\r\n\x1a\n", len(data))
    assert hashlib.sha256(data[:-32]).digest() == data[-32:]
    offset, arrays = 40 + header_size, {}
    header = json.loads(data[40:offset])
    for entry in header["arrays"]:
        assert offset % 64 == 0
        count = int(np.prod(entry["shape"]))
        array = np.frombuffer(data, entry["dtype"], count, offset)
        arrays[entry["name"]] = array.reshape(entry["shape"])
        offset += -(-array.nbytes // 64) * 64
    assert offset == size - 32
    return version, header, arrays


def sealed(data):
    """The same bytes with the checksum that they should have."""
    return data[:-32] + hashlib.sha256(data[:-32]).digest()


def test_the_file_is_as_specified(file):
    version, header, arrays = parse(file.read_bytes())
    stream = header["stream"]
    assert (version, stream["position"], stream["feed"]["seed"]) == (1, 100, "1")
    assert arrays[stream["rows"]["array"]].tolist() == [5, 3]
    (checkpoint,) = stream["checkpoints"]
    assert checkpoint["steps_done"] == 96
    last_values = arrays[checkpoint["by_path"]["values"]["array"]]
    assert_equal(last_values, SAMPLER.sample(6, seed=1)[[5, 3], 96])


def test_every_cut_and_every_changed_byte_is_refused(file):
    data = file.read_bytes()
    for size in range(1, len(data), 13):
        file.write_bytes(data[:size])
        with pytest.raises(ValueError, match="cut off"):
            qf.Stream.load(file)
    for place in [*range(64), *range(64, len(data), 13), len(data) - 1]:
        file.write_bytes(data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :])
        with pytest.raises(ValueError, match=r"altered|cut off" if place >= 16 else "no stream"):
            qf.Stream.load(file)
    file.write_bytes(data + b"\n")
    with pytest.raises(ValueError, match="altered"):
        qf.Stream.load(file)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"\n\x01\0\0\0", b"\n\x02\0\0\0", "later format version 2.*Upgrade"),
        (b'"cholesky"', b'"teleport"', "'teleport'.*Upgrade"),
        (b'"spec_version": 1', b'"spec_version": 9', "version 9.*Upgrade"),
        (b'"position": 100', b'"position": -10', "`position` must be"),
        (b'"dtype": "<i8"', b'"dtype": "|O8"', "dtype"),
        (b'"steps_done": 96', b'"steps_done": 97', "does not fit"),
    ],
)
def test_a_whole_file_that_this_version_cannot_use(file, old, new, message):
    assert old in file.read_bytes()
    file.write_bytes(sealed(file.read_bytes().replace(old, new)))
    with pytest.raises(ValueError, match=message):
        qf.Stream.load(file)


def test_foreign_files_are_neither_loaded_nor_replaced(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    (tmp_path / "pickle.stream").write_bytes(pickle.dumps(Trap()))
    (tmp_path / "text.stream").write_text("mine")
    (tmp_path / "folder.stream").mkdir()
    np.savez(tmp_path / "arrays.npz", a=[1])
    before = {file: file.is_dir() or file.read_bytes() for file in tmp_path.iterdir()}
    for file in before:
        with pytest.raises(ValueError, match=r"(no stream file|a folder).*qfbm_fast\.load"):
            qf.Stream.load(file)
        with pytest.raises(FileExistsError, match="no stream file"):
            SAMPLER.stream().save(file)
    assert {file: file.is_dir() or file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("failing", ["fsync", "replace"])
def test_a_failed_save_leaves_the_earlier_file(file, monkeypatch, failing):
    def fail(*arguments, **options):
        raise OSError(28, "No space left on device")

    before, stream = file.read_bytes(), SAMPLER.stream(seed=2, start=7)
    with monkeypatch.context() as patch:
        patch.setattr(os, failing, fail)
        with pytest.raises(OSError, match="No space"):
            stream.save(file, overwrite=True)
    assert [entry.read_bytes() for entry in file.parent.iterdir()] == [before]
    stream.save(file, overwrite=True)
    assert qf.Stream.load(file).position == 7


def test_another_runs_file_is_replaced_only_on_request(file):
    before = file.read_bytes()
    for other in (
        SAMPLER.stream(2000, seed=2),
        SAMPLER.stream(2000, seed=1, first_path=1),
        SAMPLER.stream(2000, seed=1, increments=True),
        qf.FBM(5000, 0.6, dt=1, method=qf.Cholesky()).stream(2000, seed=1),
        FIELD.coefficient_frames(seed=1),
    ):
        with pytest.raises(FileExistsError, match=r"another stream.*overwrite=True"):
            other.save(file)
        assert file.read_bytes() == before
    other.save(file, overwrite=True)
    louder = qf.QFOU(qf.Spectrum(2 * FIELD.spectrum.values), 10**4, 0.5, 1.0, dt=1)
    with pytest.raises(FileExistsError, match="another stream"):
        louder.coefficient_frames(seed=1).save(file)  # it differs only in an array


@pytest.mark.parametrize("name", ["paths", "winds", "field_future"])
def test_a_run_replaces_its_own_file_even_of_an_earlier_format(name, tmp_path):
    file = shutil.copy(ROOT / f"tests/sampling/stream_format_1/{name}.stream", tmp_path)
    stream = qf.Stream.load(file)
    for _ in range(2):
        next(stream)
        stream.save(file)
        assert qf.Stream.load(file).position == stream.position


@pytest.mark.parametrize("n_read", [1, 100, 300])
def test_a_file_holds_little_more_than_the_state(n_read, tmp_path):
    stream = FIELD.coefficient_frames(seed=1)
    for _ in range(n_read):
        next(stream)
    stream.save(tmp_path / "a.stream")
    state_bytes = 8 * FIELD.spectrum.n_modes  # each mode's value is all that AR(1) remembers
    assert (tmp_path / "a.stream").stat().st_size < 1.2 * state_bytes
    assert np.array_equal(next(qf.Stream.load(tmp_path / "a.stream")), next(stream))


def test_reading_on_while_a_file_is_written_does_not_change_it(tmp_path, monkeypatch):
    """This is what happens if another thread reads the stream during `save`."""
    stream, encode = SAMPLER.stream(5000, seed=1, block_steps=5, start=20), stream_file.encode
    next(stream)

    def encode_after_reading(content):
        read.extend(next(stream) for _ in range(20))
        return encode(content)

    read = []
    monkeypatch.setattr(stream_file, "encode", encode_after_reading)
    stream.save(tmp_path / "a.stream")
    loaded = qf.Stream.load(tmp_path / "a.stream")
    assert np.array_equal([next(loaded) for _ in range(20)], read)


def test_a_long_sum_is_saved_and_pickled(tmp_path):
    terms = [qf.QFBM(qf.Spectrum([1, k]), 3, 0.5) for k in range(400)]
    stream = sum(terms).coefficient_frames(seed=1, start=2)
    stream.save(tmp_path / "a.stream")
    again = pickle.loads(pickle.dumps(sum(terms))).coefficients(seed=1)[2:]
    assert np.array_equal(list(qf.Stream.load(tmp_path / "a.stream")), again)
