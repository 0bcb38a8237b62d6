"""Workers for the cores that an embedded run would leave idle, since Airflow's runner takes one task at a time.

They evaluate a study's jobs from the last one backwards. A job's task then finds it done, or waits for it.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from bps_core.base.errors import InputError
from bps_core.base.own_process import tune_process
from bps_core.base.replication import usable_cores
from bps_core.runtime.database import held
from bps_core.runtime.environment import python
from bps_core.runtime.relay import send_messages_to
from bps_core.tracking.record import Record
from bps_core.tracking.store import client

_MOST_WORKERS = 7  # each needs the memory of a job
_LOADED_LATE = ("sklearn.tree", "bayes_opt")  # by a job, and so ahead by a worker that waits for one

_workers: list[subprocess.Popen[str]] = []


def start(descriptor: int) -> None:
    """Start them early, so that they have loaded their libraries when the jobs are known."""
    command = python("bps_core.runtime.spare_cores", str(descriptor))
    for _ in range(min(usable_cores() - 1, _MOST_WORKERS)):
        _workers.append(subprocess.Popen(command, stdin=subprocess.PIPE, text=True, pass_fds=[descriptor]))


def offer(jobs: list[str], params: dict[str, Any]) -> None:
    for worker in _workers:
        with suppress(OSError):  # if it has died, the tasks do its share
            print(json.dumps([jobs[1:], params]), file=worker.stdin, flush=True)


@contextmanager
def is_left_to_do(job: str) -> Iterator[bool]:
    """Tell a job's task whether to evaluate it, and keep the workers off it. A failure that is final is raised."""
    if not _workers:
        yield True
        return
    with held(claim := _claim(job), wait=True):
        if (was_taken := claim.read_text() == "worker") and (failure := Record(job).failure) and failure.bad_input:
            raise InputError(failure.message)
        claim.write_text("task")
        yield not (was_taken and Record(job).is_finished)


def _claim(job: str) -> Path:
    return Path(tempfile.gettempdir()) / f"{job}.claim"  # an embedded run has a temporary folder of its own


def _work() -> None:
    tune_process()
    os.nice(3)  # the runner goes first, since the jobs wait for it
    client()
    steps = import_module("bps_core.studies.benchmark.steps")
    import_module("bps_core.discovery.mining.miners").load_miners()
    for name in _LOADED_LATE:
        import_module(name)
    jobs, params = json.loads(sys.stdin.readline() or "[[], {}]")
    threading.Thread(target=_end_with_parent, daemon=True).start()
    for job in reversed(jobs):
        with held(claim := _claim(job), wait=False) as is_free:
            if is_free and not claim.read_text():
                claim.write_text("worker")
                with suppress(Exception):  # it is on record, and the job's task tries again or reports it
                    steps.evaluate(job, params)


def _end_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    send_messages_to(int(sys.argv[1]))
    _work()
    os._exit(0)
