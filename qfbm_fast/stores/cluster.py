"""Fill a Zarr store from a Dask cluster: share out the chunks, and watch over the tasks."""

import contextlib
import functools
import math
import time
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from qfbm_fast._extras import import_extra
from qfbm_fast._files.locks import Lock
from qfbm_fast._kernels.threads import chunks
from qfbm_fast.stores import tasks
from qfbm_fast.stores.chunking import Chunking, Mask, Place, ceil_divide, within_budget
from qfbm_fast.stores.errors import ClusterError
from qfbm_fast.stores.zarr3.sink import ZarrSink

__all__ = ["Cluster", "ClusterError", "split_tasks"]

_MAX_TASKS = 4096
_ASSUMED_SLOTS = 16  # for a cluster whose workers are still in a queue
_PATHS_SHARE = 0.15  # of a member's time, which every task that starts on it spends again
_POLL_SECONDS = 0.02
# What a task raises for a cause that it names itself, such as a full disk.
_TASKS_OWN_ERRORS = (ClusterError, MemoryError, OSError, ValueError)


def split_tasks(missing: Mask, slots: int) -> list[list[Place]]:
    """Share out the rows of chunks, and cut them in time as far as that shortens the whole."""
    rows = np.flatnonzero(missing.any(axis=1))
    columns = np.flatnonzero(missing.any(axis=0))

    def duration(n_parts: int) -> float:
        n_rounds = math.ceil(len(rows) * n_parts / slots)
        return n_rounds * (1 / n_parts + _PATHS_SHARE)

    n_parts = min(range(1, min(len(columns), slots) + 1), key=duration)
    shares = [
        [(int(row), int(column)) for row in rows[group] for column in part if missing[row, column]]
        for group in chunks(len(rows), ceil_divide(len(rows), _MAX_TASKS))
        for part in np.array_split(columns, n_parts)
    ]
    return [places for places in shares if places]


class Cluster:
    """The workers behind a Dask client."""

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
        self._client, self.threads, self.budget = client, threads, budget

    def take_on(self, chunking: Chunking, lock: Lock) -> None:
        within_budget(chunking, self.threads, self.budget, here=False)
        self._run, self._lock_file, self._signature = chunking.run, lock.file, lock.sign()

    def _order(self, store: Path) -> tasks.Order:
        return tasks.Order(
            str(store),
            self._run.n_members,
            self._run.request.engine.axis.n_steps,
            self.threads,
            self.budget,
            str(self._lock_file),
            self._signature,
        )

    def try_out(self, store: Path, thoroughly: bool) -> None:
        way_out = "Nothing was changed. See the cluster's logs, and try again."
        for _ in self._finished(tasks.try_out, store, [thoroughly], way_out):
            pass

    def fill(self, sink: ZarrSink, missing: Mask, advance: Callable[[int], None]) -> None:
        way_out = (
            f"What was written to {sink.store.location} is kept. See the cluster's logs, and then "
            f"{sink.how_to_go_on}."
        )
        with self._talking(way_out):
            slots = sum(self._client.nthreads().values()) or _ASSUMED_SLOTS
        shares = split_tasks(missing, slots)
        with contextlib.closing(
            self._finished(tasks.write_chunks, sink.store.location, shares, way_out)
        ) as finished:
            for places in finished:
                advance(sink.chunking.count_frames(places))
        sink.check_filled(missing)

    def _finished(
        self, task: Callable[..., None], store: Path, arguments: list[Any], way_out: str
    ) -> Generator[Any, None, None]:
        """Run a task for each of some arguments, and yield those as their tasks end well."""
        order, pending = self._order(store), {}
        try:
            with self._talking(way_out):
                for argument in arguments:
                    # Bound to the function, the arguments are not searched for Dask's own keys.
                    call = functools.partial(task, order, argument)
                    pending[self._client.submit(call, pure=False)] = argument
            while pending:
                time.sleep(_POLL_SECONDS)
                if self._client.status != "running":
                    raise _failure("the client has lost its scheduler", way_out)
                for future in [future for future in pending if future.done()]:
                    self._check_outcome(future, way_out)
                    yield pending.pop(future)
        finally:
            for future in pending:
                with contextlib.suppress(Exception):  # the cause matters more than this
                    future.release()  # which cancels it, without waiting for the scheduler

    def _check_outcome(self, future: Any, way_out: str) -> None:
        if future.status == "finished":
            return
        with self._talking(way_out):
            error = future.exception()
        if isinstance(error, _TASKS_OWN_ERRORS):
            raise error
        if isinstance(error, self._distributed.KilledWorker):
            cause = (
                "workers died again and again on one task. If they ran out of memory, give them "
                "more than `max_memory` for each of their threads"
            )
            raise _failure(cause, way_out) from error
        if error is not None:
            raise _failure(f"a task ended with {error!r}", way_out) from error

    @contextlib.contextmanager
    def _talking(self, way_out: str) -> Iterator[None]:
        """Give one kind of error for the many ways in which a call to the scheduler fails."""
        try:
            yield
        except Exception as error:
            raise _failure(f"the scheduler answered with {error!r}", way_out) from error


def _failure(cause: str, way_out: str) -> ClusterError:
    return ClusterError(f"The cluster has failed: {cause}. {way_out}")
