"""Gives repeated runs their seeds, and spreads them over threads."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")


def replication_seeds(seed: int, runs: int) -> list[int]:
    """Return a seed for each run. Asking for more runs keeps the seeds of the earlier ones."""
    return np.random.SeedSequence(seed).generate_state(runs, np.uint32).tolist()


def usable_cores() -> int:
    """Return the number of cores that this process may use, or `BPS_THREADS` if that is set."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("BPS_THREADS") or cores or 1)


def on_threads(work: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None) -> list[Result]:
    """Apply a function to each item, by default on one thread for each core, and return the results in order."""
    if (threads := threads or usable_cores()) == 1:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))
