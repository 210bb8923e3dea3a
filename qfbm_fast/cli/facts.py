"""What `qfbm info` says about each kind of file, as pairs of a name and a value."""

import math
from collections.abc import Iterator
from typing import Any

from qfbm_fast._files.file_names import resolve_file, without_secrets
from qfbm_fast._memory import size_text
from qfbm_fast.cli.messages import shape_text
from qfbm_fast.sampling import catalogue, stream_file
from qfbm_fast.sampling.stream import Stream
from qfbm_fast.stores.reading import open_store

Facts = Iterator[tuple[str, Any]]


def of_store(file: str) -> Facts:
    store = open_store(file)
    shortfall, process = store.shortfall(), store.run.frames.process
    if shortfall is None:
        store.check_unchanged()
    yield "store", without_secrets(file)
    yield "state", f"it {shortfall}" if shortfall else "complete"
    axes = ", ".join(f"{name} {size}" for name, size in store.sizes.items())
    yield "field", f"{axes}; {size_text(store.run.field_bytes)}"
    yield "name", store.name
    if store.units:
        yield "units", store.units
    if store.date(0) is not None:
        yield "dates", f"{store.date(0)} to {store.date(-1)}"
    yield "process", process
    if hasattr(process, "spectrum"):  # a combination has one for each term
        yield "spectrum", process.spectrum
    yield from store.contents.parameters.items()
    yield "written by", f"qfbm_fast {store.attributes.get('software_version')}"
    yield "format_version", store.attributes["format_version"]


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
