"""`qfbm info`: describe a store, a stream file, or how a table would be read."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

from typer import Argument

from qfbm_fast._files.file_names import is_url, resolve_file, without_secrets
from qfbm_fast.cli import options
from qfbm_fast.cli.messages import in_flags, shape_text, show

EXAMPLES = options.examples(
    "qfbm info field.zarr",
    "qfbm info noise.stream",
    "qfbm info camb_lensedCls.dat --column EE --convention dl",
)

Facts = Iterator[tuple[str, Any]]


def _of_store(file: str) -> Facts:
    from qfbm_fast._memory import size_text
    from qfbm_fast.stores.reading import open_store

    store = open_store(file)
    shortfall, process = store.shortfall(), store.run.frames.process
    if shortfall is None:
        store.check_unchanged()
    yield "store", without_secrets(file)
    yield "state", in_flags(f"it {shortfall}") if shortfall else "complete"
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


def _of_stream(file: str) -> Facts:
    from qfbm_fast.sampling import catalogue, stream_file
    from qfbm_fast.sampling.stream import Stream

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


def run(
    file: Annotated[str, Argument(metavar="FILE", help="A store, stream file or table.")],
    *,
    lmax: options.Lmax = None,
    column: options.Column = None,
    convention: options.Convention = None,
    clip_negative: options.ClipNegative = False,
) -> None:
    """Describe a store, a stream file or a table.

    For a store: how it was made, and whether it is finished. For a stream file: the shape of its
    frames, and where it stands. For a spectrum, a series or points: how they would be read.
    """
    from qfbm_fast.sampling.stream_file import is_stream_file
    from qfbm_fast.stores.reading import is_store
    from qfbm_fast.tables.describe import describe_table

    location = None if is_url(file) else resolve_file(file, "FILE")
    is_stream = location and (is_stream_file(location) or location.suffix.lower() == ".stream")
    if is_stream or is_store(file):
        options.refuse_given(
            "is for spectrum files only, and FILE is none.",
            lmax=lmax,
            column=column,
            convention=convention,
            clip_negative=clip_negative,
        )
        found = _of_stream(file) if is_stream else _of_store(file)
    else:
        told = describe_table(file, options.given_column(column), convention, lmax, clip_negative)
        found = ((name, in_flags(text)) for name, text in told)  # some are the words of a refusal
    for name, value in list(found):  # so that a refusal comes before any line
        show(f"{name + ':':15} {value}")
