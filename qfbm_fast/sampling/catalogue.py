"""Make any part again from its spec.

A kind is known once its module has been imported. Most are imported only on first use, so this
module imports them when a spec names one that is still unknown.
"""

import importlib
import pkgutil
from collections.abc import Iterator
from typing import Any

from qfbm_fast import _specs

# The packages that define parts. Every module in them is searched, so a new one needs no entry.
_SAMPLERS = "qfbm_fast.sampling"
_PACKAGES = (_SAMPLERS, "qfbm_fast.paths", "qfbm_fast.sphere")


def _kinds_in(spec: Any) -> Iterator[str]:
    if isinstance(spec, dict):
        yield spec["kind"]
        spec = list(spec.values())
    if isinstance(spec, list):
        for item in spec:
            yield from _kinds_in(item)


def _module_names(spec: Any) -> Iterator[str]:
    """Yield the modules that may define a spec's parts, the likeliest first."""
    # A sampler's module is named after its kind, and imports the parts that the sampler is made of.
    # That is usually all, so a stream of fields loads without the other samplers' modules.
    kinds = list(_kinds_in(spec))
    for module in pkgutil.iter_modules(importlib.import_module(_SAMPLERS).__path__):
        if module.name in kinds:
            yield f"{_SAMPLERS}.{module.name}"
    for name in _PACKAGES:
        for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
            yield module.name


def restore(spec: Any) -> Any:
    """Return the part that a spec describes."""
    if not _specs.is_known(spec):
        for name in _module_names(spec):
            importlib.import_module(name)
            if _specs.is_known(spec):
                break
    return _specs.restore(spec)
