"""Know how much memory is left, refuse what cannot fit, and make scratch arrays."""

import math
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from qfbm_fast._support.arrays import Doubles

_ALWAYS_FITS = 2**24  # asking the system takes longer than a job this small
_CACHE_LINE = 64
_PREFIXES = "KMGTPE"


def size_text(n_bytes: float) -> str:
    """Return a size as people read it.

    >>> size_text(2_500_000)
    '2.5 MB'
    """
    for prefix in "", *"kMGTPE":
        if n_bytes < 999.5 or prefix == "E":
            break
        n_bytes /= 1000
    return f"{n_bytes:.3g} {prefix}B"


def parse_size(name: str, value: Any) -> int:
    """Return the bytes in a size, given as a number or as text.

    >>> parse_size("max_memory", "1.5 GB"), parse_size("max_memory", "2KiB")
    (1500000000, 2048)
    """
    pattern = rf"\s*(\d+\.?\d*(?:e\+?\d\d?)?|\.\d+)\s*(?:([{_PREFIXES}])(i?))?B?\s*"
    match = re.fullmatch(pattern, str(value), re.IGNORECASE)
    if not match or float(match[1]) == 0:
        raise ValueError(
            f"{name} must be a positive number of bytes or a size like '500MB' or '2GiB', "
            f"got {value!r}."
        )
    power = _PREFIXES.index(match[2].upper()) + 1 if match[2] else 0
    return int(float(match[1]) * (1024 if match[3] else 1000) ** power)


def require(n_bytes: int, what: str, way_out: str) -> None:
    """Raise a MemoryError that names the size and the way out, unless n_bytes are to be had."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (left := available()):
        raise MemoryError(
            f"{what} needs {size_text(n_bytes)} of memory, but {size_text(left)} is available. "
            f"{way_out}"
        )


def available() -> int:
    """Return the bytes left under the tightest cap: the machine's, a container's or a ulimit."""
    return max(0, min(_machine(), *_control_groups(), *_process_limits(), sys.maxsize))


def _read(path: str | Path) -> str:
    try:
        return Path(path).read_text()
    except OSError:
        return ""


def _field(text: str, name: str) -> int | None:
    match = re.search(rf"^{name}:?\s+(\d+)( kB)?", text, re.MULTILINE)
    return int(match[1]) * (1024 if match[2] else 1) if match else None


def _machine() -> int:
    if (free := _field(_read("/proc/meminfo"), "MemAvailable")) is not None:
        return free
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return 2**47  # Windows does not overcommit: there the allocation itself fails at once


def _control_groups(
    membership: str | Path = "/proc/self/cgroup", mount: Path = Path("/sys/fs/cgroup")
) -> Iterator[int]:
    for line in _read(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, names = mount, ("memory.max", "memory.current")
        elif "memory" in controllers.split(","):
            root, names = mount / "memory", ("memory.limit_in_bytes", "memory.usage_in_bytes")
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in own, *own.parents:
            limit, used = (_read(root / folder / name).strip() for name in names)
            if limit.isdigit() and used.isdigit():
                # Files that were read or written count as used, but give way when asked.
                counts, prefix = _read(root / folder / "memory.stat"), "total_" * bool(controllers)
                files = sum(_field(counts, f"{prefix}{s}active_file") or 0 for s in ("", "in"))
                yield int(limit) - int(used) + files


def _process_limits() -> Iterator[int]:
    if sys.platform == "win32":
        return
    import resource

    for kind, usage in (resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData"):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - (_field(_read("/proc/self/status"), usage) or 0)


def _aligned(make: Callable[[int], Doubles], shape: tuple[int, ...]) -> Doubles:
    size = math.prod(shape)
    raw = make(size + _CACHE_LINE // 8)
    start = -raw.ctypes.data % _CACHE_LINE // 8
    return raw[start : start + size].reshape(shape)


def aligned_empty(*shape: int) -> Doubles:
    """Return an array that starts on a cache line, so that no vector straddles two."""
    return _aligned(np.empty, shape)


def aligned_zeros(*shape: int) -> Doubles:
    """Return zeros that start on a cache line."""
    return _aligned(np.zeros, shape)
