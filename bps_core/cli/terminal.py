"""Shows remarks on standard error while a command works and, in a terminal, a progress bar."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from bps_core.base.progress import listening

if TYPE_CHECKING:
    from rich.progress import Progress


class Bar:
    """Shows the present stage of the work on one line, which disappears afterwards."""

    def __init__(self) -> None:
        self._display: Progress | None = None
        self._stage: tuple[str, int | None] | None = None

    @contextmanager
    def shown(self) -> Iterator[None]:
        try:
            with listening(self._update if sys.stderr.isatty() else lambda *_: None):
                yield
        finally:
            self.hide()

    def hide(self) -> None:
        """Remove the bar until more progress is reported."""
        if self._display:
            self._display.stop()
        self._display = self._stage = None

    def say(self, text: str) -> None:
        if self._display:
            self._display.console.out(text, highlight=False)
        else:
            print(text, file=sys.stderr)

    def _update(self, doing: str, done: int, total: int | None) -> None:
        if done == total:
            self.hide()
            return
        display = self._display = self._display or _new_display()
        if (doing, total) != self._stage:
            for task in display.task_ids:
                display.remove_task(task)
            display.add_task(doing, total=total, count="")
            self._stage = doing, total
        display.update(display.task_ids[0], completed=done, count=f"{done:,}/{total:,}" if total else "")


def _new_display() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    display = Progress(
        SpinnerColumn("line" if console.options.ascii_only else "dots"),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[count]}"),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,  # results must reach a pipe
        disable=not console.is_interactive,
    )
    display.start()
    return display


bar = Bar()


class Remarks(logging.Handler):
    """Prints what bps logs. Each warning is printed once, however many jobs raise it."""

    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno < logging.WARNING:
            bar.say(text)
        elif text not in self._warned:
            self._warned.add(text)
            bar.say(f"Warning: {text}")
