"""Let pickles of earlier releases find what has moved since.

A pickle names the module that defined each class or function. For every such module that is gone,
an empty stand-in is registered, which looks the name up in its present home when a pickle asks.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

_PUBLIC = "qfbm_fast"

# The module that a pickle of release 1.0 names, and where its names are today.
_MOVED = {
    "qfbm_fast.io": _PUBLIC,
    "qfbm_fast.io.datasets": _PUBLIC,
    "qfbm_fast.io.spectra": _PUBLIC,
    "qfbm_fast.io.writing": _PUBLIC,
    "qfbm_fast.paths.law": "qfbm_fast.sampling.old_pickles",
    "qfbm_fast.paths.methods": _PUBLIC,
    "qfbm_fast.paths.sampler": _PUBLIC,
    "qfbm_fast.process": _PUBLIC,
    "qfbm_fast.sphere.field": _PUBLIC,
    "qfbm_fast.sphere.harmonics": _PUBLIC,
}


class _StandIn(ModuleType):
    """A module that has no names of its own."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools that inspect every loaded module must not cause imports
            raise AttributeError(name)
        return getattr(importlib.import_module(_MOVED[self.__name__]), name)


def install() -> None:
    """Register a stand-in for each module that has moved."""
    for name in _MOVED:
        sys.modules.setdefault(name, _StandIn(name))
