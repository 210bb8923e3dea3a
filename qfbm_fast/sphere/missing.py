"""healpy's mark for a pixel without a value."""

from typing import Any

import numpy as np

UNSEEN = -1.6375e30


def is_unseen(values: Any) -> Any:
    """Say which values are that mark. A map that has been in float32 holds it rounded."""
    return np.isclose(values, UNSEEN, rtol=1e-6, atol=0)
