"""Judges a column by its cells, whatever its header says."""

import re
from enum import Enum, auto
from functools import lru_cache

import numpy as np
import pyarrow as pa

from bps_core.base.compiled import Array
from bps_core.logs.formats.spellings import MISSING, Form, spelling_of
from bps_core.logs.formats.table import Table, codes, is_filled

HEAD_ROWS = 20_000  # a test looks at so many rows before it looks at all
DAY_ZERO = r"^(?:1899-12-3[01]|1900-01-01)[ T]"  # a spreadsheet puts this date before a bare time of day

_SAMPLE_CELLS = 100
_FEWEST_NAMES = 20
_LONE_NAMES = 0.8  # the share of the names that occur in one case only
_LONE_ROWS = 0.25  # a hospital has many rare activities too, but they are few of its events
_ZEROED = str.maketrans("123456789", "0" * 9)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?|uhr|z|[-+]\d\d(:?\d\d)?)?", re.IGNORECASE)


class Holds(Enum):
    NOTHING = auto()
    TIMES = auto()  # dates with a time of day
    DAYS = auto()  # dates without a time of day, or all at midnight
    CLOCKS = auto()  # times of day without a date
    OTHER = auto()


DATED = (Holds.TIMES, Holds.DAYS)


def sample(cells: pa.Array) -> list[str]:
    """Return about 100 evenly spread cells that hold a value."""
    filled = np.flatnonzero(is_filled(cells))
    spread = cells.take(filled[:: max(len(filled) // _SAMPLE_CELLS, 1)]).to_pylist()
    return [cell for cell in spread if cell.lower() not in MISSING]


def holds(cells: pa.Array) -> Holds:
    """Tell what most cells of a column hold. A few may differ, since a table may end in remarks."""
    kinds = [kind_of(cell) for cell in sample(cells)]
    times, days = kinds.count(Holds.TIMES), kinds.count(Holds.DAYS)
    if 2 * (times + days) >= len(kinds) > 0:
        return Holds.TIMES if times else Holds.DAYS
    return max(kinds, key=kinds.count, default=Holds.NOTHING)


@lru_cache(maxsize=4096)  # a column's sample is looked at for several roles
def kind_of(cell: str) -> Holds:
    if _CLOCK.fullmatch(re.sub(DAY_ZERO, "", cell)):
        return Holds.CLOCKS
    if (spelling := spelling_of(cell.translate(_ZEROED))) is None:
        return Holds.OTHER
    if spelling.form == Form.MISSING:
        return Holds.NOTHING
    spans = (spelling.spans.get(name, (0, 0)) for name in ("hour", "minute", "seconds"))
    is_midnight = not any(cell.encode()[begin:end].strip(b"0") for begin, end in spans)
    return Holds.DAYS if is_midnight and spelling.form in (Form.DATE, Form.SHORT_DATE) else Holds.TIMES


def has_fractions(cells: pa.Array) -> bool:
    return any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell) for cell in sample(cells))


def is_free_text(activities: pa.Array, cases: pa.Array | None) -> bool:
    """Tell whether nearly every activity occurs in one case only, as titles do. Without cases, each row is one."""
    for size in sorted({min(HEAD_ROWS, len(activities)), len(activities)}):
        name, case = codes(activities[:size]), np.arange(size) if cases is None else codes(cases[:size])
        is_lone = ~_varies(name, case)
        if min(len(is_lone), case.max(initial=0) + 1) < _FEWEST_NAMES or is_lone.mean() < _LONE_NAMES:
            return False
    return bool(is_lone[name].mean() >= _LONE_ROWS)


def is_fixed_per_case(table: Table, cells: pa.Array, least_cases: int = 1) -> bool:
    """Tell whether a column never changes within a case, and `least_cases` have several activities to show it."""
    if not table.has("case"):
        return False
    for size in sorted({min(HEAD_ROWS, len(table)), len(table)}):
        filled = is_filled(cells[:size])
        case = codes(table.cells["case"][:size])[filled]
        if _varies(case, codes(cells[:size])[filled]).any():
            return False
    activity = codes(table.cells["activity"]) if table.has("activity") else np.arange(len(table))
    return bool(_varies(case, activity[filled]).sum() >= least_cases)


def _varies(group: Array, values: Array) -> Array:
    """Tell for each group whether it has several values."""
    last_value = np.zeros(group.max(initial=0) + 1, np.int64)
    last_value[group] = values
    return np.bincount(group, last_value[group] != values, len(last_value)) > 0
