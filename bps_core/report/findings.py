"""What an experiment found, as it is shown."""

from dataclasses import dataclass, field
from typing import Any

from bps_core.report.page import Section, Table, number

Row = dict[str, Any]


@dataclass(frozen=True)
class Findings:
    """`rows` go to scripts; `table` and `verdicts` go to the terminal and head the report."""

    rows: list[Row]
    table: Table
    verdicts: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)


def against_history(dataset: str, best: str, metric: str, score: float, history: float) -> str:
    """The verdict on a data set's best model."""
    figures = f"{metric} {number(score)} against {number(history)}"
    if score < history:
        return f"On {dataset}, {best} is best and beats history: {figures}."
    return f"On {dataset}, no model beats history. The nearest is {best}: {figures}."
