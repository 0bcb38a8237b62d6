"""Starts processes that end with their command: the servers of `bps up`, and the runner of an embedded run."""

import errno
import logging
import os
import socket
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import httpx

from bps_core.airflow.hosting.environment import LOOPBACK, python
from bps_core.base.errors import InputError
from bps_core.base.home import home

logger = logging.getLogger(__name__)

_MOST_STARTS, _WITHIN_SECONDS = 4, 300


class ServiceFailed(RuntimeError):
    """Says that a server cannot be kept running, and names its log."""


@dataclass
class Server:
    name: str
    command: list[str]
    environment: dict[str, str]
    runs_studies: bool = False
    _process: subprocess.Popen[bytes] | None = None
    _starts: list[float] = field(default_factory=list)

    @property
    def log(self) -> Path:
        return home() / "logs" / f"{self.name}.log"

    @property
    def has_died(self) -> bool:
        return self._process is not None and self._process.poll() is not None

    def start(self) -> None:
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("a" if self._starts else "w") as log:
            self._process = subprocess.Popen(
                python("bps_core.airflow.hosting.tether", "studies" if self.runs_studies else "other", *self.command),
                env=self.environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C is for the command, which then stops its servers
            )
        self._starts.append(time.monotonic())

    def restart(self) -> None:
        if sum(time.monotonic() - start < _WITHIN_SECONDS for start in self._starts) >= _MOST_STARTS:
            raise ServiceFailed(f"The {self.name} process keeps stopping. Its log is {self.log}")
        logger.info("The %s process stopped, and is started again. Its log is %s", self.name, self.log)
        self.ask_to_stop()
        self.start()

    def ask_to_stop(self) -> None:
        if self._process and self._process.stdin and not self._process.stdin.closed:
            with suppress(BrokenPipeError):
                os.write(self._process.stdin.fileno(), b".")  # so that the tether does not take it for a kill
            self._process.stdin.close()

    def wait(self) -> None:
        if self._process:
            self._process.wait()


def check_free(port: int, option: str) -> None:
    try:
        with socket.socket() as probe:  # macOS would let us listen beside a server that has the port on all addresses
            probe.settimeout(1)
            if probe.connect_ex((LOOPBACK, port)) == 0:
                raise OSError(errno.EADDRINUSE, "Address already in use")
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0].lower()
        raise InputError(f"Port {port} cannot be used: {cause}. Choose another with {option}.") from error


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


def answers(address: str) -> bool:
    """Tell whether a server on this machine answers a request for that address."""
    try:
        return httpx.get(address, trust_env=False).is_success
    except httpx.TransportError:
        return False
