"""The resumable format: a Zarr group whose chunks are its own record of progress.

A chunk is written under another name and renamed, so it is there whole or not at all, and the
attribute `complete` is set only when all have been seen.
"""

import contextlib
import math
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from qfbm_fast._support.arrays import Floats
from qfbm_fast.stores import variables
from qfbm_fast.stores.blocks import Chunking
from qfbm_fast.stores.identity import open_attributes
from qfbm_fast.stores.run import Run
from qfbm_fast.stores.variables import Variable

_EVERY_CHUNK: Any = {"write_empty_chunks": True}  # or a chunk of fill values would look unwritten


@contextlib.contextmanager
def _zarr() -> Iterator[Any]:
    """Yield Zarr. It is imported this late so that a refusal need not wait for it."""
    import zarr

    with warnings.catch_warnings():  # Zarr warns of consolidated metadata, and xarray without it
        warnings.filterwarnings("ignore", "Consolidated metadata")
        yield zarr


def _create_array(group: Any, name: str, variable: Variable, chunks: tuple[int, ...]) -> Any:
    return group.create_array(
        name,
        shape=variable.shape,
        dtype=variable.dtype,
        chunks=chunks,
        serializer={"name": "bytes", "configuration": {"endian": "little"}},
        compressors=None,  # Gaussian noise would shrink by a few per cent
        fill_value=np.nan if np.dtype(variable.dtype).kind == "f" else 0,
        dimension_names=variable.dimensions,
        attributes=variable.attributes,
        config=_EVERY_CHUNK,
    )


def create(path: Path, chunking: Chunking) -> None:
    """Make a store with everything but the chunks of its field."""
    run = chunking.run
    field, others = variables.describe(run)
    with _zarr() as zarr:
        group = zarr.create_group(path, zarr_format=3, attributes=run.attributes(complete=False))
        for name, variable in others.items():
            first = tuple(min(size, variables.PIECE) for size in variable.shape[:1])
            array = _create_array(group, name, variable, first + variable.shape[1:])
            for index, values in variable.pieces():
                array[index] = values
        _create_array(group, "field", field, chunking.shape_in(field.shape))
        zarr.consolidate_metadata(path)


class ZarrStore:
    """An existing store, with the run that it records."""

    def __init__(self, path: Path) -> None:
        self.path, self.attributes = path, open_attributes(path)
        try:
            with _zarr() as zarr:
                group = zarr.open_group(path, mode="r", use_consolidated=False)
            self.run = Run.restore(self.attributes, lambda name: np.asarray(group[name]))
            self._field = group["field"]
        except (KeyError, TypeError, ValueError, FileNotFoundError) as error:
            raise ValueError(f"{path} is damaged, and must be written anew: {error!r}.") from None
        plain = self._field.shards is None and not self._field.compressors
        if not plain or self._field.shape != variables.describe(self.run)[0].shape:
            raise ValueError(
                f"{path} was rewritten by another program, so its chunks no longer show whether "
                "it is whole. Open it with xarray.open_zarr."
            )
        leading = (1,) * (self.run.n_members is None) + self._field.chunks
        self.chunking = Chunking(self.run, leading[0], leading[1])

    def _file(self, i: int, j: int) -> Path:
        index = (i, j)[self.run.n_members is None :]
        key = (*index, *[0] * (self._field.ndim - len(index)))
        return self.path.joinpath("field", "c", *map(str, key))

    def has(self, i: int, j: int) -> bool:
        """Say whether a chunk is there, at its full size."""
        try:
            return self._file(i, j).stat().st_size == self.chunking.nbytes
        except FileNotFoundError:
            return False

    def missing(self, i: int, columns: range | None = None) -> list[int]:
        """Return the j for which chunk (i, j) is still to be written."""
        return [j for j in columns or range(self.chunking.counts[1]) if not self.has(i, j)]

    def _present(self) -> Iterator[tuple[int, int]]:
        n_rows, n_columns = self.chunking.counts
        return ((i, j) for i in range(n_rows) for j in range(n_columns) if self.has(i, j))

    def maps_done(self) -> int:
        return sum(self.chunking.count_maps(i, j) for i, j in self._present())

    def shortfall(self) -> str | None:
        """Say how far an unfinished or damaged store got; None for one that is whole."""
        done, total = self.maps_done(), math.prod(self.run.extent)
        if done == total and self.attributes["complete"]:
            return None
        state = "has lost chunks" if self.attributes["complete"] else "is unfinished"
        return f"{state}: it holds {done} of {total} maps ({100 * done // total} %)"

    def put(self, members: range, times: range, block: Floats) -> None:
        """Write one chunk. It is just its bytes, and Zarr's copies of them would add a third."""
        size = self.chunking.members, self.chunking.times
        if block.shape[:2] != size:  # chunks at the edges have the full size too
            whole = np.full((*size, *block.shape[2:]), np.nan, block.dtype)
            whole[: len(members), : len(times)] = block
            block = whole
        file = self._file(members.start // size[0], times.start // size[1])
        file.parent.mkdir(parents=True, exist_ok=True)
        draft = file.with_name(f"{uuid.uuid4().hex}.partial")  # a task may run twice at once
        draft.write_bytes(block.astype(block.dtype.newbyteorder("<"), copy=False).data)
        draft.replace(file)

    def mark(self, *, complete: bool) -> None:
        """Set the attribute `complete`, having cleared away the pieces that killed writers left."""
        for piece in [*self.path.glob("*.partial"), *self.path.glob("field/**/*.partial")]:
            piece.unlink(missing_ok=True)
        with _zarr() as zarr:
            zarr.open_group(self.path, mode="r+").update_attributes({"complete": int(complete)})
        self.attributes = open_attributes(self.path)


def disk_bytes(chunking: Chunking, n_maps_done: int = 0) -> int:
    """Return the space that a store has yet to take, with a few blocks for each chunk's folders."""
    per_chunk, n_chunks = chunking.nbytes + 3 * 4096, math.prod(chunking.counts)
    share = 1 - n_maps_done / math.prod(chunking.run.extent)
    rest = 0 if n_maps_done else variables.stored_bytes(chunking.run) - chunking.run.field_bytes
    return math.ceil(share * n_chunks * per_chunk) + rest


def occupied_bytes(path: Path) -> int:
    """Return the space that removing a store would free."""
    return sum(file.stat().st_size for file in path.rglob("*") if file.is_file())
