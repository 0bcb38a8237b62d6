"""From cells of text to times."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.clock import zone
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted, shown
from bps_core.logs.formats.spellings import Form, Spelling, spelling_of
from bps_core.logs.formats.table import TEXT, Notes, Table, joined, matching
from bps_core.logs.options import ReadOptions

YEARS = range(1901, 2200)  # 1900 and 9999 stand for "no date" in many systems

_SECOND = 10**6
_MINUTE, _HOUR, _DAY = 60 * _SECOND, 3600 * _SECOND, 86400 * _SECOND
_SERIAL_1970 = 25569
_ROWS_AT_ONCE = 250_000
_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_SHORT = ("first", "second", "third")


@dataclass(frozen=True)
class _Group:
    """Cells of one shape, and their numbers."""

    role: str
    rows: Array
    spelling: Spelling
    numbers: dict[str, Array]

    def digits(self, name: str) -> int:
        begin, end = self.spelling.spans.get(name, (0, 0))
        return end - begin

    def fraction(self, unit: int) -> Array:
        return np.rint(self.numbers.get("fraction", 0) * (unit / 10 ** min(self.digits("fraction"), 9))).astype(
            np.int64
        )


def read_times(table: Table, roles: list[str], options: ReadOptions, notes: Notes) -> dict[str, Array]:
    """The enablement, start and end in UTC. They are NaT where a cell is empty or its role is not asked for."""
    timezone = zone(options.timezone or "UTC").key
    times = {role: np.full(len(table), "NaT", "M8[us]") for role in ("enable", "start", "end")}
    local = {role: np.zeros(len(table), bool) for role in times}
    groups = [group for role in roles if role in table.cells for group in _groups(table, role)]
    order = _date_order(table, [each for each in groups if each.spelling.form == Form.SHORT_DATE], options, notes)
    offsets: set[int] = set()
    for group in groups:
        wall, valid = _wall(group, order)
        offset = _offset(group)
        if not (valid := valid & (np.abs(offset) <= 18 * 60)).all():
            _refuse(table, group.role, group.rows[~valid][0], f"no time between {YEARS[0]} and {YEARS[-1]}")
        times[group.role][group.rows] = (wall - offset * _MINUTE).view("M8[us]")
        local[group.role][group.rows] = group.spelling.zone_hours is None and group.spelling.form != Form.EPOCH
        offsets.update(pd.unique(offset).tolist())
    _tell_of_forms(groups, notes)
    _tell_of_zones(sum(int(each.sum()) for each in local.values()), groups, offsets, options, notes)
    return times if timezone == "UTC" else _localised(times, local, timezone, notes)


def with_days(table: Table) -> Table:
    """Joins a column of dates to a column that holds only the time of day."""
    for role, usual in (("start", ["startdate", "date"]), ("end", ["enddate", "completedate", "date"])):
        filled, found = table.filled(role), matching(usual, table.all)
        if found and filled.any() and re.match(r"\d\d?:\d\d", table.cells[role][filled.argmax()].as_py()):
            dates = pc.replace_substring_regex(table.text(found[0]), r"[ T]00:00(:00(\.0+)?)?$", "")
            cells = pc.if_else(filled, joined(dates, " ", table.cells[role]), "")
            table = table.giving(role, found[0], table.columns[role], cells=cells)
    return table


def _groups(table: Table, role: str) -> Iterator[_Group]:
    spellings: dict[str, Spelling | None] = {}
    column = table.cells[role]
    for first in range(0, len(column), _ROWS_AT_ONCE):
        part = column.slice(first, _ROWS_AT_ONCE)
        bounds = np.frombuffer(part.buffers()[1], np.int64)[part.offset : part.offset + len(part) + 1]
        text, bounds = part.buffers()[2][bounds[0] : bounds[-1]].to_pybytes(), bounds - bounds[0]
        buffers = [None, pa.py_buffer(bounds), pa.py_buffer(text.translate(_ZEROED))]
        shapes = pa.Array.from_buffers(TEXT, len(part), buffers).dictionary_encode()
        codes, signs = shapes.indices.to_numpy(), np.frombuffer(text, np.uint8)
        alike = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        for shape, rows in zip(shapes.dictionary.to_pylist(), alike, strict=True):
            spelling = spellings[shape] = spellings.get(shape) or spelling_of(shape)
            if spelling is None:
                _refuse(table, role, first + rows[0], "not a known spelling of a time")
            if spelling.form != Form.MISSING:
                cells = np.lib.stride_tricks.sliding_window_view(signs, len(shape.encode()))[bounds[rows]]
                numbers = {name: _number(cells, name, *span) for name, span in spelling.spans.items()}
                yield _Group(role, (first + rows).astype(np.int32), spelling, numbers)


def _number(cells: Array, name: str, begin: int, end: int) -> Array:
    number = np.zeros(len(cells), np.int64 if end - begin > 4 else np.int16)
    for place in range(begin, min(end, begin + 9) if name == "fraction" else end):
        number = number * 10 + (cells[:, place] - ord("0"))
    return number


def _refuse(table: Table, role: str, row: int, fault: str) -> NoReturn:
    raise InputError(
        f"{table.place(row)}: {shown(table.cells[role][row])} in {shown(table.columns[role])} is {fault}. "
        f"Write it like 2025-03-31T09:00, or name another column with --{role}-column."
    )


def _date_order(table: Table, groups: list[_Group], options: ReadOptions, notes: Notes) -> str:
    """One order for all the dates that are spelt like 01/02/2025."""
    if options.date_order or not groups:
        return options.date_order or "dmy"
    first, second, third = (np.concatenate([group.numbers[name] for group in groups]) for name in _SHORT)

    def example(among: Array) -> str:
        at = int(among.argmax())
        for group in groups:
            if at < len(group.rows):
                break
            at -= len(group.rows)
        return f"{shown(table.cells[group.role][group.rows[at]])} in {table.place(group.rows[at])}"

    if third.max() <= 31 and len(pd.unique(third)) >= len(pd.unique(first)) and second.max() <= 12:
        raise InputError(f"{example(third > 0)} may have the year first. Give --date-order ymd, dmy or mdy.")
    if first.max() > 12 and second.max() > 12:
        raise InputError(
            f"{example(first > 12)} has the day first, but {example(second > 12)} the month. Spell all dates alike."
        )
    if first.max() > 12 or second.max() > 12:
        order = "dmy" if first.max() > 12 else "mdy"
        notes.tell(f"Dates have the {_ORDERS[order]}, as {example(np.maximum(first, second) > 12)} shows.")
        return order
    if all(group.spelling.dotted for group in groups):
        notes.warn("Dates with dots are read with the day first. If the month is first, give --date-order mdy.")
    elif (first != second).any():
        raise InputError(
            f"no date shows whether {example(first != second)} has the day or the month first. "
            "Give --date-order dmy or --date-order mdy."
        )
    return "dmy"


def _wall(group: _Group, order: str) -> tuple[Array, Array]:
    """Microseconds since 1970 on the clock that the cells show, and whether each is a time at all."""
    form, numbers = group.spelling.form, {name: each.astype(np.int64) for name, each in group.numbers.items()}
    if form == Form.EPOCH:
        return numbers["whole"] * _SECOND + group.fraction(_SECOND), numbers["whole"] // 31_556_952 + 1970 < YEARS.stop
    if form == Form.SERIAL:  # its fraction is good to a millisecond at best
        days = numbers["whole"] - _SERIAL_1970
        return days * _DAY + group.fraction(_DAY // 1000) * 1000, days >= 0
    year_name = "year"
    if form == Form.SHORT_DATE:
        year_name, month_name, day_name = (_SHORT[order.index(letter)] for letter in "ymd")
        numbers |= {"month": numbers[month_name], "day": numbers[day_name]}
    year, month, day = numbers[year_name], numbers.get("month", group.spelling.month), numbers["day"]
    if group.digits(year_name) <= 2:
        year = year + np.where(year < 70, 2000, 1900)
    months = ((year - 1970) * 12 + month - 1).view("M8[M]")
    opens, closes = (each.astype("M8[D]").view(np.int64) for each in (months, months + 1))
    hour, minute, second = (numbers.get(name, 0) for name in ("hour", "minute", "seconds"))
    if group.spelling.afternoon is not None:
        hour = np.where(np.greater(hour, 12), hour, hour % 12 + 12 * group.spelling.afternoon)
    clock = hour * _HOUR + minute * _MINUTE + second * _SECOND
    valid = (year >= YEARS.start) & (year < YEARS.stop) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (day <= closes - opens) & (clock <= _DAY) & (minute < 60) & (second <= 60)
    return (opens + day - 1) * _DAY + clock + group.fraction(_SECOND), valid


def _offset(group: _Group) -> Array:
    """In minutes."""
    spelt = 60 * group.numbers.get("offset_hour", 0) + group.numbers.get("offset_minute", 0)
    return np.zeros(len(group.rows), np.int64) + 60 * (group.spelling.zone_hours or 0) + group.spelling.sign * spelt


def _tell_of_forms(groups: list[_Group], notes: Notes) -> None:
    count = {form: sum(len(each.rows) for each in groups if each.spelling.form == form) for form in Form}
    if count[Form.EPOCH]:
        notes.tell(f"Read as counted from 1970 in UTC: {counted(count[Form.EPOCH], 'time')}.")
    if count[Form.SERIAL]:
        notes.warn(f"Read as a spreadsheet's days since 1900: {counted(count[Form.SERIAL], 'time')}.")
    if count[Form.SHORT_DATE] and (others := count[Form.DATE] + count[Form.SERIAL]):
        notes.warn(
            f"Dates are spelt in two ways: {count[Form.SHORT_DATE]:,} with the year last, and {others:,} otherwise. "
            "Check that no spreadsheet has swapped the day and month of some."
        )
    if groups and not any("hour" in each.numbers or "whole" in each.numbers for each in groups):
        notes.warn("The log has dates without times of day, so calendars and short durations cannot be learnt.")


def _tell_of_zones(local: int, groups: list[_Group], offsets: set[int], options: ReadOptions, notes: Notes) -> None:
    zoned = sum(len(group.rows) for group in groups) - local
    if local:
        say = notes.warn if zoned and not options.timezone else notes.tell
        hint = "" if options.timezone else " If that is not their zone, give --timezone."
        say(f"Without an offset, and read in {options.timezone or 'UTC'}: {counted(local, 'time')}.{hint}")
    if offsets - {0} and not options.timezone:
        spelt = ", ".join(f"{minutes / 60:+g}" for minutes in sorted(offsets)[:6])
        notes.warn(
            f"Times with offsets ({spelt} h) are converted to UTC. For calendars in local time, give --timezone."
        )


def _localised(times: dict[str, Array], local: dict[str, Array], timezone: str, notes: Notes) -> dict[str, Array]:
    """A time that the clock shows twice is the earlier, unless an activity would then end before it starts."""

    def in_utc(wall: Array, earlier: bool) -> Array:
        ambiguous = np.full(len(wall), earlier)
        zoned = pd.DatetimeIndex(wall).tz_localize(timezone, ambiguous=ambiguous, nonexistent="shift_forward")
        return np.asarray(zoned.tz_convert(None).as_unit("us"))

    unclear = 0
    utc = {role: each.copy() for role, each in times.items()}
    for role, rows in local.items():
        unclear += int(pd.DatetimeIndex(times[role][rows]).tz_localize(timezone, "NaT", "NaT").isna().sum())
        utc[role][rows] = in_utc(times[role][rows], earlier=True)
    backwards = local["end"] & (utc["end"] < utc["start"])
    utc["end"][backwards] = in_utc(times["end"][backwards], earlier=False)
    if unclear:
        notes.warn(
            f"In an hour that the clock of {timezone} repeats or skips: {counted(unclear, 'time')}. "
            "A repeated hour is read as the first, and a skipped one as the moment after it."
        )
    return utc
