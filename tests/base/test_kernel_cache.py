"""The kernels' disk cache."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

from qfbm_fast._kernels.jit import inline
from tests.helpers import ROOT, python, run

# A kernel that compiles quickly. Like the real ones, it calls a helper in another file, and has a
# variant for each dtype.
HELPER = """
from qfbm_fast._kernels.jit import helper
@helper
def scaled(x): return 2 * x
"""
KERNEL = """
import numpy as np
from qfbm_fast._kernels.arrays import Output
from qfbm_fast._kernels.jit import kernel
from qfbm_fast.new.callee import scaled
@kernel
def fill(x: int, out: Output) -> None: out[0, 0] = scaled(x)
def show(dtype="f8"):
    out = np.zeros((1, 1), dtype)
    fill(3, out)
    print(int(out[0, 0]))
"""
IMPORT = "from qfbm_fast.new import small"
SHOW = f"{IMPORT}; small.show()"  # prints 6


@pytest.fixture
def install(tmp_path, monkeypatch):
    """A folder with a copy of the package, the small kernel and a cold cache.

    Python imports from where it runs.
    """
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    package = tmp_path / "qfbm_fast"
    shutil.copytree(ROOT / "qfbm_fast", package, ignore=shutil.ignore_patterns("__py*"))
    (package / "new").mkdir()
    for name, text in ("__init__", ""), ("callee", HELPER), ("small", KERNEL):
        (package / f"new/{name}.py").write_text(text)
    return tmp_path


def cached(folder):
    return {file: file.stat().st_mtime_ns for file in folder.rglob("*.nbc")}


def test_the_cache_is_used_until_a_file_that_the_kernel_can_reach_changes(install):
    assert python(SHOW, cwd=install) == "6"
    files = cached(install)
    assert files
    with (install / "qfbm_fast/paths/covariance.py").open("a") as unrelated:
        unrelated.write("# edited\n")
    assert python(SHOW, cwd=install) == "6"
    assert cached(install) == files
    (install / "qfbm_fast/new/callee.py").write_text(HELPER.replace("2 * x", "20 * x"))
    assert python(SHOW, cwd=install) == "60"


def test_after_qfbm_compile_every_kernel_loads_without_setting_up_the_compiler():
    """A kernel that needed a symbol from that set-up would abort the process here."""
    said = run("-m", "qfbm_fast", "compile", cwd=ROOT).stderr
    code = """
        import sys, qfbm_fast as qf
        from qfbm_fast._kernels.jit import every_kernel
        count = len([load() for load in every_kernel()])
        qf.fbm(100, 0.3, method=qf.CRMD(2), dtype="f4")
        print(count, "numba.np.arraymath" in sys.modules)
    """
    count, has_compiler = python(code, cwd=ROOT).split()
    assert int(count) > 20
    assert (said, has_compiler) == (f"All {count} kernels are in the cache.\n", "False")


def test_a_terminal_is_told_once_that_kernels_compile(install):
    code = f"import sys; sys.stderr.isatty = lambda: True; {SHOW}; small.show('f4')"
    assert run("-c", SHOW, cwd=install, NUMBA_CACHE_DIR=install / "other").stderr == ""
    assert run("-c", code, cwd=install).stderr.count("is compiling") == 1
    assert run("-c", code, cwd=install).stderr == ""


def test_code_that_is_upgraded_under_a_running_process_is_not_cached(install):
    code = f"{IMPORT}; open(small.__file__, 'a').write('# edited'); small.show()"
    assert python(code, cwd=install) == "6"
    assert not cached(install)


def cut_short(content):
    return content[: len(content) // 2]


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


def test_damaged_cache_files_are_replaced(install):
    """One variant has its index cut short, and the other a bit of its code flipped."""
    code = f"{SHOW}; small.show('f4')"
    python(code, cwd=install)
    index, (_, compiled) = min(install.rglob("*.nbi")), sorted(install.rglob("*.nbc"))
    assert not compiled.name.startswith(index.stem)
    damaged = {index: cut_short(index.read_bytes()), compiled: flip_a_bit(compiled.read_bytes())}
    for file, content in damaged.items():
        file.write_bytes(content)
    assert python(code, cwd=install).split() == ["6", "6"]
    assert all(file.read_bytes() != content for file, content in damaged.items())
    assert python(code, cwd=install, NUMBA_DEBUG_CACHE=1).count("data loaded") == 2


def test_ctrl_c_does_not_wait_for_the_compiler(install):
    # The signal arrives inside a callback from LLVM, which would swallow an exception.
    code = f"""
        import os, signal, threading, numba.core.codegen
        def stall(*_):
            os.kill(os.getpid(), signal.SIGINT)
            threading.Event().wait(5)
        numba.core.codegen.JITCodeLibrary._object_getbuffer_hook = stall
        signal.signal(signal.SIGINT, signal.default_int_handler)
        {IMPORT}
        try:
            small.show()
        except KeyboardInterrupt:
            print("interrupted")
    """
    assert python(code, cwd=install) == "interrupted"


def test_no_writable_cache_folder(install):
    # A file in the place of each folder stops root too, as permissions would not.
    for package in install.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (home := install / "home").touch()
    assert python(SHOW, cwd=install, HOME=home, XDG_CACHE_HOME=home) == "6"
    refusal = run("-m", "qfbm_fast", "compile", cwd=install, HOME=home, XDG_CACHE_HOME=home)
    assert (refusal.returncode, "NUMBA_CACHE_DIR" in refusal.stderr) == (2, True)
    assert not cached(install)


def test_several_processes_start_at_once_on_a_cold_cache(install):
    def show(dtype):
        return python(f"{IMPORT}; small.show({dtype!r})", cwd=install)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(show, ["f4", "f8"] * 2)) == ["6"] * 4
    assert python(f"{SHOW}; small.show('f4')", cwd=install).split() == ["6", "6"]


def test_a_helper_is_compiled_once_whatever_numbers_it_is_given():
    @inline
    def add(value, number):
        return value + number

    assert numba.njit(lambda value: add(add(value, 1), 2))(4) == 7
    assert len(add.signatures) == 1
