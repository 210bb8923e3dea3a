"""Samples as xarray datasets: read from a store, or computed on demand."""

import math
import os
import uuid
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from qfbm_fast._support import checks, memory
from qfbm_fast._support.extras import import_extra
from qfbm_fast.noise.seeds import SeedLike
from qfbm_fast.sampling.qfbm import QFBM
from qfbm_fast.sphere.grids import Grid
from qfbm_fast.stores import variables
from qfbm_fast.stores.blocks import Chunking, compute_chunks
from qfbm_fast.stores.reading import StoreReader
from qfbm_fast.stores.run import Run

_LAZY_CHUNK_BYTES = 2**22, 2**26
_LAZY_CHUNKS_A_MEMBER = 8  # each makes or replays the member's paths, so they should be few


def load(path: str | os.PathLike[str]) -> Any:
    """Open a ``.zarr`` or ``.nc`` store as a lazy ``xarray.Dataset``.

    Unlike xarray itself, it refuses a store that is unfinished or has lost chunks, and says how
    far it got.
    """
    checks.instance("path", path, str | os.PathLike, "a file name")
    xarray = import_extra("xarray", "xarray", "load")
    store = StoreReader(Path(path).expanduser())
    store.check_whole()
    if store.path.is_dir():
        return xarray.open_zarr(store.path)
    return xarray.open_dataset(store.path, engine="h5netcdf")


class _ChunkMaker:
    """The task behind each chunk of a lazy field. It holds parameters, and no paths or plans."""

    def __init__(self, chunking: Chunking) -> None:
        self._chunking = chunking

    def __call__(self, block_id: tuple[int, ...] = ()) -> np.ndarray[Any, Any]:
        run = self._chunking.run
        i, j = ((0,) * (run.n_members is None) + block_id)[:2]
        blocks = compute_chunks(self._chunking, run.frames(), range(i, i + 1), lambda _: [j])
        return variables.as_stored(run, next(blocks)[2])


def to_xarray(
    process: QFBM,
    grid: Grid,
    *,
    n_members: int | None = None,
    seed: SeedLike = None,
    increments: bool = False,
    dtype: DTypeLike = np.float64,
) -> Any:
    """Return what `write` would store, as an ``xarray.Dataset`` that Dask computes on demand.

    A slice computes only the chunks that it touches: a member, and a run of its times. The
    arguments are those of `QFBM.sample`, and the seed is resolved now.
    """
    xarray, dask_array = (
        import_extra(name, "xarray", "to_xarray") for name in ("xarray", "dask.array")
    )
    run = Run.checked(process, grid, n_members, seed, increments, dtype)
    field, others = variables.describe(run)
    smallest, largest = _LAZY_CHUNK_BYTES
    share = run.extent[1] * run.map_bytes // _LAZY_CHUNKS_A_MEMBER
    chunking = Chunking.of_size(run, min(max(share, smallest), largest))
    memory.require(
        2 * sum(variable.nbytes for variable in others.values()) + 500 * math.prod(chunking.counts)
        + run.frames().reader_bytes(chunking.members) + chunking.nbytes,
        "This dataset, with the work on one chunk,",
        "Use method=CRMD(mu), which holds no whole paths, or fewer steps, members or degrees.",
    )  # fmt: skip
    chunks = dask_array.core.normalize_chunks(chunking.shape_in(field.shape), field.shape)
    lazy = dask_array.map_blocks(
        _ChunkMaker(chunking), chunks=chunks, dtype=run.dtype,
        meta=np.empty((0,) * len(chunks), run.dtype), name=f"qfbm-{uuid.uuid4().hex}",
    )  # fmt: skip
    attributes = dict(field.attributes)
    linked = attributes.pop("coordinates", "").split()
    arrays = {name: (v.dimensions, v.whole(), v.attributes) for name, v in others.items()}
    arrays["field"] = field.dimensions, lazy, attributes
    return xarray.Dataset(arrays, attrs=run.attributes(complete=True)).set_coords(linked)
