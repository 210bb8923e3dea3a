"""Maps on S² as a film."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.plot.colours import DIVERGING, Colours, range_of
from qfbm_fast.plot.gif import MILLISECONDS_PER_FRAME
from qfbm_fast.plot.picture import Picture
from qfbm_fast.plot.values import checked_map, label_of, unit_of, with_gaps
from qfbm_fast.plot.views import view_for
from qfbm_fast.sphere.grids import Grid
from qfbm_fast.sphere.grids.labels import refuse_dataset


def _titles(times: Any, n_maps: int) -> list[str]:
    """Return a title for each map, from numbers, durations, dates or texts."""
    if np.shape(times) != (n_maps,):
        raise ValueError(
            f"times must have one value for each of the {n_maps} maps, got shape {np.shape(times)}."
        )
    is_quantity = unit_of(times) != ""
    kind = "f" if is_quantity and not hasattr(times, "dims") else np.asarray(times).dtype.kind
    if kind == "M":
        return [str(date) for date in np.asarray(times).astype("datetime64[s]").tolist()]
    if kind == "m":
        return [f"t = {hours:.6g} h" for hours in np.asarray(times) / np.timedelta64(1, "h")]
    if kind in "UO":
        return [str(time) for time in np.asarray(times)]
    numbers = _checks.real_array("times", with_gaps("times", times))
    return [f"t = {number:.6g} {unit_of(times)}".rstrip() for number in numbers]


def animate(
    maps: Sequence[ArrayLike] | np.ndarray[Any, Any],
    grid: Grid,
    *,
    ax: Axes | None = None,
    times: ArrayLike | None = None,
    projection: Literal["mollweide", "globe", "region"] = "mollweide",
    limit: float | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    lat: float | tuple[float, float] | None = None,
    lon: float | tuple[float, float] | None = None,
    cmap: Any = DIVERGING,
    colorbar: bool = True,
    label: str | None = None,
    graticule: bool | float = False,
) -> FuncAnimation:
    """Return an animation of maps on one colour scale, at ten maps a second.

    Parameters
    ----------
    maps : array_like
        A sequence of maps of the grid's shape. They are read one at a time, so a lazy array will
        do. NaN, masked values and healpy's UNSEEN are grey, and left out of the colour scale.
    grid : grid
        Any grid on S². `Points` are drawn as dots. Outside a regional grid, all is light grey.
    ax : matplotlib.axes.Axes, optional
        Ordinary axes, without a projection. The default is a new figure.
    times : array_like, optional
        The time of each map, for the title: numbers, dates or texts.
    projection : {"mollweide", "globe", "region"}
        Which picture to draw: that of `mollweide`, of `globe` or of `region`.
    limit : float, optional
        The colours run from ``-limit`` to ``limit``. The default is the largest absolute value.
    vmin, vmax : float, optional
        The ends of the colour scale, instead of ``limit``. If only one is given, the values set the
        other: ``vmin=0`` suits a speed or a variance.
    lat, lon : float or pair of floats, optional
        In degrees. For a region, (south, north) and (west, east). For a globe, the place in the
        middle. Mollweide's map takes only ``lon``, its middle.
    cmap : str or matplotlib.colors.Colormap
        A Matplotlib colour map. The default is white at zero, or viridis if the scale lies on one
        side of zero.
    colorbar : bool
        Whether to add a colour bar.
    label : str, optional
        The colour bar's label. The default is the name and unit that the values carry, if any.
    graticule : bool or float
        True for parallels and meridians, or the number of degrees between them.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        Show it, or ``save`` it.

    Raises
    ------
    TypeError
        If ``maps`` has no length, as a stream has none.
    ValueError
        If a map does not fit the grid, or ``times`` does not fit the maps.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> process, grid = qf.QFBM(qf.Spectrum.power_law(3, 7), 2, 0.7), qf.Healpix(4)
    >>> film = qf.plot.animate(process.sample(grid, seed=1), grid, times=process.times)
    >>> "<script" in film.to_jshtml()  # for a notebook; or film.save("film.gif")
    True
    """
    view = view_for(projection, grid, lat, lon)
    colours = Colours(limit, vmin, vmax, cmap)
    refuse_dataset("maps", maps)
    if not hasattr(maps, "__len__"):
        raise TypeError(f"maps must be a sequence, got {maps!r}. Make a list of a stream's frames.")
    if len(maps) == 0:
        raise ValueError("maps must hold at least one map, got none.")
    titles = None if times is None else _titles(times, len(maps))
    first = maps[0]
    unit = unit_of(first)

    def read(index: int) -> Doubles:
        values = maps[index]
        if unit_of(values) != unit:
            raise ValueError(
                f"maps must have one unit, but maps[0] has {unit!r} and maps[{index}] has "
                f"{unit_of(values)!r}. Convert them."
            )
        return checked_map(f"maps[{index}]", values, grid)

    read(0)  # bad input is refused before a figure is made
    label = label_of(first) if label is None else label
    picture = Picture(grid, view, colorbar=colorbar, label=label, graticule=graticule)
    picture.warn_if_empty(stacklevel=2)
    all_values = (picture.for_scale(read(index)) for index in range(len(maps)))
    scale = colours.scale(range_of(all_values) if colours.depend_on_values else None)
    axes = picture.set_up(ax, scale)

    def draw(index: int) -> Any:
        picture.show(read(index))
        if titles is not None:
            axes.set_title(titles[index])

    draw(0)
    figure: Any = axes.get_figure(root=True)
    return FuncAnimation(figure, draw, len(maps), interval=MILLISECONDS_PER_FRAME)
