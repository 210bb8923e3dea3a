"""A run's parameters by name: for a store's root attributes, and for comparing two runs."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from qfbm_fast import _specs
from qfbm_fast.noise.seeds import seed_text
from qfbm_fast.sphere.grids import same_points
from qfbm_fast.sphere.grids.stored import root_attributes
from qfbm_fast.stores.run import Run

FBM_LAW = "fractional_brownian"

# These may differ between a run and the store that it resumes, since the sample does not.
_NO_MATTER = ("time_given_by", "planner")
_LENGTHS_OF_TIME = ("t_max", "dt")


def only_paths(run: Run) -> _specs.Spec | None:
    """Return the spec of a plain process's paths; None for a combined or a continued process."""
    mixture = run.request
    if not mixture.is_plain or mixture.derivatives:
        return None
    spec: _specs.Spec = _specs.describe(mixture.engine)
    return spec if spec["kind"] == "paths" else None


def _scalars(spec: _specs.Spec) -> dict[str, Any]:
    return {
        name: value
        for name, value in spec.items()
        if name != "kind" and isinstance(value, int | float | str)
    }


def scalar_parameters(run: Run) -> dict[str, Any]:
    """Return the run's scalars, as the numbers and text that both Zarr and NetCDF can hold.

    For a run that format 1 could hold, they are exactly that format's.
    """
    mixture, paths = run.request, only_paths(run)
    axis = mixture.engine.axis
    values: dict[str, Any] = {"seed": seed_text(run.seed)}
    if paths is None:
        values["process"] = _specs.describe(run.request.process)["kind"]
    else:
        if paths["law"]["kind"] != FBM_LAW:
            values["law"] = paths["law"]["kind"]
        values |= _scalars(paths["law"])
    values |= {"n_steps": axis.n_steps, "t_max": axis.t_max}
    if axis.dt is None:
        values["time_given_by"] = "times"
    else:
        values["dt"] = axis.dt
        values["time_given_by"] = "dt" if "dt" in _specs.describe(axis) else "t_max"
    values["increments"] = run.request.increments
    if paths is not None:
        values |= {"method": paths["method"]["kind"], **_scalars(paths["method"])}
    values |= {"lmax": mixture.lmax, "ambient_dim": mixture.ambient_dim}
    values |= root_attributes(run.request.grid)
    if run.n_members is not None:
        values["n_members"] = run.n_members
    values["dtype"] = run.dtype.name
    return {
        name: int(value) if isinstance(value, bool) else value for name, value in values.items()
    }


def differences(run: Run, stored: Run, *, ignore_seed: bool) -> dict[str, str]:
    """Say, by parameter, what keeps a run from continuing a stored one. Rounding does not."""
    mine, theirs = (scalar_parameters(r) | dataclasses.asdict(r.labels) for r in (run, stored))
    found = {}
    for name in theirs | mine:
        new, old = mine.get(name), theirs.get(name)
        if name in _NO_MATTER or (name == "seed" and ignore_seed):
            continue
        if name in _LENGTHS_OF_TIME and new and old and math.isclose(new, old, rel_tol=1e-15):
            continue
        if new != old:
            found[name] = _unequal(name, new, old)
    processes = _specs.describe(run.request.process), _specs.describe(stored.request.process)
    for name, message in _spec_differences("process", *processes):
        found.setdefault(name, message)
    if not _same_points(run, stored):
        found.setdefault("grid", "the grid has other points than the store's")
    return found


def _unequal(name: str, new: Any, old: Any) -> str:
    return f"`{name}` is {new}, but the store has {old}"


def _spec_differences(name: str, new: Any, old: Any) -> Iterator[tuple[str, str]]:
    """Compare what the root attributes cannot hold: arrays, and the parts of a combination."""
    if isinstance(new, dict) and isinstance(old, dict):
        if new["kind"] != old["kind"]:
            yield name, _unequal(name, new["kind"], old["kind"])
            return
        for key in new | old:
            if key not in _NO_MATTER + _LENGTHS_OF_TIME:
                inner_name = name if key == "values" else key
                yield from _spec_differences(inner_name, new.get(key), old.get(key))
    elif isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        for new_item, old_item in zip(new, old, strict=True):
            yield from _spec_differences(name, new_item, old_item)
    elif isinstance(new, np.ndarray | list) or isinstance(old, np.ndarray | list):
        if not _same_array(new, old):
            yield name, f"the {name} has other values than the store's"
    elif isinstance(new, dict) or isinstance(old, dict):
        yield name, f"the {name} is of another kind than the store's"
    elif new != old:
        yield name, _unequal(name, new, old)


def _same_array(new: Any, old: Any) -> bool:
    return (
        isinstance(new, np.ndarray)
        and isinstance(old, np.ndarray)
        and new.shape == old.shape
        and np.allclose(new, old, rtol=1e-12, atol=0, equal_nan=True)
    )


def _same_points(run: Run, stored: Run) -> bool:
    """Compare grids that are given by arrays. The others differ in a root attribute, if at all."""
    arguments = _specs.describe(run.request.grid).values()
    if not any(isinstance(argument, np.ndarray | list) for argument in arguments):
        return True
    return same_points(run.request.grid, stored.request.grid)
