"""Samples as xarray datasets: how a store's is decoded, and one that is computed on demand."""

import datetime
import functools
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
from qfbm_fast._files.variables import Array
from qfbm_fast.noise.seeds import SeedLike
from qfbm_fast.sampling.fields import Process
from qfbm_fast.sphere.grids import Grid
from qfbm_fast.stores.chunking import Chunking, ChunkMaker
from qfbm_fast.stores.contents import AREAS, Contents
from qfbm_fast.stores.labels import TIME_UNITS, Epoch, Labels
from qfbm_fast.stores.run import Run

#: xarray's options for a store. A field whose units are "days" holds numbers all the same.
DECODING: dict[str, Any] = {"decode_times": {"time": False}, "decode_timedelta": False}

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


def _dated(time: Any) -> Any:
    """Decode times. Outside the years 1678 to 2261 of xarray's nanoseconds, take microseconds."""
    from xarray.coders import CFDatetimeCoder

    unit, _, epoch = str(time.attrs.get("units")).partition(" since ")
    try:
        return CFDatetimeCoder(use_cftime=False if unit in TIME_UNITS else None).decode(time)
    except ValueError:
        # Given fractions of a microsecond, xarray would go back to nanoseconds.
        microseconds = datetime.timedelta(**{unit: 1}) // datetime.timedelta(microseconds=1)
        counts = time.copy(data=np.rint(time.values * microseconds).astype(np.int64))
        counts.attrs["units"] = f"microseconds since {epoch}"
        return CFDatetimeCoder(use_cftime=False, time_unit="us").decode(counts)


def as_users_see_it(dataset: Any, name: str) -> Any:
    """Give a dataset its dates, and its field the member before the time."""
    if "time" in dataset.variables:
        dataset["time"] = _dated(dataset.variables["time"].to_base_variable())
    if name in dataset and dataset[name].dims[:2] == ("time", "member"):
        field = dataset.variables[name].transpose("member", "time", ...)
        field.encoding = {k: v for k, v in field.encoding.items() if k not in _LAYOUT_HINTS}
        dataset[name] = field
    for coordinate in {"vectors", AREAS} - {name}:  # CF does not let the store say so
        if coordinate in dataset:
            dataset.coords[coordinate] = dataset.variables[coordinate]
    return dataset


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
        The same variables and attributes as `load` gives for the stored run, but for
        ``complete``, which only `write` sets.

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
    n_bytes = run.extent[1] * run.frame_bytes // _LAZY_CHUNKS_PER_MEMBER
    chunking = Chunking.of_size(run, min(max(n_bytes, _SMALLEST_LAZY_CHUNK), _LARGEST_LAZY_CHUNK))
    contents, maker = Contents(run), ChunkMaker(chunking, 1, None)
    _memory.require(maker.nbytes, "The work on one chunk of this dataset", maker.way_out)
    _memory.require(
        _COORDINATE_COPIES * contents.other_bytes + _TASK_BYTES * math.prod(chunking.counts),
        "Keeping this dataset's coordinates and tasks",
        "Lower `n_members` or `n_steps`, or use a coarser `grid`.",
    )
    chunks = dask_array.core.normalize_chunks(chunking.stored_shape, contents.field.shape)
    lazy = dask_array.map_blocks(
        functools.partial(_lazy_chunk, chunking),  # which travels as the run's spec
        chunks=chunks,
        dtype=run.dtype,
        meta=np.empty((0,) * len(chunks), run.dtype),
        name=f"qfbm-{uuid.uuid4().hex}",
    )
    arrays = {
        other: (variable.dimensions, variable.whole(), variable.attributes)
        for other, variable in contents.others.items()
    }
    arrays[name] = contents.field.dimensions, lazy, contents.field.attributes
    undecoded = xarray.Dataset(arrays, attrs=contents.attributes)
    return as_users_see_it(xarray.decode_cf(undecoded, **DECODING), name)


def _lazy_chunk(chunking: Chunking, block_id: tuple[int, ...] = ()) -> Array:
    place = chunking.run.member_and_time(block_id, no_member=0)
    chunk = next(ChunkMaker(chunking, 1, None).chunks([place]))
    return chunking.run.as_stored(chunk.frames)
