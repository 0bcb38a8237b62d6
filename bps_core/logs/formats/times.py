"""Reads columns of text as times, a whole group of equally spelt cells at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from bps_core.base.clock import DAY, to_instants, to_times
from bps_core.base.compiled import Array
from bps_core.base.errors import Ambiguous, InputError, Reading, shown
from bps_core.logs.formats.spellings import Form, Spelling, spelling_of
from bps_core.logs.formats.strays import blank_placeholders
from bps_core.logs.formats.table import TEXT, TIME_ROLES, Table
from bps_core.logs.options import ambiguous

TWELVE_HOURS = (
    "No time is after 12:59, as on a 12-hour clock without AM or PM, so afternoons may come before their mornings. "
    "Export the times on a 24-hour clock, or give --clock 12 to read 1:00 to 6:59 as the afternoon. "
    "If they are right, give --clock 24."
)

_YEARS = range(1901, 2200)
_SECOND_US = 10**6
_MINUTE_US, _HOUR_US, _DAY_US = 60 * _SECOND_US, 3600 * _SECOND_US, 86400 * _SECOND_US
_SERIAL_1970 = 25569  # a spreadsheet's number for 1 January 1970
_LAST_OF_AFTERNOON = 6
_FEWEST_HOURS = 10
_ROWS_AT_ONCE = 250_000
_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_NEW_YEAR = (101, 1230, 1231)  # as month and day; an offset moves 1 January into December
_SHORT_PARTS = ("first", "second", "third")


@dataclass(frozen=True)
class _Group:
    """Holds the cells of one column that are spelt alike, as numbers such as `year` and `hour`."""

    role: str
    rows: Array
    spelling: Spelling
    numbers: dict[str, Array]

    @property
    def is_date(self) -> bool:
        return not self.numbers.keys() & {"hour", "whole"}

    def digits(self, name: str) -> int:
        begin, end = self.spelling.spans.get(name, (0, 0))
        return end - begin

    def fraction(self, unit: int) -> Array:
        scale = unit / 10 ** min(self.digits("fraction"), 9)
        return np.rint(self.numbers.get("fraction", 0) * scale).astype(np.int64)

    def offset_minutes(self) -> Array:
        spelt = 60 * self.numbers.get("offset_hour", 0) + self.numbers.get("offset_minute", 0)
        return np.zeros(len(self.rows), np.int64) + 60 * (self.spelling.zone_hours or 0) + self.spelling.sign * spelt


def read_times(table: Table, *roles: str) -> Table:
    """Return the table with `times` for some roles. The enablement, start and end are NaN if they are not read."""
    times = {role: np.full(len(table), np.nan) for role in (*TIME_ROLES, *roles)}
    is_local, is_date, is_midnight, is_void = ({role: np.zeros(len(table), bool) for role in times} for _ in range(4))
    groups = [group for role in roles if table.has(role) for group in _groups(table, role)]
    order = _date_order(table, [group for group in groups if group.spelling.form == Form.SHORT_DATE])
    offsets: set[int] = set()
    for group in groups:
        role, rows, offset = group.role, group.rows, group.offset_minutes()
        wall, valid, is_void[role][rows] = _wall_clock(group, order)
        if table.options.clock == "12" and group.spelling.afternoon is None:
            wall = wall + 12 * _HOUR_US * np.isin(group.numbers.get("hour", 0), range(1, _LAST_OF_AFTERNOON + 1))
        if not (valid := is_void[role][rows] | (valid & (np.abs(offset) <= 18 * 60))).all():
            raise _bad_cell(table, role, rows[~valid][0], f"no time between {_YEARS[0]} and {_YEARS[-1]}")
        times[role][rows] = (wall - offset * _MINUTE_US) / _SECOND_US
        is_local[role][rows] = group.spelling.zone_hours is None and group.spelling.form != Form.EPOCH
        is_date[role][rows], is_midnight[role][rows] = group.is_date, wall % _DAY_US == 0
        offsets.update(pd.unique(offset).tolist())
    table = replace(table, times=times, is_date=is_date, is_midnight=is_midnight, is_placeholder=is_void)
    if table.options.clock is None and table.has_flags and _lacks_afternoons(groups):
        table.notes.warn(TWELVE_HOURS)
    blank_placeholders(table)
    _mend_early_ends(table)
    _note_spellings(table, groups, sum(int(rows.sum()) for rows in is_local.values()), offsets)
    return table if table.timezone == "UTC" else _localised(table, is_local)


def _groups(table: Table, role: str) -> Iterator[_Group]:
    """Group a column's cells by their shape, and pick the numbers of each group straight from Arrow's buffer."""
    for first in range(0, len(table), _ROWS_AT_ONCE):
        part = table.cells[role].slice(first, _ROWS_AT_ONCE)
        bounds = np.frombuffer(part.buffers()[1], np.int64)[part.offset : part.offset + len(part) + 1]
        text, bounds = part.buffers()[2][bounds[0] : bounds[-1]].to_pybytes(), bounds - bounds[0]
        buffers = [None, pa.py_buffer(bounds), pa.py_buffer(text.translate(_ZEROED))]
        shapes = pa.Array.from_buffers(TEXT, len(part), buffers).dictionary_encode()
        codes, characters = shapes.indices.to_numpy(), np.frombuffer(text, np.uint8)
        rows_by_shape = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        for shape, rows in zip(shapes.dictionary.to_pylist(), rows_by_shape, strict=True):
            if (spelling := spelling_of(shape)) is None:
                raise _bad_cell(table, role, first + rows[0], "not a known spelling of a time")
            if spelling.form != Form.MISSING:
                cells = np.lib.stride_tricks.sliding_window_view(characters, len(shape.encode()))[bounds[rows]]
                numbers = {name: _number(cells, name, *span) for name, span in spelling.spans.items()}
                yield _Group(role, (first + rows).astype(np.int32), spelling, numbers)


def _number(cells: Array, name: str, begin: int, end: int) -> Array:
    number = np.zeros(len(cells), np.int64 if end - begin > 4 else np.int16)
    for place in range(begin, min(end, begin + 9) if name == "fraction" else end):
        number = number * 10 + (cells[:, place] - ord("0"))
    return number


def _bad_cell(table: Table, role: str, row: int, fault: str) -> InputError:
    flag = f"name another column with --{role}-column" if role.isalpha() else "choose others with --milestone"
    cell = f"{table.place(row)}: {shown(table.cells[role][row])} in {shown(table.roles[role])}"
    return InputError(f"{cell} is {fault}. Write it like 2025-03-31T09:00{f', or {flag}' if table.has_flags else ''}.")


def _date_order(table: Table, groups: list[_Group]) -> str:
    """Decide one order of day, month and year for all dates like 01/02/2025. Ask the user if none shows it."""
    if table.options.date_order or not groups:
        return table.options.date_order or "dmy"
    first, second, third = (np.concatenate([group.numbers[name] for group in groups]) for name in _SHORT_PARTS)

    def example(among: Array) -> str:
        parts = np.split(among, np.cumsum([len(group.rows) for group in groups])[:-1])
        role, row = next((g.role, g.rows[part.argmax()]) for g, part in zip(groups, parts, strict=True) if part.any())
        return f"{shown(table.cells[role][row])} in {table.place(row)}"

    def question(text: str, *orders: str) -> InputError:
        readings = [Reading(f"Dates have the {_ORDERS[order]}.", {"date_order": order}) for order in orders]
        return ambiguous(text, readings) if table.has_flags else Ambiguous(f"{text} Write dates like 2025-03-31.")

    if third.max() <= 31 and len(pd.unique(third)) >= len(pd.unique(first)) and second.max() <= 12:
        raise question(f"{example(third >= min(third.max(), 1))} may have the year first.", *_ORDERS)
    if first.max() > 12 and second.max() > 12:
        conflict = f"{example(first > 12)} has the day first, but {example(second > 12)} the month."
        raise InputError(f"{conflict} Spell all dates alike.")
    if first.max() > 12 or second.max() > 12:
        order = "dmy" if first.max() > 12 else "mdy"
        table.notes.tell(f"Dates have the {_ORDERS[order]}, as {example(np.maximum(first, second) > 12)} shows.")
        return order
    if all(group.spelling.dotted for group in groups):
        table.notes.warn("Dates with dots are read with the day first. If the month is first, give --date-order mdy.")
    elif (unclear := first != second).any():
        raise question(f"no date shows whether {example(unclear)} has the day or the month first.", "dmy", "mdy")
    return "dmy"


def _wall_clock(group: _Group, order: str) -> tuple[Array, Array, Array | bool]:
    """Return microseconds since 1970 on the cells' own clock, and masks of the valid times and the placeholders."""
    form, numbers = group.spelling.form, {name: number.astype(np.int64) for name, number in group.numbers.items()}
    if form == Form.EPOCH:
        valid = numbers["whole"] // 31_556_952 + 1970 < _YEARS.stop
        return numbers["whole"] * _SECOND_US + group.fraction(_SECOND_US), valid, False
    if form == Form.SERIAL:  # its fraction is good to a millisecond at best
        days = numbers["whole"] - _SERIAL_1970
        return days * _DAY_US + group.fraction(_DAY_US // 1000) * 1000, days >= 0, False
    year_name = "year"
    if form == Form.SHORT_DATE:
        year_name, month_name, day_name = (_SHORT_PARTS[order.index(letter)] for letter in "ymd")
        numbers |= {"month": numbers[month_name], "day": numbers[day_name]}
    year, month, day = numbers[year_name], numbers.get("month", group.spelling.month), numbers["day"]
    if group.digits(year_name) <= 2:
        year = year + np.where(year < 70, 2000, 1900)
    months = (year - 1970) * 12 + month - 1
    first_day, next_first_day = ((months + ahead).view("M8[M]").astype("M8[D]").view(np.int64) for ahead in (0, 1))
    hour, minute, second = (numbers.get(name, 0) for name in ("hour", "minute", "seconds"))
    if group.spelling.afternoon is not None:
        hour = np.where(np.greater(hour, 12), hour, hour % 12 + 12 * group.spelling.afternoon)
    clock = hour * _HOUR_US + minute * _MINUTE_US + second * _SECOND_US
    is_in_range = (year >= _YEARS.start) & (year < _YEARS.stop)
    valid = is_in_range & (month >= 1) & (month <= 12) & (day >= 1) & (day <= next_first_day - first_day)
    valid &= (clock <= _DAY_US) & (minute < 60) & (second <= 60)
    # A placeholder is all zeros, or the first or last date that some system can hold.
    is_void = (100 * month + day == 0) | (year == 9999) | (~is_in_range & np.isin(100 * month + day, _NEW_YEAR))
    return (first_day + day - 1) * _DAY_US + clock + group.fraction(_SECOND_US), valid, is_void


def _lacks_afternoons(groups: list[_Group]) -> bool:
    """Tell whether all hours are from 1 to 12, with both small hours and a late morning among them."""
    timed = [group for group in groups if "hour" in group.numbers]
    if not timed or any(group.spelling.afternoon is not None or group.numbers["hour"].max() > 12 for group in timed):
        return False
    minutes = np.concatenate([60 * group.numbers["hour"] + group.numbers.get("minute", 0) for group in timed])
    hours = minutes[minutes > 0] // 60  # midnight is often a date alone
    return len(hours) >= _FEWEST_HOURS and 1 <= hours.min() < _LAST_OF_AFTERNOON and hours.max() >= 9


def _mend_early_ends(table: Table) -> None:
    """Mend, in place, an end that seems to precede its start because it is only a date, or shares the start's date."""
    start, end = table.times["start"], table.times["end"]
    is_early = (end < start) & (start < end + DAY)
    if (same_day := is_early & table.is_date["end"]).any():
        table.report(same_day, "With an end that is only the date of its start, and so taking no time")
        end[same_day] = start[same_day]
    elif is_early.any() and table.roles["start"].partition(" + ")[0] == table.roles["end"].partition(" + ")[0]:
        table.report(is_early, "Read as ending on the next day")
        end[is_early] += DAY


def _note_spellings(table: Table, groups: list[_Group], local_count: int, offsets: set[int]) -> None:
    notes, timezone = table.notes, table.options.timezone
    count = {form: sum(len(group.rows) for group in groups if group.spelling.form == form) for form in Form}
    notes.count("Read as counted from 1970 in UTC", count[Form.EPOCH], "time")
    notes.count("Read as a spreadsheet's days since 1900", count[Form.SERIAL], "time", warn=True)
    if count[Form.SHORT_DATE] and (others := count[Form.DATE] + count[Form.SERIAL]):
        notes.warn(
            f"Dates are spelt in two ways: {count[Form.SHORT_DATE]:,} with the year last, and {others:,} otherwise. "
            "Check that no spreadsheet has swapped the day and month of some."
        )
    if table.has_flags and groups and all(group.is_date for group in groups):
        notes.warn("The log has dates without times of day, so calendars and short durations cannot be learnt.")
    remedy = "" if timezone else "If that is not their zone, give --timezone."
    is_mixed = not timezone and local_count < sum(count.values())
    notes.count(f"Without an offset, and read in {timezone or 'UTC'}", local_count, "time", remedy, warn=is_mixed)
    if offsets - {0} and not timezone:
        hours = ", ".join(f"{minutes / 60:+g}" for minutes in sorted(offsets)[:6])
        remedy = "For calendars in local time, give --timezone."
        notes.warn(f"Times with offsets ({hours} h) are converted to UTC. {remedy}")


def _localised(table: Table, is_local: dict[str, Array]) -> Table:
    """Read the times without an offset in the table's zone.

    A time that the clock shows twice is the earlier, unless an activity would then end before it starts.
    """

    def in_zone(role: str, rows: Array, repeated: bool | str, skipped: str = "shift_forward") -> Array:
        wall = to_times(table.times[role][rows], "UTC").tz_localize(None)
        return to_instants(wall.tz_localize(table.timezone, ambiguous=repeated, nonexistent=skipped))

    times, unclear = {role: instants.copy() for role, instants in table.times.items()}, 0
    for role, rows in is_local.items():
        times[role][rows] = in_zone(role, rows, repeated=True)
        unclear += int(np.sum(np.isnan(in_zone(role, rows, "NaT", "NaT")) & ~np.isnan(times[role][rows])))
    is_early = is_local["end"] & (times["end"] < times["start"])
    times["end"][is_early] = in_zone("end", is_early, repeated=False)
    rule = "A repeated hour is read as the first, and a skipped one as the moment after it."
    finding = f"In an hour that the clock of {table.timezone} repeats or skips"
    table.notes.count(finding, unclear, "time", rule, warn=True)
    return replace(table, times=times)
