"""Warnings."""

import inspect
import warnings


def warn(message: str) -> None:
    """Warn in the name of the user's line that called this package, however deep the call went."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("qfbm_fast."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
