"""Look into a Zarr or NetCDF store without xarray."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr

from qfbm_fast.io.stores.files import netcdf_library
from qfbm_fast.io.stores.identity import open_attributes
from qfbm_fast.io.stores.run import Run
from qfbm_fast.io.stores.zarr_store import ZarrStore


class StoreReader:
    """A store's run, what it lacks of it, and single maps."""

    def __init__(self, path: Path) -> None:
        self.path, self.attributes = path, open_attributes(path)
        if path.is_dir():
            store = ZarrStore(path)
            self.run, self.shortfall = store.run, store.shortfall()
        else:
            self.run = Run.restore(self.attributes, lambda name: self._read(name, ...))
            self.shortfall = None if self.attributes["complete"] else "is unfinished"

    def check_whole(self) -> None:
        if self.shortfall:
            way = "Run the same write with resume=True" if self.path.is_dir() else "Write it again"
            raise ValueError(f"{self.path} {self.shortfall}. {way}.")

    def _read(self, name: str, index: Any) -> np.ndarray[Any, Any]:
        if self.path.is_dir():
            return np.asarray(zarr.open_array(self.path / name, mode="r")[index])
        with netcdf_library().File(self.path, "r") as file:
            return np.asarray(file[name][index])

    def time(self, index: int) -> float:
        return float(self._read("time", index))

    def map(self, member: int, index: int) -> np.ndarray[Any, Any]:
        """Return one map, in the grid's shape."""
        place = (member, index)[self.run.n_members is None :]
        return self._read("field", place).reshape(self.run.grid.shape)
