"""Runs a method's host until standard input closes, and then ends all that the host has started.

The pipe also closes when bps is killed outright. It is started as a script, and exits as the host did.
"""

import ctypes
import os
import select
import signal
import subprocess
import sys
from contextlib import suppress

import psutil

_ADOPT_ORPHANS = 36  # PR_SET_CHILD_SUBREAPER


def main(descriptors: str, *command: str) -> None:
    if sys.platform == "linux":  # so a process stays in the family though its parent has ended
        ctypes.CDLL(None).prctl(_ADOPT_ORPHANS, 1, 0, 0, 0)
    passed = list(map(int, descriptors.split(",")))
    host = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=passed, start_new_session=True)
    for descriptor in passed:
        os.close(descriptor)
    while host.poll() is None and not select.select([sys.stdin], [], [], 0.1)[0]:
        pass
    status = host.returncode
    while family := [member for member in psutil.Process().children(recursive=True) if _kill(member)]:
        psutil.wait_procs(family, timeout=0.01)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(host.pid, signal.SIGKILL)
    sys.exit(128 - status if status and status < 0 else status)


def _kill(process: psutil.Process) -> bool:
    """Kill a process, and tell whether it was still running."""
    with suppress(psutil.Error):
        if process.status() != psutil.STATUS_ZOMBIE:
            process.kill()
            return True
    return False


if __name__ == "__main__":
    main(*sys.argv[1:])
