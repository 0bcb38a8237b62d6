"""Times that come as two columns: a date, and a time of day."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.names import loose_key
from bps_core.logs.formats.contents import DAY_ZERO, Holds, holds, sample
from bps_core.logs.formats.table import Table, joined

# What is left of a header without these is the same for a date and its time: UDATE and UTIME, ERDAT and ERZET.
_DATE_OR_TIME = re.compile("timestamp|date|datum|day|fecha|time|uhrzeit|zeit|tijd|heure|hora|(dat|dt|tim|tm|zet|uhr)$")
_PACKED_CLOCK = re.compile(r"([01]\d|2[0-4])[0-5]\d[0-5]\d")


def with_time(table: Table, role: str, header: str) -> Table:
    """A column that holds half of a time is joined to the one that holds the other half."""
    cells, others = table.text(header), [each for each in table.all if each != header]
    if _holds_clocks(cells):
        days = [each for each in others if holds(table.text(each)) == Holds.DAYS]
        alike = [each for stem in (_stem(header), "") for each in days if _stem(each) == stem]
        # Five digits may as well be a spreadsheet's date, so only a header of the same stem joins them.
        if alike or (len(days) == 1 and holds(cells) == Holds.CLOCKS):
            return with_day_and_clock(table, role, (alike or days)[0], header)
    elif holds(cells) == Holds.DAYS:
        for each in others:
            if _stem(each) == _stem(header) and _holds_clocks(table.text(each)):
                return with_day_and_clock(table, role, header, each)
    return table.giving(role, header)


def with_day_and_clock(table: Table, role: str, day: str, clock: str) -> Table:
    dates = pc.replace_substring_regex(table.text(day), r"[ T]0?0:00(:00(\.0+)?)?Z?$", "")
    clocks = pc.replace_substring_regex(table.text(clock), DAY_ZERO, "")
    if holds(clocks) != Holds.CLOCKS:  # 091500, from which a spreadsheet takes the leading zeros
        padded = pc.utf8_rpad(clocks, 6, "0") if _is_hours_and_minutes(sample(clocks)) else pc.utf8_lpad(clocks, 6, "0")
        spelt = pc.replace_substring_regex(padded, r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3")
        clocks = pc.if_else(pc.utf8_is_decimal(clocks), spelt, clocks)
    # A date without its time of day still says when, unless the date serves another column too.
    alone = "" if day in table.used or _stem(day) != _stem(clock) else dates
    cells = pc.if_else(pc.equal(clocks, ""), alone, pc.utf8_ltrim_whitespace(joined(dates, " ", clocks)))
    return table.giving(role, day, clock, cells=cells)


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
