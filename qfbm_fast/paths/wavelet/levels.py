"""The shape of the pyramid: its levels, the reach of its filters, and the order of its normals.

Level 0 is the path. Level j has the values numbered -MARGIN, ..., n_steps >> j, and is made from
the level above it and from normals of its own:

    B_j[t] = sum_k U[t - 2k] B_(j+1)[k] + sum_k V_j[t - 2k] z_j[k]

All of this decides what a seed gives, and so never changes.
"""

import itertools

# A filter makes the values 2m and 2m + 1, "pair m", from the same inputs. It has two taps for each.
SMOOTH_BACK = 10  # U reads the coarse values m - 10, ..., m
DETAIL_BACK, DETAIL_AHEAD = 27, 12  # V reads the normals m - 27, ..., m + 12
N_SMOOTH = SMOOTH_BACK + 1
N_DETAIL = DETAIL_BACK + 1 + DETAIL_AHEAD
LEVEL_TAPS = 2 * (N_DETAIL + N_SMOOTH)

MARGIN = 2 * SMOOTH_BACK  # the least with which a level holds all that the one below it reads
TOP = 64  # the top level has at most so many values, and is drawn at once


def count_levels(n_steps: int) -> int:
    """Return the number of levels below the top."""
    return next(depth for depth in itertools.count() if count_top_steps(n_steps, depth) < TOP)


def count_top_steps(n_steps: int, depth: int) -> int:
    """Return the number of steps of a level, which at the top take one normal each."""
    return MARGIN + (n_steps >> depth)


def number_normals(n_steps: int) -> tuple[list[int], int]:
    """Return the index of each level's z_j[0] among a path's normals, and the number of those.

    The top's normals come first, then those of each level from coarse to fine, in order of time.
    """
    depth = count_levels(n_steps)
    before_zero = MARGIN // 2 + DETAIL_BACK
    offsets, count = [0] * depth, count_top_steps(n_steps, depth)
    for level in reversed(range(depth)):
        offsets[level] = count + before_zero
        count = offsets[level] + (n_steps >> (level + 1)) + DETAIL_AHEAD + 1
    return offsets, count
