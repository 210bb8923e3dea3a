"""Paths against time, and spectra against degree."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from qfbm_fast import _checks
from qfbm_fast.plot.axes import axes_or_new
from qfbm_fast.plot.values import unit_of, with_gaps
from qfbm_fast.sphere.spectrum import Spectrum, check_spectrum
from qfbm_fast.tables.conventions import check_convention, from_power

_SIZE = 7.0, 4.0  # of a new figure, in inches
_AXIS_LABELS = {
    "cl": r"$A_\ell$",
    "dl": r"$\ell(\ell+1) A_\ell \,/\, 2\pi$",
    "degree": r"$(2\ell+1) A_\ell \,/\, 4\pi$",
    "pp": r"$[\ell(\ell+1)]^2 A_\ell \,/\, 2\pi$",
}


def _with_unit(symbol: str, values: Any) -> str:
    unit = unit_of(values)
    return f"{symbol} [{unit}]" if unit else symbol


def _has_lone_value(is_shown: NDArray[np.bool_]) -> bool:
    """Say whether a value has no neighbour along the last axis, so that a line would hide it."""
    has_neighbour = np.zeros_like(is_shown)
    has_neighbour[..., 1:] |= is_shown[..., :-1]
    has_neighbour[..., :-1] |= is_shown[..., 1:]
    return bool((is_shown & ~has_neighbour).any())


def paths(
    values: ArrayLike, *, times: ArrayLike | None = None, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw paths against time.

    Parameters
    ----------
    values : array_like
        Of shape ``([n_paths,] n_times)``. NaN or a masked value leaves a gap in its line.
    times : array_like, optional
        The time of each value, such as a sampler's ``times``. The default counts steps, unless the
        values are an xarray object with the coordinate ``time``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.
    **style : dict
        Passed on to Matplotlib's ``plot``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Save the picture with ``ax.figure.savefig``.

    Raises
    ------
    ValueError
        If the values have another shape, or the times do not fit them.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> sampler = qf.FBM(100, 0.7)
    >>> len(qf.plot.paths(sampler.sample(3, seed=1), times=sampler.times).lines)
    3
    """
    labelled: Any = values
    if "time" in getattr(labelled, "dims", ()):
        values = labelled.transpose(..., "time")
        if times is None and "time" in labelled.coords:
            times = labelled.coords["time"]
    array = with_gaps("values", values)
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(f"values must have shape ([n_paths,] n_times), got {array.shape}.")
    x = np.arange(array.shape[-1]) if times is None else _checked_times(times)
    if x.shape != array.shape[-1:]:
        raise ValueError(
            f"times must have shape {array.shape[-1:]}, got {x.shape}. "
            "Increments belong to times[1:]."
        )
    ax = axes_or_new(ax, _SIZE)
    if "lw" not in style:  # Matplotlib's other name for it
        style.setdefault("linewidth", 0.8)
    if _has_lone_value(~np.isnan(array)):
        style.setdefault("marker", ".")
    ax.plot(x, array.T, **style)
    ax.set_xlabel("step" if times is None else _with_unit("$t$", times))
    ax.set_ylabel(_with_unit("$B(t)$", values))
    ax.margins(x=0)
    return ax


def _checked_times(times: Any) -> NDArray[Any]:
    """Return dates as they are, since Matplotlib draws them, and other times as numbers."""
    if getattr(getattr(times, "dtype", None), "kind", "") == "M":
        return np.asarray(times)
    return _checks.real_array("times", with_gaps("times", times))


def spectrum(
    spectrum: Spectrum,
    *,
    convention: Literal["cl", "dl", "degree", "pp"] = "cl",
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a spectrum on logarithmic axes, with a short linear part from l = 0 to 1.

    Parameters
    ----------
    spectrum : Spectrum
        What to draw. Degrees without power are left out.
    convention : {"cl", "dl", "degree", "pp"}
        ``"cl"`` draws A_l, ``"dl"`` l(l+1) A_l / 2π, ``"degree"`` (2l+1) A_l / 4π, and ``"pp"``
        [l(l+1)]² A_l / 2π. Off S², only ``"cl"`` has a meaning.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.
    **style : dict
        Passed on to Matplotlib's ``plot``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Save the picture with ``ax.figure.savefig``.

    Raises
    ------
    ValueError
        If the convention is unknown, or the spectrum has no power to draw.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> qf.plot.spectrum(qf.Spectrum.power_law(3, 63), convention="dl").get_yscale()
    'log'
    """
    check_spectrum(spectrum)
    check_convention(convention)
    if convention != "cl" and spectrum.ambient_dim != 3:
        raise ValueError(f"convention must be 'cl' off S², got {convention!r} for {spectrum}.")
    with np.errstate(over="ignore"):
        values = from_power(spectrum.values, convention)
    if np.isinf(values).any():
        raise ValueError(f"spectrum is too large for a float as {convention!r}. Scale it down.")
    is_shown = values > 0
    if not is_shown.any():
        raise ValueError(f"spectrum must have some power to be drawn, got {spectrum}.")
    ax = axes_or_new(ax, _SIZE)
    if _has_lone_value(is_shown):
        style.setdefault("marker", ".")
    ax.plot(np.where(is_shown, values, np.nan), **style)
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.set(yscale="log", xlabel=r"degree $\ell$", ylabel=_AXIS_LABELS[convention])
    return ax
