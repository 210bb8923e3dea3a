"""Maps and fields on the sphere against ducc0's bare transforms, and threads."""

import ducc0
import numpy as np
import pytest

import qfbm_fast as qf
from benchmarks import cases, syntheses
from benchmarks.cases import HURST, METHODS


@syntheses.every_case
def test_transform(measure, case):
    case.measure(measure, "qfbm_fast", case.ours(), tolerance=1e-10)


@syntheses.every_case
def test_ducc0(measure, case):
    """Its ratio to itself shows the noise of the run."""
    measure(
        "syntheses", str(case), "ducc0", case.ducc0(), points=case.n_maps, baseline=case.ducc0()
    )


def fields(lmax, n_steps, name, threads=1):
    process = qf.QFBM(qf.Spectrum.power_law(3, lmax), n_steps, HURST, method=METHODS[name])
    return lambda: process.sample(qf.GaussLegendre(lmax + 1), seed=1, threads=threads)


@pytest.mark.sizes("lmax", [63, 127, 255, 511], [31])
@cases.main_methods
def test_against_ducc0(measure, lmax, name):
    alm = qf.to_alm(qf.normals((lmax + 1) ** 2, seed=1, n_paths=1))
    frames = np.empty((128, 1, lmax + 1, 2 * lmax + 2))  # kept, or page faults would pad the time

    def bare():
        for frame in frames:
            ducc0.sht.synthesis_2d(alm=alm, map=frame, spin=0, lmax=lmax, geometry="GL")

    call = fields(lmax, 128, name)
    measure("sphere", f"{name} ÷ bare ducc0", lmax, call, points=128, baseline=bare)


@pytest.mark.all_cores
@pytest.mark.sizes("size", [256], [16])
@cases.main_methods
@pytest.mark.parametrize("kind", ["paths", "sphere"])
def test_threads(measure, kind, name, size):
    two, one = (
        fields(size - 1, 128, name, threads)
        if kind == "sphere"
        else cases.paths(4096, METHODS[name], 8 * size, threads=threads)
        for threads in (2, 1)
    )
    measure("options", f"two threads ÷ one, {kind}", name, two, baseline=one, rounds=15)
