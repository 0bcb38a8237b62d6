"""Spares memory, and refuses work that cannot fit in it."""

from collections.abc import Iterator
from pathlib import Path

import psutil

from bps_core.base.errors import InputError

_PART = 1 << 16
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def in_parts(rows: int) -> Iterator[slice]:
    """Split rows into slices that are so short that their temporary arrays stay in the processor's caches."""
    return (slice(first, min(first + _PART, rows)) for first in range(0, rows, _PART))


def require_memory(needed: float, what: str, remedy: str = "Ask for fewer cases or runs.") -> None:
    if needed > (available := _available()):
        shortage = f"about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB are free"
        raise InputError(f"{what} would need {shortage}. {remedy}")


def _available() -> int:
    """Return the bytes that the machine, the container and `ulimit -v` all leave to this process."""
    process = psutil.Process()
    room, used = [psutil.virtual_memory().available], process.memory_info()
    if _CONTAINER_LIMIT.exists() and (limit := _CONTAINER_LIMIT.read_text().strip()).isdigit():
        room.append(int(limit) - used.rss)
    # Windows has no such limit, and macOS does not enforce it.
    if hasattr(psutil, "RLIMIT_AS") and (addresses := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        room.append(addresses - used.vms)
    return max(min(room), 0)
