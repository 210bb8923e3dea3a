"""A run: all that determines a stored sample, and its form as attributes and arrays."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from qfbm_fast._support import checks
from qfbm_fast._support.version import __version__
from qfbm_fast.noise.seeds import Seed, SeedLike, parse_seed, resolve_seed, seed_text
from qfbm_fast.noise.source import check_members
from qfbm_fast.paths.methods import CRMD, Circulant, Method
from qfbm_fast.sampling.frames import Frames
from qfbm_fast.sampling.qfbm import QFBM, frames_on
from qfbm_fast.sphere.grids import GaussLegendre, Grid, Healpix, LatLon, Points
from qfbm_fast.sphere.spectrum import Spectrum
from qfbm_fast.stores.identity import FORMAT_VERSION, SOFTWARE

_GRIDS: dict[str, Any] = {"gauss_legendre": GaussLegendre, "lat_lon": LatLon, "healpix": Healpix}
_METHODS: dict[str, Any] = {"circulant": Circulant, "crmd": CRMD}
_FLAGS = ("poles", "nested")


def _describe(key: str, value: Any, kinds: dict[str, Any]) -> dict[str, Any]:
    name = next(name for name, kind in kinds.items() if isinstance(value, kind))
    return {key: name, **dataclasses.asdict(value)}


def _rebuild(key: str, attributes: Mapping[str, Any], kinds: dict[str, Any]) -> Any:
    kind = kinds[attributes[key]]
    fields = {field.name: attributes[field.name] for field in dataclasses.fields(kind)}
    return kind(
        **{name: bool(value) if name in _FLAGS else value for name, value in fields.items()}
    )


@dataclass(frozen=True)
class Run:
    """Checked arguments of `QFBM.sample`, with the seed resolved."""

    process: QFBM
    grid: Grid
    n_members: int | None
    seed: Seed
    increments: bool
    dtype: np.dtype[Any]

    @classmethod
    def checked(
        cls, process: QFBM, grid: Grid, n_members: int | None, seed: SeedLike, increments: bool,
        dtype: DTypeLike,
    ) -> "Run":  # fmt: skip
        frames, dtype = frames_on(process, grid, increments, 1), checks.float_dtype(dtype)
        frames.check_dtype(dtype)
        leading, _ = check_members(n_members, 0)
        count = leading[0] if leading else None
        return cls(process, grid, count, resolve_seed(seed), frames.increments, dtype)

    def frames(self, threads: int = 1) -> Frames:
        return frames_on(self.process, self.grid, self.increments, threads)

    @property
    def extent(self) -> tuple[int, int]:
        """The numbers of members and of times."""
        return self.n_members or 1, self.process.n_steps + (not self.increments)

    @property
    def map_bytes(self) -> int:
        return math.prod(self.grid.shape) * self.dtype.itemsize

    @property
    def field_bytes(self) -> int:
        return math.prod(self.extent) * self.map_bytes

    def parameters(self) -> dict[str, Any]:
        """Return the run's scalars, as the numbers and text that both Zarr and NetCDF can hold."""
        process, grid = self.process, self.grid
        if isinstance(grid, Points):
            where = {"grid": "points", "grid_shape": ",".join(map(str, grid.shape))}
        else:
            where = _describe("grid", grid, _GRIDS)
        values = {
            "seed": seed_text(self.seed),
            "hurst": process.hurst,
            "n_steps": process.n_steps,
            "t_max": process.t_max,
            "dt": process.dt,
            "time_given_by": "dt" if self.frames().law.given_dt else "t_max",
            "increments": self.increments,
            **_describe("method", process.method, _METHODS),
            "lmax": process.spectrum.lmax,
            "ambient_dim": process.spectrum.ambient_dim,
            **where,
            **({} if self.n_members is None else {"n_members": self.n_members}),
            "dtype": self.dtype.name,
        }
        return {name: int(v) if isinstance(v, bool) else v for name, v in values.items()}

    def attributes(self, *, complete: bool) -> dict[str, Any]:
        """Return the root attributes of a store."""
        return {
            "Conventions": "CF-1.13",
            "title": "Isotropic Q-fractional Brownian motion",
            "software": SOFTWARE,
            "software_version": __version__,
            "format_version": FORMAT_VERSION,
            "complete": int(complete),
            **self.parameters(),
        }

    @classmethod
    def restore(cls, attributes: Mapping[str, Any], read: Callable[[str], Any]) -> "Run":
        """Return the run of a store, given its attributes and a way to read an array by name."""
        spectrum = Spectrum(read("spectrum"), ambient_dim=attributes["ambient_dim"])
        method: Method = _rebuild("method", attributes, _METHODS)
        span = {(name := attributes["time_given_by"]): attributes[name]}
        process = QFBM(spectrum, attributes["n_steps"], attributes["hurst"], method=method, **span)
        if attributes["grid"] != "points":
            grid = _rebuild("grid", attributes, _GRIDS)
        elif spectrum.ambient_dim == 3:
            shape = tuple(map(int, attributes["grid_shape"].split(",")))
            grid = Points(lat=read("lat").reshape(shape), lon=read("lon").reshape(shape))
        else:
            grid = Points.from_vectors(read("vectors"))
        seed, increments = parse_seed(attributes["seed"]), bool(attributes["increments"])
        return cls.checked(
            process, grid, attributes.get("n_members"), seed, increments, attributes["dtype"]
        )

    def differences(self, stored: "Run", *, ignore_seed: bool) -> list[str]:
        """Name what keeps this run from continuing a stored one. Rounding does not."""
        mine, theirs = self.parameters(), stored.parameters()
        ignored, found = ["time_given_by", "planner", *["seed"] * ignore_seed], []
        for name in {**theirs, **mine}:
            new, old = mine.get(name), theirs.get(name)
            close = name in ("t_max", "dt") and math.isclose(
                mine[name], theirs[name], rel_tol=1e-15
            )
            if new != old and not close and name not in ignored:
                found.append(f"{name} is {new}, but the store has {old}")
        values = self.process.spectrum.values, stored.process.spectrum.values
        if mine["lmax"] == theirs["lmax"] and not np.allclose(*values, rtol=1e-12, atol=0):
            found.append("the spectrum has other values than the store's")
        if isinstance(self.grid, Points) and isinstance(stored.grid, Points):
            new, old = self.grid.vectors, stored.grid.vectors
            if new.shape == old.shape and not np.allclose(new, old, rtol=0, atol=1e-14):
                found.append("the grid has other points than the store's")
        return found
