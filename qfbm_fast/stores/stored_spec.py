"""A run as a store keeps it, the way back from there, and how two runs differ.

Format 2 has the spec as JSON text in an attribute, and its arrays in variables. The text has each
array's SHA-256 digest, so two runs with one text are the same. Format 1 has only root attributes.
"""

import dataclasses
import hashlib
import json
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from qfbm_fast import _specs
from qfbm_fast.noise.seeds import parse_seed
from qfbm_fast.sampling import catalogue
from qfbm_fast.sphere.grids import same_points
from qfbm_fast.sphere.grids.stored import grid_from_store
from qfbm_fast.stores.labels import SPEC_PREFIX, Labels
from qfbm_fast.stores.run import Run, restore_run

Array = np.ndarray[Any, Any]
Read = Callable[[str], Array]  # returns the whole of a variable, by name

# These may differ between a run and the store that it resumes, since the sample does not.
_NO_MATTER = ("time_given_by", "planner")
_LENGTHS_OF_TIME = ("t_max", "dt")  # of which either may have been given
_REMADE_COPIES = 3  # of an array of the spec: as it is read, in the run, and in a longer run


class AlteredArray(ValueError):
    """A variable, whose name is the argument, no longer holds the spec's array."""


def _digest(array: Array) -> str:
    """Return the digest of the little-endian bytes in C order, without a copy of the array."""
    digest, dtype = hashlib.sha256(), array.dtype.newbyteorder("<")
    for row in array if array.ndim > 1 and not array.flags.c_contiguous else [array]:
        digest.update(np.ascontiguousarray(row, dtype).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def store_spec(run: Run, holds: Callable[[str, Array], bool]) -> tuple[str, dict[str, Array]]:
    """Return a run's spec as text, and the arrays that need a variable of their own, by its name.

    `holds` says whether the store has an array anyway, in a variable of some name.
    """
    added: dict[str, Array] = {}

    def variable_for(name: str, array: Array) -> str:
        if holds(name, array):
            return name
        chosen, count = SPEC_PREFIX + name, 1
        while chosen in added:
            count += 1
            chosen = f"{SPEC_PREFIX}{name}_{count}"
        # NetCDF has no booleans, and no checksum for a scalar.
        added[chosen] = np.atleast_1d(array.view(np.int8) if array.dtype == bool else array)
        return chosen

    def without_arrays(name: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_arrays(_named(name, key), item) for key, item in value.items()}
        if isinstance(value, list):
            return [without_arrays(name, item) for item in value]
        if not isinstance(value, np.ndarray):
            return value
        return {
            "variable": variable_for(name, value) if value.size else None,
            "shape": list(value.shape),
            "dtype": value.dtype.name,
            "sha256": _digest(value),
        }

    text, _ = _specs.to_json(without_arrays("run", _specs.describe(run)))
    return text, added


def _named(part: str, argument: str) -> str:
    """Return what to call an argument. A spectrum's "values" says less than the part's name."""
    return part if argument in ("values", "kind") else argument


def stored_run(attributes: Mapping[str, Any], read: Read) -> Run:
    """Return the run of a store, from its root attributes and the variables that they need."""
    if attributes["format_version"] == 1:
        return _run_of_format_1(attributes, read)
    arrays: dict[str, Array] = {}

    def fetch(entry: dict[str, Any]) -> Any:
        if "sha256" not in entry:
            return entry
        name, shape = entry["variable"], entry["shape"]
        stored = (np.empty(0) if name is None else read(name)).astype(entry["dtype"], copy=False)
        if stored.size != math.prod(shape) or _digest(stored) != entry["sha256"]:
            raise AlteredArray(name)
        key = f"array_{len(arrays)}"
        arrays[key] = stored.reshape(shape)
        return {"array": key}

    plain_text = json.dumps(json.loads(attributes["spec"], object_hook=fetch))
    return restore_run(_specs.from_json(plain_text, arrays))


def remaking_bytes(variables: Mapping[str, Any]) -> int:
    """Return the memory that remaking a run takes, given the shape and dtype of each variable."""
    return _REMADE_COPIES * sum(
        math.prod(variable.shape) * np.dtype(variable.dtype).itemsize
        for name, variable in variables.items()
        if name.startswith(SPEC_PREFIX)
    )


def _run_of_format_1(attributes: Mapping[str, Any], read: Read) -> Run:
    def part(kind: str, *names: str) -> _specs.Spec:
        return {"kind": kind, **{name: attributes[name] for name in names}}

    is_circulant = attributes["method"] == "circulant"
    options = ["planner"] if is_circulant else ["mu", "nu", "exact_levels"]
    process = {
        "kind": "qfbm",
        "spectrum": part("spectrum", "ambient_dim") | {"values": read("spectrum")},
        "source": {
            "kind": "paths",
            "law": part("fractional_brownian", "hurst"),
            "axis": part("equal_steps", "n_steps", attributes["time_given_by"]),
            "method": part(attributes["method"], *options),
        },
    }
    return Run.checked(
        catalogue.restore(process),
        grid_from_store(attributes, read),
        attributes.get("n_members"),
        parse_seed(attributes["seed"]),
        bool(attributes["increments"]),
        attributes["dtype"],
        Labels(),
    )


def different_parameters(new: Mapping[str, Any], stored: Mapping[str, Any]) -> dict[str, str]:
    """Say, by name, which of a run's root attributes a store contradicts."""
    # Of the two lengths of time, the one that was not given follows from the other and `n_steps`.
    derived = {"dt": "t_max", "t_max": "dt"}.get(new["time_given_by"]) if "dt" in stored else None

    def agree(name: str) -> bool:
        if name in _LENGTHS_OF_TIME:
            return name == derived or math.isclose(new[name], stored[name], rel_tol=1e-15)
        return name in _NO_MATTER or new[name] == stored[name]

    return {
        name: _unequal(name, new[name], stored[name])
        for name in new
        if name in stored and not agree(name)
    }


def differences(run: Run, stored: Run) -> dict[str, str]:
    """Say, by name, how a run differs from a stored one. Another machine's rounding does not."""

    def described(run: Run) -> _specs.Spec:
        process = _specs.describe(run.frames.process)
        return {"process": process, "n_members": run.n_members, **dataclasses.asdict(run.labels)}

    found = dict(_spec_differences("run", described(run), described(stored)))
    # A grid that is not given by arrays differs in a root attribute, if at all.
    arguments = _specs.describe(run.frames.grid).values()
    has_arrays = any(isinstance(argument, np.ndarray | list) for argument in arguments)
    if has_arrays and not same_points(run.frames.grid, stored.frames.grid):
        found["grid"] = "the grid has other points than the store's"
    return found


def _unequal(name: str, new: Any, old: Any) -> str:
    return f"`{name}` is {new}, but the store has {old}"


def _spec_differences(name: str, new: Any, old: Any) -> Iterator[tuple[str, str]]:
    if isinstance(new, dict) and isinstance(old, dict):
        keys = new | old if new.get("kind") == old.get("kind") else ["kind"]
        for key in keys:
            if key not in _NO_MATTER + _LENGTHS_OF_TIME:
                yield from _spec_differences(_named(name, key), new.get(key), old.get(key))
    elif isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        for new_item, old_item in zip(new, old, strict=True):
            yield from _spec_differences(name, new_item, old_item)
    elif any(isinstance(value, np.ndarray | list | dict) for value in (new, old)):
        if not _same_array(name, new, old):
            yield name, f"the store has other values for the {name}"
    elif new != old:
        yield name, _unequal(name, new, old)


def _same_array(name: str, new: Any, old: Any) -> bool:
    if not (isinstance(new, np.ndarray) and isinstance(old, np.ndarray) and new.shape == old.shape):
        return False
    # A future's history is often a sample, which a seed promises only to 1e-9 of its largest value.
    largest = np.nanmax(abs(old), initial=0) if name == "coefficients" else 0
    return np.allclose(new, old, rtol=1e-12, atol=1e-9 * largest, equal_nan=True)
