"""Make any part again from its spec.

A kind is known once its module has been imported. Most are imported only on first use, so this
module imports them when a spec names one that is still unknown.
"""

import importlib
from typing import Any

from qfbm_fast import _specs
from qfbm_fast._kernels.lock import NO_FORK

# Between them, these modules define or import every part. Importing is most of the time that
# loading a stream takes, so the likeliest come first.
_MODULES = (
    "sampling.qfbm",
    "sampling.fbm",
    "sampling.qfou",
    "sampling.fou",
    "paths.crmd.method",
    "paths.wavelet.method",
    "sampling.riemann_liouville",
    "sampling.stationary",
    "sampling.futures",
    "sampling.field_futures",
)


def restore(spec: Any) -> Any:
    """Return the part that a spec describes."""
    for name in _MODULES:
        if _specs.is_known(spec):
            break
        with NO_FORK:
            importlib.import_module(f"qfbm_fast.{name}")
    return _specs.restore(spec)
