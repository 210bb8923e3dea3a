"""A grid and a transform that several of these tests use."""

from dataclasses import dataclass

import numpy as np

import qfbm_fast as qf
from qfbm_fast.sphere.grids import Rings
from qfbm_fast.sphere.transforms.batched.transform import Batched


@dataclass(frozen=True)
class UntidyRings(qf.Grid):
    """Rings of every length from 1 to 70, in no order, each with a first longitude of its own.

    Some have a mirror image, some just miss one, and some share their latitude.
    """

    shape = (70 * 71 // 2,)

    @property
    def rings(self):
        rng = np.random.default_rng(3)
        some = rng.uniform(0, np.pi, 40)
        others = [np.pi - some[:15], np.pi - some[15:20] + 1e-9, some[:7], [0, np.pi / 2, np.pi]]
        colatitudes = np.concatenate([some, *others])
        lengths = rng.permutation(70) + 1
        starts = np.cumsum(lengths) - lengths
        layout = colatitudes, lengths, rng.uniform(0, 2 * np.pi, 70), starts
        listing = rng.permutation(70)
        return Rings(*(column[listing] for column in layout))

    def coordinates_of(self, cells):
        rings, (lat, lon) = self.rings, np.empty((2, *self.shape))
        for ring, (start, length) in enumerate(zip(rings.starts, rings.lengths, strict=True)):
            first = np.degrees(rings.first_longitudes[ring])
            lat[start : start + length] = 90 - np.degrees(rings.colatitudes[ring])
            lon[start : start + length] = first + 360 * np.arange(length) / length
        return lat[cells], lon[cells]


def batched(grid, lmax, derivatives=(), n_groups=2):
    """The batched route, also where it would not be the quickest."""
    return Batched(grid, grid.rings, lmax, derivatives, n_groups)
