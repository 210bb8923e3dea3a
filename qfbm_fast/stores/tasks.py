"""What a cluster's workers run.

A task names a store and some of its chunks. The worker takes the run from the store's spec, writes
whole chunks that no other task has, and skips those that are there, so a task may run twice.
"""

from pathlib import Path
from typing import NamedTuple

from qfbm_fast._extras import import_extra
from qfbm_fast._files.locks import bears_signature
from qfbm_fast.stores.chunking import Place, compute_chunks, rehearse, within_budget
from qfbm_fast.stores.errors import ClusterError
from qfbm_fast.stores.growth import with_totals
from qfbm_fast.stores.zarr3.sink import ChunkWriter
from qfbm_fast.stores.zarr3.store import ZarrStore


class Order(NamedTuple):
    """What all tasks of a run have in common. The totals may be those that the store grows to."""

    store: str
    n_members: int | None
    n_steps: int
    threads: int
    budget: int
    lock_file: str
    signature: bytes


def _check_wanted(order: Order) -> None:
    """Raise if the run has ended. Dask cannot stop a task that has started, so it must ask.

    A client that stops takes its signature from the lock file. One that is killed cannot, but the
    scheduler then tells the worker that nobody waits for the task.
    """
    worker = import_extra("distributed", "xarray", "Writing from a cluster").get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    is_cancelled = task is None or task.state == "cancelled"
    if is_cancelled or not bears_signature(Path(order.lock_file), order.signature):
        raise ClusterError(
            f"A worker has stopped writing {order.store}, since the run no longer holds its lock, "
            f"{order.lock_file}. Leave that file alone while a run lasts."
        )


def _open(order: Order) -> ChunkWriter:
    if not Path(order.store).is_dir():
        raise FileNotFoundError(
            f"A worker cannot see the folder {Path(order.store).parent}. Write to a shared file "
            "system."
        )
    _check_wanted(order)
    store = ZarrStore(Path(order.store))
    run = with_totals(store.run, order.n_members, order.n_steps)
    return ChunkWriter(store, run, lambda: _check_wanted(order))


def try_out(order: Order, thoroughly: bool) -> None:
    """Raise whatever would keep this worker from writing the store."""
    chunking = _open(order).chunking
    rehearse(chunking, within_budget(chunking, order.threads, order.budget), thoroughly)


def write_chunks(order: Order, places: list[Place]) -> None:
    """Write those of some chunks that are not done, and wait until they are on the disk."""
    writer = _open(order)
    plan = within_budget(writer.chunking, order.threads, order.budget)
    wanted = (place for place in places if not writer.is_done(place))
    for chunk in compute_chunks(writer.chunking, plan, wanted):
        writer.put(chunk)
    writer.sync()
