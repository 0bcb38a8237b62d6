"""The refusals and warnings that a file gets, for a data frame. Only its stray times are corrected."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from bps_core.base.errors import counted, naming, some
from bps_core.logs.formats import labels
from bps_core.logs.formats.oddities import alike_rows
from bps_core.logs.formats.people import is_nobody
from bps_core.logs.formats.strays import mend_events
from bps_core.logs.formats.table import Table, as_text, warning_of
from bps_core.logs.formats.times import far_off
from bps_core.logs.frames import checked_log
from bps_core.logs.options import ReadOptions

_TIMES = {role: f"{role}_time" for role in ("enable", "start", "end")}
_HEADERS = {"case": "case_id", "activity": "activity", "resource": "resource"}


def vetted(frame: pd.DataFrame, timezone: str = "UTC") -> pd.DataFrame:
    """Return a user's frame as `checked_log` does. Refuse titles, mend stray times, and warn of what looks amiss."""
    log = checked_log(frame, timezone)
    if log.empty:
        return log
    cells = {role: as_text(pa.array(log[header].astype("str"))) for role, header in _HEADERS.items()}
    table = Table([], {}, log.index.to_numpy(), "frame", has_flags=False, columns=_HEADERS | _TIMES, cells=cells)
    with naming("The log"), warning_of(Path("The log")) as notes:
        labels.require_activities(table, notes, is_asked=True)
        for check in (labels.case_ids, labels.activities, labels.resources):
            check(table, notes)
        if nobody := [name for name in log["resource"].dropna().unique() if is_nobody(name, len(log), ReadOptions())]:
            notes.warn(f"Taken for people: {some(nobody)} in 'resource'. If that means nobody, replace it with None.")
        if repeats := int(log[alike_rows(log, table)].astype("str").duplicated().sum()):
            notes.warn(f"Identical to an earlier row, and kept: {counted(repeats, 'row')}. See .drop_duplicates().")
        utc = {role: log[name].to_numpy("M8[us]", copy=True) for role, name in _TIMES.items()}
        lost = mend_events(utc, table, notes)
        if (far := np.any(far_off(np.array([utc["start"], utc["end"]])), axis=(0, 1))).any():
            notes.warn(f"Years away from the rest of the log, and kept: {table.where(far)}. For no time, give NaT.")
    zone = log["start_time"].dt.tz
    times = {name: pd.DatetimeIndex(utc[role], tz="UTC").tz_convert(zone) for role, name in _TIMES.items()}
    return log.assign(**times)[~lost]
