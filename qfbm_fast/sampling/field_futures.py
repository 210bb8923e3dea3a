"""From observed coefficients back to their normals, and on to their future."""

from __future__ import annotations  # so that help() shows the types' short names

import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast._time_labels import check_labels
from qfbm_fast.paths.cholesky.future import ContinuedPaths
from qfbm_fast.sampling import innovations
from qfbm_fast.sampling.fields import Process
from qfbm_fast.sampling.futures import (
    check_length,
    frozen_copy,
    normals_of,
    refuse_driver,
    whole_sample,
)
from qfbm_fast.sampling.terms import Term

_NEGLIGIBLE_SHARE = 1e-4  # of a field's variance; in such a degree, rounding may be all there is

_ROUNDING = 1e-12  # of the largest coefficient: what a transform may leave in an empty degree


def _roots_and_variants(term: Term, coefficients: Doubles) -> tuple[Doubles, Indices]:
    """Return each mode's √A_l and variant, having checked that empty degrees are empty."""
    degrees = term.spectrum.degrees
    roots = np.sqrt(term.spectrum.values)[degrees]
    if coefficients.size and not roots.all():
        rows = coefficients.reshape(-1, degrees.size)
        sizes = np.maximum(rows.max(axis=0), -rows.min(axis=0))
        worst = np.where(roots == 0, sizes, -1).argmax()
        if sizes[worst] > _ROUNDING * sizes.max():
            raise ValueError(
                f"The spectrum is 0 at degree {degrees[worst]}, so the process has nothing there, "
                f"but the `coefficients` reach {sizes[worst]:.3g}. Set them to 0, and add them to "
                "the result yourself, or give that degree some variance."
            )
    return roots, term.variants(np.arange(degrees.size), degrees)


def normals_of_fields(term: Term, coefficients: ArrayLike, increments: bool) -> Doubles:
    """Check the arguments of a process's ``to_normals``, and return the normals."""
    increments, n_modes = _checks.flag("increments", increments), term.spectrum.n_modes
    array = whole_sample("coefficients", coefficients, term.engine, increments, (n_modes,))
    roots, variants = _roots_and_variants(term, array)
    return normals_of(term.engine, array.swapaxes(-1, -2), variants, increments, roots)


@_specs.part("field_future")
class FieldFuture(Process):
    """The exact law of the rest of a field, given the history of its coefficients.

    It is a process whose `times` are those that follow the history. After a history of increments,
    it gives increments, without being told to again.
    """

    _engine: ContinuedPaths

    def __init__(
        self, process: Process, coefficients: ArrayLike, increments: bool, check: bool = False
    ) -> None:
        (term,) = process._terms
        refuse_driver(term.engine)
        engine, n_modes = term.engine, term.spectrum.n_modes
        array = _checks.numeric_array("coefficients", coefficients)
        self._increments = _checks.flag("increments", increments)
        if array.ndim != 2 or array.shape[1] != n_modes:
            raise ValueError(
                f"`coefficients` must have the shape (times seen, {n_modes}), got "
                f"{array.shape}. Pass one member's, up to the process's lmax; qf.analyze makes "
                "them from maps."
            )
        check_length("coefficients", len(array), engine, self._increments)
        n_copies = 9 if check else 1  # the tests take several
        _memory.require(8 * n_copies * array.size, "This future", "Pass a shorter history.")
        self._process, self._coefficients = process, frozen_copy(array)
        _checks.finite("coefficients", self._coefficients)
        self._spectrum = term.spectrum
        self._roots, variants = _roots_and_variants(term, self._coefficients)
        self._engine = ContinuedPaths(
            engine.law,
            engine.axis,
            self._coefficients.T,
            variants,
            self._increments,
            0.0,
            self._roots,
        )
        self._terms = (Term(self._engine, self._spectrum),)
        if _checks.flag("check", check):
            check_labels("coefficients", coefficients, 0, uneven=engine.axis.dt is None)
            flaw = self._flaw()
            if flaw:
                raise ValueError(
                    f"This process cannot have made `coefficients`: {flaw}. Look at `increments`, "
                    "`dt`, `hurst` and the spectrum, which qf.fit gives degree by degree, and take "
                    "any mean out. To condition on them as they are, pass `check=False`."
                )

    def _flaw(self) -> str | None:
        """Test the degrees that matter, in the model or in the history: together, then alone."""
        normals, degrees = innovations.latest(self._engine.innovations()), self._spectrum.degrees
        if np.isnan(normals).all():  # a start alone may be anything
            return None
        variances = self._roots / (self._roots.max() or 1.0)
        variances = variances**2 * np.maximum(np.nanmean(normals**2, axis=1), 1)
        shares = np.bincount(degrees, variances)
        tested = np.flatnonzero(shares > _NEGLIGIBLE_SHARE * shares.sum())
        if tested.size and (flaw := innovations.flaw(normals[np.isin(degrees, tested)])):
            return flaw
        for degree in tested:
            if flaw := innovations.flaw(normals[degrees == degree]):
                return f"at degree {degree}, {flaw}"
        return None

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {
            "process": self._process,
            "coefficients": self._coefficients,
            "increments": self._increments,
        }

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle repeats the public call, so it need not name this class.
        options = {"increments": self._increments, "check": False}
        return operator.methodcaller("given", self._coefficients, **options), (self._process,)

    def __repr__(self) -> str:
        kind = "increments" if self._increments else "frames"
        return f"{self._process!r}.given(<{len(self._coefficients)} {kind}>)"

    def mean(self) -> Doubles:
        """Return the best forecast, as coefficients. `synthesize` makes its maps.

        Returns
        -------
        numpy.ndarray
            Of shape ``(len(times), n_modes)``: values, or increments if the history was.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.8)
        >>> process.given(process.coefficients(seed=1)[:8], increments=False).mean().shape
        (3, 64)
        """
        return self._engine.means().T * self._roots

    def std(self) -> Doubles:
        """Return the standard deviation of each coefficient. The modes stay independent.

        Returns
        -------
        numpy.ndarray
            Of shape ``(len(times), n_modes)``: of values, or of increments if the history was.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum([4.0]), 2, 0.5, dt=1)
        >>> (process.given([[7.0]], increments=False).std() ** 2).round(12)
        array([[4.],
               [8.]])
        """
        return self._engine.standard_deviations().T * self._roots
