"""The record of the checksums that we have written, which tells our chunks from other programs'.

A chunk that another program has changed through Zarr has a valid checksum too, but not the recorded
one. Each writer notes its checksums in a journal of its own, since the workers of a cluster cannot
share a file. A finished run moves them into the attributes of the Zarr group `checksums`.

The record only saves time. A chunk that it does not vouch for is computed again and compared.
"""

import contextlib
import re
import uuid
from pathlib import Path

from qfbm_fast.stores.zarr3.arrays import METADATA, read_document, stored_checksum, write_document

FOLDER = "checksums"
JOURNAL_NAME = re.compile(r"[0-9a-f]{32}\.journal")
_LINE = re.compile(r"^([0-9a-f]{8}) (\w[^/\\\n]*/c(?:/\d+)*)\n", re.MULTILINE)


def write_record(store: Path, checksums: dict[str, str]) -> None:
    """Write the group, given each chunk's checksum by its key."""
    group = {"zarr_format": 3, "node_type": "group", "attributes": {"crc32c": checksums}}
    write_document(store / FOLDER / METADATA, group)


class Journal:
    """One writer's notes. The file is made by the first of them."""

    def __init__(self, store: Path) -> None:
        self._file = store / FOLDER / f"{uuid.uuid4().hex}.journal"

    def note(self, key: str, checksum: bytes) -> None:
        self._file.parent.mkdir(exist_ok=True)
        with self._file.open("ab") as opened:
            opened.write(f"{checksum.hex()} {key}\n".encode())


class Record:
    """The group and the journals, as they are now.

    Attributes
    ----------
    unsettled
        The checksums in the journals, by key. These chunks may not have reached the disk yet.
    """

    def __init__(self, store: Path) -> None:
        self._store = store
        group = read_document(store / FOLDER / METADATA) or {}
        self._settled: dict[str, str] = {}
        with contextlib.suppress(KeyError, TypeError, ValueError):
            self._settled = dict(group["attributes"]["crc32c"])
        files = (store / FOLDER).glob("*.journal")
        self._journals = [file for file in files if JOURNAL_NAME.fullmatch(file.name)]
        self.unsettled: dict[str, set[str]] = {}
        for journal in self._journals:
            text = journal.read_bytes().decode(errors="replace")
            for checksum, key in _LINE.findall(text):
                self.unsettled.setdefault(key, set()).add(checksum)

    def knows(self, key: str) -> bool:
        """Say whether a finished run has recorded a chunk, and no later one has written it."""
        return key in self._settled and key not in self.unsettled

    def vouches_for(self, key: str) -> bool:
        """Say whether a chunk's file ends in a checksum that we have written there."""
        checksum = stored_checksum(self._store / key).hex()
        return checksum == self._settled.get(key) or checksum in self.unsettled.get(key, ())

    def settle(self) -> None:
        """Move the journals into the group. Their chunks must be on the disk."""
        if not self._journals:
            return
        for key in self.unsettled:
            file = self._store / key
            if file.is_file() and self.vouches_for(key):
                self._settled[key] = stored_checksum(file).hex()
        write_record(self._store, self._settled)
        for journal in self._journals:
            journal.unlink(missing_ok=True)
