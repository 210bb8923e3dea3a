"""A Zarr store as it stands: its metadata, its arrays, and which of their chunks are there."""

import contextlib
import itertools
import json
import math
import re
from collections.abc import Iterator
from typing import Any

import google_crc32c
import numpy as np

from qfbm_fast._files.variables import Array, Region, Variable
from qfbm_fast._reuse import cached_property
from qfbm_fast.stores.chunking import Chunking, ceil_divide
from qfbm_fast.stores.contents import FORMAT_VERSION, SOFTWARE
from qfbm_fast.stores.errors import Altered, LostParameters
from qfbm_fast.stores.folders import DRAFT, Folder, Listing
from qfbm_fast.stores.store import State, Store, contradicted, not_a_store

Index = tuple[int, ...]  # a chunk's number along each axis
Document = dict[str, Any]  # the content of a zarr.json

METADATA = "zarr.json"
#: The root attribute of a store whose files are being removed, to make room for another run.
BEING_REPLACED = "being_replaced"
GROWING_AXES = ("member", "time")

_CHECKSUM_BYTES = 4
_ARRAY_FILE = re.compile(r"zarr\.json|c(/\d+)*")
# Release 1.1 kept a record of checksums, and macOS leaves notes in every folder that is looked at.
_NOTES = re.compile(r"checksums/(zarr\.json|[0-9a-f]{32}\.journal)|(.*/)?\.DS_Store")


def parsed(content: bytes | None) -> Document | None:
    """Return the metadata of a group or an array, or None if it is missing or damaged."""
    with contextlib.suppress(ValueError):
        document = json.loads(content or b"")
        if isinstance(document, dict) and isinstance(document.setdefault("attributes", {}), dict):
            return document
    return None


def is_half_removed(folder: Folder) -> bool:
    root = parsed(folder.get(METADATA))
    return root is not None and BEING_REPLACED in root["attributes"]


def _layout(document: Document) -> Document | None:
    """Return what gives an array's files their meaning, or None unless they are encoded as ours."""
    try:
        first, *checksum = document["codecs"]
        dtype = np.dtype(document["data_type"])
        chunk_shape = tuple(document["chunk_grid"]["configuration"]["chunk_shape"])
        is_ours = (
            first in ({"name": "bytes"}, {"name": "bytes", "configuration": {"endian": "little"}})
            and checksum in ([], [{"name": "crc32c"}])
            and document["chunk_key_encoding"]
            == {"name": "default", "configuration": {"separator": "/"}}
            and document["fill_value"] == ("NaN" if dtype.kind == "f" else 0)
            and (document["zarr_format"], document["node_type"]) == (3, "array")
            and len(document["shape"]) == len(chunk_shape)
            and all(type(size) is int and size > 0 for size in (*document["shape"], *chunk_shape))
        )
    except (KeyError, TypeError, ValueError):
        return None
    layout = {
        "dimensions": tuple(document.get("dimension_names") or ()),
        "chunk_shape": chunk_shape,
        "dtype": dtype,
        "has_checksums": bool(checksum),
    }
    return layout if is_ours else None


class StoredArray:
    """An array in our encoding: a chunk is its little-endian values, and in format 2 their CRC."""

    def __init__(self, folder: Folder, name: str, document: Document) -> None:
        layout = _layout(document)
        assert layout is not None
        self.folder, self.name, self.document = folder, name, document
        self.shape: tuple[int, ...] = tuple(document["shape"])
        self.dimensions: tuple[str, ...] = layout["dimensions"]
        self.chunk_shape: tuple[int, ...] = layout["chunk_shape"]
        self.dtype: np.dtype[Any] = layout["dtype"]
        self.has_checksums: bool = layout["has_checksums"]
        self.chunk_bytes = math.prod(self.chunk_shape) * self.dtype.itemsize

    def indices(self) -> Iterator[Index]:
        return itertools.product(*map(range, map(ceil_divide, self.shape, self.chunk_shape)))

    def region(self, index: Index) -> Region:
        return tuple(
            slice(number * size, min((number + 1) * size, length))
            for number, size, length in zip(index, self.chunk_shape, self.shape, strict=True)
        )

    def key(self, index: Index) -> str:
        return "/".join([self.name, "c", *map(str, index)])

    @cached_property
    def _zarr(self) -> Any:
        import zarr  # here, since it is slow to import and most commands do without
        from zarr.storage import StorePath

        return zarr.Array.from_dict(StorePath(self.folder.zarr_store(), self.name), self.document)

    def read(self, region: Region) -> Array | None:
        """Return some values, or None if a chunk is damaged. A missing one reads as NaN or 0."""
        array = self._zarr
        with self.folder.reporting(), contextlib.suppress(ValueError):
            return np.asarray(array[region])
        return None

    def state(self, index: Index, size_of: Listing, *, read: bool = False) -> State:
        """Return a chunk's state as its size shows it, or as its checksum does if it is read."""
        size = size_of(self.key(index))
        if size is None:
            return State.MISSING
        if size != self.chunk_bytes + _CHECKSUM_BYTES * self.has_checksums:
            return State.DAMAGED
        is_damaged = read and self.has_checksums and self.read(self.region(index)) is None
        return State.DAMAGED if is_damaged else State.SOUND

    def put(self, index: Index, values: Array) -> None:
        """Write a chunk as Zarr would.

        Zarr's own way takes 1 ms more for a small chunk and four times as long for a large one,
        which is more than many maps take to compute. It also writes on after Ctrl-C, in its thread.
        """
        if values.shape != self.chunk_shape:  # a chunk at an edge has the full size too
            padded = np.full(self.chunk_shape, np.nan if self.dtype.kind == "f" else 0, self.dtype)
            padded[tuple(map(slice, values.shape))] = values
            values = padded
        little_endian = np.ascontiguousarray(values, self.dtype.newbyteorder("<"))
        content = little_endian.reshape(-1).view(np.uint8)
        if self.has_checksums:
            checksum = google_crc32c.value(content).to_bytes(_CHECKSUM_BYTES, "little")
            self.folder.put(self.key(index), content.data, checksum)
        else:  # nothing would show that a power loss has cost it its bytes
            self.folder.put(self.key(index), content.data, durable=True)


