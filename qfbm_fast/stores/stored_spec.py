"""A run's spec as format 2 keeps it: JSON text in an attribute, and its arrays in variables.

The text names each array's variable, and has its shape, type and SHA-256 digest. So a spec proves
its own arrays, and an array that is lost can be taken from a caller who has the same one.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from qfbm_fast import _specs
from qfbm_fast.stores import variables
from qfbm_fast.stores.labels import SPEC_PREFIX
from qfbm_fast.stores.run import Run, restore_run
from qfbm_fast.stores.variables import Variable

Array = np.ndarray[Any, Any]


class AlteredArray(ValueError):
    """A variable, whose name is the argument, no longer holds the spec's array."""


def _digest(array: Array) -> str:
    little_endian = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    return hashlib.sha256(little_endian.reshape(-1).view(np.uint8).data).hexdigest()


class _Shelf:
    """Finds a variable for each array of a spec: one that a store has anyway, or else a new one."""

    def __init__(self, existing: Mapping[str, Variable]) -> None:
        self._existing = existing
        self.added: dict[str, Variable] = {}

    def replace_arrays(self, name: str, value: Any) -> Any:
        if isinstance(value, dict):
            # A spectrum calls its array "values", which says less than the name of the part.
            return {
                key: self.replace_arrays(name if key == "values" else key, item)
                for key, item in value.items()
            }
        if isinstance(value, list):
            return [self.replace_arrays(name, item) for item in value]
        if not isinstance(value, np.ndarray):
            return value
        return {
            "variable": self._variable_for(name, value) if value.size else None,
            "shape": list(value.shape),
            "dtype": value.dtype.name,
            "sha256": _digest(value),
        }

    def _variable_for(self, name: str, array: Array) -> str:
        namesake = self._existing.get(name)
        if (
            namesake is not None
            and namesake.nbytes == array.nbytes
            and np.array_equal(namesake.whole().ravel(), array.ravel())
        ):
            return name
        chosen, count = SPEC_PREFIX + name, 1
        while chosen in self.added:
            count += 1
            chosen = f"{SPEC_PREFIX}{name}_{count}"
        # NetCDF has no booleans, and no checksum for a scalar.
        array = np.atleast_1d(array.astype(np.int8) if array.dtype == bool else array)
        dimensions = tuple(f"{chosen}_axis{axis}" for axis in range(array.ndim))
        self.added[chosen] = variables.holding(array, dimensions, f"{name}, for the spec")
        return chosen


def store_spec(run: Run, existing: Mapping[str, Variable]) -> tuple[str, dict[str, Variable]]:
    """Return a run's spec as text, and the variables that it needs beyond the existing ones."""
    shelf = _Shelf(existing)
    text, _ = _specs.to_json(shelf.replace_arrays("run", _specs.describe(run)))
    return text, shelf.added


def run_from_spec(text: str, read: Callable[[str], Array]) -> Run:
    """Invert `store_spec`, given a way to read a variable by name."""

    def fetch(entry: dict[str, Any]) -> Any:
        if "sha256" not in entry:
            return entry
        name, shape, dtype = entry["variable"], entry["shape"], np.dtype(entry["dtype"])
        stored = np.empty(0) if name is None else read(name)
        if stored.size != np.prod(shape) or _digest(stored.astype(dtype)) != entry["sha256"]:
            raise AlteredArray(name)
        key = f"array_{len(arrays)}"
        arrays[key] = stored.astype(dtype, copy=False).reshape(shape)
        return {"array": key}

    arrays: dict[str, Array] = {}
    plain_text = json.dumps(json.loads(text, object_hook=fetch))
    return restore_run(_specs.from_json(plain_text, arrays))
