"""The one rule by which a file's name is read, for inputs and outputs, in Python and in flags."""

import os
import re
from pathlib import Path

FileName = str | bytes | os.PathLike[str] | os.PathLike[bytes]

# One slash is enough, since pathlib turns s3://bucket into s3:/bucket. A scheme has two letters or
# more, which tells it from a Windows drive. The chains of fsspec look like zip::s3://bucket.
_URL = re.compile(r"(?:[A-Za-z][A-Za-z0-9+.-]+::?)+(?=/)")
_SECRETS = re.compile(
    r"(?<=://)[^\s/]*@|(?<=:/)[^\s/]*@|(?<=://)[^\s/:]*:(?!\d+/)\S*@|(?<=\w)\?\S+"
)


def is_url(path: object) -> bool:
    """Say whether a name is a URL in full, which a store may have."""
    scheme = _URL.match(path) if isinstance(path, str) else None
    return scheme is not None and scheme.string.startswith("//", scheme.end())


def without_secrets(text: str) -> str:
    """Return a text without the passwords and tokens of the URLs in it.

    >>> without_secrets("ftp://me:secret@host/a.zarr?token=secret")
    'ftp://host/a.zarr'
    """
    return _SECRETS.sub("", text) if re.search(r"\w\w:/", text) else text


def resolve_file(path: FileName, argument: str = "path") -> Path:
    """Return the absolute location of a file or folder, which need not exist.

    A leading ``~`` or ``~user`` is a home folder, as in a shell. So ``~run.zarr`` is an ordinary
    name, unless there is a user called ``run.zarr``. No other character is special, not even
    ``::``, and a URL is refused. Links are not followed, since ``/dev/stdin`` leads nowhere.

    `argument` is what errors call the name. Some libraries look for URLs in a name, so hand them
    an open file or a ``zarr.storage.LocalStore``.

    >>> resolve_file("~run.zarr") == Path.cwd() / "~run.zarr"
    True
    """
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"{argument} must be a file name, got {type(path).__name__}.")
    name = os.fsdecode(path)
    if not name or "\0" in name:
        raise ValueError(f"{argument} must be a file name, got {name!r}.")
    scheme = _URL.match(name)
    if scheme and not os.path.isdir(scheme[0]):
        raise ValueError(
            f"{argument} must be a path in a file system, but {without_secrets(name)!r} is a URL. "
            "Only write, extend, load and verify take one, as text. Else work on a local copy."
        )
    return Path(os.path.expanduser(name)).absolute()
