"""Who computes a run's chunks, and with what means: this process, or a cluster."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from qfbm_fast import _checks
from qfbm_fast._files.locks import Lock
from qfbm_fast._memory import parse_size
from qfbm_fast.stores.chunking import (
    Chunking,
    Mask,
    compute_chunks,
    marked,
    rehearse,
    within_budget,
)
from qfbm_fast.stores.cluster import Cluster
from qfbm_fast.stores.progress import progress_bar
from qfbm_fast.stores.sinks import Sink


class Workers(Protocol):
    """The steps of a run that depend on where it is computed, in the order of their calls."""

    threads: int
    budget: int

    def take_on(self, chunking: Chunking, lock: Lock) -> None:
        """Refuse a run that cannot be computed, as far as that shows without a store."""

    def try_out(self, store: Path, thoroughly: bool) -> None:
        """Refuse a run that cannot be written to a store. To be thorough, compute a frame."""

    def fill(self, sink: Any, missing: Mask, advance: Callable[[int], None]) -> None:
        """Put some chunks, and count their frames."""


class ThisProcess:
    """Computes the chunks one after another."""

    def __init__(self, threads: int, budget: int) -> None:
        self.threads, self.budget = threads, budget

    def take_on(self, chunking: Chunking, lock: Lock) -> None:
        self._chunking = chunking
        self._plan = within_budget(chunking, self.threads, self.budget)

    def try_out(self, store: Path, thoroughly: bool) -> None:
        rehearse(self._chunking, self._plan, thoroughly)

    def fill(self, sink: Sink, missing: Mask, advance: Callable[[int], None]) -> None:
        for chunk in compute_chunks(self._chunking, self._plan, marked(missing)):
            sink.put(chunk)
            advance(len(chunk.members) * len(chunk.times))


def checked_workers(threads: Any, max_memory: Any, client: Any) -> Workers:
    """Check the arguments that say with what means to compute."""
    threads, budget = _checks.threads(threads), parse_size("max_memory", max_memory)
    return ThisProcess(threads, budget) if client is None else Cluster(client, threads, budget)


def complete(sink: Sink, workers: Workers, progress: bool) -> None:
    """Have the workers, who have taken on a sink's run, put what is missing, and finish it."""
    chunking, missing = sink.chunking, sink.missing()
    total = math.prod(chunking.run.extent)
    if missing.any():
        done = chunking.count_frames(marked(~missing))
        with progress_bar(progress, "maps", total, done) as advance:
            workers.fill(sink, missing, advance)
    sink.finish()
