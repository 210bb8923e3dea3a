"""Draw the output of `qfbm paths`, reading only the values that are drawn."""

import itertools
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfbm_fast import _checks, plot
from qfbm_fast._files.file_names import resolve_file
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.cli.messages import counted
from qfbm_fast.stores.outputs import Output
from qfbm_fast.tables.series import Series

_MOST_TIMES = 20_000  # about twenty for each pixel of the picture's width
_MOST_VALUES = 2**23  # of many paths, fewer times are read
_MOST_FOR_BANDS = 4096  # paths; their bands are right to a thirtieth of a deviation
_MOST_COLOURS = 10  # more paths than this are a tangle
_RECORD_SHOWN = 4  # lengths of the futures
_FEWEST_SHOWN = 100  # values of the record
_FIGURE_SIZE = 7.0, 4.0  # in inches
_PICTURE_BYTES = 2**20


class _Paths(NamedTuple):
    """The first paths of a file, at every `stride`-th time."""

    values: Doubles  # (n_drawn, n_times)
    times: NDArray[Any]  # numbers or dates
    time_label: str
    n_in_file: int
    stride: int


def _stride(n_paths: int, n_times: int) -> int:
    return math.ceil(max(n_times / _MOST_TIMES, min(n_times, n_paths * n_times / _MOST_VALUES)))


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
    stride = _stride(min(most, n_paths), n_times)
    values = np.array(rows[:most, ::stride], dtype=np.float64)
    return _Paths(values, np.arange(0, n_times, stride), "step", n_paths, stride)


def _numbers_or_dates(cells: list[str]) -> NDArray[Any]:
    try:
        return np.array(cells, np.float64)
    except ValueError:
        return np.array(cells, "datetime64[us]")


def _from_csv(file: Path, most: int) -> _Paths:
    with file.open(encoding="utf-8-sig", errors="replace") as opened:
        names = opened.readline().strip().split(",")
        n_times = sum(1 for line in opened if line.strip())
        if names[1:2] != ["path_0"] or n_times == 0:
            raise ValueError("it has no rows under the header time,path_0,... of qfbm paths")
        n_columns = 1 + min(most, len(names) - 1)
        stride = _stride(n_columns, n_times)
        opened.seek(0)
        lines = itertools.islice(filter(str.strip, opened), 1, None, stride)
        times, values = [], []
        for line in lines:
            time, *cells = line.split(",", n_columns)[:n_columns]
            times.append(time)
            values.append(np.array(cells, np.float64))
    return _Paths(
        np.stack(values, axis=1), _numbers_or_dates(times), "time", len(names) - 1, stride
    )


def _times_of(record: Series, positions: range) -> NDArray[Any]:
    return _numbers_or_dates([record.timeline.label(position) for position in positions])


def _after(record: Series, paths: _Paths) -> _Paths:
    """Return futures at the times that follow a record. A table must have those already."""
    first, n_times = record.values.size, paths.values.shape[1]
    times = _times_of(record, range(first, first + n_times * paths.stride, paths.stride))
    if paths.time_label == "time" and not np.array_equal(times, paths.times):
        raise ValueError(
            f"they do not continue the record, whose next time is {record.timeline.label(first)}. "
            "Give the record and the flags that --continue had"
        )
    return paths._replace(times=times, time_label="time" if record.has_times else "step")


def _draw_bands(ax: Any, paths: _Paths) -> None:
    """Draw the median and two bands. One path shows how rough they all are."""
    lowest, low, median, high, highest = np.percentile(paths.values, [5, 25, 50, 75, 95], axis=0)
    plot.paths(median, times=paths.times, ax=ax, color="C0", linewidth=1.6, label="median")
    is_one_step = len(paths.times) == 1  # whose bands have no area, and show as thick lines
    shade = {"color": "C0", "linewidth": 8 if is_one_step else 0}
    ax.fill_between(paths.times, low, high, alpha=0.35, label="middle 50 %", **shade)
    ax.fill_between(paths.times, lowest, highest, alpha=0.15, label="middle 90 %", **shade)
    plot.paths(paths.values[0], times=paths.times, ax=ax, color="C1", label="first path")
    if is_one_step:
        ax.margins(x=0.02)


def draw_paths(
    file: str, name: str, max_paths: int | None, record: Series | None, overwrite: bool
) -> str:
    """Write a PNG of the paths in a file, after their record if any, and say what it shows."""
    from matplotlib import dates
    from matplotlib.figure import Figure

    output, location = Output(name, (".png",), overwrite), resolve_file(file)
    most = _MOST_FOR_BANDS if max_paths is None else _checks.integer("--max-paths", max_paths, 1)
    read = _from_npy if location.suffix.lower() == ".npy" else _from_csv
    try:
        paths = read(location, most)
        if record is not None:
            paths = _after(record, paths)
    except ValueError as error:
        raise ValueError(f"Cannot draw the paths of {file}: {str(error).rstrip('.')}.") from None

    n_read, n_times = paths.values.shape
    drawn = counted(n_read, "path")
    if n_read < paths.n_in_file:
        drawn = f"the first {n_read} of the {paths.n_in_file} paths"
    if paths.stride > 1:
        drawn = f"one value in {paths.stride} from {drawn}"

    figure = Figure(_FIGURE_SIZE, layout="constrained")
    ax = figure.add_subplot()
    if record is not None:
        n_shown = max(_FEWEST_SHOWN, _RECORD_SHOWN * n_times * paths.stride)
        shown = range(record.values.size)[-n_shown :: paths.stride]
        values, times = record.values[shown], _times_of(record, shown)
        plot.paths(values, times=times, ax=ax, color="0.2", label="record")
    if n_read <= _MOST_COLOURS:
        plot.paths(paths.values, times=paths.times, ax=ax)
    elif max_paths is None:
        _draw_bands(ax, paths)
        figure.legend(loc="outside upper center", ncols=5, frameon=False, columnspacing=1)
        drawn = f"the median and bands of {drawn}"
    else:
        alpha = min(1, 2.5 / math.sqrt(n_read))
        plot.paths(paths.values, times=paths.times, ax=ax, color="C0", alpha=alpha)
    ax.set(xlabel=paths.time_label, ylabel="value")
    if paths.times.dtype.kind == "M":
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    with output.whole_file(_PICTURE_BYTES) as draft:
        figure.savefig(draft, format="png", dpi=150)
    return drawn
