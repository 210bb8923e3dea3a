"""Read and write the one kind of Zarr 3 array that our stores hold.

A chunk is a file of little-endian values, followed in format 2 by their CRC-32C. Zarr's own API
makes the same bytes, but copies them on the way, and takes 1.7 times as long to write them. It also
works in a thread of its own, which writes on after Ctrl-C, and cannot sync a chunk before renaming.
"""

import contextlib
import itertools
import json
import math
import os
import re
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np

from qfbm_fast._files import disk
from qfbm_fast.stores.chunking import ceil_divide
from qfbm_fast.stores.findings import State
from qfbm_fast.stores.variables import Variable

Array = np.ndarray[Any, Any]
Index = tuple[int, ...]  # a chunk's number along each axis
Document = dict[str, Any]  # the content of a zarr.json

METADATA = "zarr.json"
# What a killed writer may leave: our drafts, and Zarr's, which wrote parts of format 1.
DRAFT_NAME = re.compile(r"(zarr\.)?[0-9a-f]{32}\.partial")

_CHECKSUM_BYTES = 4
_PLAIN = [{"name": "bytes", "configuration": {"endian": "little"}}]
_CHECKSUMMED = [*_PLAIN, {"name": "crc32c"}]


@contextlib.contextmanager
def drafted(file: Path, *parts: Any, durable: bool) -> Iterator[None]:
    """Write bytes under a new name beside a file, and rename them to it when the block ends.

    If `durable`, they reach the disk before that. Otherwise they are only on their way.
    """
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f"{uuid.uuid4().hex}.partial")  # a task may run twice at once
    try:
        with draft.open("wb") as opened:
            opened.writelines(parts)
            opened.flush()
            disk.begin_sync(opened.fileno())
        if durable:
            disk.sync(draft)
        yield
        draft.replace(file)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise


def write_document(file: Path, document: Document) -> None:
    """Replace a file of JSON, whole or not at all, and on the disk when this returns."""
    with drafted(file, json.dumps(document, indent=2).encode(), durable=True):
        pass
    disk.sync(file.parent)


