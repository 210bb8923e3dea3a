"""Fill the chunks that a Zarr store lacks. `write`, `resume`, a part and `extend` all do just that.

A store begins as its root's metadata, which describes everything else. Every other file follows
from the run and appears whole or not at all, so any number of writers may put them in any order.
The root changes once more, when all is on the disk. Until then readers see a new store as
unfinished, and a growing one whole at its old size.
"""

import copy
import itertools
import json
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from qfbm_fast._files.variables import Variable
from qfbm_fast.stores.chunking import Chunk, Chunking, ChunkMaker, Mask, Place, marked
from qfbm_fast.stores.contents import FORMAT_VERSION, SOFTWARE, Contents
from qfbm_fast.stores.folders import Folder, Listing
from qfbm_fast.stores.run import Run
from qfbm_fast.stores.store import State
from qfbm_fast.stores.zarr_store import (
    BEING_REPLACED,
    GROWING_AXES,
    METADATA,
    Document,
    StoredArray,
    ZarrStore,
)

_ROOM_TO_GROW = 512  # values in a chunk of `time` or `member`, whose shape `extend` cannot change


def _text(document: Document) -> bytes:
    return json.dumps(document, indent=2).encode()


def _group(attributes: dict[str, Any]) -> Document:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def _array_metadata(variable: Variable, chunk_shape: tuple[int, ...]) -> Document:
    import zarr  # here, since it is slow to import and most commands do without
    from zarr.codecs import Crc32cCodec

    files: dict[str, Any] = {}
    zarr.create_array(
        files,
        shape=variable.shape,
        dtype=variable.dtype,
        chunks=chunk_shape,
        compressors=Crc32cCodec(),
        fill_value=np.nan if np.dtype(variable.dtype).kind == "f" else 0,
        dimension_names=variable.dimensions or None,
        attributes=variable.attributes,
        zarr_format=3,
    )
    return dict(json.loads(files[METADATA].to_bytes()))


def begin(folder: Folder, contents: Contents, chunking: Chunking, *, replacing: bool) -> bool:
    """Put the root of a new store, and say whether no other writer was quicker."""
    documents = {}
    for name, variable in contents.others.items():
        room = (max(*variable.piece_shape, _ROOM_TO_GROW),) if name in GROWING_AXES else None
        documents[name] = _array_metadata(variable, room or variable.piece_shape)
    documents[contents.name] = _array_metadata(contents.field, chunking.stored_shape)
    root = _group(contents.attributes | {"complete": 0})
    root["consolidated_metadata"] = {
        "kind": "inline",
        "must_understand": False,
        "metadata": documents,
    }
    if not replacing:
        return folder.create(METADATA, _text(root))
    # No old chunk may pass for one of the new run, and no half-removed store for the old one.
    marks = {"software": SOFTWARE, "format_version": FORMAT_VERSION, "complete": 0}
    folder.put(METADATA, _text(_group(marks | {BEING_REPLACED: 1})), durable=True)
    folder.remove_all_but(METADATA)
    folder.put(METADATA, _text(root), durable=True)
    return True


