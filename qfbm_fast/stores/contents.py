"""What a store of each format holds for a run, and the way back from a store to its run."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qfbm_fast._version import __version__
from qfbm_fast.noise.seeds import parse_seed
from qfbm_fast.paths.circulant.method import Circulant
from qfbm_fast.paths.crmd.method import CRMD
from qfbm_fast.sampling.qfbm import QFBM
from qfbm_fast.sphere.grids.stored import grid_from_store
from qfbm_fast.sphere.spectrum import Spectrum
from qfbm_fast.stores import variables
from qfbm_fast.stores.errors import ForeignChange, LostParameters
from qfbm_fast.stores.labels import Labels
from qfbm_fast.stores.marks import FORMAT_VERSION, SOFTWARE
from qfbm_fast.stores.parameters import scalar_parameters
from qfbm_fast.stores.run import Run
from qfbm_fast.stores.stored_spec import AlteredArray, run_from_spec, store_spec

Read = Callable[[str], np.ndarray[Any, Any]]  # returns the whole array of a variable, by name

# These attributes do not follow from the run. The spec is where the run comes from.
_FREE_ATTRIBUTES = ("software_version", "complete", "spec")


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
    """

    def __init__(self, run: Run, format_version: int = FORMAT_VERSION) -> None:
        self.run, self.format_version = run, format_version
        self.name, self.field = run.labels.name, variables.field(run)
        self.parameters = scalar_parameters(run)
        self.others = variables.coordinates(run) | variables.by_degree(run)
        self._added: dict[str, Any] = {}
        if format_version > 1:
            self._add_format_2()
        elif "vectors" in self.others:
            about = self.field.attributes | {"coordinates": "vectors"}
            self.field = replace(self.field, attributes=about)

    def _add_format_2(self) -> None:
        spec, spec_variables = store_spec(self.run, self.others)
        self.others |= spec_variables
        for name, variable in self.others.items():
            if not set(variable.dimensions) <= set(self.field.dimensions):
                self.others[name] = variable.hidden_from_cdo()
        labels = self.run.labels
        self._added = {"field_name": labels.name, "time_first": int(labels.time_first)}
        self._added["spec"] = spec

    @property
    def has_checksums(self) -> bool:
        return self.format_version > 1

    @property
    def variables(self) -> dict[str, variables.Variable]:
        """Every variable, with the field last."""
        return self.others | {self.name: self.field}

    @property
    def nbytes(self) -> int:
        return sum(variable.nbytes for variable in self.variables.values())

    def root_attributes(self, *, complete: bool) -> dict[str, Any]:
        return {
            "Conventions": "CF-1.13",
            "title": f"Isotropic {variables.subject(self.run)}",
            "software": SOFTWARE,
            "software_version": __version__,
            "format_version": self.format_version,
            "complete": int(complete),
            **self.parameters,
            **self._added,
        }

    def foreign_attribute(self, stored: Mapping[str, Any]) -> str | None:
        """Return the name of a root attribute that another program added, changed or removed."""
        ours = self.root_attributes(complete=True)
        for name in {**ours, **stored}:
            if name in _FREE_ATTRIBUTES and name in ours:
                continue
            if name not in ours or stored.get(name) != ours[name]:
                return name
        return None


def _run_of_format_1(attributes: Mapping[str, Any], read: Read) -> Run:
    spectrum = Spectrum(read("spectrum"), ambient_dim=attributes["ambient_dim"])
    method: Circulant | CRMD
    if attributes["method"] == "circulant":
        method = Circulant(planner=attributes["planner"])
    else:
        method = CRMD(
            attributes["mu"], nu=attributes["nu"], exact_levels=attributes["exact_levels"]
        )
    given = attributes["time_given_by"]
    span = {given: attributes[given]}
    return Run.checked(
        QFBM(spectrum, attributes["n_steps"], attributes["hurst"], method=method, **span),
        grid_from_store(attributes, read),
        attributes.get("n_members"),
        parse_seed(attributes["seed"]),
        bool(attributes["increments"]),
        attributes["dtype"],
        Labels(),
    )


def contents_of_store(location: Path, attributes: Mapping[str, Any], read: Read) -> Contents:
    """Return what a store should hold, going by its root attributes and the arrays they need."""
    version = attributes["format_version"]
    try:
        if version == 1:
            run = _run_of_format_1(attributes, read)
        else:
            run = run_from_spec(attributes["spec"], read)
    except (ForeignChange, LostParameters):
        raise
    except AlteredArray as error:
        raise ForeignChange.at(location, f"{error} has other values than we wrote") from None
    except (KeyError, TypeError, ValueError) as error:
        if "Upgrade" in str(error):
            raise  # a later version has written a part that this one does not know
        raise ForeignChange.at(location, "its attributes no longer describe a run") from error
    contents = Contents(run, version)
    for name, value in contents.parameters.items():
        if attributes.get(name) != value:
            raise ForeignChange.at(location, f"its attribute {name} no longer describes it")
    return contents
