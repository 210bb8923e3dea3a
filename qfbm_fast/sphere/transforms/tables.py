"""The cache of what transforms compute once for a grid and an lmax."""

from typing import Any

from qfbm_fast._reuse import ByteCache

TABLES: ByteCache[Any] = ByteCache(64 * 2**20)

LOWER_LMAX = "Use a lower lmax."
COARSER_GRID = "Use a grid with fewer points."
