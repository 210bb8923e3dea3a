"""Samples as xarray datasets: read from a store, or computed on demand."""

import math
import os
import sys
import threading
import uuid
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from qfbm_fast import _memory
from qfbm_fast._extras import import_extra
from qfbm_fast._files.file_names import FileName, resolve_file
from qfbm_fast._memory import Need
from qfbm_fast.noise.seeds import SeedLike
from qfbm_fast.sampling.fields import Process
from qfbm_fast.sphere.grids import Grid
from qfbm_fast.stores.chunking import Chunking, compute_chunks
from qfbm_fast.stores.contents import Contents
from qfbm_fast.stores.labels import Epoch, Labels
from qfbm_fast.stores.reading import check_whole, open_store
from qfbm_fast.stores.run import Run

_SMALLEST_LAZY_CHUNK = 2**22  # bytes
_LARGEST_LAZY_CHUNK = 2**26
_LAZY_CHUNKS_PER_MEMBER = 8  # each makes or replays the member's paths, so they should be few
_TASK_BYTES = 500  # that Dask's graph takes for a chunk
_COORDINATE_COPIES = 2  # the array, and xarray's index of it

# These say how a variable was cut up on the disk, in the order of the axes there.
_LAYOUT_HINTS = ("chunks", "chunksizes", "original_shape")


def _forget_dasks_threads() -> None:
    """Let a forked child compute datasets. Dask would wait for threads that only the parent has."""
    threaded: Any = sys.modules.get("dask.threaded")
    if threaded is not None:
        threaded.default_pool = None
        threaded.pools.clear()
        threaded.pools_lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_dasks_threads)


def _decoding() -> dict[str, Any]:
    """Return the options with which xarray is to decode a store."""
    return dict(import_extra("qfbm_fast.stores.dates", "xarray", "A dataset").DECODING)


def load(path: FileName) -> Any:
    """Open a ``.zarr`` or ``.nc`` store as a lazy ``xarray.Dataset``.

    Unlike xarray itself, it refuses a store that is unfinished or has lost chunks, and says how
    far it got. A damaged chunk of the field raises when it is read; `verify` reads them all.

    Parameters
    ----------
    path : str or path-like
        A store that `write` made, of any format so far.

    Returns
    -------
    xarray.Dataset
        The field, under the name that it was given, with the axes ``([member,] time, [level,]
        [component,] ...)`` whatever its layout on the disk. Its attributes hold the parameters.

    Raises
    ------
    FileNotFoundError
        If there is nothing at the path.
    ValueError
        If the store is not ours, is not whole, has a later format, or is a copy whose chunks we
        cannot check.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> import tempfile
    >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.7)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     seed = qf.write(f"{folder}/a.zarr", process, qf.LatLon(5, 8), n_members=2)
    ...     data = qf.load(f"{folder}/a.zarr").compute()
    >>> data.field.dims, data.hurst
    (('member', 'time', 'lat', 'lon'), 0.7)
    """
    location = resolve_file(path)
    xarray = import_extra("xarray", "xarray", "load")
    store = open_store(location)
    check_whole(store)
    dataset = store.dataset(xarray, **_decoding())
    name = store.attributes.get("field_name")
    if name in dataset and dataset[name].dims[:2] == ("time", "member"):
        field = dataset.variables[name].transpose("member", "time", ...)
        field.encoding = {k: v for k, v in field.encoding.items() if k not in _LAYOUT_HINTS}
        dataset[name] = field
    return _with_vectors_as_coordinate(dataset)


def _with_vectors_as_coordinate(dataset: Any) -> Any:
    """Tell xarray that the points off S² are no data. CF does not let the store say so."""
    return dataset.set_coords("vectors") if "vectors" in dataset else dataset


class _ChunkMaker:
    """The task behind each chunk of a lazy field. It travels as the run's spec, without plans."""

    def __init__(self, chunking: Chunking) -> None:
        self._chunking = chunking

    def __call__(self, block_id: tuple[int, ...] = ()) -> np.ndarray[Any, Any]:
        chunking = self._chunking
        place = chunking.run.member_and_time(block_id, no_member=0)
        chunk = next(compute_chunks(chunking, chunking.run.frames(chunking.members), [place]))
        return chunking.run.as_stored(chunk.frames)


