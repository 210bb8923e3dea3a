"""Single maps on S²: the whole sphere, a globe, or a region."""

from typing import Any

from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from qfbm_fast.plot.colours import DIVERGING, Colours, range_of
from qfbm_fast.plot.picture import Picture
from qfbm_fast.plot.values import checked_map, label_of
from qfbm_fast.plot.views import View, view_for
from qfbm_fast.sphere.grids import Grid


def _draw(
    values: ArrayLike,
    grid: Grid,
    view: View,
    colours: Colours,
    ax: Axes | None,
    colorbar: bool,
    label: str | None,
    graticule: bool | float,
) -> Axes:
    flat = checked_map("values", values, grid)
    label = label_of(values) if label is None else label
    picture = Picture(grid, view, colorbar=colorbar, label=label, graticule=graticule)
    picture.warn_if_empty(stacklevel=3)
    ax = picture.set_up(ax, colours.scale(range_of([picture.for_scale(flat)])))
    picture.show(flat)
    return ax


def mollweide(
    values: ArrayLike,
    grid: Grid,
    *,
    ax: Axes | None = None,
    limit: float | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    lon: float = 0.0,
    cmap: Any = DIVERGING,
    colorbar: bool = True,
    label: str | None = None,
    graticule: bool | float = False,
) -> Axes:
    """Draw a whole map with true areas, with north up and east to the right.

    Parameters
    ----------
    values : array_like
        One map, of the grid's shape. NaN, masked values and healpy's UNSEEN are grey, and left out
        of the colour scale. The coordinates of an xarray object must be the grid's.
    grid : grid
        Any grid on S². `Points` are drawn as dots. Outside a regional grid, all is light grey.
    ax : matplotlib.axes.Axes, optional
        Ordinary axes, without a projection. The default is a new figure.
    limit : float, optional
        The colours run from ``-limit`` to ``limit``. The default is the largest absolute value.
    vmin, vmax : float, optional
        The ends of the colour scale, instead of ``limit``. If only one is given, the values set the
        other: ``vmin=0`` suits a speed or a variance.
    lon : float
        The longitude in the middle, in degrees.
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
    matplotlib.axes.Axes
        The axes that were drawn on. Save the picture with ``ax.figure.savefig``.

    Raises
    ------
    ValueError
        If the values are not one map of the grid, or the colour scale does not rise.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> grid = qf.Healpix(8)
    >>> ax = qf.plot.mollweide(grid.lat, grid, limit=90, label="latitude", graticule=True)
    >>> ax.images[0].get_clim()
    (-90.0, 90.0)
    """
    view = view_for("mollweide", grid, lon=lon)
    colours = Colours(limit, vmin, vmax, cmap)
    return _draw(values, grid, view, colours, ax, colorbar, label, graticule)


def globe(
    values: ArrayLike,
    grid: Grid,
    *,
    ax: Axes | None = None,
    limit: float | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    lat: float = 20.0,
    lon: float = 0.0,
    cmap: Any = DIVERGING,
    colorbar: bool = True,
    label: str | None = None,
    graticule: bool | float = False,
) -> Axes:
    """Draw a map as a globe, seen from afar.

    Parameters
    ----------
    values : array_like
        One map, of the grid's shape. NaN, masked values and healpy's UNSEEN are grey, and left out
        of the colour scale. The coordinates of an xarray object must be the grid's.
    grid : grid
        Any grid on S². `Points` are drawn as dots. Outside a regional grid, all is light grey.
    ax : matplotlib.axes.Axes, optional
        Ordinary axes, without a projection. The default is a new figure.
    limit : float, optional
        The colours run from ``-limit`` to ``limit``. The default is the largest absolute value.
    vmin, vmax : float, optional
        The ends of the colour scale, instead of ``limit``. If only one is given, the values set the
        other: ``vmin=0`` suits a speed or a variance.
    lat, lon : float
        The place in the middle, in degrees.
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
    matplotlib.axes.Axes
        The axes that were drawn on. Save the picture with ``ax.figure.savefig``.

    Raises
    ------
    ValueError
        If the values are not one map of the grid, or the colour scale does not rise.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> grid = qf.ReducedGaussian.octahedral(8)
    >>> ax = qf.plot.globe(grid.lon, grid, lat=60, lon=15, vmin=0, vmax=360)
    >>> ax.images[0].get_cmap().name
    'viridis'
    """
    view = view_for("globe", grid, lat, lon)
    colours = Colours(limit, vmin, vmax, cmap)
    return _draw(values, grid, view, colours, ax, colorbar, label, graticule)


def region(
    values: ArrayLike,
    grid: Grid,
    *,
    ax: Axes | None = None,
    limit: float | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    lat: tuple[float, float] | None = None,
    lon: tuple[float, float] | None = None,
    cmap: Any = DIVERGING,
    colorbar: bool = True,
    label: str | None = None,
    graticule: bool | float = False,
) -> Axes:
    """Draw a box of latitudes and longitudes, with true shapes on its middle parallel.

    Parameters
    ----------
    values : array_like
        One map, of the grid's shape. NaN, masked values and healpy's UNSEEN are grey, and left out
        of the colour scale. The coordinates of an xarray object must be the grid's.
    grid : grid
        Any grid on S². `Points` are drawn as dots. Outside a regional grid, all is light grey.
    ax : matplotlib.axes.Axes, optional
        Ordinary axes, without a projection. The default is a new figure.
    limit : float, optional
        The colours run from ``-limit`` to ``limit``. The default is the largest absolute value.
    vmin, vmax : float, optional
        The ends of the colour scale, instead of ``limit``. If only one is given, the values set the
        other: ``vmin=0`` suits a speed or a variance.
    lat, lon : pair of floats, optional
        The box, as (south, north) and (west, east) in degrees. The default holds the whole grid.
        Only the values in the box set the colours.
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
    matplotlib.axes.Axes
        The axes that were drawn on. Save the picture with ``ax.figure.savefig``.

    Raises
    ------
    ValueError
        If the values are not one map of the grid, or the colour scale does not rise.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> grid = qf.Rectilinear(lat=[50, 60], lon=[-10, 0, 10])
    >>> ax = qf.plot.region([[1, 2, 3], [4, 5, 6]], grid, vmin=0)
    >>> [float(edge) for edge in ax.get_xlim()]
    [-15.0, 15.0]
    """
    view = view_for("region", grid, lat, lon)
    colours = Colours(limit, vmin, vmax, cmap)
    return _draw(values, grid, view, colours, ax, colorbar, label, graticule)
