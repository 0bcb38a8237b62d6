"""Keeps parts of the page up to date with the state behind it."""

from collections.abc import Callable
from typing import Any

from nicegui import ui

from bps_core.explore.widgets import box, button, notes, text
from bps_core.explore.work import Value, Work

_POLL = 0.05  # seconds


class Same:
    """Compares by identity, for watching an object that is large or cannot be compared."""

    def __init__(self, value: object) -> None:
        self._value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other._value is self._value


def watch(state: Callable[[], object], changed: Callable[[], Any]) -> None:
    """Call `changed` now, and again whenever the state differs."""
    seen = state()

    def check() -> None:
        nonlocal seen
        if (now := state()) != seen:
            seen = now
            changed()

    changed()
    ui.timer(_POLL, check)


def live(state: Callable[[], object], fill: Callable[[], Any], classes: str = "contents") -> ui.element:
    """Make a part of the page, and make it anew whenever the state differs."""
    holder = box(classes)

    def refill() -> None:
        with holder.clear():
            fill()

    watch(state, refill)
    return holder


def showing(value: Callable[[], Value | None], fill: Callable[[Value], Any]) -> None:
    """Make a part of the page for the latest value, if there is one."""
    live(lambda: Same(value()), lambda: None if (now := value()) is None else fill(now))


def status(work: Work, *, may_stop: bool = False) -> None:
    """Show how far the work has come, or why it failed."""
    with box("status") as running:
        with box("line"):
            doing = text("", "grow quiet")
            if may_stop:
                button("Stop", work.stop)
        progress = ui.linear_progress(show_value=False).props("rounded animation-speed=200")

    def update() -> None:
        stage = work.stage
        running.visible = bool(stage)
        if stage:
            doing.text = f"{stage.doing}: {stage.done:,} of {stage.total:,}" if stage.total else f"{stage.doing}…"
            progress.value = stage.done / (stage.total or 1)
            progress.props["indeterminate"] = not (stage.total and stage.done)

    watch(lambda: work.stage, update)
    showing(lambda: work.error, lambda error: notes([error], "error"))
