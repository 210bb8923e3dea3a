"""Every route gives the right maps, and keeps the promises of `Transform.fill`."""

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.sphere.transforms.transform import plans_for
from tests import twins
from tests.helpers import assert_equal

RNG = np.random.default_rng(8)
SCATTERED = qf.Points(
    lat=[90, -90, 0, *RNG.uniform(-90, 90, 2500)], lon=[0, 1, 360, *RNG.uniform(-999, 999, 2500)]
)
ROUTES = [
    (qf.GaussLegendre(24), 23, "EqualRingsPlan"),
    (qf.LatLon(67, 41), 20, "EqualRingsPlan"),
    (qf.LatLon(18, 64, poles=False), 20, "EqualRingsPlan"),
    (qf.LatLon(19, 40), 20, "RingsPlan"),
    (qf.GaussLegendre(9, 7), 40, "RingsPlan"),
    (qf.Healpix(5), 20, "RingsPlan"),
    (qf.Healpix(8, nested=True), 20, "RingsPlan"),
    (SCATTERED, 22, "ScatteredPlan"),
    (SCATTERED, 6, "MatrixPlan"),
    (qf.Points(lat=[[1, 2], [3, 90]], lon=77), 120, "MatrixPlan"),
    (qf.LatLon(1, 1, poles=False), 30, "MatrixPlan"),
    (qf.Healpix(2, nested=True), 5, "MatrixPlan"),
]


def plan_named(name, grid, lmax, derivatives=()):
    plans = plans_for(grid, lmax, 100, derivatives)
    return next(plan for plan in plans if type(plan).__name__ == name)


def maps_of(transform, slots, grid, threads=1):
    maps = np.full((len(slots), *grid.shape), np.nan)
    transform.fill(slots, maps, threads)
    return maps


@pytest.mark.parametrize(("grid", "lmax", "name"), ROUTES)
def test_maps_equal_scipys_harmonics(grid, lmax, name):
    plan = plan_named(name, grid, lmax)
    transform, coefficients = plan.build(), qf.normals((lmax + 1) ** 2, seed=1, n_paths=11)
    slots = transform.slots.pack(coefficients)
    assert slots.shape[1] == plan.n_slots
    assert plan.takes_coefficients == np.array_equal(slots, coefficients)
    expected = np.tensordot(coefficients, twins.harmonics(grid, lmax), 1)
    assert_equal(maps_of(transform, slots, grid), expected, 1e-11)


@pytest.mark.parametrize(("grid", "lmax", "name"), ROUTES)
def test_bits_depend_on_neither_threads_nor_batch_nor_layout(grid, lmax, name):
    transform = plan_named(name, grid, lmax).build()
    slots = transform.slots.pack(qf.normals((lmax + 1) ** 2, seed=2, n_paths=19))
    slots.flags.writeable = False
    expected = maps_of(transform, slots, grid)
    for rows in slice(None), slice(5, 6), slice(3, 14), slice(None, None, -2):
        for threads in 1, 2, 3:
            assert np.array_equal(maps_of(transform, slots[rows], grid, threads), expected[rows])
    for dtype in np.float64, np.float32:
        for order in "CF":
            maps = np.empty(expected.shape, dtype, order)
            transform.fill(np.asarray(slots, order=order), maps, 2)
            assert np.array_equal(maps, expected.astype(dtype))
