"""What every grid owes to transforms, stores, specs and pickles."""

import pickle
import pickletools
from dataclasses import dataclass

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast import _specs
from qfbm_fast.sphere.grids import Grid, geometry_of
from qfbm_fast.sphere.grids.points import ScatteredGeometry
from qfbm_fast.sphere.grids.stored import grid_from_store
from tests.grids.cases import EVERY_KIND, RECTILINEAR, points_of
from tests.helpers import assert_equal

OFF_S2 = qf.Points.from_vectors(np.cos(np.arange(400.0)).reshape(100, 4))
GRIDS = EVERY_KIND | {"off S²": OFF_S2}
PARTS = GRIDS | {"Spectrum": qf.Spectrum([1, 2], ambient_dim=4)}


@pytest.mark.parametrize("name", PARTS)
def test_a_spec_remakes_the_part_exactly(name):
    text, arrays = _specs.to_json(_specs.describe(PARTS[name]))
    assert _specs.restore(_specs.from_json(text, arrays)) == PARTS[name]


@pytest.mark.parametrize("name", PARTS)
def test_pickles_name_only_public_names(name):
    pickled = pickle.dumps(PARTS[name])
    texts = {value for _, value, _ in pickletools.genops(pickled) if isinstance(value, str)}
    assert {text for text in texts if "qfbm" in text} == {"qfbm_fast"}
    assert {pickle.loads(pickled)} == {PARTS[name]}


@pytest.mark.parametrize(
    ("where", "state", "expected"),
    [
        ("grids\nGaussLegendre", {"n_lat": 3, "n_lon": 6}, qf.GaussLegendre(3)),
        ("grids\nLatLon", {"n_lat": 3, "n_lon": 4, "poles": True}, qf.LatLon(3, 4)),
        ("grids\nHealpix", {"nside": 2, "nested": True}, qf.Healpix(2, nested=True)),
        ("grids\nPoints", {"_data": np.ones((1, 2)), "_angular": True}, qf.Points(lat=1, lon=1)),
        ("spectrum\nSpectrum", {"_values": np.ones(2), "_ambient_dim": 3}, qf.Spectrum([1, 1])),
    ],
)
def test_pickles_of_release_1_load(where, state, expected):
    new_object = f"cqfbm_fast.sphere.{where}\n".encode() + pickle.EMPTY_TUPLE + pickle.NEWOBJ
    its_state = pickle.dumps(state, protocol=2).removesuffix(pickle.STOP)
    assert pickle.loads(new_object + its_state + pickle.BUILD + pickle.STOP) == expected


@pytest.mark.parametrize("name", GRIDS)
def test_a_stores_variables_and_attributes_remake_the_grid(name):
    grid = GRIDS[name]
    geometry = geometry_of(grid)

    def read(name):
        variable = geometry.variables()[name]
        values = np.concatenate([variable.values(slice(0, 2)), variable.values(slice(2, None))])
        assert values.shape == variable.shape
        return values

    attributes = geometry.root_attributes() | {"ambient_dim": grid.ambient_dim}
    assert grid_from_store(attributes, read) == grid


@pytest.mark.parametrize("grid", [*EVERY_KIND.values(), *RECTILINEAR.values()], ids=repr)
def test_each_point_lies_in_its_own_cell_and_in_the_box(grid):
    geometry, points = geometry_of(grid), points_of(grid)
    lat, lon, box = points.lat.ravel(), points.lon.ravel(), geometry.box()
    assert geometry.has_points_of(geometry_of(points))
    assert not geometry.has_points_of(geometry_of(qf.Points(lat=points.lat, lon=points.lon + 1e-9)))
    assert ((box.south <= lat) & (lat <= box.north)).all()
    assert ((lon - box.west) % 360 <= box.east - box.west).all()
    cells = geometry.cells_at(lat, lon - 360)
    if cells is not None:
        assert_equal(geometry.flat_vectors()[cells], geometry.flat_vectors())


@dataclass(frozen=True)
class Spiral(Grid):
    """A grid that knows only its points."""

    n: int

    def __qfbm_geometry__(self):
        return ScatteredGeometry(np.linspace(-80, 80, self.n), 137.5 * np.arange(self.n) % 360)


def test_a_grid_needs_only_its_points():
    process = qf.QFBM(qf.Spectrum.power_law(3, 5), 4, 0.7)
    points = qf.Points(lat=np.linspace(-80, 80, 9), lon=137.5 * np.arange(9))
    assert_equal(process.sample(Spiral(9), seed=1), process.sample(points, seed=1))
