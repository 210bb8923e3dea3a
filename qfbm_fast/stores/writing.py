"""Stream a sample to disk."""

import math
import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from qfbm_fast._support import checks
from qfbm_fast._support.sizes import parse_size
from qfbm_fast.noise.seeds import SeedLike
from qfbm_fast.sampling.qfbm import QFBM
from qfbm_fast.sphere.grids import Grid
from qfbm_fast.stores import cluster, files, variables, zarr_store
from qfbm_fast.stores.blocks import (
    Block,
    all_chunks,
    choose_chunks,
    compute_chunks,
    within_budget,
)
from qfbm_fast.stores.destination import Destination
from qfbm_fast.stores.identity import is_vacant
from qfbm_fast.stores.progress import progress_bar
from qfbm_fast.stores.run import Run
from qfbm_fast.stores.zarr_store import ZarrStore


def write(
    path: str | os.PathLike[str],
    process: QFBM,
    grid: Grid,
    *,
    n_members: int | None = None,
    seed: SeedLike = None,
    increments: bool = False,
    dtype: DTypeLike = np.float32,
    threads: int = 1,
    max_memory: str | int = "2GB",
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = False,
    client: Any = None,
) -> int | tuple[int, ...]:
    """Write what `QFBM.sample` would return, in bounded memory.

    Arguments, memory and disk space are all checked before any work, and before anything is
    replaced. A second writer on the same path is refused.

    Parameters
    ----------
    path
        Its suffix picks the format. ``.zarr`` can be resumed and written by a cluster. ``.nc``
        and ``.npy`` appear whole or not at all; ``.npy`` holds the maps alone.
    process, grid, n_members, seed, increments, dtype, threads
        As in `QFBM.sample`.
    max_memory
        The most memory to work in, in bytes or as text like ``"500MB"``. On a cluster, for each
        task.
    overwrite
        Replace an earlier output. A ``.npy`` file bears no mark of ours, so any NumPy array of
        that name counts as one. Other files and folders are never replaced.
    resume
        Compute only what a ``.zarr`` store lacks, or start it if there is none. The parameters
        must be the store's; without a seed, its own is taken.
    progress
        Show a progress bar, in a terminal or notebook.
    client
        A ``distributed.Client`` whose workers see the same file system.

    Returns
    -------
    int or tuple
        The seed, in a form that ``seed=`` takes.

    Raises
    ------
    MemoryError
        If the run cannot keep to ``max_memory``.
    FileExistsError
        If the path is taken, or another writer has it.
    OSError
        If the disk is too small.
    """
    destination = Destination(path, (".zarr", ".nc", ".npy"), overwrite)
    threads, budget = checks.threads(threads), parse_size("max_memory", max_memory)
    resume, progress = checks.flag("resume", resume), checks.flag("progress", progress)
    if resume and overwrite:
        raise ValueError("Pass overwrite=True or resume=True, not both.")
    if destination.suffix != ".zarr" and (resume or client is not None):
        raise ValueError(
            f"Only a .zarr store can be {'resumed' if resume else 'written by a cluster'}, "
            f"got {os.fspath(path)!r}."
        )
    if client is not None:
        cluster.check_client(client)
    run = Run.checked(process, grid, n_members, seed, increments, dtype)
    if destination.suffix != ".zarr":
        _write_file(destination, run, threads, budget, progress)
    else:
        with destination.locked():
            if resume and not is_vacant(destination.location):
                store = _reopen(destination, run, keep_seed=seed is None)
            else:
                destination.overwrite |= resume  # of an empty folder
                store = _begin(destination, run, threads, budget, here=client is None)
            _finish(store, threads, budget, progress, client)
        run = store.run
    return run.seed if len(run.seed) > 1 else run.seed[0]


def _counted(blocks: Iterator[Block], advance: Callable[[int], None]) -> Iterator[Block]:
    for members, times, block in blocks:
        yield members, times, block
        advance(len(members) * len(times))


def _write_file(
    destination: Destination, run: Run, threads: int, budget: int, progress: bool
) -> None:
    chunking = choose_chunks(run, threads, budget)
    frames = within_budget(chunking, threads, budget)
    is_npy = destination.suffix == ".npy"
    with (
        destination.whole_file(run.field_bytes if is_npy else variables.stored_bytes(run)) as draft,
        progress_bar(progress, "maps", math.prod(run.extent)) as advance,
    ):
        blocks = _counted(all_chunks(chunking, frames), advance)
        if is_npy:
            shape = (*run.extent[run.n_members is None :], *run.grid.shape)
            files.write_npy(draft, shape, run.dtype, (block for _, _, block in blocks))
        else:
            files.write_netcdf(draft, run, blocks)


def _begin(destination: Destination, run: Run, threads: int, budget: int, here: bool) -> ZarrStore:
    destination.check_replaceable()
    chunking = choose_chunks(run, threads, budget)
    frames = within_budget(chunking, threads, budget, here=here)
    freed = zarr_store.occupied_bytes(destination.location)
    destination.check_disk(zarr_store.disk_bytes(chunking), freed)
    if freed and frames.law.shape.streams:
        _ = frames.law.engine  # CRMD's tables can refuse a hurst, and the old store must then stay
    with destination.drafting() as draft:
        zarr_store.create(draft, chunking)
    return ZarrStore(destination.location)


def _reopen(destination: Destination, run: Run, keep_seed: bool) -> ZarrStore:
    store = ZarrStore(destination.location)
    if differences := run.differences(store.run, ignore_seed=keep_seed):
        raise ValueError(
            f"Cannot resume {store.path} with other parameters: {'; '.join(differences)}. "
            "Pass the store's, or overwrite=True to start again."
        )
    destination.check_disk(zarr_store.disk_bytes(store.chunking, store.maps_done()))
    return store


def _finish(store: ZarrStore, threads: int, budget: int, progress: bool, client: Any) -> None:
    if store.shortfall() is None:
        return
    chunking, total = store.chunking, math.prod(store.run.extent)
    frames = within_budget(chunking, threads, budget, here=client is None)
    store.mark(complete=False)
    with progress_bar(progress, "maps", total, store.maps_done()) as advance:
        if client is None:
            blocks = compute_chunks(chunking, frames, range(chunking.counts[0]), store.missing)
            for block in _counted(blocks, advance):
                store.put(*block)
        else:
            cluster.fill_from_cluster(store, client, threads, budget, advance)
    if store.maps_done() != total:
        raise OSError(
            f"{store.path} {store.shortfall()}, though all were written. Do the workers share "
            "this file system? Pass resume=True to try again."
        )
    store.mark(complete=True)
