"""Grids and plans that several of these tests use."""

from dataclasses import dataclass

import numpy as np

from qfbm_fast.sphere.grids import Geometry, Grid, Rings, geometry_of
from qfbm_fast.sphere.transforms.batched import BatchedPlan
from qfbm_fast.sphere.transforms.ring_tables import pair_up


class RingGeometry(Geometry):
    """The points of any rings, in the order of their ring map."""

    def __init__(self, rings):
        self._rings, self.shape = rings, (rings.size,)

    @property
    def rings(self):
        return self._rings

    def coordinates_of(self, cells):
        lat, lon = np.empty((2, self._rings.size))
        for colatitude, count, first, start in zip(*self._rings[:4], strict=True):
            lat[start : start + count] = 90 - np.degrees(colatitude)
            lon[start : start + count] = np.degrees(first) + 360 * np.arange(count) / count
        return lat[cells], lon[cells]


@dataclass(frozen=True)
class UntidyRings(Grid):
    """Rings of every length from 1 to 70, in no order, each with a first longitude of its own.

    Some have a mirror image, some just miss one, and some share their latitude.
    """

    def __qfbm_geometry__(self):
        rng = np.random.default_rng(3)
        some = rng.uniform(0, np.pi, 40)
        others = [np.pi - some[:15], np.pi - some[15:20] + 1e-9, some[:7], [0, np.pi / 2, np.pi]]
        colatitudes = np.concatenate([some, *others])
        lengths = rng.permutation(70) + 1
        starts = np.cumsum(lengths) - lengths
        layout = colatitudes, lengths, rng.uniform(0, 2 * np.pi, 70), starts
        listing = rng.permutation(70)
        return RingGeometry(Rings(*(column[listing] for column in layout)))


def batched_plan(grid, lmax, n_groups=2):
    rings = geometry_of(grid).rings
    return BatchedPlan(grid, lmax, n_groups, rings, len(pair_up(rings).colatitudes))
