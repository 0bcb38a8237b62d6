"""Work that goes on behind the page, and outlives a tab that is closed or loaded again."""

import logging
import threading
from collections.abc import Callable, Iterable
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
    """Not an `Exception`, so that a search which survives a failed trial does not swallow it."""


class Work(Generic[Value]):
    """Answers the latest request only, one request at a time. After a failure the last good value stays."""

    def __init__(self) -> None:
        self.value: Value | None = None
        self.error: str | None = None
        self.stage: Stage | None = None  # None while there is nothing to do
        self.version = 0  # rises with each new value or error
        self._requests = 0
        self._turn = threading.Lock()

    @property
    def is_running(self) -> bool:
        return self.stage is not None

    def start(self, doing: str, answer: Callable[[], Value]) -> None:
        self.stream(doing, lambda: [answer()])

    def stream(self, doing: str, answers: Callable[[], Iterable[Value]]) -> None:
        """Each answer replaces the one before. Earlier work stops at its next answer or report of progress."""
        self._requests += 1
        self.stage, self.error = Stage(doing), None
        threading.Thread(target=self._run, args=[self._requests, answers], daemon=True).start()

    def stop(self) -> None:
        self._requests += 1
        self.stage = None

    def _run(self, request: int, answers: Callable[[], Iterable[Value]]) -> None:
        def go_on() -> None:
            if request != self._requests:
                raise _Superseded

        def listen(*stage: object) -> None:
            go_on()
            self.stage = Stage(*stage)  # type: ignore[arg-type]

        error = None
        with self._turn, listening(listen):
            try:
                go_on()
                for value in answers():
                    go_on()
                    self.value = value
                    self.version += 1
            except _Superseded:
                return
            except InputError as bad_input:
                error = str(bad_input)
            except Exception as fault:
                logger.exception("The page met a fault in bps: %r", fault)
                error = f"bps has a fault here ({fault!r}). Your work so far is kept."
            if request == self._requests:
                self.error, self.stage = error, None
                self.version += 1
