"""HEALPix: pixels of equal area on rings (Górski et al. 2005). ducc0 does the index arithmetic."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import ducc0
import numpy as np

from qfbm_fast import _checks, _specs
from qfbm_fast._kernels.arrays import Doubles, Integers
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.grids.grid import Grid, Rings, require_doubles

_UNSEEN = -1.6375e30
_MAX_NSIDE = 2**29  # the finest whose pixels have 64-bit numbers
_ARRAYS_FOR_RINGS = 6  # ducc0's four, and two of them again as signed integers


@_specs.public
@_specs.part("healpix")
@dataclass(frozen=True)
class Healpix(Grid):
    """The centres of HEALPix pixels, in healpy's order.

    Parameters
    ----------
    nside : int
        The resolution. A map has the shape ``(12 * nside**2,)``.
    nested : bool
        Whether the pixels are in NESTED order instead of RING order.

    Raises
    ------
    ValueError
        If ``nside`` is below 1, or is not a power of two although the order is NESTED.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> qf.Healpix(2).shape
    (48,)
    """

    nside: int
    _: KW_ONLY
    nested: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "nside", _checks.integer("nside", self.nside, 1, _MAX_NSIDE))
        object.__setattr__(self, "nested", _checks.flag("nested", self.nested))
        if self.nested and self.nside.bit_count() > 1:
            raise ValueError(f"`nside` must be a power of two in NESTED order, got {self.nside}.")

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a map, ``(12 * nside**2,)``."""
        return (12 * self.nside**2,)

    @property
    def lat(self) -> Doubles:
        """The latitude of each pixel, in degrees."""
        return self.flat_coordinates()[0]

    @property
    def lon(self) -> Doubles:
        """The longitude of each pixel, in degrees in [0, 360)."""
        return self.flat_coordinates()[1]

    @property
    def weights(self) -> Doubles:
        """The area of each pixel. As a quadrature they are only approximate."""
        n_pixels = self.shape[0]
        require_doubles(n_pixels)
        return np.full(n_pixels, 4 * np.pi / n_pixels)

    def coordinates_of(self, cells: Integers) -> tuple[Doubles, Doubles]:
        colatitude, lon = np.degrees(pixels_of(self).pix2ang(cells)).T
        return 90 - colatitude, lon.copy()

    @cached_property
    def rings(self) -> Rings:
        require_doubles(_ARRAYS_FOR_RINGS * 4 * self.nside)
        layout = ducc0.healpix.Healpix_Base(self.nside, "RING").sht_info()
        pixels, n_points = pixels_of(self), self.n_points
        return Rings(
            colatitudes=layout["theta"],
            lengths=layout["nphi"].astype(np.int64),
            first_longitudes=layout["phi0"],
            starts=layout["ringstart"].astype(np.int64),
            order=(lambda: pixels.nest2ring(np.arange(n_points))) if self.nested else None,
        )


def pixels_of(grid: Healpix) -> Any:
    """Return ducc0's object for a grid's index arithmetic."""
    return ducc0.healpix.Healpix_Base(grid.nside, "NEST" if grid.nested else "RING")


def is_unseen(values: Any) -> Any:
    """Say which values are healpy's mark for a pixel without one, which float32 rounds."""
    return np.isclose(values, _UNSEEN, rtol=1e-6, atol=0)
