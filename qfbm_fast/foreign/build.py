"""Build libqfbm.so, and write its header and its Fortran module beside it."""

import contextlib
import hashlib
import io
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from qfbm_fast._extras import import_extra
from qfbm_fast._files.disk import is_vacant, whole_file
from qfbm_fast._files.file_names import FileName, resolve_file

_HERE = Path(__file__).parent
_LIBRARY, _HEADER, _MODULE = "libqfbm.so", "qfbm.h", "qfbm.f90"
_COMMENTS = {_HEADER: "//", _MODULE: "!"}

_PYTHON_FUNCTIONS = """
    extern "Python" {
        int64_t python_open(const char *path, char *message, size_t room);
        int64_t python_size(int64_t stream, char *message, size_t room);
        int64_t python_next(int64_t stream, double *out, int rank, const int64_t *shape,
                            char *message, size_t room);
        int64_t python_save(int64_t stream, const char *path, char *message, size_t room);
        int64_t python_close(int64_t stream, char *message, size_t room);
    }
"""
_START_CODE = """
    from _qfbm_library import ffi
    from qfbm_fast.foreign import bridge
    bridge.attach(ffi)
"""


def build_library(directory: FileName) -> list[Path]:
    """Write libqfbm.so, qfbm.h and qfbm.f90 into a folder, and return their locations.

    The folder is made if it is missing. The library will run the Python environment that builds
    it. Files of an earlier build are replaced, but none that has been edited or is someone else's.
    """
    folder = resolve_file(directory, "directory")
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Name a folder.")
    files = [folder / name for name in (_LIBRARY, _HEADER, _MODULE)]
    for file in files:
        if file.exists():
            _check_replaceable(file)
    with tempfile.TemporaryDirectory() as scratch:
        built = {_LIBRARY: _compile(Path(scratch))}
        for name in _HEADER, _MODULE:
            built[name] = Path(scratch, name)
            built[name].write_bytes(_signed(name, (_HERE / name).read_bytes()))
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            # By renaming, so that a program which has the old library loaded runs on unharmed.
            with whole_file(file, built[file.name].stat().st_size, _check_replaceable) as draft:
                shutil.copy(built[file.name], draft)
    return files


def _signed(name: str, text: bytes) -> bytes:
    """Put a line with its checksum before a text, by which a later build knows it unchanged."""
    return f"{_COMMENTS[name]} sha256 {hashlib.sha256(text).hexdigest()}\n".encode() + text


def _is_ours(file: Path) -> bool:
    content = file.read_bytes()
    if file.name in _COMMENTS:
        return content == _signed(file.name, content.partition(b"\n")[2])
    # The library holds its start code. Text that merely quotes it has no zero bytes.
    return b"qfbm_fast.foreign.bridge" in content and b"_qfbm_library\0" in content


def _check_replaceable(file: Path) -> None:
    if file.is_dir() or not (is_vacant(file) or _is_ours(file)):
        raise FileExistsError(
            f"{file} is not as qfbm build-library left it, so it is not replaced. Move it away, or "
            "choose another folder."
        )


def _compiler() -> list[str]:
    command = shlex.split(os.environ.get("CC", "")) or ["cc"]
    if shutil.which(command[0]) is None:
        raise FileNotFoundError(
            f"Building the library needs a C compiler, and there is no {command[0]}. Install one, "
            "or name it in the environment variable CC."
        )
    return command


def shared_python() -> Path:
    """Return this Python's shared library, having checked that its headers are there too."""
    stem = f"libpython{sysconfig.get_config_var('LDVERSION')}"
    folders = [sysconfig.get_config_var("LIBDIR") or "", Path(sys.base_prefix, "lib")]
    candidates = [
        Path(folder, stem + suffix) for folder in folders for suffix in (".so", ".so.1.0", ".dylib")
    ]
    found = [file for file in candidates if file.is_file()]
    if not found or not Path(sysconfig.get_path("include"), "Python.h").is_file():
        raise FileNotFoundError(
            f"Building the library needs Python.h and a shared {stem}, and {sys.executable} lacks "
            "one of them. Install your system's python3-dev or conda-forge's libpython, or use a "
            "Python that was built with --enable-shared. Without them, qfbm pipe serves any "
            "language."
        )
    return found[0]


def _search_path() -> list[bytes]:
    """Return where this process finds its modules, less the folders that it merely runs in."""
    entries = [Path(entry).absolute() for entry in sys.path]
    if not sys.flags.safe_path:
        del entries[0]  # the script's folder, or the working one
    home_of_package = _HERE.parent.parent
    if home_of_package not in entries:
        entries.insert(0, home_of_package)
    return [os.fsencode(entry) for entry in entries]


def _c_text(text: bytes) -> str:
    """Return a string literal of C, whatever the bytes are."""
    return '"' + "".join(f"\\{byte:03o}" for byte in text) + '"'


def _write_source(file: Path) -> None:
    cffi = import_extra("cffi", "foreign", "Building the library")
    macros = {
        "QFBM_EXECUTABLE": os.fsencode(sys.executable),
        "QFBM_HOME": os.fsencode(sys.base_prefix + os.pathsep + sys.base_exec_prefix),
        "QFBM_SEARCH_PATH": repr(_search_path()).encode(),
    }
    definitions = "".join(f"#define {name} {_c_text(text)}\n" for name, text in macros.items())
    builder = cffi.FFI()
    builder.cdef(_PYTHON_FUNCTIONS)
    builder.set_source("_qfbm_library", definitions + (_HERE / "library.c").read_text())
    builder.embedding_init_code(_START_CODE)
    with contextlib.redirect_stdout(io.StringIO()):  # CFFI announces the file
        builder.emit_c_code(str(file))


def _compile(scratch: Path) -> Path:
    source, library = scratch / "libqfbm.c", scratch / _LIBRARY
    _write_source(source)
    compiler, python = _compiler(), shared_python()
    includes = {_HERE, sysconfig.get_path("include"), sysconfig.get_path("platinclude")}
    command = [*compiler, "-shared", "-fPIC", "-O2", "-pthread", "-o", str(library), str(source)]
    command += [f"-I{folder}" for folder in includes]
    command += [str(python), "-Xlinker", "-rpath", "-Xlinker", str(python.parent), "-ldl", "-lm"]
    if sys.platform == "linux":
        # Python cannot be started twice, so the library stays loaded after a dlclose.
        command += [f"-Wl,-soname,{_LIBRARY}", "-Wl,-z,nodelete"]
        # The newer kind of search path yields to LD_LIBRARY_PATH, and so to another libpython.
        command += ["-Wl,--disable-new-dtags"]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if result.returncode != 0:
        raise OSError(
            "The C compiler failed. Name another in the environment variable CC, if this is its "
            f"fault.\n{shlex.join(command)}\n{result.stderr.strip()}"
        )
    return library
