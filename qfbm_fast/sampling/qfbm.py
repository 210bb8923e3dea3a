"""Isotropic Q-fractional Brownian motion, and the methods that it shares with other laws."""

from __future__ import annotations  # so that help() shows the types' short names

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.lock import NO_FORK
from qfbm_fast._reuse import cached_property
from qfbm_fast.paths import parameters
from qfbm_fast.paths.axis import EqualSteps, UnevenSteps
from qfbm_fast.paths.cholesky.method import Cholesky
from qfbm_fast.paths.circulant.method import Circulant
from qfbm_fast.paths.laws import FractionalBrownian
from qfbm_fast.paths.method import Engine, Method, engine_for
from qfbm_fast.sampling.fields import Process
from qfbm_fast.sampling.frames import coefficients_from_normals
from qfbm_fast.sampling.sampler import checked_covariance, finite_covariance
from qfbm_fast.sampling.terms import Term
from qfbm_fast.sphere import harmonics, zonal
from qfbm_fast.sphere.spectrum import Spectrum, check_spectrum

# Conditioning is imported on first use, so that a program that only samples starts sooner.
if TYPE_CHECKING:
    from qfbm_fast.sampling.field_futures import FieldFuture


def check_by_degree(spectrum: Spectrum, **given: Any) -> None:
    """Check for a spectrum, and that each parameter is one number or has one for each degree."""
    check_spectrum(spectrum)
    for name, value in given.items():
        parameters.check_count(name, value, spectrum.lmax + 1, "degrees from 0 to lmax")