def read_document(file: Path) -> Document | None:
    """Return a file of JSON, or None if it is missing or is not that of a Zarr node."""
    try:
        document = json.loads(file.read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
    return document if isinstance(document, dict) else None


def stated(document: Document) -> Document:
    """Return metadata without its empty entries, which versions of Zarr keep or leave out."""
    return {key: value for key, value in document.items() if value not in (None, [], {})}


def storage_of(document: Document) -> Document:
    """Return the part of an array's metadata that decides what its chunk files mean."""
    return {key: value for key, value in stated(document).items() if key != "attributes"}


@dataclass(frozen=True)
class ChunkedArray:
    """The files of one array."""

    folder: Path
    shape: tuple[int, ...]
    chunk_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    has_checksums: bool

    @classmethod
    def described_by(cls, folder: Path, document: Document) -> "ChunkedArray | None":
        """Return the array of some metadata, or None if it is of a kind that we do not write."""
        try:
            shape = tuple(document["shape"])
            chunk_shape = tuple(document["chunk_grid"]["configuration"]["chunk_shape"])
            dtype = np.dtype(document["data_type"])
            array = cls(folder, shape, chunk_shape, dtype, document["codecs"] == _CHECKSUMMED)
            usable = (
                dtype.kind in "iuf"
                and len(shape) == len(chunk_shape)
                and all(type(size) is int and size > 0 for size in shape + chunk_shape)
            )
        except (KeyError, TypeError):
            return None
        ours = array._storage()
        return array if usable and all(document.get(k) == ours[k] for k in ours) else None

    @property
    def fill_value(self) -> float:
        return math.nan if self.dtype.kind == "f" else 0

    def _storage(self) -> Document:
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": self.dtype.name,
            "chunk_grid": {
                "name": "regular",
                "configuration": {"chunk_shape": list(self.chunk_shape)},
            },
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": "NaN" if self.dtype.kind == "f" else 0,
            "codecs": _CHECKSUMMED if self.has_checksums else _PLAIN,
        }

    def metadata(self, variable: Variable) -> Document:
        """Return the content of this array's zarr.json."""
        names = {"dimension_names": list(variable.dimensions)} if variable.dimensions else {}
        return {**self._storage(), "attributes": variable.attributes, **names}

    @property
    def counts(self) -> Index:
        """The number of chunks along each axis."""
        return tuple(map(ceil_divide, self.shape, self.chunk_shape))

    @property
    def file_bytes(self) -> int:
        n_bytes = math.prod(self.chunk_shape) * self.dtype.itemsize
        return n_bytes + _CHECKSUM_BYTES if self.has_checksums else n_bytes

    def indices(self) -> Iterator[Index]:
        return itertools.product(*map(range, self.counts))

    def region(self, index: Index) -> tuple[slice, ...]:
        """Return the part of the array that a chunk covers."""
        return tuple(
            slice(number * size, min((number + 1) * size, length))
            for number, size, length in zip(index, self.chunk_shape, self.shape, strict=True)
        )

    def key(self, index: Index) -> str:
        """Return the name of a chunk's file within the store."""
        return "/".join([self.folder.name, "c", *map(str, index)])

    def file(self, index: Index) -> Path:
        return self.folder.parent / self.key(index)

    def state_by_size(self, index: Index) -> State:
        """Return a chunk's state, as far as that shows without reading it."""
        try:
            size = self.file(index).stat().st_size
        except (FileNotFoundError, NotADirectoryError):
            return State.MISSING
        return State.SOUND if size == self.file_bytes else State.DAMAGED

    def read(self, index: Index) -> Array | None:
        """Return a chunk without its padding, or None if it is missing or damaged."""
        if self.state_by_size(index) is not State.SOUND:
            return None
        content = np.fromfile(self.file(index), np.uint8)
        if self.has_checksums:
            content, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
            if _checksum(content) != checksum.tobytes():
                return None
        padded = content.view(self.dtype.newbyteorder("<")).reshape(self.chunk_shape)
        return np.asarray(padded[corner(rows.stop - rows.start for rows in self.region(index))])

    def state(self, index: Index) -> State:
        """Return a chunk's state, having read all of it."""
        state = self.state_by_size(index)
        if state is State.SOUND and self.has_checksums and self.read(index) is None:
            return State.DAMAGED
        return state

    def whole(self) -> Array | None:
        """Return the whole array, or None if a chunk is missing or damaged."""
        array = np.empty(self.shape, self.dtype)
        for index in self.indices():
            values = self.read(index)
            if values is None:
                return None
            array[self.region(index)] = values
        return array

    def encode(self, values: Array) -> tuple[Array, bytes]:
        """Return the two parts of a chunk's file: its values, and their checksum if it has one."""
        if values.shape != self.chunk_shape:  # chunks at the edges have the full size too
            padded = np.full(self.chunk_shape, self.fill_value, self.dtype)
            padded[corner(values.shape)] = values
            values = padded
        content = np.ascontiguousarray(values, self.dtype.newbyteorder("<"))
        content = content.reshape(-1).view(np.uint8)
        return content, _checksum(content) if self.has_checksums else b""


def corner(shape: Any) -> tuple[slice, ...]:
    """Return the index of an array's first corner, of some shape."""
    return tuple(slice(0, size) for size in shape)


def _checksum(content: Array) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(_CHECKSUM_BYTES, "little")


def stored_checksum(file: Path) -> bytes:
    """Return the checksum at the end of a chunk's file, without testing it."""
    with file.open("rb", buffering=0) as opened:
        opened.seek(max(0, os.fstat(opened.fileno()).st_size - _CHECKSUM_BYTES))
        return opened.read()
