"""Runs a command until standard input closes, then ends it and all that it started.

The pipe also closes when the parent is killed outright, so no server outlives `bps up`. A parent that ends in
good order writes a byte first. Its id would not tell, since the pipe closes before this process gets another parent.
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
    server = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        while server.poll() is None and not _has_input(0.2):
            pass
    finally:
        _end(server)
    if role == "studies" and _has_input(0) and not os.read(sys.stdin.fileno(), 1):
        from bps_core.airflow.hosting.orphans import end_by_abandoning

        end_by_abandoning()


def _has_input(seconds: float) -> bool:
    return bool(select.select([sys.stdin], [], [], seconds)[0])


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
