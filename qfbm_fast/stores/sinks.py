"""What `write` asks of a format, and which suffix stands for which."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import ClassVar, Protocol

from qfbm_fast._files.destination import Destination
from qfbm_fast.stores.chunking import Chunk, Chunking, Mask
from qfbm_fast.stores.files import NpySink
from qfbm_fast.stores.netcdf.sink import NetcdfSink
from qfbm_fast.stores.zarr3.sink import ZarrSink


class Sink(Protocol):
    """An output that takes a run's chunks."""

    #: Whether the format has room for a name, units, dates and the choice of layout.
    has_labels: ClassVar[bool]
    #: Whether chunks may come in any order, from any machine, and in several runs.
    resumes: ClassVar[bool]

    chunking: Chunking

    @classmethod
    def create(
        cls, destination: Destination, chunking: Chunking, try_out: Callable[[Path, bool], None]
    ) -> AbstractContextManager["Sink"]:
        """Check the disk and begin an output at a locked destination.

        A file gets its name when the context ends, and a format that resumes when it begins. Each
        first calls `try_out` with its draft, and with whether an older output is about to go.
        """

    def missing(self) -> Mask:
        """Return which chunks are still to be put."""

    def put(self, chunk: Chunk) -> None:
        """Store a chunk. Its frames may be changed, and are not kept."""

    def finish(self) -> None:
        """Mark the output complete, once nothing is missing."""


SINKS: dict[str, type[Sink]] = {".zarr": ZarrSink, ".nc": NetcdfSink, ".npy": NpySink}