class LawProcess(Process):
    """A process whose modes are paths of one law. A subclass sets `_spectrum` and `_engine`."""

    _spectrum: Spectrum

    @cached_property
    def _terms(self) -> tuple[Term, ...]:  # type: ignore[override]
        return (Term(self._engine, self._spectrum),)

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"spectrum": self._spectrum, "source": self._engine}

    @classmethod
    def __qfbm_restore__(cls, spectrum: Spectrum, source: Engine) -> Self:
        if source.n_variants not in (1, spectrum.lmax + 1):
            raise ValueError("The law must have one set of parameters, or one for each degree.")
        process = cls.__new__(cls)
        process._spectrum, process._engine = spectrum, source
        return process

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._spectrum}, {self._engine})"

    @property
    def spectrum(self) -> Spectrum:
        """The angular power spectrum."""
        return self._spectrum

    @property
    def hurst(self) -> Any:
        """The Hurst index: a number, or a read-only array with a value for each degree."""
        law: Any = self._engine.law
        return law.hurst

    @property
    def method(self) -> Method:
        """The method that makes the paths."""
        return self._engine.method

    @property
    def n_normals(self) -> int:
        """The number of standard normals that the path of one mode takes."""
        return self._engine.n_normals

    def covariance(self, s: ArrayLike, t: ArrayLike, angle: ArrayLike) -> Doubles:
        """Return the exact covariance of the field's values at two times and two points.

        Parameters
        ----------
        s, t : array_like
            Times from 0 on, which need not be among the process's.
        angle : array_like
            The angle between the two points, in radians. All three arguments broadcast.

        Returns
        -------
        numpy.ndarray
            E[X(s, x) X(t, y)], of the broadcast shape. CRMD only approximates it.

        Raises
        ------
        ValueError
            If a time is negative, or an argument is not finite.

        Examples
        --------
        At time 1, Q-fBm has the spectrum's own variance:

        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7).normalized(2.0), 10, 0.8)
        >>> round(float(process.covariance(1, 1, 0)), 12)
        2.0
        """
        with np.errstate(over="ignore", invalid="ignore"):
            return finite_covariance(self._covariance(s, t, angle))

    def _covariance(self, s: ArrayLike, t: ArrayLike, angle: ArrayLike) -> Doubles:
        law, spectrum = self._engine.law, self._spectrum
        if law.n_variants == 1:
            return checked_covariance(law, s, t, 0) * spectrum.covariance(angle)
        angle = _checks.angles_between_points(angle)
        shape = np.broadcast_shapes(np.shape(s), np.shape(t), angle.shape)
        counts = harmonics.multiplicities(spectrum.lmax, spectrum.ambient_dim)
        shares = counts * (spectrum.values / harmonics.area(spectrum.ambient_dim))
        n_values = shares.size * np.broadcast(s, t).size
        _memory.require(8 * n_values, "This covariance", "Pass fewer times at once.")
        weights = [share * checked_covariance(law, s, t, l) for l, share in enumerate(shares)]
        angles = np.broadcast_to(angle, shape)
        return zonal.series(np.array(weights), angles, spectrum.ambient_dim)[()]

    def from_normals(self, z: ArrayLike, *, increments: bool = False) -> Doubles:
        """Return the coefficients that your own standard normals give. The map is linear.

        Parameters
        ----------
        z : array_like
            Of shape ``(..., n_modes, n_normals)``. It is not changed.
        increments : bool
            Give the ``n_steps`` differences between one time and the next.

        Returns
        -------
        numpy.ndarray
            Of shape ``(..., n_times, n_modes)``.

        Raises
        ------
        ValueError
            If ``z`` has the wrong shape, or is not finite.

        Examples
        --------
        >>> import numpy as np
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.8)
        >>> z = qf.normals(process.n_normals, seed=1, n_paths=64)
        >>> np.allclose(process.from_normals(z), process.coefficients(seed=1))
        True
        """
        return coefficients_from_normals(self._terms[0], z, increments)

    def to_normals(self, coefficients: ArrayLike, *, increments: bool = False) -> Doubles:
        """Return the normals from which the Cholesky method makes some coefficients.

        This is the inverse of `from_normals`. A degree whose spectrum is 0 gets zeros.

        Parameters
        ----------
        coefficients : array_like
            Of shape ``(..., n_times, n_modes)``. Unless the law is stationary, a field is taken to
            start from its first frame, which need not be 0.
        increments : bool
            They are the ``n_steps`` differences between one time and the next.

        Returns
        -------
        numpy.ndarray
            Of shape ``(..., n_modes, n_normals)``.

        Raises
        ------
        ValueError
            If the method is not `Cholesky`; if the coefficients have the wrong shape, are not
            finite, are not 0 where the spectrum is, or have labels that skip or run backward; or
            for a stationary law's increments.

        Examples
        --------
        >>> import numpy as np
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.8, method=qf.Cholesky())
        >>> z = process.to_normals(process.coefficients(seed=1))
        >>> np.allclose(z, qf.normals(10, seed=1, n_paths=64))
        True
        """
        with NO_FORK:
            from qfbm_fast.sampling.field_futures import normals_of_fields

        return normals_of_fields(self._terms[0], coefficients, increments)

    def given(
        self, coefficients: ArrayLike, *, increments: bool, check: bool = True
    ) -> FieldFuture:
        """Return the exact law of the rest of the field, given its first frames.

        The result is exact whatever the process's method, and it streams. Given the start of a
        sample of the Cholesky method, the same seed and member give that sample's end.

        Parameters
        ----------
        coefficients : array_like
            Those of the first of the process's `times`, of shape ``(n_seen, n_modes)``, without
            gaps. `analyze` makes them from maps. Unless the law is stationary, the field may start
            from any frame.
        increments : bool
            True if they are the field's first increments, and False if they are its frames. After
            increments, the future gives increments too.
        check : bool
            False conditions on any history, without the tests below.

        Returns
        -------
        FieldFuture
            A process on the remaining times, which `write` and `to_xarray` take like any other. It
            also has ``mean()`` and ``std()``, of its coefficients. It can be added to another
            future and made a wind, but not given levels.

        Raises
        ------
        ValueError
            If the coefficients have the wrong shape, are not finite, are not 0 where the spectrum
            is, or leave no future. With `check`: if the process cannot have made them, or if their
            pandas or xarray labels skip or run backward.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.8)
        >>> future = process.given(process.coefficients(seed=1)[:8], increments=False)
        >>> future.sample(qf.LatLon(9, 16), n_members=5, seed=2).shape
        (5, 3, 9, 16)
        """
        with NO_FORK:
            from qfbm_fast.sampling.field_futures import FieldFuture

        return FieldFuture(self, coefficients, increments, check if self._may_check else False)


