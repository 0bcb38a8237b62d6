"""Reads a user's own forecast of demand, which is a table of `start`, `end` and `cases`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bps_core.base import quantities
from bps_core.base.clock import to_instants, to_times
from bps_core.base.errors import InputError, naming, shown, some
from bps_core.logs.formats.opening import open_table
from bps_core.logs.formats.rows import without_remarks
from bps_core.logs.formats.table import Table, matching
from bps_core.logs.formats.times import read_times
from bps_core.logs.frames import as_table
from bps_core.logs.options import ReadOptions

_HEADERS = {
    "start": ["start", "from", "start_time", "start date"],
    "end": ["end", "to", "until", "end_time", "end date"],
    "cases": ["cases", "volume", "arrivals", "count"],
}
_DAY = pd.DateOffset(days=1)


def read_volumes(source: str | Path | pd.DataFrame, timezone: str) -> list[tuple[float, float, int]]:
    """Return each period's two instants and its cases, in order. Times without an offset are in `timezone`."""
    options = ReadOptions(timezone=timezone)
    if isinstance(source, pd.DataFrame):
        table = as_table(source.dropna(how="all"))
    else:
        table = open_table(Path(source), options)
    with naming(name := table.path or "The volumes"):
        table = _periods(without_remarks(replace(table, options=options, has_flags=False)))
        table.notes.log_warnings(name)
        start, end = (pd.Series(to_times(table.times[role], table.timezone)) for role in ("start", "end"))
        end = end + _DAY if _includes_last_days(start, end) else end
        table.refuse(end <= start, "does not end after it starts. Correct its times.")
        table.refuse(start < end.shift(), "overlaps another period. Correct its times.")
        cases = [_cases(table.place(row), text) for row, text in enumerate(table.cells["cases"].to_pylist())]
    totals = np.round(np.cumsum([0, *cases])).astype(int)  # so that fractions add up
    return list(zip(to_instants(start).tolist(), to_instants(end).tolist(), np.diff(totals).tolist(), strict=True))


def _periods(table: Table) -> Table:
    """Find the three columns, read the times, and sort the rows by their start."""
    if missing := [role for role, usual in _HEADERS.items() if not matching(usual, table.columns)]:
        hint = " If a period has only its first day, add a column 'end' with its last." * ("end" in missing)
        raise InputError(f"no column {some(missing)} among {some(table.columns)}. Call them {some(_HEADERS)}.{hint}")
    if not len(table):
        raise InputError("it has no rows. Give one for each period, with its start, end and cases.")
    for role, usual in _HEADERS.items():
        table = table.with_role(role, matching(usual, table.columns)[0])
    table = read_times(table, "start", "end")
    for role in _HEADERS:
        is_missing = np.isnan(table.times[role]) if role in table.times else ~table.filled(role)
        table.refuse(is_missing, f"has no {role}. Fill it in.")
    return table.take(np.argsort(table.times["start"], kind="stable"))


def _includes_last_days(start: pd.Series, end: pd.Series) -> bool:
    """Tell whether an end date is the last day of its period, going by the next period or else by a round length."""
    if (end != end.dt.normalize()).any() or (start != start.dt.normalize()).any():
        return False
    if (end == start).any() or (end + _DAY).isin(start).any():
        return not (end.isin(start) & (end != start)).any()
    is_round = (start.dt.day_of_week == end.dt.day_of_week) | (start.dt.day == end.dt.day)
    return not (end.isin(start).any() or is_round.all())


def _cases(place: str, text: str) -> float:
    with naming(place):
        if "%" in text or (cases := quantities.size(text)) < 0:
            raise InputError(f"{shown(text)} is no number of cases. Give one from 0.")
    return cases
