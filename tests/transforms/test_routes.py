"""Every route gives the right maps, and keeps the promises of `Transform.fill`."""

import tracemalloc

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast._kernels.arrays import Buffer
from qfbm_fast.sphere.transforms import ducc
from qfbm_fast.sphere.transforms.choose import transforms_for
from qfbm_fast.sphere.transforms.transform import TABLES
from tests import twins
from tests.helpers import assert_equal
from tests.transforms.examples import UntidyRings, batched

RNG = np.random.default_rng(8)
SCATTERED = qf.Points(
    lat=[90, -90, 0, *RNG.uniform(-90, 90, 2500)], lon=[0, 1, 360, *RNG.uniform(-999, 999, 2500)]
)
BOX = qf.Rectilinear(lat=np.linspace(30, 70, 21), lon=np.arange(-20, 41, 2))
WESTWARD_AND_CLOSED = qf.Rectilinear(lat=np.linspace(-90, 90, 19), lon=np.arange(360, -1, -15))
MODEL = qf.Rectilinear(lat=np.linspace(-90, 90, 67), lon=np.arange(-180, 180, 8))
STRETCHED = qf.Rectilinear(lat=RNG.uniform(-90, 90, 50), lon=RNG.uniform(0, 360, 53))
ON_RINGS = [
    (qf.GaussLegendre(24), 23, "OnEqualRings"),
    (qf.LatLon(67, 41), 20, "OnEqualRings"),
    (qf.LatLon(18, 64, poles=False), 20, "OnEqualRings"),
    (MODEL, 21, "OnEqualRings"),
    (qf.LatLon(19, 40), 20, "OnRings"),
    (qf.GaussLegendre(9, 7), 40, "OnRings"),
    (qf.Healpix(5), 20, "OnRings"),
    (qf.Healpix(16, nested=True), 12, "OnRings"),
    (qf.ReducedGaussian.octahedral(8), 21, "OnRings"),
    (BOX, 15, "OnRings"),
    (WESTWARD_AND_CLOSED, 16, "OnRings"),
    (UntidyRings(), 19, "OnRings"),
]
ROUTES = [
    *ON_RINGS,
    *((grid, lmax, "Batched") for grid, lmax, _ in ON_RINGS),
    (qf.LatLon(130, 600, poles=False), 0, "Batched"),
    (qf.LatLon(101, 180), 1, "Batched"),
    (qf.LatLon(5, 2), 6, "Batched"),  # the shortest ring that our own FFT takes
    (qf.LatLon(13, 28), 15, "Batched"),  # and an even one that it leaves to ducc0
    (qf.Healpix(15), 9, "Batched"),  # each FFT has some of the rings
    (STRETCHED, 22, "OnAxes"),
    (SCATTERED, 22, "Scattered"),
    (SCATTERED, 6, "Matrix"),
    (qf.Points(lat=[[1, 2], [3, 90]], lon=77), 120, "Matrix"),
    (qf.LatLon(1, 1, poles=False), 30, "Matrix"),
    (qf.Healpix(2, nested=True), 5, "Matrix"),
]
ON_S3 = qf.Points.from_vectors(RNG.standard_normal((2300, 4)))
ROUTES_ON_ANY_SPHERE = [*ROUTES, (ON_S3, 3, "Matrix"), (ON_S3, 12, "Matrix")]

pytestmark = pytest.mark.usefixtures("eager_threads")


def route(name, grid, lmax):
    if name == "Batched":
        return batched(grid, lmax)
    return next(one for one in transforms_for(grid, lmax, 100) if type(one).__name__ == name)


def random_slots(transform, n_maps):
    n_modes = transform.slots.modes.max() + 1
    return transform.slots.pack(qf.normals(n_modes, seed=2, n_paths=n_maps))


def maps_of(transform, slots, grid, threads=1):
    maps = np.full((len(slots), *grid.shape), np.nan)
    transform.fill(slots, maps, threads)
    return maps


