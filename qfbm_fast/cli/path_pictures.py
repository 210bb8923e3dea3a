"""Draw the output of `qfbm paths`, reading only the values that are drawn."""

import itertools
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfbm_fast import (
    _checks,
    plot,  # before Matplotlib, since it says how to install that
)
from qfbm_fast._files.file_names import resolve_file
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.cli.messages import counted
from qfbm_fast.stores.outputs import Output

_DEFAULT_PATHS = 100
_MOST_TIMES = 20_000  # about twenty for each pixel of the picture's width
_MOST_COLOURS = 10  # more paths than this are drawn as one translucent bundle
_FIGURE_SIZE = 7.0, 4.0  # in inches
_PICTURE_BYTES = 2**20


class _Paths(NamedTuple):
    """The first paths of a file, at every `stride`-th time."""

    values: Doubles  # (n_drawn, n_times)
    times: NDArray[Any]  # numbers or dates
    time_label: str
    n_in_file: int
    stride: int


def _from_npy(file: Path, most: int) -> _Paths:
    with file.open("rb") as opened:
        np.lib.format.read_magic(opened)
    array = np.load(file, mmap_mode="r", allow_pickle=False)
    if array.ndim not in (1, 2) or array.size == 0 or array.dtype.kind not in "iuf":
        raise ValueError(
            f"it holds {array.dtype} of shape {array.shape}. To draw maps, write them to .zarr or "
            ".nc, which keep their grid"
        )
    rows = np.atleast_2d(array)
    n_paths, n_times = rows.shape
    stride = math.ceil(n_times / _MOST_TIMES)
    values = np.array(rows[:most, ::stride], dtype=np.float64)
    return _Paths(values, np.arange(0, n_times, stride), "step", n_paths, stride)


def _numbers_or_dates(cells: NDArray[np.str_]) -> NDArray[Any]:
    try:
        return cells.astype(np.float64)
    except ValueError:
        return cells.astype("datetime64[ms]")


def _from_csv(file: Path, most: int) -> _Paths:
    with file.open(encoding="utf-8-sig", errors="replace") as opened:
        names = opened.readline().strip().split(",")
        n_times = sum(1 for _ in opened)
        if names[1:2] != ["path_0"] or n_times == 0:
            raise ValueError("it has no rows under the header time,path_0,... of qfbm paths")
        stride = math.ceil(n_times / _MOST_TIMES)
        opened.seek(0)
        lines = itertools.islice(opened, 1, None, stride)
        n_columns = 1 + min(most, len(names) - 1)
        cells = np.loadtxt(lines, dtype=str, delimiter=",", usecols=range(n_columns), ndmin=2)
    values = cells[:, 1:].T.astype(np.float64)
    return _Paths(values, _numbers_or_dates(cells[:, 0]), "time", len(names) - 1, stride)


def draw_paths(file: str, name: str, max_paths: int | None, overwrite: bool) -> str:
    """Write a PNG of the first paths in a file, and say which."""
    from matplotlib import dates
    from matplotlib.figure import Figure

    output, location = Output(name, (".png",), overwrite), resolve_file(file)
    most = _DEFAULT_PATHS if max_paths is None else _checks.integer("--max-paths", max_paths, 1)
    read = _from_npy if location.suffix.lower() == ".npy" else _from_csv
    try:
        paths = read(location, most)
    except ValueError as error:
        raise ValueError(f"Cannot draw {file} as paths: {str(error).rstrip('.')}.") from None

    n_drawn = len(paths.values)
    style: dict[str, Any] = {}
    if n_drawn > _MOST_COLOURS:
        style = {"color": "C0", "alpha": min(1, 2.5 / math.sqrt(n_drawn))}
    figure = Figure(_FIGURE_SIZE, layout="constrained")
    ax = plot.paths(paths.values, times=paths.times, ax=figure.add_subplot(), **style)
    ax.set(xlabel=paths.time_label, ylabel="value")
    if paths.times.dtype.kind == "M":
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    with output.whole_file(_PICTURE_BYTES) as draft:
        figure.savefig(draft, format="png", dpi=150)

    drawn = counted(n_drawn, "path")
    if n_drawn < paths.n_in_file:
        drawn = f"the first {n_drawn} of the {paths.n_in_file} paths"
    return drawn if paths.stride == 1 else f"one value in {paths.stride} from {drawn}"
