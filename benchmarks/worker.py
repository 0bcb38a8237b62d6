"""A process that times what it is asked to. It also runs among the peers, so it imports nothing of bps.

A request names a function that loads its inputs and returns the work to be timed.
"""

import importlib
import json
import logging
import os
import resource
import sys
import time
from pathlib import Path
from statistics import median
from typing import Any


def serve(module: str) -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    replies, sys.stdout = sys.stdout, sys.stderr  # the peers print
    logging.disable(logging.WARNING)  # remarks on the inputs, at every repeat
    side = importlib.import_module(module)
    for name, arguments, repeats in map(json.loads, sys.stdin):
        print(json.dumps(_timed(getattr(side, name)(*arguments), repeats)), file=replies, flush=True)


def _timed(work: Any, repeats: int) -> tuple[float, int, Any]:
    """The median CPU time, the peak of resident memory, and what the work returned."""
    Path("/proc/self/clear_refs").write_text("5")  # Linux forgets the earlier peak
    seconds = []
    for _ in range(repeats):
        began = _cpu_seconds()
        value = work()
        seconds.append(_cpu_seconds() - began)
    kibibytes = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return median(seconds), 1024 * kibibytes, value


def _cpu_seconds() -> float:
    """With that of child processes, in which pix-framework does some of its work."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


if __name__ == "__main__":
    serve(sys.argv[1])