@pytest.mark.parametrize(("grid", "lmax", "name"), ROUTES)
def test_maps_equal_scipys_harmonics(grid, lmax, name):
    transform, coefficients = (
        route(name, grid, lmax),
        qf.normals((lmax + 1) ** 2, seed=1, n_paths=19),
    )
    slots = transform.slots.pack(coefficients)
    assert slots.shape[1] == transform.n_slots
    assert transform.takes_coefficients == np.array_equal(slots, coefficients)
    lat, lon = grid.flat_coordinates()
    expected = coefficients @ twins.harmonics(qf.Points(lat=lat, lon=lon), lmax)
    assert_equal(maps_of(transform, slots, grid), expected.reshape(-1, *grid.shape), 1e-11)


@pytest.mark.parametrize(
    ("grid", "lmax", "name"),
    [*ON_RINGS, (STRETCHED, 22, "OnAxes"), (qf.LatLon(601, 44), 21, "OnEqualRings")],
)
def test_a_map_that_takes_several_calls_of_ducc0_is_the_same(grid, lmax, name, monkeypatch):
    slots = random_slots(route(name, grid, lmax), 1)
    expected = maps_of(route(name, grid, lmax), slots, grid)
    monkeypatch.setattr(ducc, "_TERMS_PER_CALL", 2000)
    monkeypatch.setattr(ducc, "_POINTS_PER_CALL", 150)
    transform = route(name, grid, lmax)
    maps_of(transform, -slots, grid)  # so that the workspace does not hold the answer
    maps = maps_of(transform, slots, grid)
    assert_equal(maps, expected)
    assert np.array_equal(maps_of(transform, slots, grid, threads=2), maps)


@pytest.mark.parametrize(("grid", "lmax", "name"), ROUTES_ON_ANY_SPHERE)
def test_bits_depend_on_neither_threads_nor_batch_nor_layout(grid, lmax, name):
    transform = route(name, grid, lmax)
    slots = random_slots(transform, 19)
    slots.flags.writeable = False
    expected = maps_of(transform, slots, grid)
    for rows in slice(None), slice(5, 6), slice(3, 14), slice(15, None, -2), slice(0):
        for threads in 1, 2, 3:
            assert np.array_equal(maps_of(transform, slots[rows], grid, threads), expected[rows])
    for dtype in np.float64, np.float32:
        for order in "CF":
            maps = np.empty(expected.shape, dtype, order)
            transform.fill(np.asarray(slots, order=order), maps, 2)
            assert np.array_equal(maps, expected.astype(dtype))
        backward = np.flip(np.empty(expected.shape, dtype), axis=(0, 1))
        transform.fill(slots, backward, 1)
        assert np.array_equal(backward, expected.astype(dtype))


@pytest.mark.parametrize(("grid", "lmax", "name"), ROUTES_ON_ANY_SPHERE)
def test_nothing_is_touched_outside_the_buffers(grid, lmax, name, guards):
    transform = route(name, grid, lmax)
    for n_maps in 1, 13, 16:
        unguarded = random_slots(transform, n_maps)
        slots = Buffer(unguarded.shape).zeros()
        slots[...] = unguarded
        for dtype in np.float64, np.float32:
            # Gaps between the rows are guard zones too.
            wider = Buffer((n_maps, *grid.shape[:-1], grid.shape[-1] + 9), dtype).zeros()
            wider[...] = 7
            transform.fill(slots, wider[..., 1:-8], 2)
            assert np.all(wider[..., 0] == 7)
            assert np.all(wider[..., -8:] == 7)
            assert np.isfinite(wider).all()  # a guard zone that is read would bring in NaN
    guards.check()


@pytest.mark.parametrize(("grid", "lmax", "name"), ROUTES_ON_ANY_SPHERE)
def test_nbytes_covers_what_is_allocated(grid, lmax, name):
    slots, maps = random_slots(route(name, grid, lmax), 16), np.empty((16, *grid.shape), np.float32)
    route(name, grid, lmax).fill(slots, maps, 1)  # compiles
    TABLES.clear()
    small_objects = 2**16
    tracemalloc.start()
    try:
        transform = route(name, grid, lmax)
        transform.fill(slots, maps, 1)
        held, peak = tracemalloc.get_traced_memory()
        tracemalloc.reset_peak()
        transform.fill(slots, maps, 1)
        second_peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= transform.nbytes(1) + small_objects
    assert second_peak <= held + 2 * small_objects  # NumPy has a buffer for casts and strides
