"""What a store holds for a run, after the CF conventions. Zarr, NetCDF and xarray all use this."""

from dataclasses import replace
from typing import Any

import numpy as np

from qfbm_fast import _specs
from qfbm_fast._files.variables import Array, Variable
from qfbm_fast._version import __version__
from qfbm_fast.noise.seeds import seed_text
from qfbm_fast.sphere.grids import Healpix, ReducedGaussian, stored
from qfbm_fast.stores.run import Run
from qfbm_fast.stores.stored_spec import store_spec

SOFTWARE = "qfbm_fast"
FORMAT_VERSION = 2  # that of new stores
AREAS = "cell_area"  # a variable that came with release 2.0

_FBM_LAW = "fractional_brownian"


class Contents:
    """All that a store holds, but for the values of its field.

    Attributes
    ----------
    name, field
        The field's name and its description.
    others
        Every other variable, by name.
    parameters
        The root attributes that describe the run.
    description
        The attributes from which the run is remade. The root and the field both have them, since
        xarray empties the root's when it adds a variable.
    attributes
        All the root attributes but `complete`.
    """

    def __init__(self, run: Run) -> None:
        self.run, self.name, self.parameters = run, run.labels.name, parameters(run)
        self.others = _coordinates(run) | _by_degree(run)
        spec, arrays = store_spec(run, self._holds)
        for name, array in arrays.items():
            axes = tuple(f"{name}_axis{axis}" for axis in range(array.ndim))
            self.others[name] = _holding(array, axes, "an array of the spec")
        self.description = {"seed": self.parameters["seed"], "spec": spec}
        self.field = _field(run, self.description)
        self.attributes = {
            "Conventions": "CF-1.13",
            "title": f"Isotropic {_subject(run)}",
            "software": SOFTWARE,
            "software_version": __version__,
            "format_version": FORMAT_VERSION,
            **self.parameters,
            "field_name": self.name,
            "time_first": int(run.labels.time_first),
            **self.description,
        }
        self._suit_cdo()

    def _holds(self, name: str, array: Array) -> bool:
        """Say whether a variable of this name has an array's values anyway."""
        return (
            name in self.others
            and self.others[name].nbytes == array.nbytes
            and np.array_equal(self.others[name].whole().ravel(), array.ravel())
        )

    def _suit_cdo(self) -> None:
        """Add what CDO needs to weigh the points rightly, and to remap them."""
        grid, about = self.run.frames.grid, self.field.attributes
        # CDO would take these for constant fields, and abort on their lack of a grid.
        hidden = [
            name
            for name, variable in self.others.items()
            if not set(variable.dimensions) <= set(self.field.dimensions)
        ]
        if "cell" in self.others and "lat" in self.others:  # or it would take members for latitudes
            about["CDI_grid_type"] = "unstructured"
        if isinstance(grid, ReducedGaussian):  # or its means would be unweighted
            name = f"{AREAS}s" if self.name.casefold() == AREAS else AREAS
            self.others[name] = stored.cell_areas(grid)
            about["cell_measures"] = f"area: {name}"
        if isinstance(grid, Healpix) and "crs" in self.others and self.run.labels.time_first:
            mapping = self.others["crs"].attributes
            mapping |= {
                "healpix_nside": grid.nside,
                "healpix_order": "nest" if grid.nested else "ring",
            }
            # A field that names its coordinates is on scattered points. xarray looks here too.
            self.attributes["coordinates"] = about.pop("coordinates")
            hidden += ["lat", "lon"]
        for name in hidden:
            variable = self.others[name]
            self.others[name] = replace(
                variable, attributes=variable.attributes | {"cdi": "ignore"}
            )

    @property
    def variables(self) -> dict[str, Variable]:
        """Every variable, with the field last."""
        return self.others | {self.name: self.field}

    @property
    def other_bytes(self) -> int:
        return sum(variable.nbytes for variable in self.others.values())


def _only_paths(run: Run) -> _specs.Spec | None:
    """Return the spec of a plain process's paths; None for a combined or a continued process."""
    paths: _specs.Spec | None = _specs.describe(run.frames.process).get("source")
    return paths if paths and paths["kind"] == "paths" else None


def _scalars(spec: _specs.Spec) -> dict[str, Any]:
    return {
        name: value
        for name, value in spec.items()
        if name != "kind" and isinstance(value, int | float | str)
    }


