"""Look into a Zarr or NetCDF store without xarray."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from qfbm_fast.stores.identity import netcdf_library, open_attributes
from qfbm_fast.stores.run import Run
from qfbm_fast.stores.variables import describe
from qfbm_fast.stores.zarr_store import ZarrStore


class StoreReader:
    """A store's run, what it lacks of it, and single maps."""

    def __init__(self, path: Path) -> None:
        self.path, self.attributes = path, open_attributes(path)
        if path.is_dir():
            store = ZarrStore(path)
            self.run, self.shortfall = store.run, store.shortfall()
        else:
            try:
                self.run = Run.restore(self.attributes, lambda name: self._read(name, ...))
            except (KeyError, TypeError, ValueError):
                raise self._changed() from None
            self.shortfall = None if self.attributes["complete"] else "is unfinished"

    def check_whole(self) -> None:
        if self.shortfall:
            way = "Run the same write with resume=True" if self.path.is_dir() else "Write it again"
            raise ValueError(f"{self.path} {self.shortfall}. {way}.")

    def _changed(self) -> ValueError:
        return ValueError(
            f"{self.path} was changed by another program, and its attributes no longer describe "
            "it. Open it with xarray."
        )

    def check_unchanged(self) -> None:
        """Refuse a copy that was cut or sorted: xarray keeps the attributes of the original."""
        field, others = describe(self.run)
        try:
            with self._arrays() as arrays:
                same = arrays["field"].shape == field.shape
                for name in field.dimensions if same else ():
                    index, values = next(others[name].pieces())
                    same = same and np.allclose(arrays[name][index], values, rtol=1e-12, atol=1e-9)
        except KeyError:
            same = False
        if not same:
            raise self._changed()

    def _arrays(self) -> Any:
        if self.path.is_dir():
            return contextlib.nullcontext(zarr.open_group(self.path, mode="r"))
        return netcdf_library().File(self.path, "r")

    def _read(self, name: str, index: Any) -> np.ndarray[Any, Any]:
        with self._arrays() as arrays:
            return np.asarray(arrays[name][index])

    def time(self, index: int) -> float:
        return float(self._read("time", index))

    def map(self, member: int, index: int) -> np.ndarray[Any, Any]:
        """Return one map, in the grid's shape."""
        place = (member, index)[self.run.n_members is None :]
        return self._read("field", place).reshape(self.run.grid.shape)
