"""The axes that a picture goes on."""

from matplotlib.axes import Axes

from qfbm_fast import _checks
from qfbm_fast._extras import import_extra


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """Return the caller's axes, checked, or those of a new figure of a size in inches."""
    if ax is None:
        # Importing pyplot picks a window system, which a caller with axes may not want.
        pyplot = import_extra("matplotlib.pyplot", "plot", "Plotting")
        return pyplot.subplots(figsize=size, layout="compressed")[1]
    _checks.instance("ax", ax, Axes, "Matplotlib axes")
    if ax.name != "rectilinear":
        raise ValueError(
            f"ax must be ordinary axes, got the projection {ax.name!r}. Make them without one: "
            "maps bring their own."
        )
    return ax
