"""Where a task's step runs. Under a scheduler that is the task's own process.

Airflow's runner for embedded runs takes one task at a time, so there steps go to a worker for each core. The workers
load the library while the runner loads Airflow, and begin a mapped task's steps before their tasks ask for them.
"""

import subprocess
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection, Pipe
from queue import LifoQueue
from typing import Any

from bps_core.base.addresses import CONNECTION
from bps_core.base.replication import usable_cores
from bps_core.runtime import relay
from bps_core.runtime.environment import python
from bps_core.runtime.worker import Reply, find_step

_MOST_WORKERS = 8  # each needs the memory of a job
# The DAGs that have workers, each with the steps whose libraries they load.
_FIRST_STEPS = dict.fromkeys(("benchmark", "calendars", "compare", "nightly"), "benchmark.steps:evaluate")
_FIRST_STEPS["staffing"] = "staffing.steps:survey"


class _Workers:
    def __init__(self, count: int, first_step: str, messages: int) -> None:
        ours, theirs = zip(*(Pipe() for _ in range(count)), strict=True)
        descriptors = [messages, *(each.fileno() for each in theirs)]
        command = python("bps_core.runtime.worker", first_step, *map(str, descriptors))
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=descriptors)
        self._idle: LifoQueue[Connection] = LifoQueue()  # the last to work has the most in its caches
        for our_end, their_end in zip(ours, theirs, strict=True):
            their_end.close()
            self._idle.put(our_end)
        self._threads = ThreadPoolExecutor(count)
        self._begun: dict[str, Future[Reply | None]] = {}
        self._finished: set[str] = set()

    def begin(self, *call: Any) -> None:
        if (key := repr(call)) not in self._begun and key not in self._finished:
            self._begun[key] = self._threads.submit(self._ask, call)

    def finish(self, *call: Any) -> Reply | None:
        """A task's second try makes the call again."""
        self._finished.add(key := repr(call))
        return (self._begun.pop(key, None) or self._threads.submit(self._ask, call)).result()

    def _ask(self, call: tuple[Any, ...]) -> Reply | None:
        worker = self._idle.get()
        try:
            worker.send(call)
            return worker.recv()
        except (EOFError, OSError):  # it has died
            return None
        finally:
            self._idle.put(worker)


_workers: _Workers | None = None


def start(dag_id: str, messages: int) -> None:
    global _workers
    if dag_id in _FIRST_STEPS and usable_cores() > 1:
        _workers = _Workers(min(usable_cores(), _MOST_WORKERS), _FIRST_STEPS[dag_id], messages)


def run(step: str, *arguments: Any, reads: object = None) -> Any:
    """Call a function of `studies`, named like `benchmark.steps:plan`. `reads` holds the addresses that it fetches."""
    reply = _workers.finish(step, *arguments) if _workers and _is_portable(reads) else None
    if reply is None:
        return find_step(step)(*arguments)
    for link in reply.links:
        relay.show(link)
    if reply.error:
        raise reply.error
    return reply.value


def begin(step: str, calls: Iterable[tuple[Any, ...]], reads: object = None) -> None:
    """Let idle workers start on what later tasks will `run` with just these arguments."""
    if _workers and _is_portable(reads):
        for arguments in calls:
            _workers.begin(step, *arguments)


def _is_portable(reads: object) -> bool:
    """Only a task can ask Airflow for a connection."""
    return CONNECTION not in repr(reads)
