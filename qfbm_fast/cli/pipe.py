"""`qfbm pipe`: a stream file's frames as raw numbers, for a program in any language."""

import sys
from collections.abc import Iterator
from typing import Annotated, Any

from typer import Argument

from qfbm_fast.cli import options
from qfbm_fast.cli.messages import ending_quietly_on_a_closed_pipe

EXAMPLES = options.examples(
    "qfbm pipe noise.stream | ./my_model",
    "qfbm pipe noise.stream > frames.bin",
)


def _pieces(file: str, threads: int) -> Iterator[Any]:
    """Yield float64 arrays in C order that, end to end, are the stream's frames."""
    import numpy as np

    from qfbm_fast.sampling.frames import Frames
    from qfbm_fast.sampling.stream import Stream

    stream = Stream.load(file, threads=threads)
    if isinstance(stream._items, Frames):
        for frame in stream:
            yield np.ascontiguousarray(frame, dtype=np.float64)
        return
    for block in stream:
        if isinstance(block, tuple):
            raise ValueError(f"{file} has paths with their driver. Save it without driver=True.")
        yield np.ascontiguousarray(np.moveaxis(block, -1, 0), dtype=np.float64)  # time by time


def run(
    file: Annotated[str, Argument(metavar="FILE", help="A .stream file.")],
    *,
    threads: options.Threads = 1,
) -> None:
    """Write a stream file's frames to standard output.

    They are raw float64 in this machine's byte order, one after another, with nothing around them.
    qfbm info FILE gives their shape. The reader may stop at any time, and the file stays as it is.
    """
    if sys.stdout is None or sys.stdout.isatty():
        raise ValueError("The frames are raw bytes. Send them to a program or a file, with | or >.")
    with ending_quietly_on_a_closed_pipe():
        for piece in _pieces(file, threads):
            # A model waits for each frame, so none may be left in the buffer.
            sys.stdout.buffer.write(piece.data)
            sys.stdout.buffer.flush()
