"""Write a stream file for `-o NAME.stream`."""

from typing import TYPE_CHECKING

from qfbm_fast._files.file_names import resolve_file
from qfbm_fast.cli.messages import say

if TYPE_CHECKING:
    from qfbm_fast.sampling.stream import Stream


def save_stream(stream: "Stream", output: str, overwrite: bool) -> None:
    """Save a stream. Unlike `Stream.save`, spare an earlier one: it may be a model's restart."""
    from qfbm_fast.sampling.stream_file import is_stream_file

    if is_stream_file(resolve_file(output)) and not overwrite:
        raise FileExistsError(f"{output} exists. Pass --overwrite, or choose another name.")
    stream.save(output, overwrite=overwrite)


def say_how_to_read(output: str) -> None:
    say(f"Its values are made as they are read: by qfbm pipe {output}, qfbm_open or Stream.load.")
