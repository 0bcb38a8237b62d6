"""Repeating a run: its seeds, and threads to spread it over."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")


def replication_seeds(seed: int, runs: int) -> list[int]:
    """Asking for more runs keeps the seeds of the earlier ones."""
    return [int(each) for each in np.random.SeedSequence(seed).generate_state(runs, np.uint32)]


def on_threads(work: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None) -> list[Result]:
    """The results in order. `BPS_THREADS` overrides the default of one thread for each core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ThreadPoolExecutor(threads or int(os.environ.get("BPS_THREADS") or cores or 1)) as pool:
        return list(pool.map(work, items))
