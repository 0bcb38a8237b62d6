"""Makes the parts that the views share. Texts go through `ui.label`, which never reads them as markup."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nicegui import events, ui

from bps_core.base.errors import InputError
from bps_core.explore.labels import for_the_page
from bps_core.model.trust import Advice, Trust
from bps_core.report.page import Table

FIELD = "dense outlined options-dense hide-bottom-space"


def box(classes: str = "") -> ui.element:
    return ui.element("div").classes(classes)


def text(words: str, classes: str = "") -> ui.label:
    return ui.label(words).classes(classes)


def clipped(words: str, classes: str = "") -> ui.label:
    """Show a text on one line, and the whole of it on hovering."""
    label = text(words, f"clipped {classes}")
    label.props["title"] = words
    return label


def card(title: str = "", classes: str = "") -> ui.element:
    with box(f"card {classes}") as element:
        if title:
            text(title, "heading")
    return element


def button(label: str, action: Callable[..., Any], icon: str | None = None, *, main: bool = False) -> ui.button:
    return ui.button(label, on_click=action, icon=icon).props(f"no-caps {'unelevated' if main else 'flat dense'}")


def icon_button(icon: str, purpose: str, action: Callable[..., Any]) -> ui.button:
    element = ui.button(icon=icon, color="grey-7").props("flat dense round size=sm").on("click.stop", action)
    element.props.update({"aria-label": purpose, "title": purpose})
    return element


def field(label: str, value: str, changed: Callable[[str], Any], hint: str = "") -> ui.input:
    """Show a text field that reports its text on Enter and on leaving it, not on each key."""
    element, reported = ui.input(label, value=value, placeholder=hint).props(f"{FIELD} stack-label"), value

    def report() -> None:
        nonlocal reported
        if (now := (element.value or "").strip()) != reported:
            reported = now
            changed(now)

    return element.on("blur", report).on("keydown.enter", report)


def notes(messages: Iterable[object], kind: str = "warning") -> None:
    for message in messages:
        with box(f"note {kind}").props("role=alert" if kind == "error" else ""):
            text(for_the_page(message))


def trust_note(trust: Trust, subject: str, remarks: Iterable[str]) -> None:
    """Show whether to rely on an answer. A click unfolds the further remarks."""
    kind = {Advice.RELY: "plain", Advice.TAKE_CARE: "warning", Advice.DO_NOT_RELY: "poor"}[trust.advice]
    with ui.element("details").classes(f"note trust {kind}"):
        with ui.element("summary"):
            text(trust.sentence(subject))
        for remark in remarks:
            text(for_the_page(remark))


def table(content: Table) -> ui.table:
    """Show the table of a report. Each row has its number as its `id`."""
    columns = [
        {"name": str(place), "field": str(place), "label": header, "align": "right" if numeric else "left"}
        for place, (header, numeric) in enumerate(zip(content.headers, content.numeric, strict=True))
    ]
    rows = [{"id": n} | {str(place): cell for place, cell in enumerate(row)} for n, row in enumerate(content.rows)]
    return ui.table(rows=rows, columns=columns).props("flat dense hide-bottom")


def bar(parts: Iterable[tuple[float, str]], classes: str = "") -> None:
    """Draw a bar. Each part is a share of the whole width, and a colour."""
    with box(f"bar {classes}"):
        for share, colour in parts:
            box().style(f"width: {100 * min(max(share, 0), 1):.2f}%; background: {colour}")


def swatch(name: str, colour: str, meaning: str = "") -> None:
    with box("swatch") as element:
        box().style(f"background: {colour}")
        text(name)
    element.props["title"] = meaning


@contextmanager
def telling() -> Iterator[None]:
    """Show bad input as a message, and let nothing else happen. It also serves as a decorator."""
    try:
        yield
    except InputError as error:
        ui.notify(for_the_page(error), type="negative", multi_line=True, close_button="Close", timeout=20_000)


def file_button(label: str, scratch: Path, received: Callable[[Path], Any]) -> None:
    """Show a button that uploads a file. The browser sends it, so the page never opens a path that a request names."""

    async def receive(upload: events.UploadEventArguments) -> None:
        path = scratch / uuid.uuid4().hex[:8] / (Path(upload.file.name).name.strip(".") or "file")
        await upload.file.save(path)
        uploaders[label].reset()
        with telling():
            receivers[label](path)

    # The view may be redrawn while the user chooses a file, so the uploader stays outside it.
    client = ui.context.client
    uploaders, receivers = (client.storage.setdefault(key, {}) for key in ("uploaders", "receivers"))
    if label not in uploaders:
        with client.content:
            uploaders[label] = ui.upload(on_upload=receive, auto_upload=True).classes("hidden")
            uploaders[label].props["data-for"] = label
    receivers[label] = received
    opener = ui.button(label, icon="folder_open").props("no-caps flat dense")
    # This runs in the browser itself, since only a click may open its dialogue.
    opener.on("click", js_handler=f"() => getHtmlElement({uploaders[label].id}).querySelector('input').click()")
