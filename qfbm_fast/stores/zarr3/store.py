"""An existing Zarr store: its run, its arrays, and whether its metadata is as we wrote it."""

import contextlib
from pathlib import Path
from typing import Any

from qfbm_fast.stores.chunking import Chunking, Place
from qfbm_fast.stores.contents import Contents, contents_of_store
from qfbm_fast.stores.errors import ForeignChange, LostParameters
from qfbm_fast.stores.findings import State
from qfbm_fast.stores.marks import check_marks, not_a_store
from qfbm_fast.stores.zarr3.arrays import (
    METADATA,
    Array,
    ChunkedArray,
    Document,
    read_document,
    stated,
    storage_of,
)

# While a store grows, an array's next metadata waits under this name. See `ZarrSink._commit`.
NEXT_METADATA = "zarr.next"


class Root:
    """A store's root metadata, which has a copy of every array's."""

    def __init__(self, location: Path) -> None:
        self.location = location
        document = read_document(location / METADATA)
        if document is None or not isinstance(document.get("attributes"), dict):
            raise not_a_store(location)
        self.document: Document = document
        self.attributes: dict[str, Any] = document["attributes"]
        check_marks(location, self.attributes)
        self.consolidated: dict[str, Document] = {}
        if isinstance(document.get("consolidated_metadata"), dict):
            self.consolidated = document["consolidated_metadata"].get("metadata", {})

    def array(self, name: str) -> ChunkedArray:
        """Return one of the arrays, if it is stored in our way."""
        folder = self.location / name
        document = self.consolidated.get(name) or read_document(folder / METADATA)
        if document is None:
            raise ForeignChange.at(self.location, f"it lacks the variable {name}")
        array = ChunkedArray.described_by(folder, document)
        if array is None or array.has_checksums != (self.attributes["format_version"] > 1):
            raise self.rewritten(name)
        return array

    def rewritten(self, name: str) -> ForeignChange:
        detail = f"{name} is not stored in the shape and the way that we stored it"
        return ForeignChange.at(self.location, detail, verb="rewritten")


class ZarrStore:
    """A store whose field has the shape and the encoding that its run calls for.

    A user may have edited attributes, added variables or replaced coordinates. None of that keeps
    the field from being read or finished.

    Parameters
    ----------
    lender
        The contents of a caller's run. If a variable that the store's run is made from cannot be
        read, it is taken from there, and named in `borrowed`.

    Attributes
    ----------
    arrays
        The run's arrays by name, but for those that another program has removed or rewritten.
    """

    def __init__(self, location: Path, lender: Contents | None = None) -> None:
        self.location, self.root = location, Root(location)
        self.attributes = self.root.attributes
        self.is_complete = bool(self.attributes.get("complete"))
        self._lender = lender
        self.borrowed: list[str] = []
        try:
            self.contents = contents_of_store(location, self.attributes, self._read_whole)
        except ForeignChange:
            if self.borrowed:
                raise self.cannot_borrow() from None
            raise
        self.run = self.contents.run
        self.field = self._checked_array(self.contents.name)
        self.arrays: dict[str, ChunkedArray] = {}
        for name in self.contents.others:
            with contextlib.suppress(ForeignChange):
                self.arrays[name] = self._checked_array(name)
        self.arrays[self.contents.name] = self.field
        self.chunking = Chunking(self.run, *self.run.member_and_time(self.field.chunk_shape, 1))
        if self.field.chunk_shape != self.chunking.stored_shape:
            raise self.root.rewritten(self.contents.name)

    def _read_whole(self, name: str) -> Array:
        values = self.root.array(name).whole()
        if values is not None:
            return values
        if self._lender is None:
            raise LostParameters(
                f"{self.location} is damaged: its variable {name} cannot be read. Run the same "
                "write with `resume=True`."
            )
        self.borrowed.append(name)
        if name not in self._lender.others:
            raise self.cannot_borrow()
        return self._lender.others[name].whole()

    def cannot_borrow(self) -> LostParameters:
        names = " and ".join(self.borrowed)
        return LostParameters(
            f"Cannot resume {self.location}: its {names} is damaged, and this run's is not what it "
            "held. Pass the store's parameters, or write this run under another name."
        )

    def _checked_array(self, name: str) -> ChunkedArray:
        array, variable = self.root.array(name), self.contents.variables[name]
        has_whole_rows = name == self.contents.name or array.chunk_shape[1:] == array.shape[1:]
        if (array.shape, array.dtype) != (variable.shape, variable.dtype) or not has_whole_rows:
            raise self.root.rewritten(name)
        ours = storage_of(array.metadata(variable))
        if any(storage_of(document) != ours for document in self._documents(name)):
            raise self.root.rewritten(name)
        return array

    def check_has_all_arrays(self) -> None:
        """Refuse a store in which another program has removed or rewritten any of our arrays."""
        for name in self.contents.others:
            if name not in self.arrays:
                self._checked_array(name)  # which raises, and says why

    @property
    def was_saved_by_xarray(self) -> bool:
        """Whether the field has the attribute that xarray gives to all floats that it saves."""
        return "_FillValue" in self.document(self.contents.name).get("attributes", {})

    @property
    def is_consolidated(self) -> bool:
        """Whether the root has a copy of each array's metadata. Zarr may drop them in an edit."""
        return all(name in self.root.consolidated for name in self.arrays)

    def document(self, name: str) -> Document:
        """Return an array's metadata, with the attributes that a user has given it."""
        return self._documents(name)[-1]  # an edit reaches the array's own copy first

    def is_committing(self, name: str) -> bool:
        """Say whether the root has an array's next metadata, and the array itself not yet."""
        waiting = read_document(self.location / name / NEXT_METADATA)
        return waiting is not None and waiting == self.root.consolidated.get(name)

    def _documents(self, name: str) -> list[Document]:
        """Return the root's copy of an array's metadata and its own, if they can be read."""
        own = NEXT_METADATA if self.is_committing(name) else METADATA
        found = self.root.consolidated.get(name), read_document(self.location / name / own)
        return [document for document in found if document is not None]

    def metadata_state(self, name: str) -> State:
        """Return the state of an array's own zarr.json."""
        file = self.location / name / METADATA
        if read_document(file) is not None:
            return State.SOUND
        return State.DAMAGED if file.exists() else State.MISSING

    def check_exact_metadata(self) -> None:
        """Refuse a store whose arrays' metadata differs from ours in any way, as a copy's does."""
        self.check_has_all_arrays()
        if not self.is_consolidated:
            raise ForeignChange.at(self.location, "another program has saved its root metadata")
        for name, variable in self.contents.variables.items():
            ours = stated(self.arrays[name].metadata(variable))
            if any(stated(document) != ours for document in self._documents(name)):
                detail = f"{name} has other attributes than we gave it"
                raise ForeignChange.at(self.location, detail, verb="rewritten")

    def read_chunk(self, place: Place) -> Array | None:
        """Return a chunk of the field, or None if it is missing or damaged."""
        return self.field.read(self.chunking.stored_index(place))
