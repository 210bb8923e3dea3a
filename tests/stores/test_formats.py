"""Stores that releases have written still open, resume and remake their samples.

The fixtures must never be made anew: they stand for what users have on their disks.
"""

import json
import re
import shutil

import numpy as np
import pytest
import xarray

import qfbm_fast as qf
from qfbm_fast.stores.reading import open_store
from tests.helpers import ROOT, assert_equal
from tests.stores.helpers import FORMAT_1, FORMAT_2, copy_fixture, field, remade, resumer

SPECTRUM = qf.Spectrum([1, 0.5, 0.25])


def exact(n_steps=3):
    return qf.QFBM(SPECTRUM, n_steps, 0.3, dt=0.5, method=qf.Cholesky())


def winds():
    red = qf.QFOU(qf.Spectrum([0, 2]), 3, [0.5, 0.8], [1, 2], dt=0.5, stationary=True)
    return (exact().curl() + red.gradient()).correlated([[1, 0.5], [0.5, 2]])


def first_release():
    return qf.QFBM(SPECTRUM, 3, 0.7, t_max=2)


# How each fixture was made: the process, the grid, the options of `sample`, and the labels.
RUNS = {
    FORMAT_1 / "healpix.zarr": lambda: (
        qf.QFBM(SPECTRUM, 3, 0.3, dt=0.5, method=qf.CRMD(2, exact_levels=1)),
        qf.Healpix(1, nested=True),
        {"seed": (3, 1), "n_members": 2, "increments": True},
        {},
    ),
    FORMAT_1 / "points.zarr": lambda: (
        first_release(),
        qf.Points(lat=[10, -20], lon=[30, 40]),
        {"seed": 1},
        {},
    ),
    FORMAT_1 / "lat_lon.nc": lambda: (first_release(), qf.LatLon(3, 4), {"seed": 1}, {}),
    FORMAT_1 / "lat_lon.npy": lambda: (first_release(), qf.LatLon(3, 4), {"seed": 1}, {}),
    FORMAT_2 / "ensemble.zarr": lambda: (
        exact(),
        qf.Healpix(1, nested=True),
        {"seed": (3, 1), "n_members": 2},
        {"name": "t", "units": "K", "epoch": "2024-01-01", "time_unit": "days", "time_first": True},
    ),
    FORMAT_2 / "winds.zarr": lambda: (
        winds(),
        qf.Rectilinear(lat=[-10, 20], lon=[-30, 0, 30]),
        {"seed": 1, "increments": True},
        {},
    ),
    FORMAT_2 / "future.nc": lambda: (
        qf.QFBM.at(SPECTRUM, [0, 0.5, 2, 3], 0.7).given(
            np.outer([0, 1], np.arange(9.0)), increments=False, check=False
        ),
        qf.ReducedGaussian([4, 4]),
        {"seed": 1, "n_members": 2},
        {"time_first": True},
    ),
}


def fixtures(*suffixes):
    chosen = [path for path in RUNS if path.suffix in suffixes]
    return pytest.mark.parametrize("fixture", chosen, ids=lambda path: path.name)


@fixtures(".zarr", ".nc", ".npy")
def test_a_fixture_opens_whole_and_remakes_its_sample(fixture):
    process, grid, options, labels = RUNS[fixture]()
    expected = process.sample(grid, **options)
    assert_equal(field(fixture, labels.get("name", "field")), expected, 1e-7)
    if fixture.suffix != ".npy":
        assert_equal(remade(fixture), expected)
        found = qf.verify(fixture)
        assert found.whole
        assert ("no checksums" in found.summary) == (fixture.parent == FORMAT_1)


@fixtures(".zarr")
def test_a_fixture_is_resumed_in_its_own_format(tmp_path, fixture):
    process, grid, options, labels = RUNS[fixture]()
    path, name = copy_fixture(fixture, tmp_path), labels.get("name", "field")
    shutil.rmtree(path / name / "c")
    qf.write(path, process, grid, resume=True, **options, **labels)
    assert_equal(field(path, name), field(fixture, name), 1e-7)
    assert (path / "zarr.json").read_bytes() == (fixture / "zarr.json").read_bytes()


@fixtures(".zarr", ".nc")
def test_a_new_store_has_what_a_fixture_has_and_may_replace_it(tmp_path, fixture):
    process, grid, options, labels = RUNS[fixture]()
    path = copy_fixture(fixture, tmp_path)
    qf.write(path, process, grid, overwrite=True, **options, **labels)
    with qf.load(fixture) as old, qf.load(path) as new:
        xarray.testing.assert_allclose(
            new.drop_vars("cell_area", errors="ignore"), old, rtol=0, atol=1e-6
        )
        for name in old.attrs.keys() - {"format_version", "software_version"}:
            assert new.attrs[name] == old.attrs[name]


def test_a_fixture_of_format_2_can_grow(tmp_path):
    _, grid, options, _ = RUNS[FORMAT_2 / "ensemble.zarr"]()
    path = copy_fixture(FORMAT_2 / "ensemble.zarr", tmp_path)
    qf.extend(path, n_members=3, n_steps=5)
    assert_equal(field(path, "t"), exact(5).sample(grid, **options | {"n_members": 3}), 1e-7)


def test_an_unfinished_store_of_format_1_is_finished_in_format_1(tmp_path):
    path = copy_fixture(FORMAT_1 / "points.zarr", tmp_path)
    root = json.loads((path / "zarr.json").read_text())
    unfinished = root | {"attributes": root["attributes"] | {"complete": 0}}
    (path / "zarr.json").write_text(json.dumps(unfinished))
    assert "unfinished" in open_store(path).shortfall()
    resumer(path)(path)
    assert json.loads((path / "zarr.json").read_text()) == root


def test_the_manual_names_every_entry_and_kind_in_the_fixtures():
    names = set()

    def note(entries):
        names.update(entries.keys() - {"array"}, [entries.get("kind", "kind")])

    for file in (ROOT / "tests/sampling/stream_format_1").iterdir():
        content = file.read_bytes()
        header_size = int.from_bytes(content[32:40], "little")
        header = json.loads(content[40 : 40 + header_size])
        for checkpoint in filter(None, header["stream"]["checkpoints"]):
            checkpoint.update(by_path=None, shared=None)  # which are each release's own
        json.loads(json.dumps(header), object_hook=note)
    for fixture in FORMAT_2.iterdir():
        attributes = open_store(fixture).attributes
        note(attributes)
        json.loads(attributes["spec"], object_hook=note)
    manual = (ROOT / "docs/format.md").read_text(encoding="utf-8")
    assert len(names) > 80
    assert names - set(re.findall(r"`(\w+)`", manual)) == set()
