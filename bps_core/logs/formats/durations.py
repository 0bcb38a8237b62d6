"""A column that says how long something took, in place of its end."""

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
from bps_core.logs.formats.table import Table
from bps_core.logs.formats.vocabulary import Says, has_words, says
from bps_core.logs.options import ReadOptions, ambiguous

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


def is_of_a_case(header: str) -> bool:
    return has_words(header, _OF_A_CASE)


def duration_headers(table: Table, *, of_cases: bool = False) -> list[str]:
    """Return the free columns that hold how long the work took or, with `of_cases`, the work or the whole case."""
    patterns = [_OF_A_CASE, _OF_WORK, f"^({'|'.join(UNITS)}|mins)$"] if of_cases else [_OF_WORK]
    named = dict.fromkeys(each for pattern in patterns for each in table.further if has_words(each, pattern))
    return [
        header
        for header in named
        if says(header) != Says.PLAN
        and not has_words(header, f"{_OF_A_WAIT}|{_OF_OTHERS}")
        and _are_read(table.text(header), 1.0)
    ]


def is_clear(table: Table, header: str, options: ReadOptions) -> bool:
    """Tell whether the options, the header or the cells give the unit."""
    return _are_read(table.text(header), _unit(header, options))


def durations(table: Table, options: ReadOptions) -> Array:
    """Return the column with the role `duration` as NumPy durations, with NaT for an empty cell."""
    header, words = table.columns["duration"], table.cells["duration"].dictionary_encode()
    unit, spelt, places = _unit(header, options), words.dictionary.to_pylist(), words.indices.to_numpy()
    seconds = np.array([_seconds(word, unit) for word in spelt])[places]
    missing = np.array([word.lower() in MISSING for word in spelt])[places]
    if (unread := ~missing & ~((seconds >= 0) & (seconds < _LONGEST))).any():
        cell = spelt[places[unread.argmax()]]
        if unit is None and _seconds(cell, 1.0) >= 0:
            readings = [Reading(f"They are {name}.", {"duration_unit": name}) for name in list(UNITS)[1:-1]]
            raise ambiguous(f"nothing tells the unit of numbers such as {shown(cell)} in {shown(header)}.", readings)
        table.refuse(
            unread, f"has {shown(cell)} in {shown(header)}, which is no duration. Write it like 90m or 1:30:00."
        )
    lengths = np.rint(np.where(missing, 0, seconds) * 1e6).astype(np.int64).view("m8[us]")
    return np.where(missing, np.timedelta64("NaT", "us"), lengths)


def _unit(header: str, options: ReadOptions) -> float | None:
    named = (name for name, pattern in _UNIT_WORDS.items() if has_words(header, pattern))
    return UNITS.get(options.duration_unit or next(named, ""))


def _are_read(cells: pa.Array, unit: float | None) -> bool:
    words = sample(cells)
    return 2 * sum(_seconds(word, unit) >= 0 for word in words) > len(words)


def _seconds(word: str, unit: float | None) -> float:
    """Return NaN for what is no duration, or needs a unit that is not known."""
    if _NUMBER.fullmatch(word):
        number = word.replace(",", "" if re.fullmatch(r"[1-9]\d{0,2},\d{3}", word) else ".")
        return float(number) * (unit or np.nan)
    if clock := _CLOCK.fullmatch(word):
        if clock[3]:
            return int(clock[1]) * HOUR + int(clock[2]) * MINUTE + float(clock[3])
        return (int(clock[1]) + int(clock[2]) / 60) * (max(unit, MINUTE) if unit else np.nan)  # 5:30 has two readings
    with suppress(ValueError, OverflowError):
        if is_duration(plain := word.replace(", ", " ")):
            return parse_duration(plain)
        if re.match(r"P[T\d]|\d+ days?,? \d", word):  # as ISO 8601 and Python write them
            return float(pd.Timedelta(word).total_seconds())
    return np.nan
