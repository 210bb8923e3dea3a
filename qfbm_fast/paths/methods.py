"""The two methods of release 1.0, under the name that its pickles have for them."""

from typing import TypeAlias

from qfbm_fast.paths.circulant.method import Circulant
from qfbm_fast.paths.crmd.method import CRMD, MAX_EXACT_LEVELS

__all__ = ["CRMD", "MAX_EXACT_LEVELS", "Circulant", "Method"]

Method: TypeAlias = Circulant | CRMD
