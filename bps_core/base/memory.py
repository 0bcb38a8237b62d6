"""Refusing work that cannot fit in memory."""

from pathlib import Path

import psutil

from bps_core.base.errors import InputError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def require_memory(needed: float, what: str, remedy: str = "Ask for fewer cases or runs.") -> None:
    if needed > (available := _available()):
        shortage = f"about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB are free"
        raise InputError(f"{what} would need {shortage}. {remedy}")


def _available() -> int:
    """What the machine, the container and `ulimit -v` all leave to this process."""
    process = psutil.Process()
    room, used = [psutil.virtual_memory().available], process.memory_info()
    if _CONTAINER_LIMIT.exists() and (limit := _CONTAINER_LIMIT.read_text().strip()).isdigit():
        room.append(int(limit) - used.rss)
    # Windows has no such limit, and macOS does not enforce it.
    if hasattr(psutil, "RLIMIT_AS") and (addresses := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        room.append(addresses - used.vms)
    return max(min(room), 0)
