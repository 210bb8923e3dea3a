"""Stream real-valued paths to a .npy or a .csv file."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qfbm_fast import _memory
from qfbm_fast._files.file_names import FileName
from qfbm_fast._kernels.arrays import Floats
from qfbm_fast.noise.seeds import Seed
from qfbm_fast.noise.source import check_paths
from qfbm_fast.sampling.paths import PathSampler
from qfbm_fast.sampling.stream import Stream
from qfbm_fast.stores.outputs import Output, write_npy
from qfbm_fast.stores.progress import progress_bar

_VALUES_AT_A_TIME = 2**20
_CELLS_AT_A_TIME = 2**16
_TEXT_BYTES = 24  # of a float64 in full
_CELL_MEMORY = 160  # bytes of a cell as a Python float, as a string, and in its line

_Advance = Callable[[int], None]


class Paths(NamedTuple):
    """What there is to write, for any number of paths."""

    n_times: int
    stream: Callable[[int, int, int], Stream]  # of (n_paths, first_path, block_steps)
    times: Callable[[int, int], list[str]]  # the first cells of the rows (first, stop)
    convert: Callable[[Floats, int], Floats]  # what to write for a block, given its first index


def sampled_paths(sampler: PathSampler, seed: Seed, increments: bool) -> Paths:
    """Return the values of `sampler.sample`, at the sampler's times."""
    source = sampler._engine

    def stream(n_paths: int, first_path: int, block_steps: int) -> Stream:
        return sampler.stream(
            n_paths,
            seed=seed,
            first_path=first_path,
            increments=increments,
            block_steps=block_steps,
        )

    def times(first: int, stop: int) -> list[str]:
        return [repr(time) for time in source.times(increments, first, stop).tolist()]

    return Paths(source.count_times(increments), stream, times, lambda block, first: block)


def _blocks(paths: Paths, stream: Stream, advance: _Advance) -> Iterator[tuple[int, Floats]]:
    """Yield a stream's blocks as they are to be written, each with the index of its first time."""
    for block in stream:
        first = stream.position - block.shape[-1]
        yield first, paths.convert(block, first)
        advance(block.size)


def _path_after_path(paths: Paths, count: int, advance: _Advance) -> Iterator[Floats]:
    """Yield batches of whole paths, or the consecutive blocks of each path that is long."""
    batch = max(1, _VALUES_AT_A_TIME // paths.n_times)
    for first_path in range(0, count, batch):
        stream = paths.stream(min(batch, count - first_path), first_path, _VALUES_AT_A_TIME)
        for _, block in _blocks(paths, stream, advance):
            yield block


def _write_csv(file: Path, paths: Paths, count: int, advance: _Advance) -> None:
    way_out = "Write .npy, which takes a few paths at a time, or lower `n_paths`."
    _memory.require(_CELL_MEMORY * count, "A row of this table", way_out)
    stream = paths.stream(count, 0, max(1, _CELLS_AT_A_TIME // count))
    with file.open("w", encoding="ascii") as opened:
        opened.write(",".join(["time", *(f"path_{number}" for number in range(count))]) + "\n")
        for first, block in _blocks(paths, stream, advance):
            times = paths.times(first, first + block.shape[-1])
            for time, values in zip(times, block.T.tolist(), strict=True):
                opened.write(",".join([time, *map(repr, values)]) + "\n")


def write_paths(path: FileName, paths: Paths, n_paths: int | None, overwrite: bool) -> None:
    """Write .npy with a row for each path, or .csv with a row for each time."""
    output = Output(path, (".npy", ".csv"), overwrite)
    leading, numbers = check_paths(n_paths, 0)
    count, dtype = len(numbers), np.dtype(np.float64)
    is_npy = output.suffix == ".npy"
    bytes_per_time = dtype.itemsize * count if is_npy else _TEXT_BYTES * (count + 1)
    with (
        output.whole_file(paths.n_times * bytes_per_time) as draft,
        progress_bar(True, "values", count * paths.n_times) as advance,
    ):
        if is_npy:
            pieces = _path_after_path(paths, count, advance)
            write_npy(draft, (*leading, paths.n_times), dtype, pieces)
        else:
            _write_csv(draft, paths, count, advance)
