"""Refusing work that cannot fit in memory."""

from pathlib import Path

import psutil

from bps_core.errors import InputError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def require_memory(needed: float, what: str) -> None:
    available = psutil.virtual_memory().available
    if _CONTAINER_LIMIT.exists() and (limit := _CONTAINER_LIMIT.read_text().strip()).isdigit():
        available = min(available, int(limit))
    if needed > available:
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB are free. "
            "Ask for fewer cases or runs."
        )
