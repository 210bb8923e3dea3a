"""Streams: iterators over a sample in time, which can be saved and taken up again.

A stream is a position in some `Blocks` of paths or `Frames` of a field, which do the work.
"""

from __future__ import annotations  # so that help() shows the types' short names

import os
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from numpy.typing import ArrayLike

from qfbm_fast import _checks, _specs
from qfbm_fast._files.file_names import resolve_file
from qfbm_fast._kernels.arrays import Floats
from qfbm_fast._version import __version__
from qfbm_fast.sampling import catalogue, stream_file

if TYPE_CHECKING:
    from qfbm_fast.sampling.blocks import Blocks
    from qfbm_fast.sampling.frames import Frames

T = TypeVar("T")

_WAIT_SECONDS = 0.001


@_specs.public
class Stream:
    """An iterator over a sample in time, which can be saved, loaded and pickled.

    A sampler's ``stream``, ``frames`` and ``coefficient_frames`` make one, and so does `load`. It
    has no thread between its items, and may be dropped at any time. Ctrl-C does not spoil it: it
    stays at its `position`.

    On one machine, a stream that is loaded or made with ``start`` goes on bit for bit like the
    unbroken one, with any number of threads.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> stream = qf.FBM(9, 0.3, method=qf.Cholesky()).stream(seed=1, block_steps=4)
    >>> [(block.size, stream.position) for block in stream]
    [(4, 4), (4, 8), (2, 10)]
    """

    def __init__(self) -> None:
        raise TypeError(
            "A Stream is made by a sampler's stream, frames or coefficient_frames, or by "
            "Stream.load."
        )

    def _begin(self, source: Blocks | Frames, start: int, out: Floats | None, threads: int) -> None:
        hint = "It counts the values to leave out, and cannot pass the end."
        self._position = _checks.integer("start", start, 0, source.n_times, hint)
        source.use(out, threads)
        self._items, self._threads = source, threads
        self._closed = False
        self._is_busy = False
        self._saver: threading.Thread | None = None  # the thread that is copying the state

    def __repr__(self) -> str:
        place = "closed" if self._closed else f"at {self._position} of {self._items.n_times}"
        return f"<Stream of {self._items}, {place}>"

    def _alone(self, work: Callable[[], T], saves: bool = False) -> T:
        """Do some work, unless another thread or a signal's handler has cut into a call.

        A call waits for another thread's `save`, so that checkpoints never stop the reader.

        Python neither switches threads nor looks for signals between the test of the flag and its
        setting. A lock would not do: on Python 3.14, Ctrl-C can end a ``with`` and leave it held.
        """
        thread = threading.current_thread()
        while (saver := self._saver) is not None and saver is not thread and saver.is_alive():
            time.sleep(_WAIT_SECONDS)
        if self._is_busy:
            raise ValueError(
                "This stream is in the middle of another call. Give each thread a stream of its "
                "own, and let a signal's handler only set a flag."
            )
        try:
            self._is_busy, self._saver = True, thread if saves else None
            return work()
        finally:
            self._is_busy, self._saver = False, None

    def _check_open(self) -> None:
        if self._closed:
            raise ValueError("This stream is closed. Save it, or drop its rows, before closing it.")

    @property
    def position(self) -> int:
        """The index on the time axis of the next value."""
        return self._position

    def __iter__(self) -> Stream:
        return self

    def __next__(self) -> Any:
        return self._alone(self._next_item)

    def _next_item(self) -> Any:
        at_the_end = self._closed or self._position == self._items.n_times
        if at_the_end or 0 in self._items.shape:
            self._items.release()
            raise StopIteration
        item, self._position = self._items.item(self._position)
        return item

    def __enter__(self) -> Stream:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """End the stream and free its memory. Leaving a ``with`` block does the same.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> stream = qf.FBM(9, 0.3).stream(seed=1)
        >>> stream.close()
        >>> list(stream)
        []
        """
        self._alone(self._close)

    def _close(self) -> None:
        self._closed = True
        self._items.release()

    def keep(self, rows: ArrayLike) -> None:
        """Go on with some of the present paths, and spend no more time on the others.

        The kept paths have the values that they would have had anyway. If none is kept, the stream
        ends.

        Parameters
        ----------
        rows : array_like
            A mask with a boolean for each row of the last block, or the indices of the rows to
            keep, in their new order.

        Raises
        ------
        ValueError
            If the stream is closed, is of a field, or was made without ``n_paths``; or if a row
            does not exist or is named twice.

        Examples
        --------
        Follow paths until they have been above 1:

        >>> import qfbm_fast as qf
        >>> sampler = qf.FBM(1000, 0.7, dt=0.01, method=qf.Cholesky())
        >>> stream = sampler.stream(100, seed=1, block_steps=50)
        >>> for block in stream:
        ...     stream.keep(block.max(axis=1) <= 1)
        >>> len(block) < 100
        True
        """
        self._check_open()
        self._alone(lambda: self._items.keep(rows))

    def _content(self) -> _specs.Spec:
        self._check_open()
        return {
            "software_version": __version__,
            "feed": _specs.describe(self._items),
            "position": self._position,
            **self._items.progress(self._position),
        }

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the stream at its position into a file, from which `load` goes on.

        With the Cholesky method the file holds the paths' state, so loading is as quick late in a
        run as early. The wavelet method needs no state for that. With the others, loading makes the
        paths again up to the position. The file appears whole or not at all, and every later
        release opens it.

        Parameters
        ----------
        path : str or os.PathLike
            The file's name, by custom ending in ``.stream``. A file that was saved from the same
            stream, at any position, is replaced.
        overwrite : bool
            Also replace the file of another stream.

        Raises
        ------
        FileExistsError
            If the name is taken by anything but a stream file or, without ``overwrite``, by that
            of another stream.
        ValueError
            If the stream is closed, or another thread is reading it at this moment.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> stream = qf.FBM(1000, 0.7, method=qf.Cholesky()).stream(seed=1, block_steps=100)
        >>> first = next(stream)
        >>> stream.save("restart.stream")
        >>> qf.Stream.load("restart.stream").position
        100
        """
        file, overwrite = resolve_file(path), _checks.flag("overwrite", overwrite)
        stream_file.write(file, self._alone(self._content, saves=True), overwrite)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, out: Floats | None = None, threads: int = 1
    ) -> Stream:
        """Return the stream in a file, at the position where it was saved.

        Nothing but the file is needed, and nothing in it is ever unpickled or run.

        Parameters
        ----------
        path : str or os.PathLike
            A file that `save` wrote.
        out : numpy.ndarray, optional
            An array to fill and yield each time, as in the call that made the stream. It sets the
            dtype. Without it, each item is a new array, of the saved stream's dtype.
        threads : int
            The number of threads to use. The values do not depend on it.

        Returns
        -------
        Stream
            It yields what the saved stream would have yielded next.

        Raises
        ------
        ValueError
            If the file is cut off, altered, no stream file, or of a later format.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 100, 0.7, method=qf.Cholesky())
        >>> frames = process.frames(qf.LatLon(9, 16), seed=1, start=60)
        >>> frames.save("field.stream")
        >>> bool((next(qf.Stream.load("field.stream")) == next(frames)).all())
        True
        """
        file, stream = resolve_file(path), cls.__new__(cls)
        stream._take_up(file, stream_file.read(file), out, threads)
        return stream

    def _take_up(
        self, name: object, content: _specs.Spec, out: Floats | None, threads: int
    ) -> None:
        mistakes = (AttributeError, IndexError, KeyError, TypeError, ValueError)
        try:
            source = catalogue.restore(content["feed"])
            position = _checks.integer("position", content["position"], 0, source.n_times)
            if content.get("rows") is not None:
                source.keep(content["rows"])
        except mistakes as error:
            raise stream_file.invalid(name, error) from None
        self._begin(source, position, out, threads)  # these mistakes are the caller's
        try:
            source.resume(content)
        except mistakes as error:
            raise stream_file.invalid(name, error) from None

    def __getstate__(self) -> dict[str, Any]:
        parts = stream_file.encode(self._alone(self._content, saves=True))
        return {"file": b"".join(parts), "threads": self._threads}

    def __setstate__(self, state: dict[str, Any]) -> None:
        name = "this pickle"
        content = stream_file.decode(name, bytearray(state["file"]))
        self._take_up(name, content, None, state["threads"])


def open_stream(source: Blocks | Frames, start: int, out: Floats | None, threads: int) -> Stream:
    """Return the stream that reads some blocks or frames from a position on."""
    stream = Stream.__new__(Stream)
    stream._begin(source, start, out, threads)
    return stream
