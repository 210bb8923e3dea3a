"""A stream file is whole or refused, and never takes the place of another file."""

import hashlib
import json
import os
import pickle
import struct

import numpy as np
import pytest

import qfbm_fast as qf
from tests.helpers import assert_equal

SAMPLER = qf.FBM(5000, 0.7, dt=1, method=qf.Cholesky())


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
    unread = arrays[checkpoint["unread"]["array"]]
    expected = SAMPLER.sample(6, seed=1)[[5, 3], 100 : checkpoint["steps_done"] + 1]
    assert unread.size
    assert_equal(unread, expected)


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
        (b'"shape": [2]', b'"shape": [1]', "does not fit"),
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
            stream.save(file)
    assert [entry.read_bytes() for entry in file.parent.iterdir()] == [before]
    stream.save(file)
    assert qf.Stream.load(file).position == 7


def test_out_is_not_for_paths(file):
    with pytest.raises(ValueError, match="streams of fields"):
        qf.Stream.load(file, out=np.empty(2))
