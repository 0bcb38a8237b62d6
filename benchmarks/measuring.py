"""Timing a function in a worker, or a whole command."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from bps_core.base.errors import InputError

PROJECT = Path(__file__).parents[1]
RELEASE = "a378641"
_ONE_THREAD = dict.fromkeys(("BPS_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1")


class Timing(NamedTuple):
    seconds: float
    peak_bytes: int
    value: Any


Timer = Callable[..., Timing]


@contextmanager
def worker(module: str, repeats: int, python: str = sys.executable, project: Path = PROJECT) -> Iterator[Timer]:
    """Times the module's functions, by name, in a process of their own on one core."""
    command = [python, "-m", "benchmarks.worker", module]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | _ONE_THREAD | {"PYTHONPATH": str(project)}
    with subprocess.Popen(command, cwd=project, env=environment, **pipes) as process:

        def timed(name: str, *arguments: object) -> Timing:
            assert process.stdin and process.stdout
            print(json.dumps([name, arguments, repeats], default=str), file=process.stdin, flush=True)
            if not (reply := process.stdout.readline()):
                raise RuntimeError(f"{module}.{name} failed; its traceback is above.")
            return Timing(*json.loads(reply))

        yield timed


def peers_python() -> str:
    python = Path(os.environ.get("BPS_PEERS_PYTHON") or PROJECT / ".venv-peers/bin/python").absolute()
    if not python.exists():
        raise InputError(f"{python} is missing. Run `make bench`, or point BPS_PEERS_PYTHON at the peers' Python.")
    return str(python)


@contextmanager
def both_sides() -> Iterator[tuple[Timer, Timer]]:
    """bps and the peers. The median of our repeats leaves out the first, which loads the compiled code."""
    with worker("benchmarks.ours", 9) as ours, worker("benchmarks.peers", 1, peers_python()) as peers:
        yield ours, peers


def timed_command(*arguments: object, project: Path = PROJECT, **environment: object) -> Timing:
    """The wall time of `python ARGUMENTS`, the peak memory of all its processes together, and its output."""
    command, variables = [sys.executable, *map(str, arguments)], {key: str(each) for key, each in environment.items()}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began, peak = time.perf_counter(), 0
        variables["PYTHONPATH"] = str(project)
        process = psutil.Popen(command, cwd=project, env=os.environ | variables, stdout=output, stderr=errors)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            time.sleep(0.05)
        seconds = time.perf_counter() - began
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{errors.read()}")
        return Timing(seconds, peak, output.read())


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="bps-bench-") as folder:
        yield Path(folder)


@contextmanager
def last_release() -> Iterator[Path]:
    """Give a checkout of it. `BPS_RELEASE_DIR` may name one, which saves compiling it again."""
    if checkout := os.environ.get("BPS_RELEASE_DIR"):
        yield Path(checkout)
        return
    with scratch() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=PROJECT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        compileall.compile_dir(folder, quiet=2)
        yield folder
