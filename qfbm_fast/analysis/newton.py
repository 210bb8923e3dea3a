"""Maximise many smooth functions of a few bounded variables at once, by Newton's method.

Each round asks for the values of all functions that are still moving in one call, so Python's
overhead is shared among them. Derivatives are central differences.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfbm_fast._kernels.arrays import Doubles, Indices

#: Takes the numbers of some functions and a point (a row) for each, and returns their values.
Objective = Callable[[Indices, Doubles], Doubles]

_DIFFERENCE = 2e-4  # the functions must be defined this far beyond the bounds
_LEAST_GAIN = 1e-9  # of a log-likelihood: a step of 5e-5 standard errors
_SHORTEST_STEP = 1e-7
_MOST_ROUNDS = 200


class Maxima(NamedTuple):
    """Where the search ended, for each function."""

    points: Doubles
    values: Doubles
    curvatures: Doubles  # minus the matrix of second derivatives
    settled: NDArray[np.bool_]


def _derivatives(
    objective: Objective, functions: Indices, points: Doubles, values: Doubles
) -> tuple[Doubles, Doubles]:
    """Return the slopes and the curvatures at some points, whose values are known."""
    count, n_variables = points.shape
    axes = np.eye(n_variables)
    pairs = list(itertools.combinations(range(n_variables), 2))
    directions = np.array([*axes, *(axes[i] + axes[j] for i, j in pairs)])
    offsets = _DIFFERENCE * np.stack([directions, -directions])
    around = (points[:, np.newaxis, np.newaxis] + offsets).reshape(-1, n_variables)
    found = objective(np.repeat(functions, 2 * len(directions)), around).reshape(count, 2, -1)
    ahead, behind = found[:, 0], found[:, 1]
    slopes = (ahead - behind)[:, :n_variables] / (2 * _DIFFERENCE)
    bends = (2 * values[:, np.newaxis] - ahead - behind) / _DIFFERENCE**2
    curvatures = bends[:, :n_variables, np.newaxis] * axes
    for number, (i, j) in enumerate(pairs, n_variables):
        mixed = (bends[:, number] - bends[:, i] - bends[:, j]) / 2
        curvatures[:, i, j] = curvatures[:, j, i] = mixed
    return slopes, curvatures


def _newton_steps(slopes: Doubles, curvatures: Doubles, free: NDArray[np.bool_]) -> Doubles:
    """Return uphill steps in the free variables, of length at most 1 along each principal axis."""
    both_free = free[:, :, np.newaxis] & free[:, np.newaxis, :]
    bends, axes = np.linalg.eigh(np.where(both_free, curvatures, 0.0))
    along = np.einsum("nij,ni->nj", axes, np.where(free, slopes, 0.0))
    # Where the function bends upward or hardly at all, the step has the full length.
    along /= np.maximum(np.maximum(bends, abs(along)), np.finfo(float).tiny)
    return np.where(free, np.einsum("nij,nj->ni", axes, along), 0.0)


def _bounded_steps(
    points: Doubles, slopes: Doubles, curvatures: Doubles, low: Doubles, high: Doubles
) -> Doubles:
    """Return Newton's steps, in which a variable at a bound stays there if it wants to leave."""

    def leaves(directions: Doubles) -> NDArray[np.bool_]:
        return ((points <= low) & (directions < 0)) | ((points >= high) & (directions > 0))

    free = ~leaves(slopes)
    steps = _newton_steps(slopes, curvatures, free)
    if leaves(steps).any():
        steps = _newton_steps(slopes, curvatures, free & ~leaves(steps))
    return steps


def _moved(points: Doubles, steps: Doubles, low: Doubles, high: Doubles) -> Doubles:
    """Take some steps, each of which ends exactly on the first bound that it meets."""
    bounds = np.where(steps < 0, low, high)
    room = np.divide(bounds - points, steps, np.full_like(steps, np.inf), where=steps != 0)
    share = np.minimum(room.min(axis=1, keepdims=True), 1)
    return np.where(room <= share, bounds, points + share * steps)


def maximise(objective: Objective, starts: Doubles, low: Doubles, high: Doubles) -> Maxima:
    """Climb from each start to a maximum. The variables' units make 1 a long but sane step."""
    points = starts.copy()
    values = objective(np.arange(len(starts)), starts)
    curvatures = np.full((*points.shape, points.shape[1]), np.nan)
    settled = np.full(len(points), points.shape[1] == 0)
    moving = np.flatnonzero(np.isfinite(values) & ~settled)
    for _ in range(_MOST_ROUNDS):
        if moving.size == 0:
            break
        with np.errstate(invalid="ignore"):
            slopes, bends = _derivatives(objective, moving, points[moving], values[moving])
        is_sound = np.isfinite(bends).all(axis=(1, 2))
        moving, slopes, bends = moving[is_sound], slopes[is_sound], bends[is_sound]
        curvatures[moving] = bends
        steps = _bounded_steps(points[moving], slopes, bends, low, high)

        # Shorten each step until it gains. One that becomes negligible first has settled.
        settled[moving] = True
        trying = np.arange(moving.size)
        while True:
            gains = np.vecdot(slopes[trying], steps[trying]) / 2
            is_long = abs(steps[trying]).max(axis=1, initial=0) > _SHORTEST_STEP
            trying = trying[is_long & (gains > _LEAST_GAIN)]
            if trying.size == 0:
                break
            which = moving[trying]
            tried = _moved(points[which], steps[trying], low, high)
            found = objective(which, tried)
            better = found > values[which]
            points[which[better]], values[which[better]] = tried[better], found[better]
            settled[which[better]] = False
            trying = trying[~better]
            steps[trying] /= 4
        moving = moving[~settled[moving]]
    return Maxima(points, values, curvatures, settled)
