"""Make a Zarr store with everything but the chunks of its field."""

import json
from pathlib import Path

import numpy as np

from qfbm_fast.stores.chunking import Chunking
from qfbm_fast.stores.contents import Contents
from qfbm_fast.stores.variables import Variable
from qfbm_fast.stores.zarr3.arrays import METADATA, ChunkedArray, Document
from qfbm_fast.stores.zarr3.record import write_record

# `extend` cannot change the shape of a chunk, so the coordinates that it lengthens get some room.
_GROWING = ("time", "member")
_ROOM_TO_GROW = 512


def _chunk_shape(name: str, variable: Variable) -> tuple[int, ...]:
    if name in _GROWING:
        return (max(variable.piece_shape[0], _ROOM_TO_GROW),)
    return variable.piece_shape


def _put(file: Path, *parts: bytes | memoryview) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.open("wb") as opened:
        opened.writelines(parts)


def _put_document(folder: Path, document: Document) -> None:
    _put(folder / METADATA, json.dumps(document, indent=2).encode())


def create_store(draft: Path, contents: Contents, chunking: Chunking) -> None:
    """Write the metadata and the coordinates into a new folder, which is yet to be synced."""
    documents = {}
    for name, variable in contents.variables.items():
        is_field = name == contents.name
        chunk_shape = chunking.stored_shape if is_field else _chunk_shape(name, variable)
        dtype = np.dtype(variable.dtype)
        array = ChunkedArray(draft / name, variable.shape, chunk_shape, dtype, has_checksums=True)
        documents[name] = array.metadata(variable)
        _put_document(array.folder, documents[name])
        if not is_field:
            for index in array.indices():
                content, checksum = array.encode(variable.at(array.region(index)))
                _put(array.file(index), content.data, checksum)
    write_record(draft, {})
    root = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": contents.root_attributes(complete=False),
        "consolidated_metadata": {
            "kind": "inline",
            "must_understand": False,
            "metadata": documents,
        },
    }
    _put_document(draft, root)
