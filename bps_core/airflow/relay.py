"""Carries a task's progress to `bps run`: through a named pipe in an embedded run, and as XComs under a server."""

import itertools
import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bps_core.base.errors import InputError

MESSAGE = "bps.message"  # begins the key of each XCom that holds one
PIPE = "BPS_MESSAGE_PIPE"  # the variable with the path of an embedded run's pipe
_REFUSAL = logging.CRITICAL + 1  # the level of a message which says why a study cannot be opened

_logger = logging.getLogger("bps_core")


class Refusal(InputError):
    """Says why the tasks could not open the study."""


class _Relay(logging.Handler):
    def __init__(self, task: Any) -> None:
        super().__init__(logging.INFO)
        self._task, self._numbers = task, itertools.count()

    def emit(self, record: logging.LogRecord) -> None:
        self.send(record.levelno, record.getMessage())

    def send(self, level: int, text: str) -> None:
        if PIPE in os.environ:
            with open(os.environ[PIPE], "w") as pipe:  # noqa: PTH123
                pipe.write(json.dumps([level, text]) + "\n")
        else:
            self._task.xcom_push(f"{MESSAGE}.{self._task.try_number}.{next(self._numbers)}", [level, text])


@contextmanager
def sending_messages(task: Any) -> Iterator[None]:
    """Pass on to `bps run` whatever bps logs in this task during the block."""
    _logger.addHandler(relay := _Relay(task))
    _logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        _logger.removeHandler(relay)


def refuse(error: InputError) -> None:
    """Tell `bps run` of bad input that no MLflow run has recorded."""
    for handler in _logger.handlers:
        if isinstance(handler, _Relay):
            handler.send(_REFUSAL, str(error))


def receive(level: int, text: str) -> None:
    """Show a task's message in `bps run`."""
    if level == _REFUSAL:
        raise Refusal(text)
    _logger.log(level, "%s", text)
