"""Make any part again from its spec.

A kind is known once its module has been imported. Most are imported only on first use, so this
module imports them when a spec names one that is still unknown.
"""

import importlib
import pkgutil
from collections.abc import Iterator
from typing import Any

from qfbm_fast._support import specs
from qfbm_fast._support.forks import no_fork

# The packages that define parts. Every module in them is searched, so a new one needs no entry.
_PACKAGES = ("qfbm_fast.sampling", "qfbm_fast.paths", "qfbm_fast.sphere")


def _module_names() -> Iterator[str]:
    for name in _PACKAGES:
        for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
            yield module.name


def restore(spec: Any) -> Any:
    """Return the part that a spec describes."""
    if not specs.is_known(spec):
        with no_fork():
            for name in _module_names():
                importlib.import_module(name)
                if specs.is_known(spec):
                    break
    return specs.restore(spec)
