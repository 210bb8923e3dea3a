"""What `qfbm info` says about each kind of file, as pairs of a name and a value."""

import math
from collections.abc import Iterator
from typing import Any

from qfbm_fast._files.file_names import resolve_file
from qfbm_fast._memory import size_text
from qfbm_fast.cli.messages import shape_text
from qfbm_fast.sampling import catalogue, stream_file
from qfbm_fast.sampling.stream import Stream
from qfbm_fast.stores.reading import StoreReader

Facts = Iterator[tuple[str, Any]]


def of_store(file: str) -> Facts:
    store = StoreReader(file)
    yield "store", file
    shortfall = store.shortfall
    yield "state", f"it {shortfall}" if shortfall else "complete"
    sizes = dict(store.sizes)
    if store.time_first:
        sizes = {"time": sizes.pop("time"), **sizes}
    axes = ", ".join(f"{name} {size}" for name, size in sizes.items())
    yield "field", f"{axes}; {size_text(store.field_bytes)}"
    yield "name", store.name
    if store.units:
        yield "units", store.units
    if store.date(0) is not None:
        yield "dates", f"{store.date(0)} to {store.date(sizes['time'] - 1)}"
    yield "process", store.process
    if hasattr(store.process, "spectrum"):  # a combination has one for each term
        yield "spectrum", store.process.spectrum
    yield from store.parameters.items()
    yield "written by", f"qfbm_fast {store.software_version}"
    yield "format_version", store.format_version


def of_stream(file: str) -> Facts:
    with Stream.load(file) as stream:
        feed, position = stream._items, stream.position
        shape, n_times = feed.shape, feed.n_times
    content = stream_file.read(resolve_file(file))
    yield "stream file", file
    yield "position", f"{position}, with {n_times - position} of {n_times} frames to come"
    yield "frame", f"shape {shape_text(shape or [1])}, size {math.prod(shape)}"
    for name, value in content["feed"].items():
        if name == "sources":
            yield "paths", catalogue.restore(value[0])
        elif name != "kind" and value is not None:
            yield name, catalogue.restore(value)
    yield "written by", f"qfbm_fast {content['software_version']}"
