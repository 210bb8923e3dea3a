"""Draw a store into a file, reading only the maps that are drawn."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qfbm_fast import (
    _checks,
    _memory,
    plot,  # before Matplotlib, since it says how to install that
)
from qfbm_fast.cli import options
from qfbm_fast.cli.messages import counted, printable
from qfbm_fast.plot.gif import GifWriter
from qfbm_fast.plot.views import best_projection, view_for
from qfbm_fast.stores.outputs import Output
from qfbm_fast.stores.progress import progress_bar
from qfbm_fast.stores.reading import open_store
from qfbm_fast.stores.store import Store

_STILLS: dict[str, Any] = {"mollweide": plot.mollweide, "globe": plot.globe, "region": plot.region}
_COMPONENTS = ("east", "north", "speed")
_DEFAULT_FRAMES = 100
_FRAME_MEMORY = 2**21  # bytes; Pillow holds every frame until it saves
_FRAME_ON_DISK = 2**19


class MapFlags(NamedTuple):
    """Which maps to draw, and how. None stands for a flag that was not given."""

    member: int | None
    level: int | None
    component: str | None
    frame: int | None
    max_frames: int | None
    projection: str | None
    vmin: float | None
    vmax: float | None
    graticule: bool


def _index(store: Store, axis: str, given: int | None) -> int:
    size = store.sizes.get(axis, 1)
    hint = f"The store has {counted(size, axis)}, counted from 0."
    return 0 if given is None else _checks.integer(f"--{axis}", given, 0, size - 1, hint)


def _component(store: Store, given: str | None) -> str | None:
    if "component" not in store.sizes:
        options.refuse_given("is for winds, and this store has none.", component=given)
        return None
    if given is not None and given not in _COMPONENTS:
        raise ValueError(f"--component must be east, north or speed, got {given!r}.")
    return given or "east"


def _time_indices(n_times: int, is_film: bool, flags: MapFlags) -> range:
    last = n_times - 1
    if is_film:
        options.refuse_given("is for a .png. A .gif takes --max-frames.", frame=flags.frame)
        most = _DEFAULT_FRAMES if flags.max_frames is None else flags.max_frames
        stride = math.ceil(n_times / _checks.integer("--max-frames", most, 1))
        return range(last % stride, n_times, stride)  # so that the film ends at the last time
    options.refuse_given("is for a .gif. A .png takes --frame.", max_frames=flags.max_frames)
    index = last if flags.frame is None else _checks.integer("--frame", flags.frame, -n_times, last)
    return range(index % n_times, index % n_times + 1)


def _as_plain_text(text: str) -> str:
    """Keep Matplotlib from reading a user's words as a formula."""
    return printable(text).replace("$", r"\$")


class _Maps(Sequence[Any]):
    """The chosen maps of a store, each read when it is asked for."""

    def __init__(self, store: Store, flags: MapFlags, is_film: bool) -> None:
        self._store = store
        self._member = _index(store, "member", flags.member)
        self._level = _index(store, "level", flags.level)
        self.component = _component(store, flags.component)
        self._indices = _time_indices(store.sizes["time"], is_film, flags)

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, number: Any) -> Any:
        place = self._member, self._indices[number], self._level
        if self.component == "speed":
            return np.hypot(self._store.map(*place, 0), self._store.map(*place, 1))
        return self._store.map(*place, 1 if self.component == "north" else 0)

    def title(self, number: int) -> str:
        index = self._indices[number]
        words = [self._store.date(index) or f"t = {self._store.time(index):.6g}"]
        if "member" in self._store.sizes:
            words.append(f"member {self._member}")
        if "level" in self._store.sizes:
            words.append(f"level {self._level}")
        return ", ".join(words)

    def label(self) -> str:
        """Return the words for the colour bar."""
        text = self._store.name
        if self.component is not None:
            text += f", {self.component}"
        if self._store.units:
            text += f" [{self._store.units}]"
        return _as_plain_text(text)


def _save_film(
    file: Path, maps: _Maps, grid: Any, look: dict[str, Any], advance: Callable[[int], None]
) -> None:
    titles = [maps.title(number) for number in range(len(maps))]
    film = plot.animate(maps, grid, times=titles, **look)
    figure = look["ax"].figure
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the map would shift with its title
    film.save(file, GifWriter(), dpi=100, progress_callback=lambda *_: advance(1))


def draw_store(file: str, name: str, flags: MapFlags, overwrite: bool) -> str:
    """Write one map as a PNG or many as a GIF, and say how many."""
    from matplotlib.figure import Figure

    output, store = Output(name, (".png", ".gif"), overwrite), open_store(file)
    store.check_whole()
    store.check_unchanged()
    projection = flags.projection or best_projection(store.grid)
    if projection not in _STILLS:
        raise ValueError(f"--projection must be mollweide, globe or region, got {projection!r}.")
    is_film = output.suffix == ".gif"
    maps = _Maps(store, flags, is_film)
    _memory.require(len(maps) * _FRAME_MEMORY, "This animation", "Lower --max-frames.")

    figure = Figure(view_for(projection, store.grid).figure_size, layout="compressed")
    look: dict[str, Any] = {
        "ax": figure.add_subplot(),
        "vmin": 0 if flags.vmin is None and maps.component == "speed" else flags.vmin,
        "vmax": flags.vmax,
        "label": maps.label(),
        "graticule": flags.graticule,
    }
    with (
        output.whole_file(len(maps) * _FRAME_ON_DISK) as draft,
        progress_bar(True, "maps", len(maps)) as advance,
    ):
        if is_film:
            _save_film(draft, maps, store.grid, {**look, "projection": projection}, advance)
        else:
            _STILLS[projection](maps[0], store.grid, **look).set_title(maps.title(0))
            figure.savefig(draft, format="png", dpi=150)
    return counted(len(maps), "map")
