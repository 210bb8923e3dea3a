"""Isotropic Q-fractional Brownian motion: paths in time joined to harmonics in space."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qfbm_fast._support import checks, memory
from qfbm_fast._support.arrays import Doubles, Floats
from qfbm_fast._support.threads import chunks
from qfbm_fast.noise import source
from qfbm_fast.noise.seeds import SeedLike, path_key
from qfbm_fast.paths.covariance import fbm_covariance
from qfbm_fast.paths.engine import Batch
from qfbm_fast.paths.law import OnTimeGrid, TimeLaw, law_of
from qfbm_fast.paths.methods import Circulant, Method
from qfbm_fast.sampling.frames import FrameReader, Frames, mode_scales
from qfbm_fast.sphere.grids import Grid, check_grid
from qfbm_fast.sphere.spectrum import Spectrum, check_spectrum

_USE_CRMD = "Use method=CRMD(mu), which holds no whole paths, with a small mu, or lower lmax."


class QFBM(OnTimeGrid):
    r"""A sampler of isotropic Q-fractional Brownian motion on a sphere (Lang and Müller).

    .. math:: B(t, x) = \sum_{l \le l_{max}} \sum_m \sqrt{A_l} \, \beta_{lm}(t) \, Y_{lm}(x)

    The :math:`\beta_{lm}` are independent fBms. Mode ``j`` of member ``r`` takes path
    ``r * 2**32 + j`` of the seed, so raising ``lmax`` adds detail to the same field.

    Parameters
    ----------
    spectrum
        The A_l, and with them the sphere's dimension.
    n_steps, hurst, t_max, dt, method
        As in `FBM`. ``hurst=0.5`` is the Q-Wiener process.

    Examples
    --------
    >>> from qfbm_fast import LatLon
    >>> process = QFBM(Spectrum.power_law(3, 32), 10, 0.8)
    >>> process.sample(LatLon(19, 36), seed=1).shape
    (11, 19, 36)
    """

    def __init__(
        self,
        spectrum: Spectrum,
        n_steps: int,
        hurst: float,
        *,
        t_max: float | None = None,
        dt: float | None = None,
        method: Method = Circulant(),
    ) -> None:
        check_spectrum(spectrum)
        self._spectrum = spectrum
        self._law = TimeLaw(n_steps, hurst, t_max, dt, method)

    def __repr__(self) -> str:
        return f"QFBM({self._spectrum}, {self._law})"

    @property
    def spectrum(self) -> Spectrum:
        """The angular power spectrum."""
        return self._spectrum

    def covariance(self, s: ArrayLike, t: ArrayLike, angle: ArrayLike) -> Doubles:
        """Return E[B(s, x) B(t, y)] for points an angle apart, in radians. Arguments broadcast.

        This is the exact law, which CRMD only approximates.
        """
        s, t = checks.real_array("s", s), checks.real_array("t", t)
        for name, times in ("s", s), ("t", t):
            checks.positive(name, times.min(initial=0), or_zero=True)
        return fbm_covariance(s, t, self.hurst) * self._spectrum.covariance(angle)

    def sample(
        self,
        grid: Grid,
        *,
        n_members: int | None = None,
        seed: SeedLike = None,
        first_member: int = 0,
        increments: bool = False,
        dtype: DTypeLike = np.float64,
        threads: int = 1,
    ) -> Floats:
        """Return maps at every time, beginning with the zero field.

        Parameters
        ----------
        grid
            Where to evaluate. One too coarse for ``lmax`` gets the exact point values.
        n_members
            The number of independent members. None gives one, without the leading axis.
        seed
            As in `FBM.sample`.
        first_member
            Row ``i`` is member ``first_member + i`` of the seed. Members number below ``2**32``.
        increments
            Return the ``n_steps`` increments. With ``dt=1`` they are a stationary field with the
            point variance ``spectrum.variance``.
        dtype
            float64, or float32 for the same sample rounded.
        threads
            Threads to use.

        Returns
        -------
        numpy.ndarray
            Of shape ``([n_members,] n_times, *grid.shape)``.
        """
        frames = frames_on(self, grid, increments, threads)
        return _gather(frames, n_members, seed, first_member, dtype)

    def coefficients(
        self,
        *,
        n_members: int | None = None,
        seed: SeedLike = None,
        first_member: int = 0,
        increments: bool = False,
        dtype: DTypeLike = np.float64,
        threads: int = 1,
    ) -> Floats:
        """Return the coefficients of `sample`, of shape ``([n_members,] n_times, n_modes)``."""
        frames = Frames(self._law, self._spectrum, None, increments, checks.threads(threads))
        return _gather(frames, n_members, seed, first_member, dtype)

    def from_normals(self, z: ArrayLike, *, increments: bool = False) -> Doubles:
        """Return the coefficients that your own standard normals give. The map is linear.

        Parameters
        ----------
        z
            Of shape ``(..., n_modes, n_normals)``. It is not changed.
        increments
            Return the increments.

        Returns
        -------
        numpy.ndarray
            Of shape ``(..., n_times, n_modes)``.
        """
        law, n_modes = self._law, self._spectrum.n_modes
        z, n_times = checks.numeric_array("z", z), law.n_times(increments)
        if z.shape[-2:] != (n_modes, self.n_normals):
            raise ValueError(
                f"z must end in the shape (n_modes, n_normals) = {n_modes, self.n_normals}, "
                f"got {z.shape}."
            )
        n_members = math.prod(z.shape[:-2])
        group = max(1, min(n_members, 2**17 // (n_modes * n_times)))
        needed = 8 * (n_members + 1) * n_times * n_modes + checks.conversion_bytes(z)
        memory.require(needed + law.fill_bytes(n_modes, 1), "This sample", "Pass less of z.")
        normals = checks.real_array("z", z).reshape(n_members, n_modes, self.n_normals)
        scales, out = mode_scales(law, self._spectrum), np.empty((n_members, n_times, n_modes))
        for rows in chunks(n_members, group):
            count = rows.stop - rows.start
            noise = source.given(normals[rows].reshape(-1, self.n_normals))
            by_time = out[rows.start] if count == 1 else np.empty((n_times, count * n_modes))
            law.fill(
                Batch(
                    noise,
                    np.tile(scales, count),
                    bool(increments),
                    np.zeros(count * n_modes, np.int64),
                ),
                by_time.T,
                1,
            )
            if count > 1:
                out[rows] = by_time.reshape(n_times, count, n_modes).swapaxes(0, 1)
        return out.reshape(*z.shape[:-2], n_times, n_modes)

    def frames(
        self,
        grid: Grid,
        *,
        seed: SeedLike = None,
        member: int = 0,
        increments: bool = False,
        start: int = 0,
        dtype: DTypeLike = np.float64,
        out: Floats | None = None,
        threads: int = 1,
    ) -> Iterator[Floats]:
        """Yield the maps of one member of `sample`, one time each.

        With CRMD the memory grows like ``log(n_steps)``. The circulant method holds the whole path
        of every mode.

        Parameters
        ----------
        grid, seed, increments, dtype, threads
            As in `sample`. The seed is resolved now, not at the first frame.
        member
            The member's number.
        start
            Begin with ``sample()[start]``. Earlier steps are replayed without their transforms.
        out
            An array of the grid's shape to fill and yield each time. It sets the dtype. Without
            it, each map is yours to keep.
        """
        frames = frames_on(self, grid, increments, threads)
        return _stream(frames, seed, member, start, dtype, out)

    def coefficient_frames(
        self, *, seed: SeedLike = None, member: int = 0, increments: bool = False, start: int = 0
    ) -> Iterator[Floats]:
        """Yield the coefficients of `frames`, each of shape ``(n_modes,)``."""
        frames = Frames(self._law, self._spectrum, None, increments, 1)
        return _stream(frames, seed, member, start, np.float64, None)


def frames_on(process: QFBM, grid: Grid, increments: bool, threads: int) -> Frames:
    """Check a request for maps."""
    checks.instance("process", process, QFBM, "a QFBM")
    check_grid(grid, process.spectrum.ambient_dim)
    increments, threads = checks.flag("increments", increments), checks.threads(threads)
    return Frames(law_of(process), process.spectrum, grid, increments, threads)


def _gather(
    frames: Frames, n_members: int | None, seed: SeedLike, first_member: int, dtype: DTypeLike
) -> Floats:
    leading, members = source.check_members(n_members, first_member)
    frames.check_dtype(dtype := checks.float_dtype(dtype))
    shape = (len(members), frames.n_times, *frames.shape)
    group = min(len(members), frames.group_size)
    in_place = group == 1 and frames.fit_in_place(dtype)
    work = frames.in_place_bytes() if in_place else frames.reader_bytes(group)
    memory.require(
        math.prod(shape) * dtype.itemsize + work,
        "This sample",
        "Take one time at a time with frames(), or stream to disk with write(), "
        "and for long runs use method=CRMD(mu).",
    )
    key, out = path_key(seed), np.empty(shape, dtype)
    for rows in chunks(len(members), group):
        if in_place:
            frames.fill_in_place(key, members[rows], out[rows.start])
        else:
            FrameReader(frames, key, members[rows], 0).read(out[rows])
    return out.reshape(*leading, *shape[1:])


def _stream(
    frames: Frames, seed: SeedLike, member: int, start: int, dtype: DTypeLike, out: Floats | None
) -> Iterator[Floats]:
    member = checks.integer("member", member, 0, source.MAX_MEMBERS - 1)
    start, dtype = frames.law.check_start(start, frames.increments), checks.float_dtype(dtype)
    target = None if out is None else checks.output(out, frames.shape)
    frames.check_dtype(dtype if target is None else target.dtype)
    memory.require(frames.reader_bytes(1) + 16 * math.prod(frames.shape), "This stream", _USE_CRMD)
    key = path_key(seed)

    def generate() -> Iterator[Floats]:
        if start == frames.n_times:
            return
        reader = FrameReader(frames, key, range(member, member + 1), start)
        ahead = np.empty((reader.best_count if reader.best_count > 1 else 0, *frames.shape))
        for at in range(start, frames.n_times, reader.best_count):
            if reader.best_count == 1:
                frame = np.empty(frames.shape, dtype) if target is None else target
                reader.read(frame[None, None])
                yield frame if out is None else out
                continue
            reader.read(ahead[None, : frames.n_times - at])
            for values in ahead[: frames.n_times - at]:
                if out is not None:
                    out[...] = values
                yield values.astype(dtype) if out is None else out

    return generate()