def to_xarray(
    process: Process,
    grid: Grid,
    *,
    n_members: int | None = None,
    seed: SeedLike = None,
    increments: bool = False,
    dtype: DTypeLike = np.float64,
    name: str = "field",
    units: str | None = None,
    epoch: Epoch | None = None,
    time_unit: str | None = None,
) -> Any:
    """Return what `write` would store, as an ``xarray.Dataset`` that Dask computes on demand.

    A slice computes only the chunks that it touches: a member, and a run of its times.

    Parameters
    ----------
    process : process
        A `QFBM`, a `QFOU`, a combination of them, or the future that ``given`` returns.
    grid : grid
        Where the maps have their values.
    n_members : int, optional
        The number of independent members. Without it there is one, and no axis for it.
    seed : int, tuple of int, SeedSequence or Generator, optional
        What fixes the sample. Without it a fresh one is drawn now, and kept as the attribute
        ``seed``.
    increments : bool
        Give the change over each step in place of the values.
    dtype : dtype
        ``float32`` or ``float64``.
    name : str
        The name of the field's variable.
    units : str, optional
        The field's units, such as ``"m s-1"``. They label the values, and do not change them.
    epoch : str, datetime or numpy.datetime64, optional
        The date of time 0, such as ``"2024-01-01T06:00"``. Without a time zone it is in UTC. It
        needs ``time_unit``.
    time_unit : str, optional
        What a time of 1 is: ``"seconds"``, ``"minutes"``, ``"hours"`` or ``"days"``. It needs
        ``epoch``.

    Returns
    -------
    xarray.Dataset
        The same variables and attributes as `load` gives for the stored run.

    Raises
    ------
    ValueError
        If an argument is out of range.
    MemoryError
        If the coordinates and the work on one chunk do not fit in memory.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.7)
    >>> lazy = qf.to_xarray(process, qf.LatLon(5, 8), n_members=1000, seed=1)
    >>> lazy.field[617, -1].values.shape  # computes one chunk
    (5, 8)
    """
    xarray = import_extra("xarray", "xarray", "to_xarray")
    dask_array = import_extra("dask.array", "xarray", "to_xarray")
    labels = Labels.checked(name, units, epoch, time_unit, time_first=False)
    run = Run.checked(process, grid, n_members, seed, increments, dtype, labels)
    contents, chunking = Contents(run), _lazy_chunks(run)
    _memory.require_all("This dataset, with the work on one chunk,", _needs(contents, chunking))
    chunks = dask_array.core.normalize_chunks(chunking.stored_shape, contents.field.shape)
    lazy = dask_array.map_blocks(
        _ChunkMaker(chunking),
        chunks=chunks,
        dtype=run.dtype,
        meta=np.empty((0,) * len(chunks), run.dtype),
        name=f"qfbm-{uuid.uuid4().hex}",
    )
    arrays = {
        name: (variable.dimensions, variable.whole(), variable.attributes)
        for name, variable in contents.others.items()
    }
    arrays[contents.name] = contents.field.dimensions, lazy, contents.field.attributes
    undecoded = xarray.Dataset(arrays, attrs=contents.root_attributes(complete=True))
    return _with_vectors_as_coordinate(xarray.decode_cf(undecoded, **_decoding()))


def _lazy_chunks(run: Run) -> Chunking:
    share = run.request.n_times * run.frame_bytes // _LAZY_CHUNKS_PER_MEMBER
    return Chunking.of_size(run, min(max(share, _SMALLEST_LAZY_CHUNK), _LARGEST_LAZY_CHUNK))


def _needs(contents: Contents, chunking: Chunking) -> list[Need]:
    fewer = "Lower `n_members` or `n_steps`."
    coarser = "Use a coarser `grid`."
    needs = [
        _memory.Need(
            "making the maps",
            chunking.run.frames(chunking.members).nbytes,
            chunking.run.request.way_out,
        ),
        chunking.buffer.need("one chunk of maps", coarser),
    ]
    needs.append(Need("Dask's tasks", _TASK_BYTES * math.prod(chunking.counts), fewer))
    for name, variable in contents.others.items():
        way_out = fewer if name in ("member", "time") else coarser
        need = Need(f"the coordinate {name}", variable.nbytes, way_out)
        needs.append(need.times(_COORDINATE_COPIES))
    return needs
