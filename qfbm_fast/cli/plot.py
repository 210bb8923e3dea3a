"""`qfbm plot`: a picture or a film of a store, or a picture of paths."""

from typing import Annotated, Any

from typer import Argument, Option

from qfbm_fast._files.file_names import is_url, resolve_file, without_secrets
from qfbm_fast.cli import options
from qfbm_fast.cli.fit import RecordFlags
from qfbm_fast.cli.messages import say

EXAMPLES = options.examples(
    "qfbm plot field.zarr -o last.png",
    "qfbm plot ensemble.zarr --member 3 --projection globe -o member3.gif",
    "qfbm plot futures.csv --record nile.csv -o futures.png",
)

_File = Annotated[
    str, Argument(metavar="FILE", help="A .zarr or .nc store, or the .npy or .csv of qfbm paths.")
]
_Member = Annotated[int | None, Option(metavar="R", help="The member, from 0. [default: 0]")]
_Level = Annotated[int | None, Option(metavar="K", help="The level, from 0. [default: 0]")]
_Component = Annotated[
    str | None, Option(metavar="NAME", help="Of a wind: east, north or speed. [default: east]")
]
_Frame = Annotated[
    int | None,
    Option(metavar="K", help="For a .png: the index along time, from 0. [default: the last]"),
]
_MaxFrames = Annotated[
    int | None,
    Option(metavar="N", help="For a .gif: draw every n-th map, N at most. [default: 100]"),
]
_Projection = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="mollweide, globe or region. [default: region for a regional grid, or mollweide]",
    ),
]
_Vmin = Annotated[float | None, Option(metavar="V", help="The low end of the colour scale.")]
_Vmax = Annotated[float | None, Option(metavar="V", help="The high end of the colour scale.")]
_Graticule = Annotated[bool, Option("--graticule", help="Draw parallels and meridians.")]
_MaxPaths = Annotated[
    int | None,
    Option(metavar="P", help="Draw the first P paths. [default: of over 10, the median and bands]"),
]
_Record = Annotated[
    str | None, Option(metavar="FILE", help="Before futures, draw the record that they continue.")
]


def run(
    file: _File,
    *,
    member: _Member = None,
    level: _Level = None,
    component: _Component = None,
    frame: _Frame = None,
    max_frames: _MaxFrames = None,
    projection: _Projection = None,
    vmin: _Vmin = None,
    vmax: _Vmax = None,
    graticule: _Graticule = False,
    max_paths: _MaxPaths = None,
    record: _Record = None,
    column: options.Column = None,
    time: options.Time = None,
    date_format: options.DateFormat = None,
    missing: options.Missing = None,
    no_check: options.NoCheck = False,
    overwrite: options.Overwrite = False,
    output: Annotated[str, options.output(".png, or .gif for maps at all times on one scale")],
) -> None:
    """Draw the maps in a store, or the output of qfbm paths."""
    options.check_suffix(output, ".png", ".gif")
    options.refuse_input_as_output(output, file, record)
    map_flags: dict[str, Any] = {
        "member": member,
        "level": level,
        "component": component,
        "frame": frame,
        "max_frames": max_frames,
        "projection": projection,
        "vmin": vmin,
        "vmax": vmax,
        "graticule": graticule,
    }
    record_flags = RecordFlags(column, time, date_format, missing, no_check)
    if record is None:
        options.refuse_given("is for --record.", **record_flags._asdict())
    if not is_url(file) and resolve_file(file, "FILE").suffix.lower() in (".npy", ".csv"):
        options.refuse_given(f"is for the maps in a store, and {file} has paths.", **map_flags)

        from qfbm_fast.cli.path_pictures import draw_paths

        series = None if record is None else record_flags.read(record)
        drawn = draw_paths(file, output, max_paths, series, overwrite)
    else:
        options.refuse_given("is for the output of qfbm paths.", max_paths=max_paths, record=record)

        from qfbm_fast.cli.map_pictures import MapFlags, draw_store

        drawn = draw_store(file, output, MapFlags(**map_flags), overwrite)
    say(f"Wrote {output}: {drawn} of {without_secrets(file)}.")
