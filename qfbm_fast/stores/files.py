"""Write a NumPy file from start to end. A memory map would count as resident memory."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, ClassVar

import numpy as np

from qfbm_fast._files import disk
from qfbm_fast._files.destination import Destination
from qfbm_fast._kernels.arrays import Floats
from qfbm_fast.stores.chunking import Chunk, Chunking, Mask


def _write_header(file: BinaryIO, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)


def _append(file: BinaryIO, piece: Floats) -> None:
    file.write(piece.data)
    file.flush()
    disk.begin_sync(file.fileno())


@contextlib.contextmanager
def _opened(draft: Path) -> Iterator[BinaryIO]:
    file = draft.open("wb")
    try:
        yield file
    except BaseException:
        with contextlib.suppress(OSError):  # closing flushes, and that must not hide the cause
            file.close()
        raise
    file.close()


def write_npy(
    draft: Path, shape: tuple[int, ...], dtype: np.dtype[Any], pieces: Iterable[Floats]
) -> None:
    """Write an array from its consecutive pieces."""
    with _opened(draft) as file:
        _write_header(file, shape, dtype)
        for piece in pieces:
            _append(file, piece)


class NpySink:
    """The bare array of a run. Its chunks must come in order."""

    has_labels: ClassVar[bool] = False
    resumes: ClassVar[bool] = False

    def __init__(self, file: BinaryIO, chunking: Chunking) -> None:
        self._file, self.chunking = file, chunking

    @classmethod
    @contextlib.contextmanager
    def create(
        cls, destination: Destination, chunking: Chunking, try_out: Callable[[Path, bool], None]
    ) -> Iterator["NpySink"]:
        run = chunking.run
        destination.check_disk(run.field_bytes)
        with destination.drafting() as draft, _opened(draft) as file:
            try_out(draft, False)
            _write_header(file, (*run.leading(*run.extent), *run.request.frame_shape), run.dtype)
            yield cls(file, chunking)

    def missing(self) -> Mask:
        return np.ones(self.chunking.counts, bool)

    def put(self, chunk: Chunk) -> None:
        _append(self._file, chunk.frames)

    def finish(self) -> None:
        self._file.flush()
