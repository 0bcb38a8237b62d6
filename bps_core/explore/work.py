"""Runs work behind the page, so that it outlives a tab that is closed or loaded again."""

import logging
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from logging.handlers import BufferingHandler
from typing import Generic, NamedTuple, TypeVar

from bps_core.base.errors import InputError
from bps_core.base.progress import listening

logger = logging.getLogger(__name__)

Value = TypeVar("Value")


class Stage(NamedTuple):
    doing: str
    done: int = 0
    total: int | None = None


class _Superseded(BaseException):
    """Ends work that nobody waits for. It is no `Exception`, or a search would take it for a failed trial."""


class Work(Generic[Value]):
    """Answers one request at a time. Its value and its error always belong to the latest request."""

    def __init__(self) -> None:
        self.value: Value | None = None
        self.error: InputError | None = None
        self.stage: Stage | None = None  # None while there is nothing to do
        self.warnings: list[str] = []  # those that a command would print
        self._request = 0
        self._turn, self._change = threading.Lock(), threading.Condition()

    @property
    def is_running(self) -> bool:
        return self.stage is not None

    @property
    def is_blank(self) -> bool:
        """Tell whether nothing has been asked, or the request has been stopped."""
        return self.stage is None and self.value is None and self.error is None

    def start(self, doing: str, answer: Callable[[], Value]) -> None:
        self.stream(doing, lambda: [answer()])

    def stream(self, doing: str, answers: Callable[[], Iterable[Value]]) -> None:
        """Start work that gives ever better answers. Earlier work stops at its next answer or report of progress."""
        self._supersede(Stage(doing))
        threading.Thread(target=self._run, args=[self._request, answers], daemon=True).start()

    def stop(self) -> None:
        """End the work, and forget its answer."""
        self._supersede(None)

    def wait(self) -> Value | None:
        """Wait for the latest request, and return its last answer if it has one."""
        with self._change:
            self._change.wait_for(lambda: not self.is_running)
            return self.value

    def _supersede(self, stage: Stage | None) -> None:
        with self._change:
            self._request += 1
            self.value, self.error, self.stage, self.warnings = None, None, stage, []
            self._change.notify_all()

    def _run(self, request: int, answers: Callable[[], Iterable[Value]]) -> None:
        def publish(**state: object) -> None:
            with self._change:
                if request != self._request:
                    raise _Superseded
                vars(self).update(state)
                self._change.notify_all()

        with (
            self._turn,
            suppress(_Superseded),
            listening(lambda *stage: publish(stage=Stage(*stage))),
            _warnings_of_this_thread() as warnings,
        ):
            try:
                publish()
                for value in answers():
                    publish(value=value, warnings=list(dict.fromkeys(record.getMessage() for record in warnings)))
                publish(stage=None)
            except InputError as error:
                publish(value=None, error=error, stage=None)
            except Exception as fault:
                logger.exception("The page met a fault in bps: %r", fault)
                apology = InputError(f"bps has a fault here ({fault!r}). Your work so far is kept.")
                publish(value=None, error=apology, stage=None)


@contextmanager
def _warnings_of_this_thread() -> Iterator[list[logging.LogRecord]]:
    handler, thread = BufferingHandler(sys.maxsize), threading.get_ident()
    handler.addFilter(lambda record: record.thread == thread and record.levelno == logging.WARNING)
    logging.getLogger("bps_core").addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logging.getLogger("bps_core").removeHandler(handler)
