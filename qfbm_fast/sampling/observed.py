"""Undo the Cholesky method: from paths back to their normals."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory
from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast._memory import Buffer
from qfbm_fast.paths.cholesky.history import History
from qfbm_fast.paths.cholesky.method import Cholesky
from qfbm_fast.paths.method import Engine

_FEWER_ROWS = "Pass fewer paths or members at a time."


def invertible_model(source: Engine, increments: bool) -> Any:
    """Return the model of a source whose `from_normals` has an inverse, or say why it has none."""
    model = source
    if not isinstance(source.method, Cholesky):
        raise ValueError(
            f"to_normals undoes the Cholesky method only, and this sampler has {source.method}. "
            "Make it with `method=Cholesky()`, which has the same law."
        )
    if increments and not model.starts_at_zero:
        raise ValueError(
            "A stationary path has one normal more than increments, so they do not settle its "
            "normals. Pass its values, with `increments=False`."
        )
    return model


def checked_values(
    name: str, value: ArrayLike, last_axes: tuple[int, ...], n_paths_each: int, model: Any
) -> Doubles:
    """Check for finite numbers whose shape ends as given, and for the memory to whiten them."""
    array = _checks.numeric_array(name, value)
    if array.shape[-len(last_axes) :] != last_axes:
        wanted = ", ".join(map(str, last_axes))
        raise ValueError(
            f"`{name}` must have the shape (..., {wanted}), as from_normals gives with the same "
            f"`increments`, got {array.shape}."
        )
    n_paths = n_paths_each * (array.size // math.prod(last_axes))
    needs = [
        Buffer((n_paths, model.rule.n_modes)).need("the paths' memory", _FEWER_ROWS),
        Buffer((3, *array.shape)).need("the normals, and copies of the values", _FEWER_ROWS),
    ]
    _memory.require_all("to_normals", needs)
    return _checks.real_array(name, array)


def whitened(model: Any, paths: Doubles, variants: Indices, increments: bool) -> Doubles:
    """Return the normals of C-ordered paths (..., times), given each one's variant."""
    normals = np.empty(paths.shape)
    if paths.size:
        rows = paths.reshape(-1, paths.shape[-1])
        history = History(model, rows, variants, increments, 0.0)
        history.run(normals=normals.reshape(rows.shape))
    if increments or not model.starts_at_zero:
        return normals
    return np.ascontiguousarray(normals[..., 1:])  # no normal made the value at time 0


def normals_of_paths(source: Engine, values: ArrayLike, increments: bool) -> Doubles:
    """Check the arguments of a sampler's ``to_normals``, and return the normals."""
    increments = _checks.flag("increments", increments)
    model = invertible_model(source, increments)
    paths = checked_values("values", values, (source.count_times(increments),), 1, model)
    return whitened(model, paths, np.zeros(math.prod(paths.shape[:-1]), np.int64), increments)
