"""Fractional Brownian motion, in time and on the sphere.

The public interface is the names in ``__all__`` and the module `qfbm_fast.plot`.
"""

import lazy_loader

from qfbm_fast._kernels.lock import NO_FORK

# Each name is imported on first use: paths need no ducc0, and `qfbm --help` no Numba.
_load, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)

# `plot` needs an extra, so `from qfbm_fast import *` must leave it out.
__all__ = [name for name in _names if name not in ("plot", "__version__")]


def __getattr__(name: str) -> object:
    if name not in _names:  # Python asks for a private module too, in the middle of an import
        raise AttributeError(f"module 'qfbm_fast' has no attribute {name!r}")
    with NO_FORK:  # a child would wait for ever on a module that was half imported
        return _load(name)
