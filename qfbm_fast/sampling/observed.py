"""Undo sampling: from a field's coefficients to its paths, and from paths to their normals."""

import math

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast._support import checks, memory
from qfbm_fast._support.arrays import Doubles, Indices
from qfbm_fast._support.buffers import Buffer
from qfbm_fast._support.errors import Message
from qfbm_fast.paths.cholesky.method import Cholesky
from qfbm_fast.paths.conditioning.history import History, path_needs
from qfbm_fast.paths.conditioning.model import Model
from qfbm_fast.paths.source import PlannedPaths, count_times
from qfbm_fast.sampling.mixture import Term
from qfbm_fast.sphere.modes import multiplicities

_ROUNDING = 1e-12  # of the largest coefficient: what a transform may leave in an empty degree
_FEWER_ROWS = "Pass fewer paths or members at a time."


class ModeWeights:
    """What a process multiplies each mode's path by, and which of its law's variants that has."""

    def __init__(self, term: Term) -> None:
        spectrum = term.spectrum
        counts = multiplicities(spectrum.lmax, spectrum.ambient_dim).astype(np.int64)
        self.n_modes = int(counts.sum())
        need = Buffer((3, self.n_modes)).need("the modes' weights", Message("Lower `lmax`."))
        memory.require_all("This process", [need])
        self._degrees = np.repeat(np.arange(spectrum.lmax + 1), counts)
        self.roots: Doubles = np.sqrt(spectrum.values)[self._degrees]
        self.variants = term.variants(np.arange(self.n_modes), self._degrees)

    def paths_of(self, coefficients: Doubles) -> Doubles:
        """Turn finite coefficients (..., times, modes) into C-ordered paths (..., modes, times)."""
        empty = np.flatnonzero(self.roots == 0)
        if empty.size and coefficients.size:
            sizes = abs(coefficients[..., empty]).reshape(-1, empty.size).max(axis=0)
            if sizes.max() > _ROUNDING * max(coefficients.max(), -coefficients.min()):
                raise ValueError(
                    Message(
                        "The spectrum is 0 at degree {degree}, so the process has nothing there, "
                        "but the `coefficients` reach {size:.3g}. Set them to 0, and add them to "
                        "the result yourself, or give that degree some variance.",
                        degree=self._degrees[empty[sizes.argmax()]],
                        size=sizes.max(),
                    )
                )
        divisors = np.where(self.roots == 0, math.inf, self.roots)
        with np.errstate(over="ignore"):  # `History` refuses what has overflowed
            return np.divide(coefficients.swapaxes(-1, -2), divisors[:, np.newaxis], order="C")


def _invertible_model(source: PlannedPaths, increments: bool) -> Model:
    """Return the model of a source whose `from_normals` has an inverse, or say why it has none."""
    model = Model(source.law, source.axis)
    if not isinstance(source.method, Cholesky):
        raise ValueError(
            Message(
                "to_normals undoes the Cholesky method only, and this sampler has {method}. Make "
                "it with `method=Cholesky()`, which has the same law.",
                method=source.method,
            )
        )
    if increments and model.law.stationary:
        raise ValueError(
            Message(
                "A stationary path has one normal more than increments, so they do not settle its "
                "normals. Pass its values, with `increments=False`."
            )
        )
    return model


def _checked(
    name: str, value: ArrayLike, last_axes: tuple[int, ...], n_paths_each: int, model: Model
) -> Doubles:
    """Check for finite numbers whose shape ends as given, and for the memory to whiten them."""
    array = checks.numeric_array(name, value)
    if array.shape[-len(last_axes) :] != last_axes:
        raise ValueError(
            Message(
                "`{name}` must have the shape (..., {wanted}), as from_normals gives with the same "
                "`increments`, got {shape}.",
                name=name,
                wanted=", ".join(map(str, last_axes)),
                shape=array.shape,
            )
        )
    n_paths = n_paths_each * (array.size // math.prod(last_axes))
    needs = [
        Buffer((3, *array.shape)).need("the normals, and copies of the values", _FEWER_ROWS),
        *path_needs(n_paths, model.rule.n_modes, _FEWER_ROWS),
        *model.needs(0),
    ]
    memory.require_all("to_normals", needs)
    return checks.real_array(name, array)


def _whitened(model: Model, paths: Doubles, variants: Indices, increments: bool) -> Doubles:
    """Return the normals of C-ordered paths (..., times), given each one's variant."""
    normals = np.empty(paths.shape)
    if paths.size:
        rows = paths.reshape(-1, paths.shape[-1])
        history = History(model, rows, variants, increments, 0.0)
        history.run(history.n_generators(), normals.reshape(rows.shape))
    if increments or model.law.stationary:
        return normals
    return np.ascontiguousarray(normals[..., 1:])  # no normal made the value at time 0


def normals_of_paths(source: PlannedPaths, values: ArrayLike, increments: bool) -> Doubles:
    """Check the arguments of a sampler's ``to_normals``, and return the normals."""
    increments = checks.flag("increments", increments)
    model = _invertible_model(source, increments)
    paths = _checked("values", values, (count_times(source, increments),), 1, model)
    return _whitened(model, paths, np.zeros(math.prod(paths.shape[:-1]), np.int64), increments)


def normals_of_fields(
    source: PlannedPaths, weights: ModeWeights, coefficients: ArrayLike, increments: bool
) -> Doubles:
    """Check the arguments of a process's ``to_normals``, and return the normals."""
    increments = checks.flag("increments", increments)
    model = _invertible_model(source, increments)
    last_axes = count_times(source, increments), weights.n_modes
    array = _checked("coefficients", coefficients, last_axes, weights.n_modes, model)
    variants = np.tile(weights.variants, math.prod(array.shape[:-2]))
    return _whitened(model, weights.paths_of(array), variants, increments)
