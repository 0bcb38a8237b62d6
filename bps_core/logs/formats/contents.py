"""What the cells of a column show about it, whatever its header says."""

import re
from collections.abc import Callable
from enum import Enum, auto
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.logs.formats.spellings import MISSING, Form, spelling_of
from bps_core.logs.formats.table import Table, mask

HEAD_ROWS = 20_000
# A spreadsheet puts a time of day on its day zero.
DAY_ZERO = r"^(?:1899-12-3[01]|1900-01-01)[ T]"

_SAMPLE_CELLS = 100
_FEWEST_NAMES = 20
_LONE_NAMES = 0.8  # the share of the names that occur in one case only
_LONE_ROWS = 0.25  # a hospital has many rare activities too, but they are few of its events
_ZEROED = str.maketrans("123456789", "0" * 9)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?|uhr|z|[-+]\d\d(:?\d\d)?)?", re.IGNORECASE)


class Holds(Enum):
    NOTHING = auto()
    TIMES = auto()
    DAYS = auto()  # dates without a time of day, or all at midnight
    CLOCKS = auto()  # times of day without a date
    OTHER = auto()


def sample(cells: pa.Array) -> list[str]:
    """Evenly spread over those that hold something."""
    filled = np.flatnonzero(mask(pc.not_equal(cells, "")))
    spread = cells.take(filled[:: max(len(filled) // _SAMPLE_CELLS, 1)]).to_pylist()
    return [cell for cell in spread if cell.lower() not in MISSING]


def holds(cells: pa.Array) -> Holds:
    """By most of the cells, since a table may end in remarks."""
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
    midnight = not any(cell.encode()[begin:end].strip(b"0") for begin, end in spans)
    return Holds.DAYS if midnight and spelling.form in (Form.DATE, Form.SHORT_DATE) else Holds.TIMES


def codes(cells: pa.Array) -> Array:
    return np.asarray(cells.dictionary_encode().indices, np.int64)


def has_fractions(cells: pa.Array) -> bool:
    return any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell) for cell in sample(cells))


def rows_where(cells: pa.Array, test: Callable[[str], object]) -> Array:
    """Return a mask of the cells that pass a test, which is run once for each distinct value."""
    words = cells.dictionary_encode()
    return np.array([bool(test(word)) for word in words.dictionary.to_pylist()], bool)[words.indices.to_numpy()]


def is_free_text(activities: pa.Array, cases: pa.Array | None) -> bool:
    """Tell whether nearly every activity occurs in one case only, as titles do. Without cases, each row is one."""
    for size in sorted({min(HEAD_ROWS, len(activities)), len(activities)}):  # the head nearly always shows otherwise
        name, case = codes(activities[:size]), np.arange(size) if cases is None else codes(cases[:size])
        lone = ~_varies(name, case)
        if min(len(lone), case.max(initial=0) + 1) < _FEWEST_NAMES or lone.mean() < _LONE_NAMES:
            return False
    return bool(lone[name].mean() >= _LONE_ROWS)


def belongs_to_cases(table: Table, cells: pa.Array, least_cases: int = 1) -> bool:
    """Whether each case has one value for all its activities, and enough cases have several to show it."""
    if "case" not in table.cells:
        return False
    for size in sorted({min(HEAD_ROWS, len(table)), len(table)}):  # the head alone nearly always shows that it varies
        filled = mask(pc.not_equal(cells[:size], ""))
        case = codes(table.cells["case"][:size])[filled]
        if _varies(case, codes(cells[:size])[filled]).any():
            return False
    steps = codes(table.cells["activity"]) if "activity" in table.cells else np.arange(len(table))
    return bool(_varies(case, steps[filled]).sum() >= least_cases)


def _varies(group: Array, values: Array) -> Array:
    """Tell for each group whether it has several values."""
    one_of = np.zeros(group.max(initial=0) + 1, np.int64)
    one_of[group] = values
    return np.bincount(group, one_of[group] != values, len(one_of)) > 0
