"""Lists the options for reading a log."""

import shlex
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import Any

from bps_core.base.errors import Ambiguous, InputError, Reading, shown, suggest


def _option(flag: str, help: str, choices: str = "") -> Any:
    return field(default=None, metadata={"flag": flag, "help": help, "choices": tuple(choices.split())})


def _repeatable(flag: str, help: str) -> Any:
    return field(default=(), metadata={"flag": flag, "help": help, "choices": (), "repeatable": True})


@dataclass(frozen=True)
class ReadOptions:
    """Says how to read a log. Each field is also a flag of the commands and a key of the DAGs that read one.

    An empty name for a column says that the log has no such column.
    """

    case_column: str | None = _option("--case-column", "The column that holds the case id.")
    activity_column: str | None = _option("--activity-column", "The column that holds the activity.")
    resource_column: str | None = _option("--resource-column", "The column that holds the resource; '' for none.")
    enable_column: str | None = _option("--enable-column", "The column that holds the enablement time; '' for none.")
    start_column: str | None = _option("--start-column", "The column that holds the start time; '' for none.")
    end_column: str | None = _option("--end-column", "The column that holds the end time, or the only time.")
    lifecycle_column: str | None = _option("--lifecycle-column", "The column that says start or complete; '' for none.")
    order_column: str | None = _option("--order-column", "The column that orders events of equal times; '' for none.")
    timezone: str | None = _option(
        "--timezone", "The process's time zone, such as Europe/Amsterdam. Default: the model's, or UTC."
    )
    date_order: str | None = _option(
        "--date-order", "How to read 01/02/03: day, month or year first. Default: as the log shows.", "dmy mdy ymd"
    )
    suspended: str | None = _option(
        "--suspended", "Keep suspended work as one event (the default), or split it at each pause.", "keep split"
    )
    unended: str | None = _option(
        "--unended",
        "Whether a case's last event, if it has no end, is running or final. In a list, final ends the stale cases.",
        "running final",
    )
    duplicates: str | None = _option("--duplicates", "Keep identical rows (the default), or drop them.", "keep drop")
    encoding: str | None = _option("--encoding", "The encoding of a text file, such as cp1250. Default: detect it.")
    sheet: str | None = _option("--sheet", "The sheet of a workbook. Default: the first that holds a log.")
    cases_table: str | None = _option("--cases-table", "A table with a row for each case, and further attributes.")
    attributes: tuple[str, ...] = _repeatable("--attribute", "A further column that the model must use. Repeatable.")
    ignore_attributes: tuple[str, ...] = _repeatable("--ignore-attribute", "A further column to leave out. Repeatable.")
    shape: str | None = _option(
        "--shape",
        "What a row is: an event, a whole case, or a change of a field. Default: as the table shows.",
        "events cases changes",
    )
    milestones: tuple[str, ...] = _repeatable(
        "--milestone", "A column of times in a table with a row for each case. Repeatable. Default: all that fit."
    )
    duration_column: str | None = _option("--duration-column", "The column that stands in for the end; '' for none.")
    duration_unit: str | None = _option(
        "--duration-unit",
        "The unit of durations that are bare numbers. Default: as the header says.",
        "milliseconds seconds minutes hours days weeks",
    )
    created_column: str | None = _option("--created-column", "The column with a case's creation time; '' for none.")
    field_column: str | None = _option("--field-column", "In a history of changes, the column that names the field.")
    status_field: str | None = _option("--status-field", "In a history of changes, the field that is the status.")
    assignee_field: str | None = _option(
        "--assignee-field", "In a history of changes, the field that is the assignee; '' for none."
    )
    header: str | None = _option(
        "--header", "Whether the table has a header row. Default: as the table shows.", "yes no"
    )
    clock: str | None = _option(
        "--clock", "With 12, times from 1:00 to 6:59 without AM or PM are in the afternoon.", "12 24"
    )
    nobody: tuple[str, ...] = _repeatable(
        "--nobody", "A resource that stands for nobody; '' for none. Repeatable. Default: Unassigned and the like."
    )
    shared_tasks: str | None = _option(
        "--shared-tasks",
        "Give a task of several people to the first (the default), or keep it as written.",
        "first keep",
    )
    open_cases: str | None = _option("--open-cases", "A file that lists the open cases. All others have ended.")
    status_column: str | None = _option("--status-column", "The column that tells if a case is open; '' for none.")
    open_statuses: tuple[str, ...] = _repeatable("--open-status", "A status of the cases that are open. Repeatable.")

    def __post_init__(self) -> None:
        for option in fields(self):
            value, flag, choices = getattr(self, option.name), option.metadata["flag"], option.metadata["choices"]
            if option.metadata.get("repeatable"):
                names = [value] if isinstance(value, str) else [] if value is None else value
                if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
                    raise InputError(f"{flag}: {shown(value)} is not a list of names. Put option in quotes.")
                object.__setattr__(self, option.name, tuple(names))
            elif option.name in ("cases_table", "open_cases") and isinstance(value, PathLike):
                object.__setattr__(self, option.name, str(value))
            elif value is not None and not isinstance(value, str):
                raise InputError(f"{flag}: {shown(value)} is not text. Put it in quotes.")
            if value is not None and choices and value not in choices:
                raise InputError(f"{flag}: there is no choice {shown(value)}. {suggest(value, choices)}")

    def column(self, role: str) -> str | None:
        """Return the name that `--ROLE-column` gives, or None if that flag is not given or does not exist."""
        return getattr(self, f"{role}_column", None)

    @classmethod
    def of(cls, given: dict[str, Any]) -> "ReadOptions":
        """Make the options from a mapping. A list may also go by the name of its flag, such as `open_status`."""
        known = [option.name for option in fields(cls)]
        by_flag = {option.metadata["flag"][2:].replace("-", "_"): option.name for option in fields(cls)}
        given = {by_flag.get(name, name): value for name, value in given.items()}
        for name in given.keys() - known:
            raise InputError(f"Unknown option '{name}' for reading a log. {suggest(name, known)}")
        return cls(**given)


def as_flags(options: dict[str, Any]) -> list[str]:
    """Return the words of a command that give these fields of `ReadOptions`."""
    flags = {option.name: option.metadata["flag"] for option in fields(ReadOptions)}
    values = ((name, [value] if isinstance(value, str) else value or ()) for name, value in options.items())
    return [word for name, several in values for value in several for word in (flags[name], value)]


def ambiguous(question: str, readings: list[Reading]) -> Ambiguous:
    """Return a refusal that shows each reading with the flags that choose it."""
    lines = (f"\n  {reading.meaning} Give {shlex.join(as_flags(reading.options))}" for reading in readings)
    return Ambiguous(question + "".join(lines), readings)
