"""Digest the source code that can end up inside a kernel.

A kernel can use only what its module defines or imports. So its code is fixed by that module's
file, by the files of this package that it imports, by those that they import, and so on.
"""

import functools
import hashlib
import os
import re
from pathlib import Path

_PACKAGE = "qfbm_fast"
_ROOT = Path(__file__).parent.parent

# What this module imports serves to compile and to cache, and never becomes part of a kernel.
_COMPILER = f"{_PACKAGE}._kernels.jit"

# The package uses absolute imports only. A pattern finds them many times faster than a parser, and
# every new process has to look. A test compares the two on every file.
_IMPORT = re.compile(
    rf"^ *(?:import|from) (?P<module>{_PACKAGE}[\w.]*)(?: import (?P<names>\([^)]*\)|.*))?",
    re.MULTILINE,
)

_Stamp = tuple[int, int, int]


def _stamp(file: Path) -> _Stamp:
    """Return what changes when a file is edited or replaced."""
    status = file.stat()
    return status.st_mtime_ns, status.st_size, status.st_ino


def _find_modules() -> dict[str, tuple[Path, _Stamp]]:
    """Return the file of every module in the package, with its present stamp."""
    modules = {}
    for folder, subfolders, names in os.walk(_ROOT):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        package = ".".join(Path(folder).relative_to(_ROOT.parent).parts)
        for name in names:
            if name.endswith(".py"):
                module = package if name == "__init__.py" else f"{package}.{name[:-3]}"
                file = Path(folder, name)
                try:
                    modules[module] = file, _stamp(file)
                except OSError:
                    continue  # such as an editor's dangling link
    return modules


# Taken before any kernel or helper is defined, since their modules import this one first.
_MODULES = _find_modules()


@functools.cache
def _read(module: str) -> bytes:
    file, _ = _MODULES[module]
    return file.read_bytes()


def modules_with_kernels() -> list[str]:
    defines_one = re.compile(rb"\n@kernel|\n[\w, ]+ = \w*kernel\(")
    return sorted(module for module in _MODULES if defines_one.search(_read(module)))


@functools.cache
def direct_imports(module: str) -> frozenset[str]:
    """Return the modules of this package that a module names in its import statements."""
    found = set()
    for statement in _IMPORT.finditer(_read(module).decode()):
        found.add(statement["module"])
        for name in re.findall(r"\w+", statement["names"] or ""):
            submodule = f"{statement['module']}.{name}"
            if submodule in _MODULES:
                found.add(submodule)
    return frozenset(found)


def _reachable_from(module: str) -> list[str]:
    """List a module and all that it imports from this package, directly or not."""
    reached, waiting = {module}, [module]
    while waiting:
        importer = waiting.pop()
        if importer != _COMPILER:
            new = direct_imports(importer) - reached
            reached |= new
            waiting += new
    return sorted(reached)


def source_digest(module: str) -> str | None:
    """Digest a module's source together with all that it imports from this package.

    The result is None if the code that runs may differ from the files: when the sources are not on
    disk, or when the package has been upgraded or edited since this process began to import it.
    """
    digest = hashlib.sha256()
    try:
        for name in _reachable_from(module):
            digest.update(_read(name) + b"\0")
            file, stamp_at_import = _MODULES[name]
            if _stamp(file) != stamp_at_import:
                return None
    except (KeyError, OSError):  # a module without a file, or a file that has gone
        return None
    return digest.hexdigest()
