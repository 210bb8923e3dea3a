"""Fill a Zarr store from a Dask cluster, whose tasks each run the writer's loop on a few chunks."""

import contextlib
import functools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from qfbm_fast._extras import import_extra
from qfbm_fast.stores.chunking import Chunking, ChunkMaker, Mask, Place, marked, share
from qfbm_fast.stores.contents import Contents
from qfbm_fast.stores.errors import ClusterError
from qfbm_fast.stores.filling import Filler
from qfbm_fast.stores.folders import Folder
from qfbm_fast.stores.stored_spec import remaking_bytes
from qfbm_fast.stores.zarr_store import METADATA, ZarrStore

_MOST_TASKS = 4096
_ASSUMED_SLOTS = 16  # for a cluster whose workers are still in a queue
_PATHS_SHARE = 0.15  # of a member's time, which every task that starts on it spends again
_POLL_SECONDS = 0.02
# What a task raises for a cause that it names itself, such as a full disk.
_TASKS_OWN_ERRORS = (ImportError, MemoryError, OSError, ValueError)


def split_tasks(missing: Mask, slots: int) -> list[list[Place]]:
    """Share out the rows of chunks, and cut them in time as far as that shortens the whole."""
    rows, columns = np.flatnonzero(missing.any(axis=1)), np.flatnonzero(missing.any(axis=0))
    wanted = missing[np.ix_(rows, columns)]

    def duration(n_cuts: int) -> float:
        return math.ceil(len(rows) * n_cuts / slots) * (1 / n_cuts + _PATHS_SHARE)

    n_cuts = min(range(1, min(len(columns), slots) + 1), key=duration)
    n_tasks, tasks = min(len(rows) * n_cuts, _MOST_TASKS), []
    for number in range(n_tasks):
        down, across = share(wanted.shape, number, n_tasks)
        places = marked(wanted[down, across])
        tasks.append([(int(rows[down][i]), int(columns[across][j])) for i, j in places])
    return [places for places in tasks if places]


def _check_sees_store(folder: Folder) -> None:
    if METADATA not in folder.names():
        raise FileNotFoundError(
            f"A worker cannot see {folder}. Write to a shared file system, or to a URL."
        )


def _try_out(chunking: Chunking, means: tuple[int, int], replaced: Folder | None) -> None:
    """Raise whatever would keep this worker from computing a run, or from replacing a store."""
    if replaced is not None:
        _check_sees_store(replaced)
    held = remaking_bytes(Contents(chunking.run).others)
    ChunkMaker(chunking, *means, held).prepare(rehearse=replaced is not None)


def _write_chunks(
    folder: Folder,
    spec: str | None,
    totals: tuple[int | None, int],
    means: tuple[int, int],
    places: list[Place],
) -> None:
    """Put some chunks, and wait until they are on the disk. The run comes from the store."""
    worker = import_extra("distributed", "xarray", "Writing from a cluster").get_worker()

    def while_wanted() -> Iterator[Place]:
        """Dask cannot stop a task that has started, but tells its worker that nobody waits."""
        for place in places:
            task = worker.state.tasks.get(worker.get_current_task())
            if task is None or task.state == "cancelled":
                raise ClusterError("The run has been stopped.")
            yield place

    _check_sees_store(folder)
    store = ZarrStore(folder)
    if store.attributes.get("spec") != spec:
        raise FileExistsError(f"A worker finds another run in {folder} than the client does.")
    filler = Filler(store, store.run.grown(*totals))
    maker = ChunkMaker(filler.chunking, *means, remaking_bytes(store.arrays))
    maker.prepare()
    filler.fill(maker, while_wanted(), lambda n_frames: None)
    filler.sync(places)


class Cluster:
    """The workers behind a Dask client, each of whose tasks has some threads and a budget."""

    def __init__(self, client: Any, threads: int, budget: int) -> None:
        self._distributed = import_extra("distributed", "xarray", "Writing from a cluster")
        if not isinstance(client, self._distributed.Client):
            raise TypeError(f"`client` must be a distributed.Client, got {client!r}.")
        if client.status != "running" or client.asynchronous:
            state = "asynchronous" if client.status == "running" else client.status
            raise ValueError(
                "`client` must be connected to its scheduler, and not asynchronous, but it is "
                f"{state}. Make a new distributed.Client."
            )
        self._client, self._means = client, (threads, budget)

    def try_out(self, chunking: Chunking, replaced: Folder | None) -> None:
        """Have one worker refuse what it cannot do, before anything is changed."""
        task = functools.partial(_try_out, chunking, self._means, replaced)
        self._run({task: 0}, lambda n_frames: None, "Nothing was changed.")

    def fill(
        self, filler: Filler, absent: Mask, unsound: Mask, done: Callable[[int], None]
    ) -> None:
        """Put some chunks that are not there and some that are unsound, and see that all arrive."""
        store, chunking = filler.store, filler.chunking
        again = "extend it again" if filler.is_growing else "run the same write with `resume=True`"
        way_out = f"What was written to {store.folder} is kept: {again}."
        with _talking(way_out):
            slots = sum(self._client.nthreads().values()) or _ASSUMED_SLOTS
        totals = chunking.run.n_members, chunking.run.axis.n_steps
        common = store.folder, store.attributes.get("spec"), totals, self._means
        tasks = {}
        for places in split_tasks(absent | unsound, slots):
            # Bound to the function, the arguments are not searched for Dask's own keys.
            task = functools.partial(_write_chunks, *common, places)
            tasks[task] = sum(math.prod(map(len, chunking.covered(place))) for place in places)
        self._run(tasks, done, way_out)
        size_of = store.folder.listing()
        lost = filler.lacking(absent, size_of, read=False) | filler.lacking(
            unsound, size_of, read=True
        )
        if lost.any():
            raise _failure("chunks that its workers have written did not arrive here", way_out)

    def _run(self, tasks: dict[Any, int], done: Callable[[int], None], way_out: str) -> None:
        """Run some tasks to their end, and count the frames of each."""
        pending = {}
        try:
            with _talking(way_out):
                for task, n_frames in tasks.items():
                    pending[self._client.submit(task, pure=False)] = n_frames
            while pending:
                time.sleep(_POLL_SECONDS)
                if self._client.status != "running":
                    raise _failure("the client has lost its scheduler", way_out)
                for future in [one for one in pending if one.status not in ("pending", "lost")]:
                    self._check_finished(future, way_out)
                    done(pending.pop(future))
        finally:
            for future in pending:
                with contextlib.suppress(Exception):  # the cause matters more than this
                    future.release()  # which cancels it, without waiting for the scheduler

    def _check_finished(self, future: Any, way_out: str) -> None:
        if future.status == "finished":
            return
        if future.status != "error":
            raise _failure("a task was cancelled, as when the cluster restarts", way_out)
        with _talking(way_out):
            error = future.exception()
        if isinstance(error, _TASKS_OWN_ERRORS):
            raise error
        cause = f"a task ended with {error!r}"
        if isinstance(error, self._distributed.KilledWorker):
            cause = (
                "workers died again and again on one task. If they ran out of memory, give them "
                "more than `max_memory` for each of their threads"
            )
        raise _failure(cause, way_out) from error


@contextlib.contextmanager
def _talking(way_out: str) -> Iterator[None]:
    """Give one kind of error for the many ways in which a call to the scheduler fails."""
    try:
        yield
    except Exception as error:
        raise _failure(f"the scheduler answered with {error!r}", way_out) from error


def _failure(cause: str, way_out: str) -> ClusterError:
    return ClusterError(f"The cluster has failed: {cause}. See its logs. {way_out}")
