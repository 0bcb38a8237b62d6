"""Rosters: who works from when to when."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bps_core.base.errors import InputError, naming, shown, some
from bps_core.logs import frames
from bps_core.logs.formats import labels
from bps_core.logs.formats.days import with_time
from bps_core.logs.formats.headers import USUAL
from bps_core.logs.formats.opening import open_table
from bps_core.logs.formats.rows import without_remarks
from bps_core.logs.formats.table import Table, matching, warning_of
from bps_core.logs.formats.times import read_times, zoned
from bps_core.logs.options import ReadOptions

COLUMNS = ["resource", "start", "end"]

_HEADERS = {
    "resource": [*USUAL["resource"], "name", "person", "staff", "worker", "employeename", "agentname"],
    "start": ["start", "shiftstart", "from", *USUAL["start"]],
    "end": ["end", "shiftend", "to", "until", "endtime", "endtimestamp", "enddatetime", "finish", "enddate"],
}


def read_roster(path: Path, timezone: str, date_order: str | None = None) -> pd.DataFrame:
    """A row for each shift: `resource`, `start` and `end`. Times without an offset are in `timezone`.

    An end that is only a date includes that day.
    """
    options = ReadOptions(timezone=timezone, date_order=date_order)
    with warning_of(path) as notes:
        table = open_table(Path(path), options, notes)
        with naming(path):
            table = without_remarks(_with_roles(table), notes)
            table = table.only(table.filled("start") | table.filled("end"))  # the others are days off
            times = read_times(table, ["start", "end"], options, notes)
            start, end = (zoned(times.utc[role], options) for role in ("start", "end"))
            end = end.where(~times.clockless["end"], end + pd.DateOffset(days=1))
            roster = pd.DataFrame({"resource": labels.resources(table, notes), "start": start, "end": end})
            for rows, complaint in _faults(roster):
                if rows.any():
                    table.refuse(np.asarray(rows), complaint)
    return roster


def checked_roster(frame: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """As `read_roster` gives it, from a frame with those three columns."""
    with naming("The roster"):
        roster = frames.with_columns(frame, COLUMNS)[COLUMNS]
        times = frames.zoned_times(roster, ["start", "end"], timezone)
        local = {name: each.dt.tz_convert(timezone) for name, each in times.items()}
        roster = roster.assign(resource=frames.as_names(roster["resource"]), **local)
        for rows, complaint in _faults(roster):
            frames.refuse_rows(rows, complaint)
    return roster.reset_index(drop=True)


def _with_roles(table: Table) -> Table:
    table = replace(table, has_flags=False)
    for role, usual in _HEADERS.items():
        if not (found := matching(usual, table.further)):
            raise InputError(f"no column {shown(role)} among {some(table.all, 20)}. Call the columns {some(COLUMNS)}.")
        table = table.giving(role, found[0]) if role == "resource" else with_time(table, role, found[0])
    return table


def _faults(roster: pd.DataFrame) -> list[tuple[pd.Series, str]]:
    if roster.empty:
        raise InputError("it has no shifts. Give a row for each, with its resource, start and end.")
    empty = [(roster[name].isna(), f"has no {name}. Fill it in or remove the row.") for name in COLUMNS]
    return [*empty, (roster["end"] < roster["start"], "ends before it starts. Correct its times.")]
