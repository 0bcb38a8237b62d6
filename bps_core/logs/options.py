"""What a user can say about how to read a log."""

from dataclasses import dataclass, field, fields
from typing import Any

from bps_core.errors import InputError, suggest


def _option(flag: str, help: str, default: Any = None) -> Any:
    return field(default=default, metadata={"flag": flag, "help": help})


@dataclass(frozen=True)
class ReadOptions:
    """Each field is also a flag of every command, and a key of every DAG, that reads a log."""

    case_column: str | None = _option("--case-column", "The column that holds the case id.")
    activity_column: str | None = _option("--activity-column", "The column that holds the activity.")
    resource_column: str | None = _option("--resource-column", "The column that holds the resource.")
    start_column: str | None = _option("--start-column", "The column that holds the start time.")
    end_column: str | None = _option("--end-column", "The column that holds the end time.")
    timezone: str | None = _option(
        "--timezone", "The process's time zone, such as Europe/Amsterdam. Default: the model's, or UTC."
    )

    @classmethod
    def of(cls, given: dict[str, Any]) -> "ReadOptions":
        known = [each.name for each in fields(cls)]
        for name in given.keys() - known:
            raise InputError(f"Unknown option '{name}' for reading a log. {suggest(name, known)}")
        return cls(**given)
