"""Fill a Zarr store from Dask workers.

A task is a path and two ranges. The worker takes the rest from the store, writes whole chunks that
no other task has, and skips those that are there, so a task may run twice.
"""

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qfbm_fast._support.extras import import_extra
from qfbm_fast._support.threads import chunks
from qfbm_fast.stores.blocks import compute_chunks, within_budget
from qfbm_fast.stores.zarr_store import ZarrStore

_MAX_TASKS = 4096
_ASSUMED_SLOTS = 16  # for a cluster whose workers are still in a queue
_PATHS_SHARE = 0.15  # of a member's time, which every task that starts on it spends again


def _identity(path: Path) -> tuple[int, int]:
    """Return what changes when a store is replaced: its field's metadata is written only once."""
    status = os.stat(path / "field" / "zarr.json")
    return status.st_ino, status.st_mtime_ns


def _write_part(path: str, rows: range, columns: range, threads: int, budget: int) -> None:
    """Write the missing chunks (i, j) for i in rows and j in columns."""
    if not Path(path).is_dir():
        raise FileNotFoundError(f"A worker cannot see {path}. Write to a shared file system.")
    opened, store = _identity(Path(path)), ZarrStore(Path(path))
    frames = within_budget(store.chunking, threads, budget)
    for block in compute_chunks(store.chunking, frames, rows, lambda i: store.missing(i, columns)):
        # A running task outlives a client that was killed, and so the client's lock.
        if _identity(store.path) != opened:
            raise FileExistsError(f"{path} was replaced while a task was writing to it.")
        store.put(*block)


def split_tasks(rows: list[int], n_columns: int, slots: int) -> list[tuple[range, range]]:
    """Share out rows of chunks, and cut them in time as far as that shortens the whole."""

    def duration(n_parts: int) -> float:
        return math.ceil(len(rows) * n_parts / slots) * (1 / n_parts + _PATHS_SHARE)

    n_parts = min(range(1, min(n_columns, slots) + 1), key=duration)
    edges = [n_columns * part // n_parts for part in range(n_parts + 1)]
    groups = [rows[part] for part in chunks(len(rows), -(-len(rows) // _MAX_TASKS))]
    return [
        (range(group[0], group[-1] + 1), range(edges[part], edges[part + 1]))
        for group in groups
        for part in range(n_parts)
    ]


def check_client(client: Any) -> None:
    distributed = import_extra("distributed", "xarray", "Writing from a cluster")
    if not isinstance(client, distributed.Client):
        raise TypeError(f"client must be a distributed.Client, got {client!r}.")


def fill_from_cluster(
    store: ZarrStore, client: Any, threads: int, budget: int, advance: Callable[[int], None]
) -> None:
    """Have the workers write every missing chunk."""
    distributed = import_extra("distributed", "xarray", "Writing from a cluster")
    n_rows, n_columns = store.chunking.counts
    if not (rows := [i for i in range(n_rows) if store.missing(i)]):
        return
    slots = sum(client.nthreads().values()) or _ASSUMED_SLOTS
    pending = {}
    try:
        for part, columns in split_tasks(rows, n_columns, slots):
            todo = [(i, j) for i in part for j in store.missing(i, columns)]
            if todo:
                arguments = str(store.path), part, columns, threads, budget
                future = client.submit(_write_part, *arguments, pure=False)
                pending[future] = sum(store.chunking.count_maps(*chunk) for chunk in todo)
        for future in distributed.as_completed(pending, loop=client.loop):
            future.result()
            advance(pending.pop(future))
    finally:
        if pending:
            client.cancel(list(pending))
