"""Paths against time, and spectra against degree."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from qfbm_fast._support import checks
from qfbm_fast.plot.axes import axes_or_new
from qfbm_fast.sphere.spectrum import Spectrum, check_spectrum
from qfbm_fast.tables.conventions import check_convention, to_power

_SIZE = 7.0, 4.0
_LABELS = {
    "cl": r"$A_\ell$",
    "dl": r"$\ell(\ell+1) A_\ell \,/\, 2\pi$",
    "degree": r"$(2\ell+1) A_\ell \,/\, 4\pi$",
}


def paths(
    values: ArrayLike, *, times: ArrayLike | None = None, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw paths, and return their axes.

    Parameters
    ----------
    values
        Of shape ``([n_paths,] n_times)``.
    times
        Such as a sampler's ``times``. The default counts steps.
    ax
        The default is a new figure.
    style
        Passed on to Matplotlib's ``plot``.
    """
    array = checks.real_array("values", values)
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(f"values must have shape ([n_paths,] n_times), got {array.shape}.")
    x = np.arange(array.shape[-1]) if times is None else checks.real_array("times", times)
    if x.shape != array.shape[-1:]:
        raise ValueError(
            f"times must have shape {array.shape[-1:]}, got {x.shape}. "
            "Increments belong to times[1:]."
        )
    ax = axes_or_new(ax, _SIZE)
    style.setdefault("lw" if "lw" in style else "linewidth", 0.8)
    ax.plot(x, array.T, **style)
    ax.set(xlabel="step" if times is None else "$t$", ylabel="$B(t)$")
    ax.margins(x=0)
    return ax


def spectrum(
    spectrum: Spectrum,
    *,
    convention: Literal["cl", "dl", "degree"] = "cl",
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a spectrum on logarithmic axes, which are linear from l = 0 to 1, and return them.

    Degrees without power are left out.

    Parameters
    ----------
    spectrum
        What to draw.
    convention
        What to draw it as; see `read_spectrum`. Off S² only ``"cl"`` has a meaning.
    ax, style
        As in `paths`.
    """
    check_spectrum(spectrum)
    check_convention(convention)
    if convention != "cl" and spectrum.ambient_dim != 3:
        raise ValueError(f"convention must be 'cl' off S², got {convention!r} for {spectrum}.")
    factors = to_power(np.ones(spectrum.lmax + 1), convention)
    shown = (spectrum.values > 0) & (factors > 0)
    if not shown.any():
        raise ValueError(f"spectrum must have some power to be drawn, got {spectrum}.")
    ax = axes_or_new(ax, _SIZE)
    if (np.convolve(shown, [1, 2, 1])[1:-1][shown] == 2).any():  # a line hides a lone degree
        style.setdefault("marker", ".")
    values = np.divide(spectrum.values, factors, out=np.full(shown.size, np.nan), where=shown)
    ax.plot(values, **style)
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.set(yscale="log", xlabel=r"degree $\ell$", ylabel=_LABELS[convention])
    return ax
