"""Import optional dependencies, with the install command if one is missing."""

import importlib
from typing import Any


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Return a module that comes with one of the package's extras."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{purpose} needs {module.partition('.')[0]}, from the '{extra}' extra of qfbm_fast. "
            f'In the project\'s folder, run: pip install ".[{extra}]" '
            f'(or, from anywhere: pip install "qfbm_fast[{extra}] @ git+URL", with its git URL).',
            name=error.name,
        ) from error
