"""The variables of a store, after the CF conventions. Zarr, NetCDF and xarray all use these."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qfbm_fast._kernels.threads import chunks
from qfbm_fast.sphere.grids import stored
from qfbm_fast.stores.parameters import FBM_LAW, only_paths
from qfbm_fast.stores.run import Run

_PIECE = 2**16  # rows of a variable that are made and stored at a time
_PIECE_VALUES = 2**19  # and fewer rows if they are long

# CDO would take a variable without a time for a constant field, and abort on its lack of a grid.
_NOT_FOR_CDO = {"cdi": "ignore"}


@dataclass(frozen=True)
class Variable:
    """An array's description, and a function that gives a slice of its first axis."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: Any
    attributes: dict[str, Any]
    values: Callable[[slice], Any]

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize

    @property
    def piece_shape(self) -> tuple[int, ...]:
        """The shape of a piece, which is also that of a stored chunk."""
        if not self.shape:
            return ()
        n_rows = min(self.shape[0], _PIECE, max(1, _PIECE_VALUES // math.prod(self.shape[1:])))
        return (n_rows, *self.shape[1:])

    def at(self, index: tuple[slice, ...]) -> np.ndarray[Any, Any]:
        """Return some whole rows, or a scalar's value for the empty index."""
        return np.asarray(self.values(index[0] if index else slice(None)), self.dtype)

    def piece_indices(self) -> Iterator[tuple[slice, ...]]:
        """Yield indices for `at` until the array is covered."""
        if not self.shape:
            yield ()
            return
        for rows in chunks(self.shape[0], self.piece_shape[0]):
            yield (rows,)

    def whole(self) -> np.ndarray[Any, Any]:
        array = np.empty(self.shape, self.dtype)
        for index in self.piece_indices():
            array[index] = self.at(index)
        return array

    def matches(self, index: tuple[slice, ...], stored: np.ndarray[Any, Any]) -> bool:
        """Say whether stored rows are this variable's. Another machine may round differently."""
        expected = self.at(index)
        if stored.shape != expected.shape or stored.dtype.kind not in "iuf":
            return False
        tolerance = 1e-12 * np.abs(expected).max(initial=0, where=~np.isnan(expected))
        return np.allclose(stored, expected, rtol=0, atol=tolerance, equal_nan=True)

    def hidden_from_cdo(self) -> "Variable":
        return replace(self, attributes=self.attributes | _NOT_FOR_CDO)


def holding(array: np.ndarray[Any, Any], dimensions: tuple[str, ...], long_name: str) -> Variable:
    """Return the variable of an array that is at hand."""
    about = {"long_name": long_name}
    return Variable(dimensions, array.shape, array.dtype, about, array.__getitem__)


def _numbering(name: str, size: int, attributes: dict[str, Any]) -> Variable:
    def numbers(rows: slice) -> Any:
        return np.arange(*rows.indices(size))

    return Variable((name,), (size,), np.int64, attributes, numbers)


def _time(run: Run) -> Variable:
    request, labels = run.request, run.labels
    when = " at the end of the step" if request.increments else ""
    if labels.epoch is None:
        about = {"long_name": f"model time{when}", "units": "1"}
    else:
        about = {
            "standard_name": "time",
            "long_name": f"time{when}",
            "units": f"{labels.time_unit} since {labels.epoch}",
            "calendar": "proleptic_gregorian",
            "axis": "T",
        }

    def times(rows: slice) -> Any:
        return request.times(rows.start, rows.stop)

    return Variable(("time",), (request.n_times,), float, about, times)


def coordinates(run: Run) -> dict[str, Variable]:
    """Return the variables that label the field's axes, by name."""
    found = {"time": _time(run)}
    if run.n_members is not None:
        found["member"] = _numbering("member", run.n_members, {"standard_name": "realization"})
    frame_axes = run.request.frame_axes
    if "level" in frame_axes:
        about_level = {"long_name": "index of the level or variable"}
        found["level"] = _numbering("level", frame_axes["level"], about_level)
    if "component" in frame_axes:
        about_component = {
            "long_name": "component of the vector",
            "flag_values": [0, 1],
            "flag_meanings": "east north",
        }
        found["component"] = _numbering("component", frame_axes["component"], about_component)
    for name, coordinate in stored.variables(run.request.grid).items():
        found[name] = Variable(*coordinate)
    return found


def by_degree(run: Run) -> dict[str, Variable]:
    """Return the spectrum, unless the process is a sum, and a plain process's arrays by degree."""
    terms = run.request.terms
    if len(terms) > 1:
        return {}
    spectrum = terms[0].spectrum
    found = {
        "degree": _numbering("degree", spectrum.lmax + 1, {"long_name": "harmonic degree l"}),
        "spectrum": holding(spectrum.values, ("degree",), "angular power spectrum A_l"),
    }
    paths = only_paths(run)
    for name, long_name in ("hurst", "Hurst index"), ("rate", "rate of mean reversion"):
        values = paths["law"].get(name) if paths else None
        if isinstance(values, np.ndarray) and values.shape == spectrum.values.shape:
            found[name] = holding(values, ("degree",), long_name)
    return found


def subject(run: Run) -> str:
    """Return what the field is, in words."""
    paths = only_paths(run)
    if paths is not None and paths["law"]["kind"] == FBM_LAW:
        return "Q-fractional Brownian motion"
    return "Gaussian random field in time"


def field(run: Run) -> Variable:
    """Return the description of the field. Its values come from the sampler, chunk by chunk."""

    def refuse(rows: slice) -> Any:
        raise TypeError("The field's values come from `compute_chunks`.")

    dimensions = (*run.leading("member", "time"), *run.frame_axes)
    shape = (*run.leading(*run.extent), *run.frame_axes.values())
    long_name = f"increment of {subject(run)}" if run.request.increments else subject(run)
    about = {"long_name": long_name, **stored.field_attributes(run.request.grid)}
    if run.labels.units is not None:
        about["units"] = run.labels.units
    return Variable(dimensions, shape, run.dtype, about, refuse)