class Filler:
    """One writer of a store, for the store's own run or for a larger one that it grows to."""

    def __init__(self, store: ZarrStore, run: Run) -> None:
        self.store, self._folder, self._last_root = store, store.folder, store.root_bytes
        self.is_growing = run.extent != store.run.extent
        self._contents = Contents(run) if self.is_growing else store.contents
        self._old_chunking = store.chunking
        self.chunking = replace(self._old_chunking, run=run)
        self._names = [array.name for array in store.ours]
        resized = {name: self._resized(name, store.documents[name]) for name in self._names}
        self._others = {name: StoredArray(self._folder, name, resized[name]) for name in resized}
        self._field = self._others.pop(store.name)

    def _resized(self, name: str, document: Document) -> Document:
        """Return a copy of an array's metadata at the run's size, with a user's attributes kept."""
        shape = list(self._contents.variables[name].shape)
        if document["shape"] == shape:
            return document
        attributes = document["attributes"]
        if name == self.store.name:
            ours = self._contents.description if self.is_growing else self.store.attributes
            attributes = attributes | {key: ours[key] for key in self._contents.description}
        return document | {"shape": shape, "attributes": attributes}

    def new_chunks(self) -> Mask:
        """Return the chunks that have frames beyond the store's present size."""
        mask = np.zeros(self.chunking.counts, bool)
        old_members, old_times = self.store.run.extent
        n_members, n_times = self.chunking.run.extent
        if n_members > old_members:
            mask[old_members // self.chunking.members :] = True
        if n_times > old_times:
            mask[:, old_times // self.chunking.times :] = True
        return mask

    def _is_there(self, place: Place, size_of: Listing) -> bool:
        return self._field.state(self.chunking.stored_index(place), size_of) is State.SOUND

    def lacking(self, among: Mask, size_of: Listing, *, read: bool) -> Mask:
        """Return those of some chunks that are not there, or if read lack some of their frames."""
        mask = among.copy()
        for place in marked(among):
            if self._is_there(place, size_of):
                mask[place] = read and not self._has_all_frames(place)
        return mask

    def _has_all_frames(self, place: Place) -> bool:
        values = self._field.read(self._field.region(self.chunking.stored_index(place)))
        # A chunk that was written for a smaller run has NaN where that one ended.
        return values is not None and not (self.is_growing and math.isnan(values.flat[-1]))

    def _check_still_there(self) -> None:
        """Stop if the store has become another run's. Not every place has locks to prevent that."""
        content = self._folder.get(METADATA)
        if content == self._last_root:
            return
        now = None if content is None else ZarrStore(self._folder)
        if now is None or now.attributes.get("spec") != self.store.attributes.get("spec"):
            raise FileExistsError(
                f"Another writer has removed, replaced or extended {self._folder}, so this one has "
                "stopped."
            )
        self._last_root = now.root_bytes

    def put_variables(self, size_of: Listing, *, read: bool) -> None:
        """Put what is lacking of the arrays' own metadata, and of every variable but the field."""
        for name in self._names:
            if name not in self.store.own:
                self._check_still_there()
                self._folder.put(f"{name}/{METADATA}", _text(self.store.documents[name]))
        for name, array in self._others.items():
            for index in array.indices():
                is_longer = array.region(index) != self.store.arrays[name].region(index)
                if is_longer or array.state(index, size_of, read=read) is not State.SOUND:
                    values = self._contents.others[name].at(array.region(index))
                    self._check_still_there()
                    array.put(index, values)

    def fill(self, maker: ChunkMaker, places: Iterable[Place], done: Callable[[int], None]) -> None:
        """Compute and put some chunks of the field, and count the frames of each."""
        for chunk in maker.chunks(places):
            self.put(chunk)
            done(len(chunk.members) * len(chunk.times))

    def put(self, chunk: Chunk) -> None:
        values = self.chunking.run.as_stored(chunk.frames)
        index = self.chunking.stored_index(chunk.place)
        if self.is_growing and all(self._old_chunking.covered(chunk.place)):
            old = self.store.arrays[self.store.name]
            kept = old.read(old.region(index))
            if kept is not None:  # it stays bit for bit, whoever made or edited it
                values[tuple(map(slice, kept.shape))] = kept
        self._check_still_there()
        self._field.put(index, values)

    def sync(self, places: Iterable[Place]) -> None:
        """Wait until some chunks of the field are on the disk, whoever has put them."""
        self._folder.sync(self._field.key(self.chunking.stored_index(place)) for place in places)

    def has_every_chunk(self) -> bool:
        """Say whether all the parts are done. The rows' ends tell soonest that they are not."""
        size_of, (n_rows, n_columns) = self._folder.listing(), self.chunking.counts
        ends = ((row, n_columns - 1) for row in reversed(range(n_rows)))
        places = itertools.chain(ends, np.ndindex(n_rows, n_columns))
        return all(self._is_there(place, size_of) for place in places)

    def finish(self) -> None:
        """Mark the store complete, at its new size. The field's chunks must be on the disk."""
        self._folder.remove_drafts()
        self._folder.sync(f"{name}/{METADATA}" for name in self._names)
        self._folder.sync(array.key(i) for array in self._others.values() for i in array.indices())
        self._check_still_there()
        now = ZarrStore(self._folder)  # with the attributes that a user has added meanwhile
        now.adopt(self.store.contents)
        # This one step decides. If a kill follows it, the next writer updates the other copies.
        self._update(METADATA, now.root, self._finished_root(now))
        for name in self._names:
            self._update(f"{name}/{METADATA}", now.own[name], self._resized(name, now.own[name]))

    def _update(self, key: str, old: Document, new: Document) -> None:
        if new != old:
            self._folder.put(key, _text(new), durable=True)

    def _finished_root(self, now: ZarrStore) -> Document:
        attributes = now.attributes | {"complete": 1}
        if now.was_emptied:
            attributes = self._contents.attributes | attributes
        if self.is_growing:
            attributes |= self._contents.parameters | self._contents.description
        root = copy.deepcopy(now.root)
        root["attributes"] = attributes
        for name in self._names if now.consolidated else []:
            document = now.own[name] if now.has_damaged_copy(name) else now.consolidated[name]
            root["consolidated_metadata"]["metadata"][name] = self._resized(name, document)
        return root
