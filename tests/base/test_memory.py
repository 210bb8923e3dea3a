import sys

import pytest

import qfbm_fast as qf
from qfbm_fast import _machine
from tests.helpers import peak_bytes, python

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
WARM = "qf.QFBM(qf.Spectrum.power_law(3, 30), 4, 0.7, method=qf.CRMD(5)).sample(qf.Healpix(8))"


def cached_peak_bytes(code, setup=""):
    """Like `peak_bytes`, after a run here has cached the kernels. Compiling would hide the rest."""
    exec(f"{setup}\n{code}", {"qf": qf})
    return peak_bytes(code, setup)


@on_linux
def test_a_stream_of_2_to_the_40_steps_is_small():
    assert cached_peak_bytes("next(qf.FBM(2**40, 0.7, method=qf.CRMD(20)).stream())")[1] < 300e6


@on_linux
def test_ten_thousand_frames_hold_flat_memory():
    setup = (
        "process = qf.QFBM(qf.Spectrum.power_law(3, 63), 10**4, 0.7, method=qf.CRMD(8))\n"
        "frames = process.frames(qf.GaussLegendre(64))\n"
        "for _ in range(500): next(frames)"
    )
    exec(setup, {"qf": qf})  # caches the kernels
    early, late = peak_bytes("for _ in frames: pass", setup)
    assert late - early < 5e6
    assert late < 300e6  # the whole paths alone would take 330 MB


@on_linux
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        (
            "a.zarr",
            "qf.QFBM(spectrum, 35, 0.7, method=qf.CRMD(5)), qf.LatLon(721, 1440)",
        ),
        ("a.nc", "qf.QFBM(spectrum, 100, 0.7), qf.Healpix(128), n_members=2"),
        ("a.npy", "qf.QFBM(qf.Spectrum([1, 1]), 2**20, 0.7, method=qf.CRMD(5)), qf.LatLon(5, 8)"),
    ],
)
def test_write_keeps_to_its_budget(tmp_path, name, arguments):
    small = f"{str(tmp_path / f'small_{name}')!r}, qf.QFBM(qf.Spectrum([1]), 4, 0.5), qf.Healpix(1)"
    code = f"qf.write({str(tmp_path / name)!r}, {arguments}, max_memory='70MB', overwrite=True)"
    setup = f"{WARM}; qf.write({small}, overwrite=True); spectrum = qf.Spectrum.power_law(3, 200)"
    idle, peak = cached_peak_bytes(code, setup)
    assert peak - idle < 70e6


@on_linux
def test_a_ulimit_is_seen_before_any_allocation():
    code = """
        import psutil, resource, qfbm_fast as qf
        sampler = qf.FBM(2**27, 0.5, method=qf.CRMD(2))
        cap = psutil.Process().memory_info().vms + 5 * 10**8
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        try:
            sampler.sample()
        except MemoryError as error:
            print(error)
    """
    assert python(code).startswith("This sample needs 1.07 GB")


@pytest.mark.parametrize(
    ("membership", "folder", "names"),
    [
        ("0::/job/step", "job", ("memory.max", "memory.current", "")),
        ("4:memory:/job", "memory", ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")),
    ],
)
def test_a_containers_cap_is_seen(tmp_path, membership, folder, names):
    (tmp_path / "cgroup").write_text(membership)
    (group := tmp_path / folder).mkdir()
    (group / names[0]).write_text("1000\n")
    (group / names[1]).write_text("700\n")
    (group / "memory.stat").write_text(f"anon 1\n{names[2]}inactive_file 50\n")
    assert list(_machine.control_groups(tmp_path / "cgroup", tmp_path)) == [350]
