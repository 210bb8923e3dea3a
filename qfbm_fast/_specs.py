"""Specs: the plain data from which a law, a method, a grid or a sampler is made again.

A spec is a dictionary with the part's "kind" and the arguments that remake it. An argument is a
number, a text, None, an array of numbers, another spec, or a list of those. Stores, stream files,
pickles and a cluster's tasks all hold specs, so a kind and its arguments' names never change.

A class takes part through the decorator `part`. A dataclass needs nothing more. Any other class
returns its arguments from ``__qfbm_arguments__()``. If its constructor does not take exactly
those, it also has a class method ``__qfbm_restore__(**arguments)``.
"""

import dataclasses
import json
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

SPEC_VERSION = 1

Spec = dict[str, Any]
Arrays = dict[str, np.ndarray[Any, Any]]
T = TypeVar("T")

_CLASSES: dict[str, Any] = {}
_KINDS: dict[type, str] = {}


class TooNew(ValueError):
    """A later release has written something that this one does not know."""

    def __str__(self) -> str:
        return f"{self.args[0]} is unknown to this release. Upgrade qfbm_fast."


def part(kind: str) -> Callable[[type[T]], type[T]]:
    """Return a decorator that lets a class be described as a spec of this kind."""

    def register(cls: type[T]) -> type[T]:
        _CLASSES[kind] = cls
        _KINDS[cls] = kind
        return cls

    return register


def public(value: T) -> T:
    """Make pickles name a class as ``qfbm_fast.Name``, so that it is free to move later."""
    value.__module__ = "qfbm_fast"
    if "__firstlineno__" in vars(value):  # `inspect` would look for that line in the wrong file
        delattr(value, "__firstlineno__")
    return value


def _kind_of(value: Any) -> str | None:
    """Return the kind of a part. A user's subclass has that of the class that it extends."""
    return next((_KINDS[cls] for cls in type(value).__mro__ if cls in _KINDS), None)


def describe(value: Any) -> Any:
    """Return a part as its spec, and plain data as it is."""
    if value is None or isinstance(value, bool | int | float | str | np.ndarray):
        return value
    if isinstance(value, np.generic):
        return value.item()
    kind = _kind_of(value)
    if kind is None and isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if kind is None:
        raise TypeError(f"{value!r} has no spec, so it can be neither stored nor sent.")
    if hasattr(value, "__qfbm_arguments__"):
        arguments = value.__qfbm_arguments__()
    else:
        arguments = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return {"kind": kind, **{name: describe(item) for name, item in arguments.items()}}


def is_known(spec: Any) -> bool:
    """Say whether every kind in a spec has been registered."""
    if isinstance(spec, list):
        return all(is_known(item) for item in spec)
    if isinstance(spec, Mapping):
        return spec["kind"] in _CLASSES and all(is_known(item) for item in spec.values())
    return True


def restore(spec: Any) -> Any:
    """Return the part that a spec describes. Its constructor checks the arguments."""
    if isinstance(spec, list):
        return [restore(item) for item in spec]
    if not isinstance(spec, Mapping):
        return spec
    arguments = {name: restore(item) for name, item in spec.items() if name != "kind"}
    if spec["kind"] not in _CLASSES:
        raise TooNew(f"The kind {spec['kind']!r}")
    cls = _CLASSES[spec["kind"]]
    return getattr(cls, "__qfbm_restore__", cls)(**arguments)


def to_json(spec: Spec) -> tuple[str, Arrays]:
    """Return a spec as versioned JSON text, and the arrays that the text names.

    >>> text, arrays = to_json({"kind": "spectrum", "values": np.ones(2)})
    >>> print(text)
    {"spec_version": 1, "kind": "spectrum", "values": {"array": "array_0"}}
    >>> from_json(text, arrays)
    {'kind': 'spectrum', 'values': array([1., 1.])}
    """
    arrays: Arrays = {}

    def set_aside(array: np.ndarray[Any, Any]) -> dict[str, str]:
        name = f"array_{len(arrays)}"
        arrays[name] = array
        return {"array": name}

    versioned = {"spec_version": SPEC_VERSION, **spec}
    return json.dumps(versioned, default=set_aside, allow_nan=False), arrays


def from_json(text: str, arrays: Mapping[str, Any]) -> Spec:
    """Invert `to_json`. Only the arrays that the text names are looked up."""

    def put_back(entries: dict[str, Any]) -> Any:
        return np.asarray(arrays[entries["array"]]) if entries.keys() == {"array"} else entries

    spec: Spec = json.loads(text, object_hook=put_back)
    version = spec.pop("spec_version")
    if version != SPEC_VERSION:
        raise TooNew(f"The spec's version {version}")
    return spec
