"""The Cholesky factor of a law's covariance, applied without the matrix.

docs/cholesky.md derives all that this package computes, and uses the same letters.

    modes ──► gains ──► table ──► paths

`engine` picks the `modes` and a recursion for the `gains`: `schur` for equal steps, `stepwise` for
the `filter`, `driver` or `volterra`. It writes a `table` for each block of steps, through which the
kernel in `walk` takes the paths, in the groups of a `walker`. A `history` runs the filter on
observed values, and a `future` walks on from there.
"""
