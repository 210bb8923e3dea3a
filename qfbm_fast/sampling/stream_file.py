"""Stream files: a description and some arrays, in one checksummed file. See docs/format.md."""

import functools
import hashlib
import json
import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from qfbm_fast import _memory, _specs
from qfbm_fast._files.disk import is_vacant, whole_file
from qfbm_fast.sampling.catalogue import restore

FORMAT_VERSION = 1

# Every version begins with these four fields and ends with the checksum. So even a file of a later
# version can be told from a damaged one.
_MAGIC = b"\x89QFBM stream\r\n\x1a\n"
_PREFIX = struct.Struct("<16sQQQ")  # the magic, the version, the file's size, the header's size
_CHECKSUM_SIZE = hashlib.sha256().digest_size
_ALIGNMENT = 64
_DTYPES = ("<f8", "<i8", "<u8")

_TAKE_A_COPY = "Use another copy, or open the stream again with its seed and start."
_WHAT_OPENS_WHAT = "Stream.save makes stream files. To open a store, use qfbm_fast.load."


def _padded(size: int) -> int:
    return size + -size % _ALIGNMENT


def _stored(array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """Return an array in the dtype that the format has for its kind."""
    dtype = {"f": "<f8", "u": "<u8", "i": "<i8", "b": "<i8"}[array.dtype.kind]
    return np.asarray(array, dtype, order="C")


def encode(content: _specs.Spec) -> Iterator[memoryview]:
    """Yield the consecutive pieces of the file that holds a description."""
    text, given = _specs.to_json(content)
    arrays = {name: _stored(array) for name, array in given.items()}
    table = [
        {"name": name, "dtype": array.dtype.str, "shape": array.shape}
        for name, array in arrays.items()
    ]
    header = json.dumps({"stream": json.loads(text), "arrays": table}).encode("ascii")
    header = header.ljust(_padded(_PREFIX.size + len(header)) - _PREFIX.size)
    pieces = [memoryview(header)]
    for array in arrays.values():
        pieces.append(array.reshape(-1).view(np.uint8).data)
        pieces.append(memoryview(bytes(-array.nbytes % _ALIGNMENT)))
    size = _PREFIX.size + sum(piece.nbytes for piece in pieces) + _CHECKSUM_SIZE
    checksum = hashlib.sha256()
    for piece in memoryview(_PREFIX.pack(_MAGIC, FORMAT_VERSION, size, len(header))), *pieces:
        checksum.update(piece)
        yield piece
    yield memoryview(checksum.digest())


def refusal(name: object, cause: str) -> ValueError:
    """Return the error for a file that cannot be loaded."""
    return ValueError(f"Cannot load {name} as a stream: {cause}")


def _check_prefix(name: object, beginning: bytes, size: int) -> None:
    if not beginning or not _MAGIC.startswith(beginning[: len(_MAGIC)]):
        what = "it is no stream file" if beginning else "it is empty"
        raise refusal(name, f"{what}. {_WHAT_OPENS_WHAT}")
    if len(beginning) < _PREFIX.size:
        raise refusal(name, f"it is cut off after {size} bytes. {_TAKE_A_COPY}")
    expected = _PREFIX.unpack(beginning)[2]
    if size != expected:
        fate = "cut off" if size < expected else "altered"
        raise refusal(name, f"it is {fate}: it has {size} bytes, not {expected}. {_TAKE_A_COPY}")


def decode(name: object, data: bytearray) -> _specs.Spec:
    """Return the description in a file's bytes. Its arrays are views of those."""
    _check_prefix(name, bytes(data[: _PREFIX.size]), len(data))
    _, version, _, header_size = _PREFIX.unpack_from(data)
    body = memoryview(data)[:-_CHECKSUM_SIZE]
    if hashlib.sha256(body).digest() != data[-_CHECKSUM_SIZE:]:
        raise refusal(name, f"it is altered: its checksum does not match. {_TAKE_A_COPY}")
    if version != FORMAT_VERSION:
        raise refusal(
            name,
            f"it has the later format version {version}, and this qfbm_fast knows up to "
            f"{FORMAT_VERSION}. Upgrade qfbm_fast.",
        )
    try:
        offset = _PREFIX.size + header_size
        header, arrays = json.loads(bytes(body[_PREFIX.size : offset])), {}
        for entry in header["arrays"]:
            if entry["dtype"] not in _DTYPES:
                raise ValueError(f"it has an array of the dtype {entry['dtype']!r}.")
            flat = np.frombuffer(body, entry["dtype"], math.prod(entry["shape"]), offset)
            arrays[entry["name"]] = flat.reshape(entry["shape"])
            offset += _padded(flat.nbytes)
        return _specs.from_json(json.dumps(header["stream"]), arrays)
    except (KeyError, TypeError, ValueError) as error:
        raise invalid(name, error) from None


def invalid(name: object, error: Exception) -> ValueError:
    """Return the error for a file that is whole, but whose content makes no sense here."""
    cause = str(error) if isinstance(error, ValueError) else repr(error)
    return refusal(name, f"this version cannot use its content: {cause}")


def is_stream_file(file: Path) -> bool:
    """Say whether a file begins as stream files do."""
    if not file.is_file():
        return False
    with file.open("rb") as opened:
        return opened.read(len(_MAGIC)) == _MAGIC


def read(file: Path) -> _specs.Spec:
    """Return the description in a file. A foreign file is refused without being read."""
    if file.is_dir():
        raise refusal(file, f"it is a folder. {_WHAT_OPENS_WHAT}")
    with file.open("rb") as opened:
        size = opened.seek(0, 2)
        opened.seek(0)
        _check_prefix(file, opened.read(_PREFIX.size), size)
        _memory.require(2 * size, "This stream", "Load it on a machine with more memory.")
        opened.seek(0)
        data = bytearray(size)
        opened.readinto(data)
    return decode(file, data)


def _is_same_run(file: Path, feed: _specs.Spec) -> bool:
    """Say whether a file holds the same sample as a stream, in whatever blocks and dtype."""

    def as_text(spec: _specs.Spec) -> tuple[str, list[bytes]]:
        text, arrays = _specs.to_json({**spec, "dtype": None, "block_steps": None})
        return text, [hashlib.sha256(_stored(array).data).digest() for array in arrays.values()]

    try:
        stored, ours = read(file)["feed"], as_text(feed)
        # An earlier release may have described the same stream in other words.
        return as_text(stored) == ours or as_text(_specs.describe(restore(stored))) == ours
    except (KeyError, TypeError, ValueError):  # it is damaged, or of a later release
        return False


def _check_replaceable(feed: _specs.Spec, overwrite: bool, file: Path) -> None:
    if file.is_dir() or not (is_vacant(file) or is_stream_file(file)):
        raise FileExistsError(
            f"{file} exists and is no stream file, so it is not replaced. Choose another name."
        )
    if not (overwrite or is_vacant(file) or _is_same_run(file, feed)):
        raise FileExistsError(
            f"{file} holds another stream, or is damaged, and may be the only way back into its "
            "run. Choose another name, or remove that file. In Python, `overwrite=True` does that."
        )


def write(file: Path, content: _specs.Spec, overwrite: bool) -> None:
    """Make a file appear whole, or not at all."""
    pieces = list(encode(content))
    n_bytes = sum(piece.nbytes for piece in pieces)
    check_replaceable = functools.partial(_check_replaceable, content["feed"], overwrite)
    with whole_file(file, n_bytes, check_replaceable) as draft, draft.open("wb") as opened:
        opened.writelines(pieces)
