"""Shows a control for each option for reading a log, set to what the reader found."""

from dataclasses import dataclass
from functools import partial
from typing import Any
from zoneinfo import available_timezones

from nicegui import ui

from bps_core.base.addresses import file_name
from bps_core.explore.labels import CHOICES, LABELS, NONE, READ_OPTIONS
from bps_core.explore.live import Same, live
from bps_core.explore.log_file import LogFile
from bps_core.explore.session import Session
from bps_core.explore.widgets import FIELD, box, card, clipped, field, file_button, icon_button
from bps_core.logs.formats.shapes import CASES, CHANGES, EVENTS

_COLUMNS = {
    EVENTS: ("case_column", "activity_column", "resource_column", "start_column", "end_column"),
    CASES: ("milestones", "case_column", "resource_column", "end_column", "duration_column"),
    CHANGES: ("case_column", "field_column", "activity_column", "resource_column", "end_column", "created_column"),
}
_FILES = ("open_cases", "cases_table")  # these are uploaded, since the page opens no path that a request names
_DETECTED = "(as the log shows)"


@dataclass
class Form:
    session: Session
    log: LogFile

    def show(self) -> None:
        def state() -> object:
            return Same(self.log.last_good), Same(self.log.rows), self.log.options

        def fill(title: str) -> None:
            for option in self._groups()[title]:
                self._control(option)

        for title in self._groups():
            with card(title), box("fields") if title else ui.expansion("More options").props("dense").classes("quiet"):
                live(state, partial(fill, title), "fields")

    def _groups(self) -> dict[str, list[str]]:
        """Return the options by the title of their card. The last card has all that are left."""
        groups = {
            "Which column is what": ["shape", *_COLUMNS[self._value("shape") or EVENTS]],
            "Open cases": ["status_column", *["open_statuses"] * bool(self._value("status_column")), "open_cases"],
            "Times": ["timezone", "date_order", "clock"],
        }
        return groups | {"": [name for name in READ_OPTIONS if not any(name in group for group in groups.values())]}

    def _value(self, name: str) -> Any:
        """Return what the user chose for an option, or else what the last good reading found."""
        options, reading = self.log.options, self.log.last_good
        found: dict[str, Any] = {"timezone": "UTC"}
        if reading and reading.shape == options.get("shape", reading.shape):
            found |= {f"{role}_column": header for role, header in reading.columns.items()}
            found |= {"shape": reading.shape, "milestones": reading.milestones, "open_statuses": reading.open_statuses}
        return options.get(name, found.get(name))

    def _control(self, name: str) -> None:
        label, value = LABELS[name], self._value(name)
        if name in _FILES:
            self._file(name)
            return
        control: ui.element
        if READ_OPTIONS[name].get("repeatable"):
            chosen = [item or NONE for item in value or ()]
            offered = list(dict.fromkeys([*self._offered(name), *chosen]))
            control = ui.select(offered, label=label, value=chosen, multiple=True, new_value_mode="add-unique")
            control.props("use-chips").on_value_change(lambda event: self._set(name, event.value or None))
        elif offered := list(CHOICES[name]) or self._offered(name):
            value = NONE if value == "" else value
            choices = {None: _DETECTED} | {item: CHOICES[name].get(item, item) for item in [*offered, value] if item}
            control = ui.select(choices, label=label, value=value, with_input=name == "timezone")
            control.on_value_change(lambda event: self._set(name, event.value))
        else:
            control = field(label, NONE if value == "" else value or "", lambda text: self._set(name, text or None))
            control.props["placeholder"] = _DETECTED
        control.props(f"{FIELD} stack-label")

    def _offered(self, name: str) -> list[str]:
        """List the values to choose from, for an option that has no fixed choices."""
        rows, reading = self.log.rows, self.log.reading.value
        if name == "timezone":
            return sorted(available_timezones())
        if name == "open_statuses":  # the first rows show some, even while the log is refused for want of this choice
            return sorted({*(reading.statuses if reading else ()), *rows.get(self._value("status_column"), ())} - {""})
        if name.endswith("_column"):
            return [NONE, *rows]
        if name in ("milestones", "attributes", "ignore_attributes"):
            return list(rows)
        return [NONE] if name == "nobody" else []

    def _file(self, name: str) -> None:
        with box("line"):
            if path := self._value(name):
                clipped(f"{LABELS[name]}: {file_name(path)}", "grow")
                icon_button("close", "Do not use this file", lambda: self._set(name, None))
            else:
                file_button(LABELS[name], self.session.scratch, lambda path: self._set(name, str(path)))

    def _set(self, name: str, value: Any) -> None:
        """Read the log with one option changed, and forget those that may mean something else now."""
        stale = ["open_statuses"] if name in ("status_column", "shape", "header") else []
        if name in ("shape", "header"):
            stale += [option for option in READ_OPTIONS if option.endswith(("_column", "_field", "milestones"))]
        if isinstance(value, list):
            value = ["" if item == NONE else item for item in value]
        self.session.read(**dict.fromkeys(stale) | {name: "" if value == NONE else value})