def parameters(run: Run) -> dict[str, Any]:
    """Return the run's scalars, as the numbers and text that both Zarr and NetCDF can hold."""
    frames, paths, axis = run.frames, _only_paths(run), run.axis
    values: dict[str, Any] = {"seed": seed_text(run.seed)}
    if paths is None:
        values["process"] = _specs.describe(run.frames.process)["kind"]
    else:
        if paths["law"]["kind"] != _FBM_LAW:
            values["law"] = paths["law"]["kind"]
        values |= _scalars(paths["law"])
    values |= {"n_steps": axis.n_steps, "t_max": axis.t_max}
    if axis.dt is None:
        values["time_given_by"] = "times"
    else:
        values["dt"] = axis.dt
        values["time_given_by"] = "dt" if "dt" in _specs.describe(axis) else "t_max"
    values["increments"] = run.frames.increments
    if paths is not None:
        values |= {"method": paths["method"]["kind"], **_scalars(paths["method"])}
    values |= {"lmax": frames.lmax, "ambient_dim": frames.ambient_dim}
    values |= stored.root_attributes(run.frames.grid)
    if run.n_members is not None:
        values["n_members"] = run.n_members
    values["dtype"] = run.dtype.name
    return {
        name: int(value) if isinstance(value, bool) else value for name, value in values.items()
    }


def _holding(array: Array, dimensions: tuple[str, ...], long_name: str) -> Variable:
    about = {"long_name": long_name}
    return Variable(dimensions, array.shape, array.dtype, about, array.__getitem__)


def _numbering(name: str, size: int, **attributes: Any) -> Variable:
    def numbers(rows: slice) -> Array:
        return np.arange(*rows.indices(size))

    return Variable((name,), (size,), np.int64, attributes, numbers)


def _time(run: Run) -> Variable:
    frames, labels = run.frames, run.labels
    when = " at the end of the step" if frames.increments else ""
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

    def times(rows: slice) -> Array:
        return frames.times(rows.start, rows.stop)

    return Variable(("time",), (frames.n_times,), float, about, times)


def _coordinates(run: Run) -> dict[str, Variable]:
    found, axes = {"time": _time(run)}, run.frame_axes
    if run.n_members is not None:
        found["member"] = _numbering("member", run.n_members, standard_name="realization")
    if "level" in axes:
        about: dict[str, Any] = {"long_name": "index of the level or variable"}
        if all(term.engine.n_series == 2 for term in run.frames.terms):
            about |= {"flag_values": [0, 1], "flag_meanings": "solution driver"}
        found["level"] = _numbering("level", axes["level"], **about)
    if "component" in axes:
        found["component"] = _numbering(
            "component",
            axes["component"],
            long_name="component of the vector",
            flag_values=[0, 1],
            flag_meanings="east north",
        )
    return found | stored.variables(run.frames.grid)


def _by_degree(run: Run) -> dict[str, Variable]:
    """Return the spectrum, unless the process is a sum, and a plain process's arrays by degree."""
    terms, paths = run.frames.terms, _only_paths(run)
    if len(terms) > 1:
        return {}
    spectrum = terms[0].spectrum
    found = {
        "degree": _numbering("degree", spectrum.lmax + 1, long_name="harmonic degree l"),
        "spectrum": _holding(spectrum.values, ("degree",), "angular power spectrum A_l"),
    }
    for name, long_name in ("hurst", "Hurst index"), ("rate", "rate of mean reversion"):
        values = paths["law"].get(name) if paths else None
        if isinstance(values, np.ndarray) and values.shape == spectrum.values.shape:
            found[name] = _holding(values, ("degree",), long_name)
    return found


def _subject(run: Run) -> str:
    paths = _only_paths(run)
    if paths is not None and paths["law"]["kind"] == _FBM_LAW:
        return "Q-fractional Brownian motion"
    return "Gaussian random field in time"


def _field(run: Run, description: dict[str, str]) -> Variable:
    def refuse(rows: slice) -> Array:
        raise TypeError("The field's values come from a ChunkMaker.")

    dimensions = (*run.leading("member", "time"), *run.frame_axes)
    shape = (*run.leading(*run.extent), *run.frame_axes.values())
    long_name = f"increment of {_subject(run)}" if run.frames.increments else _subject(run)
    about = {"long_name": long_name, **stored.field_attributes(run.frames.grid)}
    if run.labels.units is not None:
        about["units"] = run.labels.units
    return Variable(dimensions, shape, run.dtype, about | description, refuse)
