"""An output's name, checked: its suffix picks the format, and only our own outputs are replaced."""

from pathlib import Path

from qfbm_fast._support import checks
from qfbm_fast._support.destination import Destination
from qfbm_fast._support.errors import Message
from qfbm_fast._support.file_names import FileName, resolve_file
from qfbm_fast.stores.identity import check_replaceable


class Output(Destination):
    """The destination of a command or of `write`, with one of some suffixes."""

    def __init__(self, path: FileName, suffixes: tuple[str, ...], overwrite: bool) -> None:
        location = resolve_file(path)
        self.overwrite = checks.flag("overwrite", overwrite)
        self.suffix = location.suffix.lower()
        if self.suffix not in suffixes:
            raise ValueError(
                Message(
                    "The output's name must end in {suffixes}, which picks the format, got "
                    "{name!r}.",
                    suffixes=" or ".join(suffixes),
                    name=location.name,
                )
            )
        super().__init__(location, self._check_ours)

    def _check_ours(self, location: Path) -> None:
        check_replaceable(location, self.suffix, self.overwrite)
