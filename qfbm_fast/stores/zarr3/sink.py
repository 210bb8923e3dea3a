"""Write a Zarr store, whose chunks are its own record of progress.

A chunk is written under another name and renamed, so it is there whole or not at all. The root's
metadata changes last, once every chunk is on the disk. Until then, readers see a new store as
unfinished, and a growing one whole at its old size.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from qfbm_fast._files import disk, interrupts
from qfbm_fast._files.destination import Destination, is_vacant
from qfbm_fast.stores.chunking import Chunk, Chunking, Mask, Place, marked
from qfbm_fast.stores.contents import Contents
from qfbm_fast.stores.findings import State
from qfbm_fast.stores.run import Run
from qfbm_fast.stores.zarr3 import entries
from qfbm_fast.stores.zarr3.arrays import (
    METADATA,
    Array,
    ChunkedArray,
    Index,
    corner,
    drafted,
    stored_checksum,
    write_document,
)
from qfbm_fast.stores.zarr3.creating import create_store
from qfbm_fast.stores.zarr3.record import Journal, Record
from qfbm_fast.stores.zarr3.store import NEXT_METADATA, Root, ZarrStore
from qfbm_fast.stores.zarr3.survey import Depth, Survey

_FOLDER_BYTES = 4096


def chunk_disk_bytes(chunking: Chunking) -> int:
    """Return the space that a chunk takes, with a folder for each axis."""
    return chunking.buffer.nbytes + len(chunking.stored_shape) * _FOLDER_BYTES


class ChunkWriter:
    """Puts chunks into a store. A cluster has one for each task.

    Parameters
    ----------
    run
        The store's own run, or a larger one that it is growing to.
    check_wanted
        Called just before each chunk gets its name. It raises if the run has been stopped.
    """

    def __init__(
        self, store: ZarrStore, run: Run, check_wanted: Callable[[], None] = lambda: None
    ) -> None:
        self.store, self._check_wanted = store, check_wanted
        self.chunking = replace(store.chunking, run=run)
        self.contents = Contents(run, store.contents.format_version)
        self._arrays = {
            name: replace(array, shape=self.contents.variables[name].shape)
            for name, array in store.arrays.items()
        }
        self._field = self._arrays[self.contents.name]
        self._journal = Journal(store.location)
        self._written: list[str] = []

    def is_done(self, place: Place) -> bool:
        """Say whether a chunk is sound and has all its frames, having read it."""
        stored = self._field.read(self.chunking.stored_index(place))
        # A chunk that was written for a smaller run has NaN where that one ended.
        return stored is not None and not math.isnan(stored.flat[-1])

    def put(self, chunk: Chunk) -> None:
        values = self.chunking.run.as_stored(chunk.frames)
        members, times = self.store.chunking.covered(chunk.place)
        is_growing = 0 < len(members) * len(times) < len(chunk.members) * len(chunk.times)
        kept = self.store.read_chunk(chunk.place) if is_growing else None
        if kept is not None:  # what the store has stays bit for bit, whichever machine made it
            values[corner(kept.shape)] = kept
        self._write(self._field, self.chunking.stored_index(chunk.place), values)

    def _write(self, array: ChunkedArray, index: Index, values: Array) -> None:
        content, checksum = array.encode(values)
        file = array.file(index)
        # A power loss may leave a file with its name and size, but without its bytes. That must
        # neither cost values that were there before, nor go unnoticed for want of a checksum.
        with drafted(file, content, checksum, durable=file.exists() or not checksum):
            self._check_wanted()
            if checksum:
                self._journal.note(array.key(index), checksum)
        self._written.append(array.key(index))

    def sync(self) -> None:
        """Wait until what this writer has put is on the disk."""
        self._sync_chunks(self._written)

    def _sync_chunks(self, keys: list[str]) -> None:
        folders: set[Path] = set()
        for key in keys:
            with contextlib.suppress(FileNotFoundError):  # its writer was killed before the rename
                disk.sync(self.store.location / key)
                folders.update(Path(key).parents)
        for folder in folders:
            disk.sync(self.store.location / folder)


class ZarrSink(ChunkWriter):
    """The writer that holds the lock. It also mends the coordinates and ends the run."""

    has_labels: ClassVar[bool] = True
    resumes: ClassVar[bool] = True

    def __init__(self, store: ZarrStore, run: Run, survey: Survey) -> None:
        super().__init__(store, run)
        self._survey = survey
        self._is_growing = run.extent != store.run.extent

    @classmethod
    @contextlib.contextmanager
    def create(
        cls, destination: Destination, chunking: Chunking, try_out: Callable[[Path, bool], None]
    ) -> Iterator["ZarrSink"]:
        contents, location = Contents(chunking.run), destination.location
        others = contents.nbytes - contents.field.nbytes
        needed = math.prod(chunking.counts) * chunk_disk_bytes(chunking) + others
        destination.check_disk(needed, freed=entries.occupied_bytes(location))
        with destination.drafting() as draft:
            create_store(draft, contents, chunking)
            # An older store goes now, and not when this one is finished, so make sure of the run.
            try_out(draft, not is_vacant(location))
        store = ZarrStore(location)
        yield cls(store, store.run, Survey(store, Depth.SIZES))

    @property
    def how_to_go_on(self) -> str:
        """What finishes the store if this run is stopped."""
        if self._is_growing:
            return "extend it again"
        return "run the same write with `resume=True`, and without `overwrite=True`"

    def missing(self) -> Mask:
        mask = np.ones(self.chunking.counts, bool)
        mask[corner(self._survey.lost_frames.shape)] = self._survey.lost_frames
        if self._is_growing:
            for place in self.chunking.places():
                if self.chunking.covered(place) != self.store.chunking.covered(place):
                    mask[place] = not self.is_done(place)
        return mask

    def check_filled(self, mask: Mask) -> None:
        """Check that other machines have put some chunks where we can see them."""
        for place in marked(mask):
            if self._field.state_by_size(self.chunking.stored_index(place)) is not State.SOUND:
                raise OSError(
                    f"{self.store.location} lacks chunks, though all were written. Do the workers "
                    f"share this file system? To try again, {self.how_to_go_on}."
                )

    def finish(self) -> None:
        self._finish_last_commit()
        if self._is_growing:
            self._lengthen_coordinates()
        for draft in entries.drafts(self.store):
            draft.unlink(missing_ok=True)
        if self.contents.has_checksums:
            for place in self._survey.proved:
                index = self.chunking.stored_index(place)
                self._journal.note(self._field.key(index), stored_checksum(self._field.file(index)))
            record = Record(self.store.location)
            self._sync_chunks(list(record.unsettled))  # also those of writers that were killed
            record.settle()
        elif self._survey.shortfall() is not None:
            disk.sync_tree(self.store.location)
        self._commit()

    def mend_variables(self) -> None:
        """Write again what the survey has found lost, but for the field's chunks."""
        store = self.store
        for name in self._survey.lost_metadata:
            write_document(store.location / name / METADATA, store.document(name))
        for name, index in self._survey.lost_others:
            array = store.arrays[name]
            self._write(array, index, store.contents.others[name].at(array.region(index)))

    def _lengthen_coordinates(self) -> None:
        for name, variable in self.contents.others.items():
            array, before = self._arrays[name], self.store.arrays[name]
            for index in array.indices():
                if array.region(index) != before.region(index):
                    self._write(array, index, variable.at(array.region(index)))

    def _finish_last_commit(self) -> None:
        """Complete a commit that was killed after it replaced the root, or else undo it."""
        for name in self._arrays:
            waiting = self.store.location / name / NEXT_METADATA
            if self.store.is_committing(name):
                waiting.replace(waiting.with_name(METADATA))
                disk.sync(waiting.parent)
            else:
                waiting.unlink(missing_ok=True)

    def _commit(self) -> None:
        """Mark the store complete, at its new size.

        Replacing the root is the one step that decides. The arrays' own metadata is put beside
        them before it and renamed after it, so that a kill leaves a state that we can recognise.
        """
        root = Root(self.store.location)  # read again, for attributes that were added meanwhile
        grown = {
            name: self.store.document(name) | {"shape": list(array.shape)}
            for name, array in self._arrays.items()
            if array.shape != self.store.arrays[name].shape
        }
        if not grown and root.attributes.get("complete"):
            return
        for name, document in grown.items():
            write_document(self.store.location / name / NEXT_METADATA, document)
        attributes = root.attributes | {"complete": 1}
        document = root.document | {"attributes": attributes}
        if grown:
            ours = self.contents.root_attributes(complete=True)
            attributes |= {name: ours[name] for name in ("spec", *self.contents.parameters)}
            document["consolidated_metadata"] = {
                **root.document["consolidated_metadata"],
                "metadata": root.consolidated | grown,
            }
        with interrupts.deferred():
            write_document(self.store.location / METADATA, document)
            for name in grown:
                folder = self.store.location / name
                (folder / NEXT_METADATA).replace(folder / METADATA)
                disk.sync(folder)
