"""Tell the files and folders that we put into a Zarr store from everything else in it."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from qfbm_fast.stores.zarr3 import record
from qfbm_fast.stores.zarr3.arrays import DRAFT_NAME, METADATA, ChunkedArray
from qfbm_fast.stores.zarr3.store import NEXT_METADATA, ZarrStore

_NUMBER = re.compile(r"0|[1-9][0-9]*")
_FINDER_NOTES = ".DS_Store"  # macOS leaves one in every folder that is looked at


def walk(folder: Path) -> Iterator[os.DirEntry[str]]:
    """Yield everything in a folder, at any depth. Links are not followed."""
    with os.scandir(folder) as listing:
        entries = list(listing)
    for entry in entries:
        yield entry
        if entry.is_dir(follow_symlinks=False):
            yield from walk(Path(entry.path))


def occupied_bytes(location: Path) -> int:
    """Return the space that removing a store would free."""
    if not location.is_dir():
        return 0
    return sum(entry.stat(follow_symlinks=False).st_size for entry in walk(location))


def drafts(store: ZarrStore) -> list[Path]:
    """Return the unfinished files that killed writers have left in a store."""
    found = list(store.location.iterdir())
    for name in *store.arrays, record.FOLDER:
        if (store.location / name).is_dir():
            found += [Path(entry.path) for entry in walk(store.location / name)]
    return [file for file in found if DRAFT_NAME.fullmatch(file.name) and file.is_file()]


def foreign_entry(store: ZarrStore) -> str | None:
    """Return the name of something in a store that we did not put there, if there is any."""
    checksums = record.Record(store.location)
    for entry in walk(store.location):
        parts = Path(entry.path).relative_to(store.location).parts
        if entry.is_dir(follow_symlinks=False):
            is_ours = _is_our_folder(store, parts)
        else:
            is_ours = entry.is_file(follow_symlinks=False) and _is_our_file(store, checksums, parts)
        if not is_ours:
            return "/".join(parts)
    return None


def _chunk_numbers(parts: tuple[str, ...]) -> list[int] | None:
    """Return the numbers in a name such as field/c/0/3, or None if it is not of that form."""
    if parts[1:2] == ("c",) and all(_NUMBER.fullmatch(part) for part in parts[2:]):
        return [int(part) for part in parts[2:]]
    return None


def _is_our_folder(store: ZarrStore, parts: tuple[str, ...]) -> bool:
    if parts == (record.FOLDER,):
        return store.contents.has_checksums
    if parts[0] not in store.arrays:
        return False
    if len(parts) == 1:
        return True
    numbers = _chunk_numbers(parts)
    return numbers is not None and len(numbers) < len(store.arrays[parts[0]].shape)


def _is_our_file(store: ZarrStore, checksums: record.Record, parts: tuple[str, ...]) -> bool:
    """Say whether a file is ours, given that the folders around it are."""
    name = parts[-1]
    if name == _FINDER_NOTES or DRAFT_NAME.fullmatch(name):
        return True
    if len(parts) == 1:
        return name == METADATA
    if parts[0] == record.FOLDER:
        return name == METADATA or bool(record.JOURNAL_NAME.fullmatch(name))
    if len(parts) == 2 and name in (METADATA, NEXT_METADATA):
        return True
    return _is_our_chunk(store.arrays[parts[0]], checksums, parts)


def _is_our_chunk(array: ChunkedArray, checksums: record.Record, parts: tuple[str, ...]) -> bool:
    numbers = _chunk_numbers(parts)
    if numbers is None or len(numbers) != len(array.shape):
        return False
    is_inside = all(number < count for number, count in zip(numbers, array.counts, strict=True))
    # An `extend` that was stopped leaves chunks beyond the array's shape.
    return is_inside or checksums.vouches_for("/".join(parts))