@_specs.public
@_specs.part("qfbm")
class QFBM(LawProcess):
    r"""A sampler of isotropic Q-fractional Brownian motion on a sphere (Lang and Müller).

    .. math:: B(t, x) = \sum_{l \le l_{max}} \sum_m \sqrt{A_l} \, \beta_{lm}(t) \, Y_{lm}(x)

    The :math:`\beta_{lm}` are independent fBms, so the field is zero at time 0. Mode ``j`` of
    member ``r`` takes path ``r * 2**32 + j`` of the seed, so raising ``lmax`` adds detail to the
    same field. With ``dt=1``, its increments are a stationary field with the point variance
    ``spectrum.variance``.

    Processes on one time axis can be added with ``+``, as independent terms.

    Parameters
    ----------
    spectrum : Spectrum
        The A_l, and with them the sphere's dimension.
    n_steps : int
        The number of steps, from 1 to ``2**48``.
    hurst : float or array_like
        The Hurst index, in (0, 1); 0.5 gives the Q-Wiener process. With an exact method, it may be
        an array with a value for each degree from 0 to ``lmax``.
    t_max, dt : float, optional
        The last time, or the time step, but not both. Neither means ``t_max=1``.
    method : Circulant, Cholesky, Wavelet or CRMD
        How the paths are made. `Circulant` is exact. `Cholesky` is exact and streams. `Wavelet` is
        exact and can start anywhere. `CRMD` is approximate, streams, and refines the same path when
        ``n_steps`` doubles.

    Raises
    ------
    ValueError
        If an argument is out of its range.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> process = qf.QFBM(qf.Spectrum.power_law(3, 32), 10, 0.8)
    >>> process.sample(qf.LatLon(19, 36), seed=1).shape
    (11, 19, 36)
    """

    def __init__(
        self,
        spectrum: Spectrum,
        n_steps: int,
        hurst: float | ArrayLike,
        *,
        t_max: float | None = None,
        dt: float | None = None,
        method: Method = Circulant(),
    ) -> None:
        check_by_degree(spectrum, hurst=hurst)
        self._spectrum = spectrum
        axis = EqualSteps(n_steps, t_max, dt)
        self._engine = engine_for(FractionalBrownian(hurst), axis, method)

    @classmethod
    def at(cls, spectrum: Spectrum, times: ArrayLike, hurst: float | ArrayLike) -> Self:
        """Return an exact sampler for any times, which uses the Cholesky method.

        Parameters
        ----------
        spectrum : Spectrum
            The A_l, and with them the sphere's dimension.
        times : array_like
            A flat list that begins with 0 and rises strictly. There is a frame for each.
        hurst : float or array_like
            The Hurst index, in (0, 1), or an array with one for each degree from 0 to ``lmax``.

        Returns
        -------
        QFBM
            Its ``dt`` is None.

        Raises
        ------
        ValueError
            If the times do not begin with 0 and rise, or are so uneven that digits would be lost.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM.at(qf.Spectrum.power_law(3, 7), [0, 0.1, 0.5, 2], 0.3)
        >>> process.coefficients(seed=1).shape
        (4, 64)
        """
        check_by_degree(spectrum, hurst=hurst)
        engine = engine_for(FractionalBrownian(hurst), UnevenSteps(times), Cholesky())
        return cls.__qfbm_restore__(spectrum, engine)