class ZarrStore(Store):
    """A user may have edited attributes, added variables or replaced coordinates.

    Attributes
    ----------
    root
        The root's metadata, and `root_bytes` the file that it came from.
    consolidated, own
        The two copies of each array's metadata: the root's, which readers use, and its own.
    arrays
        The arrays that are in our encoding.
    """

    way_out = "Run the same write with `resume=True`, or the parts that have not ended."

    def __init__(self, folder: Folder) -> None:
        names = folder.names()
        self.folder, self.root_bytes = folder, folder.get(METADATA) if METADATA in names else None
        root = parsed(self.root_bytes)
        if root is None:
            raise not_a_store(folder)
        if BEING_REPLACED in root["attributes"]:
            raise ValueError(
                f"{folder} is being replaced, or the write that replaced it was cut short. In that "
                "case, run it again."
            )
        self.root = root
        self.consolidated: dict[str, Document] = {}
        with contextlib.suppress(KeyError, TypeError, AttributeError):
            copies = root["consolidated_metadata"]["metadata"].items()
            self.consolidated = {name: {"attributes": {}} | copy for name, copy in copies}
        own = {name: parsed(folder.get(f"{name}/{METADATA}")) for name in names - {METADATA}}
        self.own = {name: document for name, document in own.items() if document is not None}
        self.documents = self.own | self.consolidated
        self.arrays = {
            name: StoredArray(folder, name, document)
            for name, document in self.documents.items()
            if _layout(document) is not None and self._copies_agree(name)
        }
        attributes = root["attributes"]
        self.was_emptied = "software" not in attributes
        super().__init__(folder, attributes | self._marks() if self.was_emptied else attributes)

    def _marks(self) -> dict[str, Any]:
        """Return the root attributes that make a store ours, as the field has kept them."""
        for name, document in self.documents.items():
            described = document["attributes"]
            with contextlib.suppress(KeyError, TypeError, ValueError):
                if json.loads(described["spec"])["name"] == name:  # and not derived from it
                    return {
                        "software": SOFTWARE,
                        "format_version": FORMAT_VERSION,
                        "complete": 1,  # as far as its chunks bear that out
                        "field_name": name,
                        "seed": described["seed"],
                        "spec": described["spec"],
                    }
        return {}

    def _copies_agree(self, name: str) -> bool:
        """Compare an array's two copies. Its own is the shorter while `extend` is ending."""
        document = self.documents[name]
        own = self.own.get(name, document)
        if _layout(own) != _layout(document):
            return False
        axes = zip(
            document.get("dimension_names") or (), own["shape"], document["shape"], strict=False
        )
        return all(old == new or (old < new and axis in GROWING_AXES) for axis, old, new in axes)

    def attributes_of(self, name: str) -> list[dict[str, Any]]:
        copies = self.consolidated.get(name), self.own.get(name)
        return [
            copy["attributes"]
            for copy in copies
            if copy is not None and copy.get("shape") == self.documents[name].get("shape")
        ]

    def fits(self, name: str, variable: Variable) -> bool:
        array = self.arrays.get(name)
        n_cut = sum(axis in GROWING_AXES for axis in variable.dimensions) or 1
        return (
            array is not None
            and (array.dimensions, array.shape) == (variable.dimensions, variable.shape)
            and (array.dtype, array.has_checksums) == (variable.dtype, self.has_checksums)
            and array.chunk_shape[n_cut:] == array.shape[n_cut:]
        )

    @property
    def chunking(self) -> Chunking:
        run = self.run  # which checks that the field fits it
        return Chunking(run, *run.member_and_time(self.arrays[self.name].chunk_shape, no_member=1))

    @property
    def ours(self) -> list[StoredArray]:
        """The run's arrays, less those that another program has removed or rewritten."""
        variables = self.contents.variables.items()
        return [self.arrays[name] for name, variable in variables if self.fits(name, variable)]

    def read(self, name: str, region: Region) -> Array | None:
        if name not in self.arrays:
            raise Altered(self.location, f"{name} is not stored in the way that we stored it")
        return self.arrays[name].read(region)

    def read_whole(self, name: str) -> Array:
        values = super().read_whole(name)
        if np.isnan(values.min()):  # which is what a missing chunk reads as
            array, size_of = self.arrays[name], self.folder.listing()
            if any(array.state(index, size_of) is State.MISSING for index in array.indices()):
                raise self.lost(name)
            return super().read_whole(name)  # another part may have put it just now
        return values

    def _states(self, array: StoredArray, size_of: Listing, read: bool) -> Iterator[State]:
        """Yield the state of each chunk of an array, and of its own metadata if that is lost."""
        if array.name not in self.own:
            yield State.MISSING if size_of(f"{array.name}/{METADATA}") is None else State.DAMAGED
        # Zarr leaves out a chunk of mere fill values, such as member 0 alone. It reads the same.
        is_zero = array.dtype.kind == "i" and math.prod(array.shape) == 1
        for index in array.indices():
            state = array.state(index, size_of, read=read)
            yield State.SOUND if is_zero and state is State.MISSING else state

    def states(self, *, read: bool) -> Iterator[State]:
        size_of = self.folder.listing()
        try:
            arrays = self.ours
        except LostParameters:  # without its run, a store can still be held against its metadata
            arrays = list(self.arrays.values())
        for array in arrays:
            yield from self._states(array, size_of, read)

    def has_damaged_copy(self, name: str) -> bool:
        """Say whether only the root's copy is lost or wrong, which no edit brings about."""
        if self.consolidated and name not in self.consolidated:
            return True
        variable = self.contents.variables[name]
        contradictions = [contradicted(copy, variable) for copy in self.attributes_of(name)]
        return [bool(keys) for keys in contradictions] == [True, False]

    def changed_attributes(self) -> Iterator[str]:
        import zarr

        yield from super().changed_attributes()
        for array in self.ours:
            if self.consolidated and array.name not in self.consolidated:
                yield f"the root's metadata lacks {array.name}"
        try:
            zarr.open_group(self.folder.zarr_store(), mode="r", zarr_format=3)
        except (KeyError, TypeError, ValueError) as error:
            yield f"Zarr cannot read the root's metadata ({type(error).__name__})"

    def shortfall(self) -> str | None:
        chunking, size_of, field = self.chunking, self.folder.listing(), self.arrays[self.name]
        sound = np.zeros(chunking.counts, bool)
        for row, column in np.ndindex(*chunking.counts):
            index = chunking.stored_index((row, column))
            sound[row, column] = field.state(index, size_of) is State.SOUND
        done = chunking.count_frames(sound)
        total = math.prod(chunking.run.extent)
        lacking = [
            array.name
            for array in self.ours
            if array.name not in self.own
            or self.has_damaged_copy(array.name)
            or (array.name != self.name and {*self._states(array, size_of, False)} != {State.SOUND})
        ]
        if self.is_complete and done == total and not lacking:
            return None
        state = "has lost chunks or metadata" if self.is_complete else "is unfinished"
        others = f", and lacks part of {', '.join(lacking)}" if lacking else ""
        return (
            f"{state}: it holds {done} of {total} maps ({100 * done // total} %){others}. "
            f"{self.way_out}"
        )

    def foreign_entries(self) -> Iterator[str]:
        names = self.consolidated if self._has_only_begun() else self.contents.variables
        for key in self.folder.files():
            name, _, within = key.partition("/")
            is_ours = key == METADATA or (name in names and _ARRAY_FILE.fullmatch(within))
            if not (is_ours or _NOTES.fullmatch(key) or DRAFT.fullmatch(key.rpartition("/")[2])):
                yield key

    def _has_only_begun(self) -> bool:
        """Say whether the store's first writer was stopped before it had put the run's arrays."""
        try:
            self.contents  # noqa: B018
        except LostParameters:
            return not self.is_complete
        return False

    def check_is_ours(self) -> None:
        if not self._has_only_begun() or any(self.foreign_entries()):
            super().check_is_ours()

    def dataset(self, xarray: Any, **options: Any) -> Any:
        store, is_consolidated = self.folder.zarr_store(), self.name in self.consolidated
        with self.folder.reporting():
            dataset = xarray.open_zarr(
                store, consolidated=is_consolidated, zarr_format=3, **options
            )
        if self.was_emptied:
            dataset.attrs = self.contents.attributes | self.attributes
        return dataset
