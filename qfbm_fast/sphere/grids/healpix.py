"""HEALPix: pixels of equal area on rings (Górski et al. 2005). ducc0 does the index arithmetic."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import ducc0
import numpy as np

from qfbm_fast import _checks, _specs
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.grids import cf
from qfbm_fast.sphere.grids.geometry import (
    WHOLE_SPHERE,
    Box,
    Cells,
    Geometry,
    Grid,
    Quadrature,
    Rings,
    require_doubles,
    too_coarse,
)
from qfbm_fast.sphere.grids.places import wrapped

_MAX_NSIDE = 2**29  # the finest whose pixels have 64-bit numbers
_ARRAYS_FOR_RINGS = 6  # ducc0's four, and two of them again as signed integers


def _is_power_of_two(number: int) -> bool:
    return number.bit_count() == 1


class HealpixGeometry(Geometry):
    """The pixels' centres, in RING or in NESTED order."""

    def __init__(self, nside: int, nested: bool) -> None:
        self.shape = (12 * nside**2,)
        self._nside = nside
        self._nested = nested
        self._pixels = ducc0.healpix.Healpix_Base(nside, "NEST" if nested else "RING")

    def coordinates_of(self, cells: Cells) -> tuple[Doubles, Doubles]:
        colatitude, lon = np.degrees(self._pixels.pix2ang(cells)).T
        return 90 - colatitude, lon.copy()

    @property
    def rings(self) -> Rings:
        n_rings = 4 * self._nside - 1
        require_doubles(_ARRAYS_FOR_RINGS * n_rings)
        layout = ducc0.healpix.Healpix_Base(self._nside, "RING").sht_info()
        return Rings(
            colatitudes=layout["theta"],
            n_points=layout["nphi"].astype(np.int64),
            first_longitudes=layout["phi0"],
            starts=layout["ringstart"].astype(np.int64),
            order=self._numbers_in_ring_order if self._nested else None,
        )

    def _numbers_in_ring_order(self) -> Cells:
        return self._pixels.nest2ring(np.arange(self.n_points))

    def quadrature(self, lmax: int) -> Quadrature:
        if lmax > 2 * self._nside:
            raise too_coarse(lmax, 2 * self._nside, "HEALPix resolves degrees up to 2 * nside")
        rings = self.rings._replace(order=None)
        weights = np.full(len(rings.colatitudes), 4 * np.pi / self.n_points)
        return Quadrature(rings, weights, self._in_ring_order)

    def _in_ring_order(self, values: Doubles) -> Doubles:
        return values[self._pixels.ring2nest(np.arange(self.n_points))] if self._nested else values

    def variables(self) -> dict[str, cf.Coordinate]:
        variables = super().variables()
        if _is_power_of_two(self._nside):  # CF has no words for the others
            about_cells = {"standard_name": "healpix_index", "units": "1"}
            mapping = {
                "grid_mapping_name": "healpix",
                "indexing_scheme": "nested" if self._nested else "ring",
                "refinement_level": self._nside.bit_length() - 1,
            }
            variables["cell"] = cf.cell_numbers(self.n_points, about_cells)
            variables["crs"] = cf.Coordinate((), (), np.int32, mapping, lambda _: 0)
        return variables

    def field_attributes(self) -> dict[str, str]:
        attributes = super().field_attributes()
        if _is_power_of_two(self._nside):
            attributes["grid_mapping"] = "crs"
        return attributes

    def root_attributes(self) -> dict[str, int | str]:
        return {"grid": "healpix", "nside": self._nside, "nested": int(self._nested)}

    def cells_at(self, lat: Doubles, lon: Doubles) -> Cells:
        return self._pixels.ang2pix(np.radians(np.stack([90 - lat, wrapped(lon)], axis=-1)))

    def box(self) -> Box:
        return WHOLE_SPHERE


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

    ambient_dim: ClassVar[int] = 3
    nside: int
    _: KW_ONLY
    nested: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "nside", _checks.integer("nside", self.nside, 1, _MAX_NSIDE))
        object.__setattr__(self, "nested", _checks.flag("nested", self.nested))
        if self.nested and not _is_power_of_two(self.nside):
            raise ValueError(f"`nside` must be a power of two in NESTED order, got {self.nside}.")

    def __qfbm_geometry__(self) -> HealpixGeometry:
        return HealpixGeometry(self.nside, self.nested)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a map, ``(12 * nside**2,)``."""
        return (12 * self.nside**2,)

    @property
    def lat(self) -> Doubles:
        """The latitude of each pixel, in degrees."""
        return self.__qfbm_geometry__().flat_coordinates()[0]

    @property
    def lon(self) -> Doubles:
        """The longitude of each pixel, in degrees in [0, 360)."""
        return self.__qfbm_geometry__().flat_coordinates()[1]

    @property
    def weights(self) -> Doubles:
        """The area of each pixel. As a quadrature they are only approximate."""
        n_pixels = self.shape[0]
        require_doubles(n_pixels)
        return np.full(n_pixels, 4 * np.pi / n_pixels)
