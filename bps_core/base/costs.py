"""Measures what a piece of work costs in time and memory."""

import ctypes
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import psutil

from bps_core.base.compiled import compiling_time

_SAMPLING_SECONDS = 0.1


@dataclass
class Cost:
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    bytes: int = 0  # the most by which resident memory grew

    def __add__(self, other: "Cost") -> "Cost":
        """Return the cost of doing both, one after the other."""
        return Cost(self.seconds + other.seconds, self.cpu_seconds + other.cpu_seconds, max(self.bytes, other.bytes))

    def __truediv__(self, count: int) -> "Cost":
        return Cost(self.seconds / count, self.cpu_seconds / count, self.bytes)


@contextmanager
def metered(child: int | None = None) -> Iterator[Cost]:
    """Measure the block in this process, and in the family of a child process. Compiling does not count."""
    cost, over, this = Cost(), threading.Event(), psutil.Process()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)  # or the block would reuse what earlier work has freed, and seem to need nothing

    def used() -> tuple[float, int]:
        seconds, resident = time.process_time(), this.memory_info().rss
        with suppress(psutil.Error):
            for member in psutil.Process(child).children(recursive=True) if child else ():
                seconds, resident = seconds + sum(member.cpu_times()[:4]), resident + member.memory_info().rss
        return seconds, resident

    def watch() -> None:
        while not over.wait(_SAMPLING_SECONDS):
            cost.bytes = max(cost.bytes, used()[1] - resident)

    began, (cpu_seconds, resident) = time.perf_counter(), used()
    threading.Thread(target=watch, daemon=True).start()
    try:
        with compiling_time() as compiling:
            yield cost
    finally:
        over.set()
    cost.seconds = max(time.perf_counter() - began - sum(compiling), 0.0)
    cost.cpu_seconds = max(used()[0] - cpu_seconds - sum(compiling), 0.0)
