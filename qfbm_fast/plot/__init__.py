"""Pictures of maps, paths and spectra, on Matplotlib axes. This needs the ``plot`` extra."""

from qfbm_fast._extras import import_extra

import_extra("matplotlib", "plot", "Plotting")

from qfbm_fast.plot.animation import animate  # noqa: E402
from qfbm_fast.plot.curves import paths, spectrum  # noqa: E402
from qfbm_fast.plot.maps import globe, mollweide, region  # noqa: E402

__all__ = ["animate", "globe", "mollweide", "paths", "region", "spectrum"]
