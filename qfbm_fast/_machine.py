"""Ask the system how much memory this process may still take."""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

_CACHED_FILES = ("active_file", "inactive_file")


def available() -> int:
    """Return the bytes left under the tightest cap: the machine's, a container's or a ulimit."""
    return max(0, min(_machine(), *control_groups(), *_process_limits(), sys.maxsize))


def _read(path: str | Path) -> str:
    try:
        return Path(path).read_text()
    except OSError:
        return ""


def _field(text: str, name: str) -> int | None:
    """Return the bytes on a named line of one of Linux's status files."""
    match = re.search(rf"^{name}:?\s+(\d+)( kB)?", text, re.MULTILINE)
    return int(match[1]) * (1024 if match[2] else 1) if match else None


def _machine() -> int:
    if (free := _field(_read("/proc/meminfo"), "MemAvailable")) is not None:
        return free
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return 2**47  # Windows does not overcommit: there the allocation itself fails at once


def control_groups(
    membership: str | Path = "/proc/self/cgroup", mount: Path = Path("/sys/fs/cgroup")
) -> Iterator[int]:
    """Yield the bytes left in each control group, of version 1 or 2, that caps this process."""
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
                counts = _read(root / folder / "memory.stat")
                prefix = "total_" if controllers else ""
                files = sum(_field(counts, prefix + name) or 0 for name in _CACHED_FILES)
                yield int(limit) - int(used) + files


def _process_limits() -> Iterator[int]:
    """Yield the bytes left under ``ulimit -v`` and ``ulimit -d``."""
    if sys.platform == "win32":
        return
    import resource

    for kind, usage in (resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData"):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - (_field(_read("/proc/self/status"), usage) or 0)
