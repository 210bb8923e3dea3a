"""Add members or steps to a Zarr store."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from qfbm_fast import _checks
from qfbm_fast._files.destination import Destination
from qfbm_fast._files.file_names import FileName, resolve_file
from qfbm_fast.stores.growth import grown
from qfbm_fast.stores.reading import open_store
from qfbm_fast.stores.workers import checked_workers, complete
from qfbm_fast.stores.zarr3.arrays import METADATA, read_document
from qfbm_fast.stores.zarr3.entries import occupied_bytes
from qfbm_fast.stores.zarr3.opened import survey_with_progress
from qfbm_fast.stores.zarr3.sink import ZarrSink, chunk_disk_bytes
from qfbm_fast.stores.zarr3.store import ZarrStore
from qfbm_fast.stores.zarr3.survey import Depth


def extend(
    path: FileName,
    *,
    n_members: int | None = None,
    n_steps: int | None = None,
    threads: int = 1,
    max_memory: str | int = "2GB",
    progress: bool = False,
    client: Any = None,
) -> None:
    """Add members or steps to a ``.zarr`` store, so that it holds what one larger run would.

    The store has all that is needed, and its values stay as they are. Until the last chunk is on
    the disk, readers see it whole at its old size. If the call is stopped or killed, make it again:
    it goes on from where it was. Chunks that the store lacks are made too.

    Parameters
    ----------
    path : str or path-like
        A store of format 2.
    n_members : int, optional
        The new total of members. The store must have been written with ``n_members``.
    n_steps : int, optional
        The new total of steps. The process must have been given ``dt`` and the Cholesky method.
    threads : int
        The number of threads to compute with. On a cluster, for each task.
    max_memory : int or str
        The most memory to work in, in bytes or as text like ``"500MB"``. On a cluster, for each
        task.
    progress : bool
        Show a progress bar, in a terminal or notebook.
    client : distributed.Client, optional
        A cluster to compute on, whose workers see the same file system.

    Raises
    ------
    ValueError
        If a total is below the store's, the store cannot grow in that way, or another program has
        changed it. No byte has changed then.
    MemoryError
        If the run cannot keep to ``max_memory``.
    FileExistsError
        If another writer has the store.
    OSError
        If the disk is too small.
    RuntimeError
        If the cluster fails on the way.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> import tempfile
    >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.7, dt=1, method=qf.Cholesky())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     seed = qf.write(f"{folder}/a.zarr", process, qf.Healpix(2), n_members=2)
    ...     qf.extend(f"{folder}/a.zarr", n_members=3, n_steps=20)
    ...     print(qf.load(f"{folder}/a.zarr").field.shape)
    (3, 21, 48)
    """
    location = resolve_file(path)
    workers = checked_workers(threads, max_memory, client)
    progress = _checks.flag("progress", progress)
    if n_members is None and n_steps is None:
        raise ValueError("Give the new total: `n_members`, `n_steps` or both.")
    _check_format(location)
    destination = Destination(location, check_replaceable=lambda location: None)
    with destination.locked() as lock:
        store = ZarrStore(destination.location)
        store.check_has_all_arrays()
        _check_consolidated(store)
        _check_no_other_arrays(store)
        run = grown(store.run, n_members, n_steps)
        chunking = replace(store.chunking, run=run)
        workers.take_on(chunking, lock)
        # What a stopped call has written beyond the store's shape need not be written again.
        needed = math.prod(chunking.counts) * chunk_disk_bytes(chunking)
        destination.check_disk(needed - occupied_bytes(store.field.folder))
        survey = survey_with_progress(store, Depth.ORIGIN, progress)
        survey.check_unchanged()
        survey.check_field_is_ours()
        workers.try_out(store.location, False)
        sink = ZarrSink(store, run, survey)
        sink.mend_variables()
        complete(sink, workers, progress)


def _check_format(location: Path) -> None:
    attributes = open_store(location).attributes
    if not location.is_dir():
        raise ValueError(
            f"Only a .zarr store can grow, and {location} is NetCDF. Write the larger run with "
            f"`seed={attributes.get('seed')}`, and it has the members of this one."
        )
    if attributes["format_version"] == 1:
        raise ValueError(
            f"{location} has format 1, which cannot grow. Write the larger run under another name "
            f"with `seed={attributes.get('seed')}`, and it has the members of this one."
        )


def _check_consolidated(store: ZarrStore) -> None:
    if not store.is_consolidated:
        raise ValueError(
            f"{store.location} has lost its consolidated metadata, through which all its arrays "
            "grow in one step. Zarr drops that in some edits. Call zarr.consolidate_metadata on "
            "the store, and then extend it."
        )


def _check_no_other_arrays(store: ZarrStore) -> None:
    """Refuse a store with a variable of the user's along an axis that may grow without it."""
    for folder in store.location.iterdir():
        document = None if folder.name in store.arrays else read_document(folder / METADATA)
        if document and {"member", "time"} & set(document.get("dimension_names") or ()):
            raise ValueError(
                f"{store.location} holds {folder.name}, which we did not write, and which would no "
                "longer fit the store's axes. Move it to a store of its own."
            )
