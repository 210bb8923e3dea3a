"""The kernels' disk cache."""

import importlib
import inspect
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qfbm_fast as qf
from tests.helpers import ROOT, python

FIRST_NORMAL = "import qfbm_fast as qf; print(qf.normals(1, seed=1)[0])"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """A folder with a copy of the package and a cold cache. Python imports from where it runs."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    shutil.copytree(
        ROOT / "qfbm_fast", tmp_path / "qfbm_fast", ignore=shutil.ignore_patterns("__py*")
    )
    return tmp_path


def cached(folder):
    return {file: file.stat().st_mtime_ns for file in folder.rglob("*.nbc")}


def test_the_cache_is_used_until_a_file_that_the_kernel_can_reach_changes(install):
    first, files = float(python(FIRST_NORMAL, cwd=install)), cached(install)
    assert files
    with (install / "qfbm_fast/paths/covariance.py").open("a") as unrelated:
        unrelated.write("# edited\n")
    assert float(python(FIRST_NORMAL, cwd=install)) == first
    assert cached(install) == files
    callee = install / "qfbm_fast/noise/generator.py"
    callee.write_text(callee.read_text().replace("signed * -2.0", "signed * -4.00"))
    assert float(python(FIRST_NORMAL, cwd=install)) == 2 * first


def load_every_kernel():
    """Compile each kernel, or load it from the cache, and return how many there are."""
    count = 0
    for file in sorted((ROOT / "qfbm_fast").rglob("*.py")):
        for name in re.findall(r"^@kernel\ndef (\w+)", file.read_text("utf-8"), re.MULTILINE):
            module = importlib.import_module(".".join(file.relative_to(ROOT).with_suffix("").parts))
            inside = inspect.getclosurevars(getattr(module, name)).nonlocals
            inside["compiled"](np.dtype(np.float64) if inside["generic"] else None)
            count += 1
    return count


def test_every_cached_kernel_loads_without_setting_up_the_compiler():
    """A kernel that needed a symbol from that set-up would abort the process here."""
    count = load_every_kernel()
    code = """
        import sys
        from tests.support.test_kernel_cache import load_every_kernel
        print(load_every_kernel(), "numba.np.arraymath" in sys.modules)
    """
    assert count > 20
    assert python(code, cwd=ROOT) == f"{count} False"


def add_small_kernel(install):
    """Put a kernel that compiles quickly in a new folder, and return code that prints 6."""
    (install / "qfbm_fast/new").mkdir()
    (install / "qfbm_fast/new/small.py").write_text(
        "from qfbm_fast._support.jit import kernel\n"
        "@kernel\n"
        "def double(x: int) -> int: return 2 * x\n"
    )
    return "from qfbm_fast.new import small; print(small.double(3))"


def test_code_that_is_upgraded_under_a_running_process_is_not_cached(install):
    code = add_small_kernel(install)
    upgrade = "open(small.__file__, 'a').write('# edited')"
    assert python(code.replace("print", f"{upgrade}; print"), cwd=install) == "6"
    assert not cached(install)


def cut_short(content):
    return content[: len(content) // 2]


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(("pattern", "damage"), [("*.nbi", cut_short), ("*.nbc", flip_a_bit)])
def test_a_damaged_cache_file_is_replaced(install, pattern, damage):
    code = add_small_kernel(install)
    python(code, cwd=install)
    (file,) = install.rglob(pattern)
    damaged = damage(file.read_bytes())
    file.write_bytes(damaged)
    assert python(code, cwd=install) == "6"
    assert file.read_bytes() != damaged
    assert "data loaded" in python(code, cwd=install, NUMBA_DEBUG_CACHE=1)


def test_ctrl_c_does_not_wait_for_the_compiler(install):
    # The signal arrives inside a callback from LLVM, which would swallow an exception.
    code = """
        import os, signal, threading, numba.core.codegen, qfbm_fast as qf
        def stall(*_):
            os.kill(os.getpid(), signal.SIGINT)
            threading.Event().wait(5)
        numba.core.codegen.JITCodeLibrary._object_getbuffer_hook = stall
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            qf.normals(1, seed=1)
        except KeyboardInterrupt:
            print("interrupted")
    """
    assert python(code, cwd=install) == "interrupted"


def test_no_writable_cache_folder(install):
    # A file in the place of each folder stops root too, as permissions would not.
    for package in install.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (home := install / "home").touch()
    printed = python(FIRST_NORMAL, cwd=install, HOME=home, XDG_CACHE_HOME=home)
    assert float(printed) == qf.normals(1, seed=1)[0]
    assert not cached(install)


def test_many_processes_start_at_once_on_a_cold_cache(install):
    def first_normal(dtype):
        code = f"""
            import numpy, qfbm_fast as qf
            print(qf.normals(1, seed=1, out=numpy.empty(1, {dtype!r}))[0])
        """
        return float(python(code, cwd=install))

    with ThreadPoolExecutor(6) as pool:
        results = [*pool.map(first_normal, ["f4", "f8"] * 3), *map(first_normal, ["f4", "f8"])]
    assert results == pytest.approx([qf.normals(1, seed=1)[0]] * 8, rel=1e-7)
