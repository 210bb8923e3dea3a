"""What every grid owes to transforms, stores, specs and pickles."""

import pickle
import pickletools
from dataclasses import dataclass

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast import _specs
from qfbm_fast.sphere.grids import same_points, stored
from qfbm_fast.sphere.grids.cells import box_of, cells_at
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
    getattr(PARTS[name], "rings", None)  # what a grid has worked out stays behind
    pickled = pickle.dumps(PARTS[name])
    texts = {value for _, value, _ in pickletools.genops(pickled) if isinstance(value, str)}
    assert {text for text in texts if "qfbm" in text} == {"qfbm_fast"}
    assert {pickle.loads(pickled)} == {PARTS[name]}


@pytest.mark.parametrize("name", GRIDS)
def test_a_stores_variables_and_attributes_remake_the_grid(name):
    grid = GRIDS[name]

    def read(name):
        variable = stored.variables(grid)[name]
        values = np.concatenate([variable.values(slice(0, 2)), variable.values(slice(2, None))])
        assert values.shape == variable.shape
        return values

    attributes = stored.root_attributes(grid) | {"ambient_dim": grid.ambient_dim}
    assert stored.grid_from_store(attributes, read) == grid


@pytest.mark.parametrize("grid", [*EVERY_KIND.values(), *RECTILINEAR.values()], ids=repr)
def test_each_point_lies_in_its_own_cell_and_in_the_box(grid):
    points = points_of(grid)
    lat, lon, box = points.lat.ravel(), points.lon.ravel(), box_of(grid)
    assert same_points(grid, points)
    assert not same_points(grid, qf.Points(lat=points.lat, lon=points.lon + 1e-9))
    assert ((box.south <= lat) & (lat <= box.north)).all()
    assert ((lon - box.west) % 360 <= box.east - box.west).all()
    cells = cells_at(grid, lat, lon - 360)
    if cells is not None:
        vectors = grid.vectors.reshape(-1, 3)
        assert_equal(vectors[cells], vectors)


@dataclass(frozen=True)
class Spiral(qf.Grid):
    """A grid that knows only its points."""

    n: int

    @property
    def shape(self):
        return (self.n,)

    def coordinates_of(self, cells):
        return np.linspace(-80, 80, self.n)[cells], 137.5 * cells % 360


def test_a_grid_needs_only_its_points():
    process = qf.QFBM(qf.Spectrum.power_law(3, 5), 4, 0.7)
    points = qf.Points(lat=np.linspace(-80, 80, 9), lon=137.5 * np.arange(9))
    assert_equal(process.sample(Spiral(9), seed=1), process.sample(points, seed=1))
