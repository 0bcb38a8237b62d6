"""Finding the columns that hold times, whatever their headers, and telling of those that are not used."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, shown, some
from bps_core.base.names import loose_key
from bps_core.logs.formats import vocabulary as words
from bps_core.logs.formats.contents import (
    DAY_ZERO,
    HEAD_ROWS,
    Holds,
    belongs_to_cases,
    holds,
    kind_of,
    rows_where,
    sample,
)
from bps_core.logs.formats.durations import is_measure
from bps_core.logs.formats.table import Notes, Table, joined, matching
from bps_core.logs.formats.times import read_times
from bps_core.logs.formats.vocabulary import Says, event_name, is_person, mentions_time, says
from bps_core.logs.options import ReadOptions

_GLANCE = 5  # cells, which show for most columns that they hold no times
_SERIAL = re.compile(r"4\d{4}[.,]\d{4,}")  # a spreadsheet's days, with more decimals than an amount has
_PLAUSIBLE_NUMBER = re.compile(r"([345]\d{4}|[12]\d{9}(\d{3})*|(19|20)\d{6}(\d{4}|\d{6})?)([.,]\d+)?")

# What is left of a header without these is the same for a date and its time: UDATE and UTIME, ERDAT and ERZET.
_DATE_OR_TIME = re.compile("timestamp|date|datum|day|fecha|time|uhrzeit|zeit|tijd|heure|hora|(dat|dt|tim|tm|zet|uhr)$")
_PACKED_CLOCK = re.compile(r"([01]\d|2[0-4])[0-5]\d[0-5]\d")


@dataclass(frozen=True)
class TimeColumn:
    """A column of times, or a column of dates that is joined to one of times of day."""

    headers: tuple[str, ...]
    cells: pa.Array

    @classmethod
    def of(cls, table: Table, role: str) -> "TimeColumn":
        header = table.columns[role]
        return cls((header,) if header in table.headers else tuple(header.split(" + ")), table.cells[role])

    @property
    def name(self) -> str:
        return " + ".join(self.headers)

    @property
    def header(self) -> str:
        """The header that says what happened: that of the time of day, unless it is only called `Time`."""
        return self.headers[-1] if event_name(self.headers[-1]) else self.headers[0]

    @property
    def says(self) -> Says:
        return says(self.header)

    @property
    def has_days_only(self) -> bool:
        return holds(self.cells) == Holds.DAYS

    def given(self, table: Table, role: str) -> Table:
        return table.giving(role, *self.headers, cells=self.cells)


def named_time(table: Table, name: str, flag: str) -> TimeColumn:
    """Return the column that a flag names, which may be two: `Day+Clock`."""
    halves = matching(name.split("+"), table.all)
    if len(halves) == name.count("+") + 1 == 2 and not matching([name], table.all):
        return _joined(table, *halves)
    return whole_time(table, table.header(name, flag))


def time_columns(table: Table) -> list[TimeColumn]:
    """Return the free columns that hold times, in the order of the file."""
    kinds = {header: kind for header in table.further if (kind := _kind(table, header)) != Holds.OTHER}
    days = [header for header, kind in kinds.items() if kind == Holds.DAYS and says(header) != Says.PLAN]
    found: dict[str, TimeColumn] = {}
    for header, kind in kinds.items():
        column = TimeColumn((header,), table.text(header)) if kind == Holds.TIMES else whole_time(table, header)
        if kind == Holds.CLOCKS and len(column.headers) == 1:
            if not days:
                continue
            column = _joined(table, days[0], header)
        found.setdefault(column.name, column)
    halves = {header for column in found.values() if len(column.headers) > 1 for header in column.headers}
    return [column for name, column in found.items() if name not in halves]


def require_times(table: Table) -> None:
    """Refuse a table in which no column holds times, and name a column that was probably meant to."""
    head = replace(table.head(HEAD_ROWS), used=frozenset())
    if time_columns(head):
        return
    named = [header for header in head.all if mentions_time(header) and not is_person(header)]
    cells = {header: cell for header in named for cell in sample(head.text(header))[:1]}
    example = "".join(
        f" {shown(header)} has {shown(cell)}, which is no date." for header, cell in list(cells.items())[:1]
    )
    raise InputError(
        f"no column holds dates and times, among {some(table.all, 20)}.{example} "
        "Export the times with their dates, like 2025-03-31 09:00."
    )


def empty_closings(table: Table) -> list[TimeColumn]:
    """Return the columns such as `Closed` that are empty, as they are in an export of the open cases alone."""
    named = [each for each in table.further if words.ends_a_case(each) and not is_person(each) and not is_measure(each)]
    return [TimeColumn((header,), table.text(header)) for header in named if not sample(table.text(header))]


def rough_times(columns: list[pa.Array], options: ReadOptions) -> list[Array]:
    """Return microseconds that are good enough for an order, with NaN for what is no time. It suits short columns."""
    roles = [str(number) for number in range(len(columns))]
    spelt = [
        pc.if_else(rows_where(cells, lambda cell: kind_of(cell) in (Holds.TIMES, Holds.DAYS)), cells, "")
        for cells in columns
    ]
    trial = Table([], {}, np.arange(len(columns[0])), cells=dict(zip(roles, spelt, strict=True)))
    trial = replace(trial, columns=dict.fromkeys(roles, ""))
    for order in (options.date_order, "dmy", "mdy"):
        try:
            utc = read_times(trial, roles, ReadOptions(date_order=order), Notes()).utc
        except InputError:
            continue
        return [np.where(np.isnat(utc[role]), np.nan, utc[role].view(np.int64)) for role in roles]
    return [np.full(len(trial), np.nan) for _ in roles]


def tell_of_unused_times(table: Table, options: ReadOptions, notes: Notes) -> None:
    """Name the columns of times that have no role in a table of events. Warn of those that may well deserve one."""
    declined = {"start_time", "enable_time"} if table.is_own else matching(options.ignore_attributes, table.further)
    unused = [each for each in table.further if each not in declined and _kind(table, each) != Holds.OTHER]
    if not unused:
        return
    say, remedy = notes.tell, ""
    if table.kind != "xes" and not table.is_own:
        events = [each for each in unused if says(each) != Says.PLAN]
        of_cases = [each for each in events if belongs_to_cases(table, table.text(each))]
        if len(of_cases) < len(events) and options.start_column is None:
            has_rival = any(words.is_start(each) or words.is_end(each) for each in events if each not in of_cases)
            say = notes.warn if has_rival or not table.cells.keys() & {"start", "lifecycle"} else notes.tell
            remedy = " If events start or end then, give --start-column or --end-column."
        if (created := [each for each in of_cases if says(each) == Says.OPENING]) and options.created_column is None:
            say = notes.warn
            remedy += f" If cases begin at {shown(created[0])}, give --created-column {shown(created[0])}."
    say(f"Times that are not used, and are only attributes: {some(unused, 12)}.{remedy}")


def _kind(table: Table, header: str) -> Holds:
    """Tell what a column holds. Whole numbers are times only under a header that says so, since ids look alike."""
    column = table.all[header]
    if pa.types.is_integer(column.type) and not mentions_time(header):
        return Holds.OTHER
    cells = table.text(header)
    if all(kind_of(cell) == Holds.OTHER for cell in _glance(cells)):
        return Holds.OTHER
    spelt = sample(cells)
    if numbers := [word for word in spelt if re.fullmatch(r"[\d,.]+", word) and word.count(".") < 2]:
        plausible = sum(_PLAUSIBLE_NUMBER.fullmatch(number) is not None for number in numbers) > len(numbers) / 2
        named = mentions_time(header) and not (words.is_id(header) or is_person(header) or is_measure(header))
        are_days = sum(_SERIAL.fullmatch(number) is not None for number in numbers) > len(numbers) / 2
        if 2 * len(numbers) > len(spelt) and not ((plausible and named) or are_days):
            return Holds.OTHER
    kind = holds(cells)
    return Holds.OTHER if kind == Holds.NOTHING or (kind == Holds.CLOCKS and is_measure(header)) else kind


def _glance(cells: pa.Array) -> list[str]:
    """Return a few cells that hold something, without a pass over the column."""
    bounds = np.frombuffer(cells.buffers()[1], np.int64)[cells.offset : cells.offset + len(cells) + 1]
    if bounds[0] == bounds[-1]:
        return []
    signs = np.linspace(bounds[0], bounds[-1] - 1, _GLANCE).astype(np.int64)
    return list(cells.take(np.searchsorted(bounds, signs, "right") - 1).to_pylist())


def whole_time(table: Table, header: str) -> TimeColumn:
    """Return a column. If it holds half of a time, join it to the one that holds the other half."""
    cells, others = table.text(header), [each for each in table.all if each != header]
    if _holds_clocks(cells):
        days = [each for each in others if holds(table.text(each)) == Holds.DAYS]
        alike = [each for stem in (_stem(header), "") for each in days if _stem(each) == stem]
        # Five digits may as well be a spreadsheet's date, so only a header of the same stem joins them.
        if alike or (len(days) == 1 and holds(cells) == Holds.CLOCKS):
            return _joined(table, (alike or days)[0], header)
    elif holds(cells) == Holds.DAYS:
        for each in others:
            if _stem(each) == _stem(header) and _holds_clocks(table.text(each)):
                return _joined(table, header, each)
    return TimeColumn((header,), cells)


def _joined(table: Table, day: str, clock: str) -> TimeColumn:
    dates = pc.replace_substring_regex(table.text(day), r"[ T]0?0:00(:00(\.0+)?)?Z?$", "")
    clocks = pc.replace_substring_regex(table.text(clock), DAY_ZERO, "")
    if holds(clocks) != Holds.CLOCKS:  # 091500, from which a spreadsheet takes the leading zeros
        padded = pc.utf8_rpad(clocks, 6, "0") if _is_hours_and_minutes(sample(clocks)) else pc.utf8_lpad(clocks, 6, "0")
        spelt = pc.replace_substring_regex(padded, r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3")
        clocks = pc.if_else(pc.utf8_is_decimal(clocks), spelt, clocks)
    # A date without its time of day still says when, unless the date serves another column too.
    alone = "" if day in table.used or _stem(day) != _stem(clock) else dates
    cells = pc.if_else(pc.equal(clocks, ""), alone, pc.utf8_ltrim_whitespace(joined(dates, " ", clocks)))
    return TimeColumn((day, clock), cells)


def _stem(header: str) -> str:
    return re.sub("completed?|completion|finish", "end", _DATE_OR_TIME.sub("", loose_key(header)))


def _is_hours_and_minutes(cells: list[str]) -> bool:
    return all(len(cell) == 4 for cell in cells if cell.isdecimal())


def _holds_clocks(cells: pa.Array) -> bool:
    digits = [cell for cell in sample(cells) if cell.isdecimal()]
    if not digits:
        return holds(cells) == Holds.CLOCKS
    if _is_hours_and_minutes(digits):
        digits = [cell + "00" for cell in digits]
    return max(map(len, digits)) > 4 and all(_PACKED_CLOCK.fullmatch(cell.zfill(6)) for cell in digits)
