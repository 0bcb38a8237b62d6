"""What a task tells the world through XCom: its MLflow run, for the plugin, and its progress, for `bps run`."""

import itertools
import json
import logging
import os
from typing import Any, NamedTuple, Self

from bps_core.base.errors import InputError
from bps_core.runtime.environment import STUDY_KEY
from bps_core.tracking.record import Record, attempt_watchers

PAGE, MESSAGE = "bps.page", "bps.message"
_REFUSAL = logging.CRITICAL + 1  # the level of the message which says why a study cannot be opened

# Airflow renders a task's arguments as Jinja templates. With marks that nobody types, a user's text stays text.
_MARK = "\U0010fffd"  # the last character for private use
JINJA: dict[str, Any] = {
    **{f"{kind}_start_string": f"{_MARK}{kind}" for kind in ("variable", "block", "comment")},
    **{f"{kind}_end_string": _MARK for kind in ("variable", "block", "comment")},
    "keep_trailing_newline": True,
}
_JOB_LABEL = f"{_MARK}variable job_label {_MARK}"

_logger = logging.getLogger("bps_core")


class Refusal(InputError):
    """The tasks could not open the study."""


class Link(NamedTuple):
    """From a task to the MLflow run that it works on."""

    page: str
    label: str | None  # of a job

    @classmethod
    def to(cls, record: Record) -> Self:
        return cls(record.page, record.label if record.is_job else None)


class _Relay(logging.Handler):
    def __init__(self, context: Any) -> None:
        super().__init__(logging.INFO)
        self._context, self._numbers = context, itertools.count()

    def emit(self, record: logging.LogRecord) -> None:
        if STUDY_KEY not in os.environ:  # an embedded run has a pipe
            task = self._context["ti"]
            task.xcom_push(f"{MESSAGE}.{task.try_number}.{next(self._numbers)}", [record.levelno, record.getMessage()])

    def show(self, link: Link) -> None:
        task = self._context["ti"]
        task.xcom_push(PAGE, link.page)
        if task.map_index >= 0 and link.label:
            self._context.update(map_index_template=_JOB_LABEL, job_label=link.label)


class _Pipe(logging.Handler):
    def __init__(self, descriptor: int) -> None:
        super().__init__(logging.INFO)
        self._pipe = os.fdopen(descriptor, "w")

    def emit(self, record: logging.LogRecord) -> None:
        print(json.dumps([record.levelno, record.getMessage()]), file=self._pipe, flush=True)


def send_messages_to(descriptor: int) -> None:
    """In an embedded run, they reach `bps run` as lines of JSON on a pipe."""
    _logger.setLevel(logging.INFO)
    _logger.addHandler(_Pipe(descriptor))


def connect(context: Any) -> None:
    """Called before each task. In an embedded run the tasks share a process, so the last one's relay must go."""
    for earlier in _relays():
        _logger.removeHandler(earlier)
    _logger.addHandler(_Relay(context))
    attempt_watchers.add(_show_attempt)


def show(link: Link) -> None:
    for relay in _relays():
        relay.show(link)


def _show_attempt(record: Record) -> None:
    show(Link.to(record))


def _relays() -> list[_Relay]:
    return [handler for handler in _logger.handlers if isinstance(handler, _Relay)]


def refuse(error: InputError) -> None:
    """For a cause that cannot be put on record, since it lies with MLflow."""
    _logger.log(_REFUSAL, "%s", error)


def receive(level: int, text: str) -> None:
    """What `bps run` does with a task's message."""
    if level == _REFUSAL:
        raise Refusal(text)
    _logger.log(level, "%s", text)
