"""Reads a column that says how long something took, in place of its end."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from bps_core.base.clock import DAY, HOUR, MINUTE, WEEK, is_duration, parse_duration
from bps_core.base.compiled import Array
from bps_core.base.errors import Reading, shown
from bps_core.logs.formats.contents import sample
from bps_core.logs.formats.spellings import MISSING
from bps_core.logs.formats.table import Table, mapped
from bps_core.logs.formats.vocabulary import Says, has_words, says
from bps_core.logs.options import ambiguous

UNITS = {"milliseconds": 0.001, "seconds": 1.0, "minutes": MINUTE, "hours": HOUR, "days": DAY, "weeks": WEEK}

_UNIT_WORDS = {
    "milliseconds": "ms|millis(econds)?",
    "seconds": "s|secs?|seconds|sekunden",
    "minutes": "mins?|minutes|minuten|mm ss",
    "hours": "h|hrs?|hours|stunden|std$|uren|heures|horas|hh? mm",
    "days": "days|tage",
    "weeks": "weeks",
}
_OF_WORK = "duration|dauer|duur|durée|elapsed|time (spent|taken)|(processing|handl(e|ing)|service|work|talk) time"
_OF_A_CASE = (
    "stay|los|length|turnaround|tat|(resolution|cycle|lead|throughput|total) time|to (close|resolve|resolution)"
    "|(days|hours|time) open"
)
_OF_EFFORT = "spent|effort|aufwand|booked|billable|worked|logged"
_OF_A_WAIT = "wait(ing)?|queue|hold|delay|response|reply"
_OF_OTHERS = "date|at|on|id|number|type|name|category"
_NUMBER = re.compile(r"\d+([.,]\d*)?|\.\d+")
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_LONGEST = 200 * 365 * DAY


def is_measure(header: str) -> bool:
    """Tell whether a header names a length of time."""
    units = "|".join(_UNIT_WORDS[unit] for unit in ("minutes", "hours", "days")) + "|secs|seconds|effort|aufwand"
    return has_words(header, f"{_OF_WORK}|{_OF_A_CASE}|{_OF_A_WAIT}|{units}") and not has_words(header, _OF_OTHERS)


def is_effort(header: str) -> bool:
    return has_words(header, _OF_EFFORT)


def is_cycle_time(header: str) -> bool:
    return has_words(header, _OF_A_CASE)


def duration_headers(table: Table, *, of_cases: bool = False) -> list[str]:
    """Return the free columns that hold how long the work took or, with `of_cases`, the work or the whole case."""
    patterns = [_OF_A_CASE, _OF_WORK, f"^({'|'.join(UNITS)}|mins)$"] if of_cases else [_OF_WORK]
    named = [header for pattern in patterns for header in table.free if has_words(header, pattern)]
    named = [name for name in named if says(name) != Says.PLAN and not has_words(name, f"{_OF_A_WAIT}|{_OF_OTHERS}")]
    return [header for header in dict.fromkeys(named) if _are_durations(table.text(header), 1.0)]


def has_unit(table: Table, header: str) -> bool:
    """Tell whether the options, the header or the cells give the unit of a column of durations."""
    return _are_durations(table.text(header), _unit(table, header))


def read_durations(table: Table) -> Array:
    """Return the seconds in the column with the role `duration`, with NaN for an empty cell."""
    header, cells = table.roles["duration"], table.cells["duration"]
    unit = _unit(table, header)
    seconds = mapped(cells, lambda cell: _seconds(cell, unit), float)
    is_valid = (seconds >= 0) & (seconds < _LONGEST)
    if (unread := mapped(cells, lambda cell: cell.lower() not in MISSING) & ~is_valid).any():
        cell = cells[unread.argmax()].as_py()
        example = f"{shown(cell)} in {shown(header)}"
        if unit is None and _seconds(cell, 1.0) >= 0:
            readings = [Reading(f"They are {name}.", {"duration_unit": name}) for name in list(UNITS)[1:-1]]
            raise ambiguous(f"nothing tells the unit of numbers such as {example}.", readings)
        table.refuse(unread, f"has {example}, which is no duration. Write it like 90m or 1:30:00.")
    return seconds


def _unit(table: Table, header: str) -> float | None:
    named = (name for name, pattern in _UNIT_WORDS.items() if has_words(header, pattern))
    return UNITS.get(table.options.duration_unit or next(named, ""))


def _are_durations(cells: pa.Array, unit: float | None) -> bool:
    examples = sample(cells)
    return 2 * sum(_seconds(cell, unit) >= 0 for cell in examples) > len(examples)


def _seconds(cell: str, unit: float | None) -> float:
    """Return the seconds in a cell, or NaN if it is no duration or needs a unit that is not known."""
    if _NUMBER.fullmatch(cell):
        number = cell.replace(",", "" if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) else ".")
        return float(number) * (unit or np.nan)
    if clock := _CLOCK.fullmatch(cell):
        if clock[3]:
            return int(clock[1]) * HOUR + int(clock[2]) * MINUTE + float(clock[3])
        return (int(clock[1]) + int(clock[2]) / 60) * (max(unit, MINUTE) if unit else np.nan)  # 5:30 has two readings
    with suppress(ValueError, OverflowError):
        if is_duration(plain := cell.replace(", ", " ")):
            return parse_duration(plain)
        if re.match(r"P[T\d]|\d+ days?,? \d", cell):  # as ISO 8601 and Python write them
            return float(pd.Timedelta(cell).total_seconds())
    return np.nan
