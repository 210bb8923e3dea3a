"""Stream real-valued paths to a file."""

import os
from collections.abc import Callable, Iterator

import numpy as np

from qfbm_fast._support.arrays import Floats
from qfbm_fast._support.threads import chunks
from qfbm_fast.noise.seeds import Seed
from qfbm_fast.noise.source import check_paths
from qfbm_fast.paths.law import law_of
from qfbm_fast.sampling.fbm import FBM
from qfbm_fast.stores.destination import Destination
from qfbm_fast.stores.files import write_npy
from qfbm_fast.stores.progress import progress_bar

_PIECE = 2**20  # values that are held at a time
_TEXT_BYTES = 24  # of a float64 in full


def _by_path(
    sampler: FBM, n_paths: int, seed: Seed, increments: bool, advance: Callable[[int], None]
) -> Iterator[Floats]:
    for first in range(0, n_paths, batch := max(1, _PIECE // (sampler.n_steps + 1))):
        for piece in sampler.stream(
            min(batch, n_paths - first), seed=seed, first_path=first, increments=increments,
            block_steps=_PIECE,
        ):  # fmt: skip
            yield piece
            advance(piece.size)


def write_paths(
    path: str | os.PathLike[str],
    sampler: FBM,
    *,
    n_paths: int | None,
    seed: Seed,
    increments: bool,
    overwrite: bool,
) -> None:
    """Write `sampler.sample` as .npy, or as .csv with a row for each time."""
    destination = Destination(path, (".npy", ".csv"), overwrite)
    leading, paths = check_paths(n_paths, 0)
    count, n_times = len(paths), sampler.n_steps + (not increments)
    is_npy = destination.suffix == ".npy"
    n_bytes = n_times * (8 * count if is_npy else _TEXT_BYTES * (count + 1))
    with (
        destination.whole_file(n_bytes) as draft,
        progress_bar(True, "values", count * n_times) as advance,
    ):
        if is_npy:
            pieces = _by_path(sampler, count, seed, increments, advance)
            write_npy(draft, (*leading, n_times), np.dtype(float), pieces)
            return
        rows = max(1, _PIECE // 16 // count)
        blocks = sampler.stream(count, seed=seed, increments=increments, block_steps=rows)
        with draft.open("w", encoding="ascii") as file:
            file.write(",".join(["time", *(f"path_{number}" for number in paths)]) + "\n")
            for at, block in zip(chunks(n_times, rows), blocks, strict=True):
                times = law_of(sampler).times(at.start + increments, at.stop + increments)
                table = np.vstack([times, block]).T.tolist()
                file.writelines(",".join(map(repr, row)) + "\n" for row in table)
                advance(block.size)
