"""Runs a command until standard input closes, then ends it and all that it started.

The pipe also closes when the parent is killed outright, so no server outlives `bps up`.
Usage: tether (studies | other) COMMAND..., with `studies` for the server that runs them.
"""

import contextlib
import os
import select
import signal
import subprocess
import sys

import psutil

_GRACE_SECONDS = 5


def main(role: str, *command: str) -> None:
    parent = os.getppid()
    server = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        while server.poll() is None and not select.select([sys.stdin], [], [], 0.2)[0]:
            pass
    finally:
        _end(server)
    if role == "studies" and os.getppid() != parent:
        from bps_core.runtime.orphans import end_by_abandoning

        end_by_abandoning()


def _end(server: subprocess.Popen[bytes]) -> None:
    family = []
    with contextlib.suppress(psutil.NoSuchProcess):
        family = psutil.Process(server.pid).children(recursive=True)  # Airflow gives some a process group of their own
    _signal_group(server, signal.SIGTERM)
    with contextlib.suppress(subprocess.TimeoutExpired):
        server.wait(_GRACE_SECONDS)
    _signal_group(server, signal.SIGKILL)
    for process in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    server.wait()


def _signal_group(server: subprocess.Popen[bytes], number: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(server.pid, number)


if __name__ == "__main__":
    main(*sys.argv[1:])
