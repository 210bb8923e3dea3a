"""Run the Cholesky method's recursion backward, on values that were observed.

That gives the likelihood of a record, its normals, and the exact law of what comes after it. Gaps
and measurement noise make the recursion a Kalman filter.

A path has a *level* u, its present value, and a *memory* x, a number for each memory mode. A step
adds the *input* y to the level, which also fades. With all expectations given what has been seen,

    expected change  =  reads · x - fade · u
    surprise         =  what is observed, less what was expected
    x  ←  x - losses ∘ x + gains · surprise / (variance + noise)
    u  ←  u + expected change + level gain · surprise / (variance + noise)

The gains and the variance depend on the law, the times and the gaps, but not on the values, so many
paths can share them. They are the work of a *filter*, which has two forms: `dense` and `schur`.
"""
