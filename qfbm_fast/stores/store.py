"""An existing store of either format: its run, and whether it holds what that run calls for."""

import datetime
import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from typing import Any

import numpy as np

from qfbm_fast._files.variables import Array, Region, Variable
from qfbm_fast._reuse import cached_property
from qfbm_fast._specs import TooNew
from qfbm_fast.sphere.grids import Grid
from qfbm_fast.stores.contents import AREAS, FORMAT_VERSION, SOFTWARE, Contents
from qfbm_fast.stores.errors import Altered, LostParameters, NotAStore
from qfbm_fast.stores.labels import SPEC_PREFIX
from qfbm_fast.stores.run import Run
from qfbm_fast.stores.stored_spec import AlteredArray, stored_run

# The attributes of a variable that say what its numbers mean.
_MEANINGS = ("units", "calendar", "indexing_scheme", "refinement_level", "flag_meanings")


class State(Enum):
    """The state of one chunk."""

    SOUND = "sound"
    MISSING = "missing"
    DAMAGED = "damaged"  # it has the wrong size, or fails its checksum


def not_a_store(location: object) -> NotAStore:
    return NotAStore(f"{location} is not a .zarr or .nc store that qfbm_fast wrote, or is damaged.")


class Store(ABC):
    """A store with our root attributes, in a format that we know. All else is checked on demand.

    Attributes
    ----------
    location
        The file or folder, as messages name it.
    attributes
        The root's.
    """

    #: What to do about a store of this format that is unfinished or damaged.
    way_out: str

    def __init__(self, location: object, attributes: dict[str, Any]) -> None:
        self.location, self.attributes = location, attributes
        if attributes.get("software") != SOFTWARE:
            raise not_a_store(location)
        if attributes.get("format_version") not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"{location} has format_version {attributes.get('format_version')}, and this "
                f"qfbm_fast knows only 1 to {FORMAT_VERSION}. Upgrade qfbm_fast."
            )
        self.is_complete = bool(attributes.get("complete"))
        self.has_checksums = attributes["format_version"] > 1
        self.name: str = attributes.get("field_name", "field")

    @abstractmethod
    def attributes_of(self, name: str) -> list[dict[str, Any]]:
        """Return each copy of a variable's attributes; none if there is no such variable."""

    @abstractmethod
    def fits(self, name: str, variable: Variable) -> bool:
        """Say whether a variable is stored with the axes, and in the way, that we would give it."""

    @abstractmethod
    def read(self, name: str, region: Region) -> Array | None:
        """Return part of a variable, or None if that is damaged."""

    @abstractmethod
    def states(self, *, read: bool) -> Iterator[State]:
        """Yield the state of every chunk of the run's variables, at a glance or having read it."""

    @abstractmethod
    def shortfall(self) -> str | None:
        """Say what a quick look shows to be lacking, to follow "It"; None if nothing is."""

    @abstractmethod
    def foreign_entries(self) -> Iterable[str]:
        """Yield the variables and files that a store of this run would not have."""

    @abstractmethod
    def dataset(self, xarray: Any, **options: Any) -> Any:
        """Open the store with xarray."""

    def read_whole(self, name: str) -> Array:
        if not self.attributes_of(name):
            raise Altered(self.location, f"it lacks the variable {name}")
        values = self.read(name, ())
        if values is None:
            raise self.lost(name)
        return values

    def lost(self, name: str) -> LostParameters:
        state = "damaged" if self.is_complete else "unfinished"
        return LostParameters(
            f"{self.location} is {state}: its variable {name} cannot be read. {self.way_out}"
        )

    @cached_property
    def contents(self) -> Contents:
        """What the store should hold, going by its description of the run."""
        try:
            contents = Contents(stored_run(self.attributes, self.read_whole))
        except (Altered, LostParameters, TooNew):
            raise
        except AlteredArray as error:
            raise Altered(self.location, f"{error} has other values than we wrote") from None
        except (KeyError, TypeError, ValueError) as error:
            raise Altered(self.location, "its attributes no longer describe a run") from error
        self.adopt(contents)
        return contents

    def adopt(self, contents: Contents) -> None:
        """Take the contents of the store's spec, unless its parameters or field contradict them."""
        for name, value in contents.parameters.items():
            if self.attributes.get(name, value) != value:
                raise Altered(self.location, f"its attribute {name} no longer describes it")
        self._check_fits(contents.name, contents.field)
        self.contents = contents

    def _check_fits(self, name: str, variable: Variable) -> None:
        if not self.attributes_of(name):
            raise Altered(self.location, f"it lacks the variable {name}")
        if not self.fits(name, variable):
            detail = f"{name} is not stored in the shape and the way that we stored it"
            raise Altered(self.location, detail)

    @property
    def run(self) -> Run:
        return self.contents.run

    @property
    def others(self) -> dict[str, Variable]:
        """The run's variables but the field, less those that came with a later release."""
        return {
            name: variable
            for name, variable in self.contents.others.items()
            if self.attributes_of(name) or not name.startswith((SPEC_PREFIX, AREAS))
        }

    def check_has_all_variables(self) -> None:
        for name, variable in self.others.items():
            self._check_fits(name, variable)

    def check_whole(self) -> None:
        """Refuse a store that a quick look shows to be unfinished or damaged."""
        shortfall = self.shortfall()
        if shortfall is not None:
            raise ValueError(f"{self.location} {shortfall}")

    def changed_values(self, n_pieces: int | None = None) -> Iterator[str]:
        """Say which variables but the field differ from the run's, in their first pieces or all."""
        for name, variable in self.others.items():
            for region in itertools.islice(variable.pieces(), n_pieces):
                stored = self.read(name, region)
                if stored is not None and not _same_values(stored, variable.at(region)):
                    yield f"{name} has other values than we wrote"
                    break

    def changed_attributes(self) -> Iterator[str]:
        """Say where the metadata contradicts the spec."""
        for name, variable in (self.others | {self.name: self.contents.field}).items():
            for attributes in self.attributes_of(name):
                for key in contradicted(attributes, variable):
                    found, ours = attributes.get(key), variable.attributes[key]
                    yield f"the attribute {key} of {name} is {found!r}, where the spec has {ours!r}"
        for attributes in self.attributes_of(self.name):
            for key in self.contents.description:
                if key in attributes and attributes[key] != self.attributes.get(key):
                    yield f"the attribute {key} of {self.name} is not the root's"

    def check_unchanged(self) -> None:
        """Refuse a whole store that was sorted, as far as the start of each coordinate shows."""
        self.check_has_all_variables()
        for detail in self.changed_values(n_pieces=1):
            raise Altered(self.location, detail)

    def check_is_ours(self) -> None:
        """Refuse a store whose metadata shows that it was derived from ours, or added to."""
        for entry in self.foreign_entries():
            raise Altered(self.location, f"it holds {entry}, which we did not write")
        self.check_has_all_variables()

    # For pictures, and for `qfbm info`.

    @property
    def grid(self) -> Grid:
        return self.run.frames.grid

    @property
    def units(self) -> str | None:
        return self.run.labels.units

    @property
    def sizes(self) -> dict[str, int]:
        """The field's axes and their lengths, in the stored order."""
        return dict(zip(self.contents.field.dimensions, self.contents.field.shape, strict=True))

    def time(self, index: int) -> float:
        position = range(self.sizes["time"])[index]
        return float(self.contents.others["time"].at((slice(position, position + 1),))[0])

    def date(self, index: int) -> str | None:
        """Return the time at an index as a date in UTC, or None if the store has no epoch."""
        date = self.run.labels.date(self.time(index))
        return None if date is None else date.isoformat(sep=" ")

    def map(self, member: int, index: int, level: int = 0, component: int = 0) -> Array:
        """Return one map, in the grid's shape. An axis that the store lacks is passed over."""
        chosen = {"member": member, "time": index, "level": level, "component": component}
        region = tuple(
            slice(chosen[axis], chosen[axis] + 1) for axis in self.sizes if axis in chosen
        )
        values = self.read(self.name, region)
        if values is None:
            raise ValueError(f"{self.location} has a damaged chunk. {self.way_out}")
        return values.reshape(self.grid.shape)


def _same_values(stored: Array, expected: Array) -> bool:
    """Compare two arrays, of which another machine may have rounded one differently."""
    if stored.shape != expected.shape or stored.dtype.kind not in "iuf":
        return False
    tolerance = 1e-12 * np.abs(expected).max(initial=0, where=~np.isnan(expected))
    return np.allclose(stored, expected, rtol=0, atol=tolerance, equal_nan=True)


def _meaning(value: Any) -> Any:
    """Return an attribute in a form that xarray's respelling of an epoch does not change."""
    unit, _, epoch = str(value).partition(" since ")
    try:
        return unit, datetime.datetime.fromisoformat(epoch)
    except ValueError:
        return value


def contradicted(attributes: Mapping[str, Any], variable: Variable) -> list[str]:
    """Return the attributes by which a variable's numbers would mean something else than ours."""
    return [
        key
        for key in _MEANINGS
        if key in variable.attributes
        and _meaning(attributes.get(key)) != _meaning(variable.attributes[key])
    ]
