"""What an experiment found, as it is shown."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pydantic import ConfigDict, TypeAdapter

from bps_core.report.page import Section, Table, number

if TYPE_CHECKING:  # a study is launched sooner without NumPy
    from bps_core.metrics.margins import Margin

Row = dict[str, Any]

_VERBS = {"beats": "beats", "level": "is level with", "behind": "is behind"}


@dataclass(frozen=True)
class Findings:
    """`rows` go to scripts; `table` and `verdicts` go to the terminal and head the report."""

    rows: list[Row]
    table: Table
    verdicts: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    keys: dict[str, Any] = field(default_factory=dict)  # further ones for scripts
    printed: list[Table] = field(default_factory=list)  # further tables for the terminal, above `table`

    __pydantic_config__ = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64", ser_json_inf_nan="constants")

    @classmethod
    def of(cls, stored: bytes) -> "Findings":
        return TypeAdapter(cls).validate_json(stored)

    def to_bytes(self) -> bytes:
        """Write them as JSON, for a later task to report."""
        return TypeAdapter(Findings).dump_json(self)


def against_yardsticks(subject: str, metric: str, score: float, others: dict[str, tuple[float, "Margin"]]) -> str:
    """The verdict on a model, from each yardstick's score and the model's margin over it."""
    *first, last = (f"{_VERBS[margin.verdict]} {name} ({number(theirs)})" for name, (theirs, margin) in others.items())
    return f"{subject} has {metric} {number(score)}. It {', '.join(first)}{' and ' if first else ''}{last}."
