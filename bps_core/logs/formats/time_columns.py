"""Finds the columns that hold times, whatever their headers, and joins dates to their times of day."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, shown, some
from bps_core.base.names import loose_key
from bps_core.logs.formats import vocabulary as words
from bps_core.logs.formats.contents import DATED, DAY_ZERO, HEAD_ROWS, Holds, holds, is_fixed_per_case, kind_of, sample
from bps_core.logs.formats.durations import is_measure
from bps_core.logs.formats.table import Table, joined, mapped, matching
from bps_core.logs.formats.times import read_times
from bps_core.logs.formats.vocabulary import Says, event_name, is_person, mentions_time, says

MIDNIGHT = r"[ T]0?0:00(:00(\.0+)?)?Z?$"  # a spreadsheet puts this after a bare date

_CELLS_PEEKED = 5  # so few show for most columns that they hold no times
_SERIAL = re.compile(r"4\d{4}[.,]\d{4,}")  # a spreadsheet's days, with more decimals than an amount has
_PLAUSIBLE_NUMBER = re.compile(r"([345]\d{4}|[12]\d{9}(\d{3})*|(19|20)\d{6}(\d{4}|\d{6})?)([.,]\d+)?")
_DATE_OR_TIME = re.compile("timestamp|date|datum|day|fecha|time|uhrzeit|zeit|tijd|heure|hora|(dat|dt|tim|tm|zet|uhr)$")
_PACKED_CLOCK = re.compile(r"([01]\d|2[0-4])[0-5]\d[0-5]\d")


@dataclass(frozen=True)
class TimeColumn:
    """Holds a column of times as text. It has two headers if a date was joined to a time of day."""

    headers: tuple[str, ...]
    cells: pa.Array

    @classmethod
    def of(cls, table: Table, role: str) -> "TimeColumn":
        header = table.roles[role]
        return cls((header,) if header in table.headers else tuple(header.split(" + ")), table.cells[role])

    @property
    def name(self) -> str:
        return " + ".join(self.headers)

    @property
    def header(self) -> str:
        """Return the header that says what happened: that of the time of day, unless it is only called `Time`."""
        return self.headers[-1] if event_name(self.headers[-1]) else self.headers[0]

    @property
    def says(self) -> Says:
        return says(self.header)

    @property
    def has_days_only(self) -> bool:
        return holds(self.cells) == Holds.DAYS


def with_time(table: Table, role: str, column: TimeColumn) -> Table:
    return table.with_role(role, *column.headers, cells=column.cells)


def named_time(table: Table, name: str, flag: str) -> TimeColumn:
    """Return the column of times that a flag names. `Day+Clock` names two columns to join."""
    halves = matching(name.split("+"), table.columns)
    if len(halves) == name.count("+") + 1 == 2 and not matching([name], table.columns):
        return _joined(table, *halves)
    return whole_time(table, table.header(name, flag))


def whole_time(table: Table, header: str) -> TimeColumn:
    """Return a column of times. If it has only dates or only times of day, join it to its other half."""
    cells, others = table.text(header), [other for other in table.columns if other != header]
    if _holds_clocks(cells):
        days = [other for other in others if holds(table.text(other)) == Holds.DAYS]
        alike = [day for stem in (_stem(header), "") for day in days if _stem(day) == stem]
        # Five digits may as well be a spreadsheet's date, so only a header of the same stem joins them.
        if alike or (len(days) == 1 and holds(cells) == Holds.CLOCKS):
            return _joined(table, (alike or days)[0], header)
    elif holds(cells) == Holds.DAYS:
        for other in others:
            if _stem(other) == _stem(header) and _holds_clocks(table.text(other)):
                return _joined(table, header, other)
    return TimeColumn((header,), cells)


def time_columns(table: Table) -> list[TimeColumn]:
    """Return the free columns that hold times, in the order of the file."""
    kinds = {header: kind for header in table.free if (kind := _kind(table, header)) != Holds.OTHER}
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


def require_times(table: Table) -> list[TimeColumn]:
    """Return the first rows of all columns of times, free or not. Refuse a table that has none."""
    head = replace(table.head(HEAD_ROWS), used=frozenset())
    if found := time_columns(head):
        return found
    named = [header for header in head.columns if mentions_time(header) and not is_person(header)]
    examples = ((shown(header), shown(cell)) for header in named for cell in sample(head.text(header)))
    hints = (f" {header} has {cell}, which is no date." for header, cell in examples)
    raise InputError(
        f"no column holds dates and times, among {some(table.columns, 20)}.{next(hints, '')} "
        "Export the times with their dates, like 2025-03-31 09:00."
    )


def empty_closings(table: Table) -> list[TimeColumn]:
    """Return the columns such as `Closed` that are empty, as they are in an export of the open cases alone."""
    named = [name for name in table.free if words.ends_a_case(name) and not is_person(name) and not is_measure(name)]
    return [TimeColumn((header,), table.text(header)) for header in named if not sample(table.text(header))]


def rough_times(columns: list[pa.Array], date_order: str | None = None) -> list[Array]:
    """Read short columns as instants that are good enough to sort by, with NaN for a cell that is no time."""
    table = Table([], {}, np.arange(len(columns[0])))
    for number, cells in enumerate(columns):
        dated = pc.if_else(mapped(cells, lambda cell: kind_of(cell) in DATED), cells, "")
        table = table.with_role(str(number), "", cells=dated)
    for order in (date_order, "dmy", "mdy"):
        with suppress(InputError):
            times = read_times(table.trial(date_order=order), *table.roles).times
            return [times[role] for role in table.roles]
    return [np.full(len(table), np.nan) for _ in columns]


def note_unused_times(table: Table) -> None:
    """Name the columns of times that have no role in a table of events. Warn if one may well deserve a role."""
    options, is_doubtful, remedy = table.options, False, ""
    declined = {"start_time", "enable_time"} if table.is_from_bps else matching(options.ignore_attributes, table.free)
    if not (unused := [name for name in table.free if name not in declined and _kind(table, name) != Holds.OTHER]):
        return
    if table.kind != "xes" and not table.is_from_bps:
        happened = [name for name in unused if says(name) != Says.PLAN]
        of_cases = [name for name in happened if is_fixed_per_case(table, table.text(name))]
        if (of_events := [name for name in happened if name not in of_cases]) and options.start_column is None:
            has_rival = any(words.is_start(name) or words.is_end(name) for name in of_events)
            is_doubtful = has_rival or not table.has_any("start", "lifecycle")
            remedy = " If events start or end then, give --start-column or --end-column."
        if (created := [name for name in of_cases if says(name) == Says.OPENING]) and options.created_column is None:
            is_doubtful = True
            remedy += f" If cases begin at {shown(created[0])}, give --created-column {shown(created[0])}."
    table.notes.tell(f"Times that are not used, and are only attributes: {some(unused, 12)}.{remedy}", warn=is_doubtful)


def _kind(table: Table, header: str) -> Holds:
    """Tell what a column holds. Whole numbers are times only under a header that says so, since ids look alike."""
    if pa.types.is_integer(table.columns[header].type) and not mentions_time(header):
        return Holds.OTHER
    cells = table.text(header)
    if all(kind_of(cell) == Holds.OTHER for cell in _peek(cells)):
        return Holds.OTHER
    examples = sample(cells)
    numbers = [cell for cell in examples if re.fullmatch(r"[\d,.]+", cell) and cell.count(".") < 2]
    if 2 * len(numbers) > len(examples):
        are_plausible = sum(_PLAUSIBLE_NUMBER.fullmatch(number) is not None for number in numbers) > len(numbers) / 2
        is_named = mentions_time(header) and not (words.is_id(header) or is_person(header) or is_measure(header))
        are_serials = sum(_SERIAL.fullmatch(number) is not None for number in numbers) > len(numbers) / 2
        if not ((are_plausible and is_named) or are_serials):
            return Holds.OTHER
    kind = holds(cells)
    return Holds.OTHER if kind == Holds.NOTHING or (kind == Holds.CLOCKS and is_measure(header)) else kind


def _peek(cells: pa.Array) -> list[str]:
    """Return a few cells that are not empty, without a pass over the column."""
    bounds = np.frombuffer(cells.buffers()[1], np.int64)[cells.offset : cells.offset + len(cells) + 1]
    characters = np.linspace(bounds[0], bounds[-1] - 1, _CELLS_PEEKED if bounds[-1] > bounds[0] else 0).astype(np.int64)
    return cells.take(np.searchsorted(bounds, characters, "right") - 1).to_pylist()


def _joined(table: Table, day: str, clock: str) -> TimeColumn:
    dates = pc.replace_substring_regex(table.text(day), MIDNIGHT, "")
    clocks = pc.replace_substring_regex(table.text(clock), DAY_ZERO, "")
    if holds(clocks) != Holds.CLOCKS:  # 091500, from which a spreadsheet takes the leading zeros
        padded = pc.utf8_rpad(clocks, 6, "0") if _is_hours_and_minutes(sample(clocks)) else pc.utf8_lpad(clocks, 6, "0")
        with_colons = pc.replace_substring_regex(padded, r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3")
        clocks = pc.if_else(pc.utf8_is_decimal(clocks), with_colons, clocks)
    # A date without its time of day still says when, unless the date serves another column too.
    alone = "" if day in table.used or _stem(day) != _stem(clock) else dates
    cells = pc.if_else(pc.equal(clocks, ""), alone, pc.utf8_ltrim_whitespace(joined(dates, " ", clocks)))
    return TimeColumn((day, clock), cells)


def _stem(header: str) -> str:
    """Return what the headers of a date and its time of day share, such as the `er` of ERDAT and ERZET."""
    return re.sub("completed?|completion|finish", "end", _DATE_OR_TIME.sub("", loose_key(header)))


def _is_hours_and_minutes(cells: list[str]) -> bool:
    return all(len(cell) == 4 for cell in cells if cell.isdecimal())


def _holds_clocks(cells: pa.Array) -> bool:
    """Tell whether a column holds times of day, also as bare digits such as 091500 or 0915."""
    if not (digits := [cell for cell in sample(cells) if cell.isdecimal()]):
        return holds(cells) == Holds.CLOCKS
    if _is_hours_and_minutes(digits):
        digits = [cell + "00" for cell in digits]
    return max(map(len, digits)) > 4 and all(_PACKED_CLOCK.fullmatch(cell.zfill(6)) for cell in digits)
