"""What the samplers ask of a method."""

from typing import NamedTuple, Protocol

from qfbm_fast._support.arrays import Floats, Row
from qfbm_fast.noise.source import Noise


class Batch(NamedTuple):
    """Paths to make, each times its scale: their increments, or their points after the zero."""

    noise: Noise
    scales: Row
    increments: bool

    def part(self, rows: slice) -> "Batch":
        return Batch(self.noise.part(rows), self.scales[rows], self.increments)


class Walker(Protocol):
    """A batch of paths, read from start to end."""

    def read(self, out: Floats) -> None:
        """Fill out (n_paths, n) with the values of the next n steps."""

    def skip(self, n: int) -> None:
        """Pass over n steps."""


class Engine(Protocol):
    """A method's tables for one n_steps and hurst, with a time step of 1. Threads may share it.

    An `out` may have any strides, and time-major ones are fast too. The number of threads decides
    who computes a path, never how.
    """

    @property
    def nbytes(self) -> int: ...

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        """Fill out (n_paths, n_steps)."""

    def walk(self, batch: Batch, time_major: bool, threads: int) -> Walker:
        """Start on the same values, to be read a block at a time."""


class Shape(Protocol):
    """A method's sizes for one n_steps. They cost nothing, so memory can be checked first."""

    n_normals: int
    streams: bool  # or else a walker holds whole paths

    def setup_bytes(self) -> int:
        """Return the memory for building and keeping the engine."""

    def thread_bytes(self) -> int:
        """Return the memory that each thread works in."""

    def walk_bytes(self, n_paths: int, time_major: bool) -> int:
        """Return the memory that a walker holds besides."""

    def build(self, hurst: float) -> Engine: ...
