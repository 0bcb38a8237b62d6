"""Reports how far long work has come, to a terminal or a page that listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, int, int | None], None]  # what is being done, the steps done, and all steps if known

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def progress(doing: str, done: int = 0, total: int | None = None) -> None:
    """Report progress, from the thread that began the work. `doing` is a few plain words, such as `Tuning`."""
    if listener := _listener.get():
        listener(doing, done, total)


@contextmanager
def stage(doing: str) -> Iterator[None]:
    """Report the start and the end of work that has no steps to count."""
    progress(doing)
    yield
    progress(doing, 1, 1)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
