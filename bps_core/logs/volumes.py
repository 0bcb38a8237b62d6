"""A user's own forecast of demand: a table of `start`, `end` and `cases`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from bps_core.base import quantities
from bps_core.base.clock import to_instants
from bps_core.base.errors import InputError, naming, shown, some
from bps_core.logs.formats.opening import open_table
from bps_core.logs.formats.rows import without_remarks
from bps_core.logs.formats.table import Table, as_text, matching, warning_of
from bps_core.logs.formats.times import read_times, zoned
from bps_core.logs.options import ReadOptions

_HEADERS = {
    "start": ["start", "from", "start_time", "start date"],
    "end": ["end", "to", "until", "end_time", "end date"],
    "cases": ["cases", "volume", "arrivals", "count"],
}
_DAY = pd.DateOffset(days=1)


def read_volumes(source: str | Path | pd.DataFrame, timezone: str) -> list[tuple[float, float, int]]:
    """Return each period's two instants and its cases, in order. Times without an offset are in `timezone`."""
    path = Path("The volumes" if isinstance(source, pd.DataFrame) else source)
    rows = _periods(source, path, timezone)
    with naming(path):
        if rows.empty:
            raise InputError("it has no rows. Give one for each period, with its start, end and cases.")
        for name in _HEADERS:
            _refuse(rows[name].isna() | (rows[name].astype("str") == ""), f"has no {name}. Fill it in.")
        rows = rows.sort_values("start", kind="stable")
        end = rows["end"] + _DAY if _includes_last_days(rows["start"], rows["end"]) else rows["end"]
        _refuse(end <= rows["start"], "does not end after it starts. Correct its times.")
        _refuse(rows["start"] < end.shift(), "overlaps another period. Correct its times.")
        cases = [_cases(place, str(each)) for place, each in rows["cases"].items()]
    totals = np.round(np.cumsum([0, *cases])).astype(int)  # so that fractions add up
    return list(
        zip(to_instants(rows["start"]).tolist(), to_instants(end).tolist(), np.diff(totals).tolist(), strict=True)
    )


def _periods(source: str | Path | pd.DataFrame, name: Path, timezone: str) -> pd.DataFrame:
    options = ReadOptions(timezone=timezone)
    with warning_of(name) as notes:
        table = _as_table(source) if isinstance(source, pd.DataFrame) else open_table(name, options, notes)
        table = without_remarks(replace(table, has_flags=False), notes)
        with naming(name):
            if missing := [role for role, usual in _HEADERS.items() if not matching(usual, table.all)]:
                raise InputError(
                    f"no column {some(missing)} among {some(table.all)}. Call them {some(_HEADERS)}."
                    + (" If a period has only its first day, add a column 'end' with its last." * ("end" in missing))
                )
            for role, usual in _HEADERS.items():
                table = table.giving(role, matching(usual, table.all)[0])
            times = read_times(table, ["start", "end"], options, notes)
    columns = {role: zoned(times.utc[role], options) for role in ("start", "end")}
    frame = pd.DataFrame(columns | {"cases": table.cells["cases"].to_pylist()})
    return frame.set_axis([table.place(row) for row in range(len(table))])


def _as_table(frame: pd.DataFrame) -> Table:
    filled = frame.dropna(how="all")
    cells = {str(header): as_text(pa.array(column.astype("str"))) for header, column in filled.items()}
    return Table(list(cells), cells, filled.index.to_numpy(), "frame")


def _includes_last_days(start: pd.Series, end: pd.Series) -> bool:
    """Dates run from Monday to Sunday, or to the next Monday. The next period tells which, or else a round length."""
    if (end != end.dt.normalize()).any() or (start != start.dt.normalize()).any():
        return False
    if (end == start).any() or (end + _DAY).isin(start).any():
        return not (end.isin(start) & (end != start)).any()
    is_round = (start.dt.day_of_week == end.dt.day_of_week) | (start.dt.day == end.dt.day)
    return not (end.isin(start).any() or is_round.all())


def _cases(place: object, text: str) -> float:
    with naming(str(place)):
        if "%" in text or (cases := quantities.size(text)) < 0:
            raise InputError(f"{shown(text)} is no number of cases. Give one from 0.")
    return cases


def _refuse(faulty: pd.Series, complaint: str) -> None:
    if faulty.any():
        raise InputError(f"{faulty.idxmax()} {complaint}")
