"""`qfbm info`: describe a store, or how a spectrum file would be read."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from qfbm_fast.cli import options
from qfbm_fast.cli.messages import in_flags

EXAMPLES = options.examples(
    "qfbm info field.zarr",
    "qfbm info camb_lensedCls.dat --column EE --convention dl",
)

_Facts = Iterator[tuple[str, Any]]
_SHOWN_DEGREES = 0, 1, 2, 10, 100, 1000


def _about_store(path: Path) -> _Facts:
    from qfbm_fast._support.sizes import size_text
    from qfbm_fast.stores.reading import StoreReader
    from qfbm_fast.stores.variables import describe

    store = StoreReader(path)
    store.check_unchanged()
    field, run = describe(store.run)[0], store.run
    yield "store", path
    resume = ". Run the same qfbm sample with --resume." * path.is_dir()
    yield "state", f"it {store.shortfall}{resume}" if store.shortfall else "complete"
    axes = ", ".join(f"{name} {n}" for name, n in zip(field.dimensions, field.shape, strict=True))
    yield "field", f"{axes}; {size_text(run.field_bytes)}"
    yield "spectrum", run.process.spectrum
    yield from run.parameters().items()
    yield "written by", f"qfbm_fast {store.attributes['software_version']}"
    yield "format_version", store.attributes["format_version"]


def _about_spectrum(file: Any, lmax: int | None, clip_negative: bool) -> _Facts:
    from qfbm_fast.tables.conventions import CONVENTIONS

    yield "spectrum file", file.name
    yield "degrees", f"{file.first_degree} to {file.last_degree}" + " and on" * file.table.cut_short
    names = [file.table.names[column] or "(no name)" for column in file.value_columns]
    yield "value columns", ", ".join(f"{place}: {name}" for place, name in enumerate(names))
    chosen = file.value_columns.index(file.column)
    yield "chosen", f"{chosen}: {names[chosen]}"
    known = f"{file.convention}, that is {CONVENTIONS[file.convention]}" if file.convention else ""
    yield "convention", f"{known or 'unknown'} ({file.reason})"
    try:
        spectrum = file.spectrum(lmax, clip_negative)
    except ValueError as error:
        yield "as it stands", in_flags(str(error).partition("as a spectrum: ")[2] or str(error), [])
        return
    for degree in sorted({*(l for l in _SHOWN_DEGREES if l < spectrum.lmax), spectrum.lmax}):
        yield f"A_{degree}", f"{spectrum.values[degree]:.7g}"
    yield "point variance", f"{spectrum.variance:.7g}"


def run(
    path: Annotated[Path, Argument(metavar="FILE", help="A store or a spectrum file.")],
    *,
    lmax: options.Lmax = None,
    column: options.Column = None,
    convention: options.Convention = None,
    clip_negative: options.ClipNegative = False,
) -> None:
    """Describe a store or a spectrum file.

    For a store: how it was made and whether it is whole. For a spectrum: how it would be read.
    """
    from qfbm_fast.stores.identity import is_netcdf

    if path.is_dir() or is_netcdf(path):
        if (lmax, column, convention, clip_negative) != (None, None, None, False):
            raise ValueError(f"{path} is a store, and these flags are for spectrum files only.")
        facts = _about_store(path)
    else:
        file = options.spectrum_file(path, column, convention)
        facts = _about_spectrum(file, lmax, clip_negative)
    for name, value in list(facts):
        print(f"{name + ':':16}{value}")
