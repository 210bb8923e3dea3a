"""Where a Zarr store's files are: in a folder on a disk, or under a URL.

Zarr's own stores read the arrays. They neither sync, nor list sizes, nor create a file atomically
at a URL, so a writer goes to the file system or to fsspec itself. A key is a file's name within
the store, with slashes.
"""

import contextlib
import os
import posixpath
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from qfbm_fast._files import disk
from qfbm_fast._files.file_names import FileName, is_url, resolve_file, without_secrets

#: Gives the size of the file with some key, or None if there is none.
Listing = Callable[[str], int | None]

#: What a killed writer leaves. The last two forms are those of releases 1.0 and 1.1.
DRAFT = re.compile(r"[0-9a-f]{32}\.partial|\w+\.[0-9a-f]{32}\.partial|zarr\.next")


class LocalFolder:
    """A folder on a disk, which need not exist yet."""

    def __init__(self, location: Path) -> None:
        self.name = location.name
        self.location = Path(os.path.realpath(location))  # a link stays, and its target is written

    def __str__(self) -> str:
        return str(self.location)

    def zarr_store(self) -> Any:
        from zarr.storage import LocalStore

        return LocalStore(self.location, read_only=True)

    def reporting(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def locked(self, *, shared: bool) -> contextlib.AbstractContextManager[None]:
        return disk.locked(self.location, shared=shared)

    def check_room(self, n_bytes: int, freed: int = 0) -> None:
        disk.check_room(self.location, n_bytes, freed)

    def names(self, key: str = "") -> set[str]:
        """Return what is directly in the folder, or in one within it."""
        try:
            return set(os.listdir(f"{self.location}/{key}"))
        except (FileNotFoundError, NotADirectoryError):
            return set()

    def is_taken(self) -> bool:
        """Say whether there is anything to lose."""
        return self.location.is_file() or not all(map(DRAFT.fullmatch, self.names()))

    def listing(self) -> Listing:
        """Return the sizes of the files. Only the folders on the way to a key are listed.

        No name is looked up before a listing has shown it. NFS remembers a failed look-up for a
        minute, and would go on hiding a file that another machine has written since.
        """
        known: dict[str, set[str]] = {}

        def size_of(key: str) -> int | None:
            folder = ""
            for name in key.split("/"):
                names = known[folder] if folder in known else self.names(folder)
                if len(names) != 1:  # most hold one chunk, and are not asked for again
                    known[folder] = names
                if name not in names:
                    return None
                folder += f"{name}/"
            return os.stat(f"{self.location}/{key}").st_size

        return size_of

    def _walk(self, key: str = "") -> Iterator[tuple[str, os.DirEntry[str]]]:
        with os.scandir(f"{self.location}/{key}") as found:
            entries = list(found)
        for entry in entries:
            yield key + entry.name, entry
            if entry.is_dir(follow_symlinks=False):
                yield from self._walk(f"{key}{entry.name}/")

    def files(self) -> dict[str, int]:
        """Return the size of every file by its key. A link counts as a file."""
        return {
            key: entry.stat(follow_symlinks=False).st_size
            for key, entry in self._walk()
            if not entry.is_dir(follow_symlinks=False)
        }

    def get(self, key: str) -> bytes | None:
        try:
            with open(f"{self.location}/{key}", "rb") as opened:
                return opened.read()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def put(self, key: str, *parts: Any, durable: bool = False) -> None:
        """Write a file whole or not at all. If `durable`, it is on the disk when this returns."""
        # After a power loss a file may have its name without its bytes. One that replaces another
        # must not cost what was there.
        self._write(key, parts, durable or os.path.exists(f"{self.location}/{key}"), os.replace)
        if durable:
            self.sync([key])

    def create(self, key: str, content: bytes) -> bool:
        """Put a file unless there is one, and say whether this writer was the first."""
        try:
            self._write(key, [content], True, _rename_unless_taken)
        except FileExistsError:
            return False
        disk.sync(self.location)
        disk.sync(self.location.parent)
        return True

    def _write(
        self, key: str, parts: Iterable[Any], synced: bool, rename: Callable[[str, str], None]
    ) -> None:
        folder, name = posixpath.split(f"{self.location}/{key}")
        os.makedirs(folder, exist_ok=True)
        draft = f"{folder}/{uuid.uuid4().hex}.partial"
        try:
            while True:
                with open(draft, "wb") as opened:
                    opened.writelines(parts)
                    opened.flush()
                    disk.begin_sync(opened.fileno())
                # A part that finishes the store takes every draft for that of a killed writer.
                with contextlib.suppress(FileNotFoundError):
                    if synced:
                        disk.sync(draft)
                    return rename(draft, f"{folder}/{name}")
        except BaseException:
            with contextlib.suppress(OSError):
                os.unlink(draft)
            raise

    def sync(self, keys: Iterable[str]) -> None:
        """Wait until some files are on the disk, with the folders that lead to them."""
        folders: set[str] = set()
        for key in keys:
            disk.sync(f"{self.location}/{key}")
            while key and (key := posixpath.dirname(key)) not in folders:
                folders.add(key)
        for folder in folders:
            disk.sync(f"{self.location}/{folder}")

    def remove_drafts(self) -> None:
        for _, entry in self._walk():
            if DRAFT.fullmatch(entry.name):
                Path(entry.path).unlink(missing_ok=True)

    def check_unprotected(self) -> None:
        disk.check_unprotected(self.location)
        for _, entry in self._walk():
            disk.check_unprotected(entry.path)

    def remove_all_but(self, kept: str) -> None:
        for name in self.names() - {kept}:
            entry = self.location / name
            if entry.is_dir():
                shutil.rmtree(entry)
            else:
                entry.unlink()
        disk.sync(self.location)


def _rename_unless_taken(draft: str, file: str) -> None:
    try:
        os.link(draft, file)
    except OSError:  # the name is taken, or the file system has no links
        if os.path.basename(file) in os.listdir(os.path.dirname(file)):
            raise FileExistsError(file) from None
        os.replace(draft, file)
    Path(draft).unlink(missing_ok=True)


class Bucket:
    """A folder at a URL. An object appears whole and is safe at once, and there are no locks."""

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self._url, self._options = url.rstrip("/"), dict(options)
        self.name = posixpath.basename(str(self).rstrip("/"))

    def __str__(self) -> str:
        return without_secrets(self._url)

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """Give the errors of the URL's package a kind that callers know, and a way out."""
        try:
            yield
        except Exception as error:
            kind: type[Exception] = OSError
            way_out = "Check the URL, the credentials and `storage_options`."
            if isinstance(error, ImportError):
                kind, way_out = ImportError, "That package is not part of qfbm_fast."
            elif isinstance(error, PermissionError):
                kind, way_out = PermissionError, "The credentials were refused, or may not do this."
            elif isinstance(error, FileNotFoundError):
                kind, way_out = FileNotFoundError, "Check the URL, or make the bucket first."
            cause = without_secrets(str(error) or type(error).__name__).rstrip(".")
            raise kind(f"{self}: {cause}. {way_out}") from None

    @contextlib.contextmanager
    def _connected(self) -> Iterator[tuple[Any, str]]:
        """Yield the file system, which fsspec keeps for each process, and our path in it."""
        import fsspec

        with self.reporting():
            system, path = fsspec.url_to_fs(self._url, **self._options)
            system.invalidate_cache()  # others write too
            yield system, path

    def zarr_store(self) -> Any:
        from zarr.storage import FsspecStore

        with self.reporting():
            return FsspecStore.from_url(self._url, self._options, read_only=True)

    def locked(self, *, shared: bool) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def names(self) -> set[str]:
        with self._connected() as (system, path), contextlib.suppress(FileNotFoundError):
            entries = system.ls(path, detail=False)
            return {posixpath.basename(entry) for entry in entries} - {""}
        return set()

    def is_taken(self) -> bool:
        return bool(self.names())

    def files(self) -> dict[str, int]:
        with self._connected() as (system, path):
            found = system.find(path, detail=True)
        return {
            name.removeprefix(f"{path}/"): about["size"]
            for name, about in found.items()
            if not name.endswith("/")  # which some programs put to stand for a folder
        }

    def listing(self) -> Listing:
        return self.files().get

    def get(self, key: str) -> bytes | None:
        with self._connected() as (system, path), contextlib.suppress(FileNotFoundError):
            return bytes(system.cat_file(f"{path}/{key}"))
        return None

    def put(self, key: str, *parts: Any, durable: bool = False) -> None:
        with self._connected() as (system, path):
            system.pipe_file(f"{path}/{key}", b"".join(parts))

    def create(self, key: str, content: bytes) -> bool:
        with self._connected() as (system, path), contextlib.suppress(FileExistsError):
            system.pipe_file(f"{path}/{key}", content, mode="create")
            return True
        return False

    def remove_all_but(self, kept: str) -> None:
        keys = self.files().keys() - {kept}
        with self._connected() as (system, path):
            if keys:
                system.rm([f"{path}/{key}" for key in keys])

    def check_room(self, n_bytes: int, freed: int = 0) -> None:
        """A bucket has no size."""

    def sync(self, keys: Iterable[str]) -> None:
        """An object is safe once it has been put."""

    def remove_drafts(self) -> None:
        """An object needs no draft."""

    def check_unprotected(self) -> None:
        """The server refuses the first change."""


Folder = LocalFolder | Bucket


def locate(path: FileName, storage_options: Mapping[str, Any] | None) -> Path | Bucket:
    """Return where a name or a URL leads."""
    if isinstance(path, str) and path.startswith("file://"):
        host, slash, rest = path.removeprefix("file://").partition("/")
        if host not in ("", "localhost"):
            raise ValueError(f"A file:// URL cannot name the host {host!r}. Give a plain path.")
        from urllib.request import url2pathname

        path = url2pathname(slash + rest)  # fsspec would use no drafts and no locks
    if is_url(path):
        if not isinstance(storage_options, Mapping | None):  # which must not be quoted
            raise TypeError("`storage_options` must be a dictionary.")
        return Bucket(str(path), storage_options or {})
    if storage_options:
        raise ValueError("`storage_options` are for a URL, such as s3://bucket/run.zarr.")
    return resolve_file(path)
