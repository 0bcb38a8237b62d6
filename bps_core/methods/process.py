"""Calls the functions of a user's file in a process of its own, each within a time limit."""

import json
import os
import re
import select
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import pandas as pd
from pydantic import TypeAdapter

from bps_core.base.errors import InputError
from bps_core.base.settings import Setting
from bps_core.methods import host
from bps_core.methods.catalogue import Method
from bps_core.methods.environment import Needs, interpreter, method_variables

_POLL_SECONDS = 0.5
_LAST_WORDS = 300  # characters of its output that a message quotes
KEPT_OUTPUT = 1 << 20  # bytes, at the end of what it prints


@dataclass
class Traces:
    """Collects what a file's process prints and imports."""

    output: bytearray = field(default_factory=bytearray)
    imports: set[str] = field(default_factory=set)  # the files that it loaded which belong to no installed package


class MethodProcess:
    """Calls the functions of a running file. Once it has died or run out of time, every call raises that error."""

    def __init__(
        self,
        method: Method,
        guard: subprocess.Popen[bytes],
        pipes: list[IO[str]],
        folder: Path,
        limit: float,
        traces: Traces,
    ) -> None:
        self.name, self.pid = method.file.name, guard.pid
        self._file, self._guard, self._folder, self._limit, self._traces = method.file, guard, folder, limit, traces
        self._requests, self._answers = pipes
        self._fatal: InputError | None = None
        self._turn = threading.RLock()
        self._reader = threading.Thread(target=self._keep_output, daemon=True)
        self._reader.start()
        found = self._ask("load")
        self.functions: list[str] = found["functions"]
        self.base: str | None = found["base"]
        self.settings = TypeAdapter(list[Setting]).validate_python(found["settings"])

    def call(self, function: str, *frames: pd.DataFrame, **named: Any) -> Any:
        """Call one of the file's functions. Frames travel as files, in the arguments and in the result."""

        def sent(name: object, value: Any) -> Any:
            if isinstance(value, pd.Timestamp):
                return {"microseconds": value.value // 1000, "zone": str(value.tz)}
            if isinstance(value, pd.DataFrame):
                host.save_frame(value, path := self._folder / f"given-{name}.npz")
                return {"frame": str(path)}
            return {"value": value}

        with self._turn:
            given = [sent(*pair) for pair in enumerate(frames)]
            answer = self._ask(function, given=given, named={name: sent(name, named[name]) for name in named})
            return host.load_frame(Path(answer["frame"])) if "frame" in answer else answer.get("value")

    def end(self) -> None:
        """End the process, and all that it has started."""
        assert self._guard.stdin is not None
        self._guard.stdin.close()
        self._guard.wait()
        self._reader.join(_POLL_SECONDS)

    def _keep_output(self) -> None:
        assert self._guard.stdout is not None
        with self._guard.stdout as printed:
            while chunk := os.read(printed.fileno(), 1 << 16):
                self._traces.output += chunk
                del self._traces.output[:-KEPT_OUTPUT]

    def _ask(self, call: str, **arguments: Any) -> dict[str, Any]:
        if self._fatal is None:
            with suppress(BrokenPipeError):  # its death is noticed below
                print(json.dumps({"call": call, **arguments}), file=self._requests, flush=True)
            answer = self._answer(call)
        if self._fatal:
            raise self._fatal
        self._traces.imports.update(answer["imports"])
        if "error" in answer:
            raise InputError(f"{self.name}: {answer['error']}")
        return answer

    def _answer(self, call: str) -> dict[str, Any]:
        deadline, doing = time.monotonic() + self._limit, "loading" if call == "load" else f"`{call}`"
        while self._guard.poll() is None and time.monotonic() < deadline:
            if select.select([self._answers], [], [], _POLL_SECONDS)[0]:
                if line := self._answers.readline():
                    return dict(json.loads(line))
                with suppress(subprocess.TimeoutExpired):
                    self._guard.wait(_POLL_SECONDS)
        status = self._guard.poll()
        self.end()
        if status is None:
            cause = f"{doing} was stopped after {self._limit:,.0f} s. Make sure that it ends, or raise --time-limit."
        else:
            is_signal = status - 128 in signal.valid_signals()
            how = f"by the signal {signal.Signals(status - 128).name}" if is_signal else f"with the exit code {status}"
            said, _, stack = self._traces.output.decode(errors="replace").partition("Fatal Python error")
            place = re.search(rf'"{re.escape(str(self._file))}", line (\d+)', stack)
            cause = f"its process ended {how} during {doing}{f', at line {place[1]}' if place else ''}."
            cause += f" It last said: {' '.join(said.split())[-_LAST_WORDS:]}" * bool(said.strip())
        self._fatal = InputError(f"{self.name}: {cause}")
        return {}


@contextmanager
def running(method: Method, limit: float, traces: Traces | None = None) -> Iterator[MethodProcess]:
    """Start a file's process, and end it with all that it started."""
    needs = Needs.of(method.file)
    python = interpreter(method.name, needs)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bps-", ignore_cleanup_errors=True)))
        (folder / "work").mkdir()
        path = f"{python.parent}{os.pathsep}{os.environ.get('PATH', '')}"
        variables = method_variables(needs) | {"PATH": path, "TMPDIR": str(folder), "PYTHONHASHSEED": "0"}
        requests, answers = os.pipe(), os.pipe()
        theirs = f"{requests[0]},{answers[1]}"
        stack.enter_context(suppress(BrokenPipeError))
        pipes: list[IO[str]] = [stack.enter_context(os.fdopen(*end)) for end in ((requests[1], "w"), (answers[0], "r"))]
        module, here = "" if needs.has_own_environment else method.module or "", Path(__file__).resolve()
        command = [python, "-u", "-B", here.with_name("host.py"), method.file, module, folder, theirs]
        guard = subprocess.Popen(
            [sys.executable, "-P", here.with_name("guard.py"), theirs, *map(str, command)],
            cwd=folder / "work",
            env=variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            pass_fds=(requests[0], answers[1]),
            start_new_session=True,
        )
        os.close(requests[0])
        os.close(answers[1])
        stack.callback(guard.wait)
        stack.enter_context(guard.stdin)  # type: ignore[arg-type]
        process = MethodProcess(method, guard, pipes, folder, limit, traces or Traces())
        stack.callback(process.end)
        yield process
