"""The numbers in cells of times, and the moments that they spell."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from bps_core.base.compiled import Array
from bps_core.base.errors import Ambiguous, InputError, Reading, shown
from bps_core.logs.formats.spellings import Form, Spelling, spelling_of
from bps_core.logs.formats.table import TEXT, Notes, Table
from bps_core.logs.options import ReadOptions, ambiguous

YEARS = range(1901, 2200)
SECOND_US = 10**6
MINUTE_US, HOUR_US, DAY_US = 60 * SECOND_US, 3600 * SECOND_US, 86400 * SECOND_US
_SERIAL_1970 = 25569
_ROWS_AT_ONCE = 250_000
_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_NEW_YEAR = (101, 1230, 1231)  # as month and day; an offset moves 1 January into December
_SHORT = ("first", "second", "third")


@dataclass(frozen=True)
class Group:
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


def groups_of(table: Table, role: str) -> Iterator[Group]:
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
            spelling = spelling_of(shape)
            if spelling is None:
                refuse_cell(table, role, first + rows[0], "not a known spelling of a time")
            if spelling.form != Form.MISSING:
                cells = np.lib.stride_tricks.sliding_window_view(signs, len(shape.encode()))[bounds[rows]]
                numbers = {name: _number(cells, name, *span) for name, span in spelling.spans.items()}
                yield Group(role, (first + rows).astype(np.int32), spelling, numbers)


def _number(cells: Array, name: str, begin: int, end: int) -> Array:
    number = np.zeros(len(cells), np.int64 if end - begin > 4 else np.int16)
    for place in range(begin, min(end, begin + 9) if name == "fraction" else end):
        number = number * 10 + (cells[:, place] - ord("0"))
    return number


def refuse_cell(table: Table, role: str, row: int, fault: str) -> NoReturn:
    remedy = f"name another column with --{role}-column" if role.isalpha() else "choose others with --milestone"
    otherwise = f", or {remedy}" if table.has_flags else ""
    raise InputError(
        f"{table.place(row)}: {shown(table.cells[role][row])} in {shown(table.columns[role])} is {fault}. "
        f"Write it like 2025-03-31T09:00{otherwise}."
    )


def date_order(table: Table, groups: list[Group], options: ReadOptions, notes: Notes) -> str:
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

    def asking(question: str, *orders: str) -> InputError:
        if not table.has_flags:
            return Ambiguous(f"{question} Write dates like 2025-03-31.")
        return ambiguous(question, [Reading(f"Dates have the {_ORDERS[key]}.", {"date_order": key}) for key in orders])

    if third.max() <= 31 and len(pd.unique(third)) >= len(pd.unique(first)) and second.max() <= 12:
        raise asking(f"{example(third > 0)} may have the year first.", *_ORDERS)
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
        raise asking(f"no date shows whether {example(first != second)} has the day or the month first.", "dmy", "mdy")
    return "dmy"


def wall_of(group: Group, order: str) -> tuple[Array, Array, Array | bool]:
    """Microseconds since 1970 on the clock that the cells show, whether each is a time, and whether a placeholder."""
    form, numbers = group.spelling.form, {name: each.astype(np.int64) for name, each in group.numbers.items()}
    if form == Form.EPOCH:
        valid = numbers["whole"] // 31_556_952 + 1970 < YEARS.stop
        return numbers["whole"] * SECOND_US + group.fraction(SECOND_US), valid, False
    if form == Form.SERIAL:  # its fraction is good to a millisecond at best
        days = numbers["whole"] - _SERIAL_1970
        return days * DAY_US + group.fraction(DAY_US // 1000) * 1000, days >= 0, False
    year_name = "year"
    if form == Form.SHORT_DATE:
        year_name, month_name, day_name = (_SHORT[order.index(letter)] for letter in "ymd")
        numbers |= {"month": numbers[month_name], "day": numbers[day_name]}
    year, month, day = numbers[year_name], numbers.get("month", group.spelling.month), numbers["day"]
    if group.digits(year_name) <= 2:
        year = year + np.where(year < 70, 2000, 1900)
    months = (year - 1970) * 12 + month - 1
    opens, closes = (each.view("M8[M]").astype("M8[D]").view(np.int64) for each in (months, months + 1))
    hour, minute, second = (numbers.get(name, 0) for name in ("hour", "minute", "seconds"))
    if group.spelling.afternoon is not None:
        hour = np.where(np.greater(hour, 12), hour, hour % 12 + 12 * group.spelling.afternoon)
    clock = hour * HOUR_US + minute * MINUTE_US + second * SECOND_US
    valid = (year >= YEARS.start) & (year < YEARS.stop) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (day <= closes - opens) & (clock <= DAY_US) & (minute < 60) & (second <= 60)
    # Zeros, or the first or last date that some system can hold.
    never = (100 * month + day == 0) | (year == 9999) | (~np.isin(year, YEARS) & np.isin(100 * month + day, _NEW_YEAR))
    return (opens + day - 1) * DAY_US + clock + group.fraction(SECOND_US), valid, never


def offset_of(group: Group) -> Array:
    """In minutes."""
    spelt = 60 * group.numbers.get("offset_hour", 0) + group.numbers.get("offset_minute", 0)
    return np.zeros(len(group.rows), np.int64) + 60 * (group.spelling.zone_hours or 0) + group.spelling.sign * spelt
