"""Draw a store into a file, reading only the maps that are drawn."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from qfbm_fast._support import checks, memory
from qfbm_fast.plot import maps
from qfbm_fast.plot.gif import GifWriter
from qfbm_fast.stores.destination import Destination
from qfbm_fast.stores.progress import progress_bar
from qfbm_fast.stores.reading import StoreReader

_STILLS: dict[str, Any] = {"mollweide": maps.mollweide, "globe": maps.globe}
_FRAME_BYTES = 2**21  # Pillow holds every frame until it saves


class _Frames(Sequence[Any]):
    def __init__(self, store: StoreReader, member: int, indices: range) -> None:
        self._store, self._member, self._indices = store, member, indices

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        return self._store.map(self._member, self._indices[index])


def _choose(n_times: int, is_film: bool, frame: int | None, max_frames: int | None) -> range:
    if (frame if is_film else max_frames) is not None:
        raise ValueError("--frame is for a .png, and --max-frames for a .gif.")
    last = n_times - 1
    if is_film:
        most = 100 if max_frames is None else checks.integer("--max-frames", max_frames, 1)
        stride = -(-n_times // most)
        return range(last % stride, n_times, stride)
    index = last if frame is None else checks.integer("--frame", frame, -n_times, last) % n_times
    return range(index, index + 1)


def draw_store(
    path: Path, output: str, member: int, frame: int | None, max_frames: int | None,
    projection: Any, overwrite: bool,
) -> int:  # fmt: skip
    """Write one map as a PNG or many as a GIF, and return how many."""
    destination, store = Destination(output, (".png", ".gif"), overwrite), StoreReader(path)
    store.check_whole()
    store.check_unchanged()
    if projection not in _STILLS:
        raise ValueError(f"--projection must be mollweide or globe, got {projection!r}.")
    (n_members, n_times), grid = store.run.extent, store.run.grid
    member = checks.integer("--member", member, 0, n_members - 1, "They count from 0.")
    indices = _choose(n_times, destination.suffix == ".gif", frame, max_frames)
    memory.require(len(indices) * _FRAME_BYTES, "This animation", "Lower --max-frames.")
    frames, times = _Frames(store, member, indices), [store.time(index) for index in indices]
    figure = Figure((8, 3.9) if projection == "mollweide" else (4.8, 3.9), layout="constrained")
    ax = figure.add_subplot()
    with (
        destination.whole_file(len(indices) * _FRAME_BYTES // 4) as draft,
        progress_bar(True, "maps", len(indices)) as advance,
    ):
        if destination.suffix == ".png":
            _STILLS[projection](frames[0], grid, ax=ax).set_title(f"t = {times[0]:.6g}")
            figure.savefig(draft, format="png", dpi=150)
        else:
            film = maps.animate(frames, grid, ax=ax, times=times, projection=projection)
            figure.draw_without_rendering()
            figure.set_layout_engine("none")  # or the map would shift with its title
            writer = GifWriter(maps.COLOURS)
            film.save(draft, writer, dpi=100, progress_callback=lambda *_: advance(1))
    return len(indices)
